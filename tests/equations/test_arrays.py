"""Arrays against their written-out form, whether they are compiled singly or as loops."""

import pickle
import random

import numpy as np
import pytest

import analogsim
from analogsim.language import unrolling
from analogsim.solver.computer import compiled_of

pytestmark = pytest.mark.filterwarnings("ignore:.*nothing uses")


@pytest.fixture(params=["singly", "in loops"])
def loops(request, monkeypatch):
    if request.param == "in loops":
        monkeypatch.setattr(unrolling, "LEAST_FAMILY", 2)
    return request.param == "in loops"


def computer(text):
    return analogsim.Computer(analogsim.read(text))


def rows(made):
    return sum(rate.op == "row" for rate in compiled_of(made).program.rates)


# Each term as an array has it, and as a format for element i, between elements p and q of a ring.
TERMS = [
    ("k*(x[prev(i)] - x[i])", "k*(x{p} - x{i})"),
    ("r[i]*sin(x[next(i)])", "r{i}*sin(x{q})"),
    ("0.1i*cos(t + i)", "0.1*{i}*cos(t + {i})"),
    ("(-1)^i*y[i]", "(-1)^{i}*y{i}"),
    ("m/(1 + x[i]^2)", "m/(1 + x{i}^2)"),
    ("exp(-(10(t - i/4))^2)", "exp(-(10(t - {i}/4))^2)"),
    ("0.3abs(x[n + 1 - i])", "0.3abs(x{mirror})"),
    ("f(x[i], i)", "f(x{i}, {i})"),
    ("0.2x[next(i)](t - 0.5)", "0.2x{q}(t - 0.5)"),
    ("(x[i - 1] if i > 1 else 0)/2", "{before}/2"),
    ("h*x[1]", "h*x1"),
    ("mod(i, 2)", "mod({i}, 2)"),
    ("transfer(1, 1/(s + 1))", "transfer(1, 1/(s + 1))"),
]
STARTS = [("sin(i)", "sin({i})"), ("k*i/n", "k*{i}/{n}"), ("r[i] + h*i", "r{i} + h*{i}")]


def ring(rng):
    n, terms, start = rng.randint(3, 7), rng.sample(TERMS, 3), rng.choice(STARTS)
    primes = rng.choice(["'", "''"])
    both = ["k = 0.7", "h = k/4", "f(a, b) = tanh(a)/b", "t = 0 to 3"]
    array = [
        f"n = {n}; cell = 1..n",
        "m = mean(x[i] for i in cell)",
        "r[cell] = 1/cell",
        "for i in cell:",
        f"    x[i]{primes} = {' + '.join(term for term, _ in terms)} - x[i]",
        f"    x[i](0) = {start[0]}",
        "    y[i] = x[i]*x[next(i)]/5",
    ]
    plain = [f"m = ({' + '.join(f'x{i}' for i in range(1, n + 1))})/{n}"]
    for i in range(1, n + 1):
        at = {"i": i, "n": n, "p": (i - 2) % n + 1, "q": i % n + 1, "mirror": n + 1 - i}
        at["before"] = f"x{i - 1}" if i > 1 else "0"
        rate = " + ".join(term.format(**at) for _, term in terms)
        plain += [f"r{i} = {1 / i!r}", f"x{i}{primes} = {rate} - x{i}", f"y{i} = x{i}*x{at['q']}/5"]
        plain.append(f"x{i}(0) = {start[1].format(**at)}")
    return n, "\n".join(both + array), "\n".join(both + plain)


@pytest.mark.parametrize("seed", range(20))
def test_an_array_runs_as_its_written_out_form(loops, seed):
    n, array, plain = ring(random.Random(seed))
    found = computer(array).run({"k": 0.9, "r[2]": 0.2}, signals=["x", "y"], tol=1e-10)
    names = [f"{stem}{i}" for stem in "xy" for i in range(1, n + 1)]
    wanted = computer(plain).run({"k": 0.9, "r2": 0.2}, signals=names, tol=1e-10)
    both = np.hstack([found["x"], found["y"]])
    assert both == pytest.approx(np.transpose([wanted[name] for name in names]), abs=1e-7)


def plate(n, more=""):
    return f"""
        n = {n}; D = 0.01; A = 1
        for k in 1..n:
            u[0,k] = 0; u[n + 1,k] = 0; u[k,0] = 0; u[k,n + 1] = 0
        for i in 1..n, j in 1..n:
            u[i,j]' = D*(n + 1)^2*(u[i-1,j] + u[i+1,j] + u[i,j-1] + u[i,j+1] - 4u[i,j])
            u[i,j](0) = A*sin(pi*i/(n + 1))*sin(2pi*j/(n + 1))
        t = 0 to 1
        {more}"""


def plate_mode(n, times, diffusion=0.01):
    angles = np.pi * np.arange(1, n + 1) / (n + 1)
    rate = diffusion * (n + 1) ** 2 * (2 * np.cos(angles[0]) + 2 * np.cos(angles[1]) - 4)
    return np.exp(rate * times)[:, None, None] * np.outer(np.sin(angles), np.sin(2 * angles))


@pytest.mark.parametrize(("size", "diffusion"), [(1, 0.01), (1e-12, 0.02), (1, 1)])
def test_a_plate_decays_as_its_mode_does(size, diffusion):
    trace = computer(plate(36)).run({"A": size, "D": diffusion}, samples=5)
    inner = trace["u"][:, 1:-1, 1:-1] / size
    assert inner == pytest.approx(plate_mode(36, trace.t, diffusion), abs=1e-6)


def test_the_equation_of_a_plate_is_compiled_once_for_each_kind_of_edge():
    assert compiled_of(computer(plate(36))).program.ir.count("fsub") < 20


def test_one_start_value_of_a_loop_is_a_knob(loops):
    made = computer("k = 1\nx[i]' = -i*x[i] for i in 1..4\nx[i](0) = k*i for i in 1..4")
    assert rows(made) == 4 * loops
    trace = made.run({"x[2].initial": 7, "k": 2}, times=[1])
    assert trace["x"][0] == pytest.approx([2, 7, 6, 8] * np.exp(-np.arange(1, 5)), rel=1e-7)


def test_a_narrow_pulse_in_an_array_is_not_stepped_over(loops):
    text = "x[i]' = exp(-(1000(t - i))^2) for i in 1..3\nt = 0 to 100"
    assert computer(text).run()["x"][-1] == pytest.approx(np.sqrt(np.pi) / 1000, rel=1e-6)


def test_a_limit_is_taken_in_an_array(loops):
    trace = computer("x[i]' = sin(x[i])/x[i] for i in 1..3\nt = 0 to 0.01").run()
    assert trace["x"][-1] == pytest.approx(0.01 - 0.01**3 / 18, rel=1e-7)


def test_events_reach_into_an_array(loops):
    made = computer("x[i]' = i for i in 1..4\nwhen x[4] > 2: x[1] := x[3]\nt = 0 to 1")
    assert made.run()["x"][-1] == pytest.approx([2, 2, 3, 4])


def test_an_array_keeps_its_loops_when_pickled(loops):
    model = analogsim.read(plate(4))
    copy = pickle.loads(pickle.dumps(model))
    assert rows(analogsim.Computer(copy)) == 16 * loops
    assert copy == model


def test_the_links_of_an_array_are_found(loops):
    text = "k = 2\nx[i]' = k*(x[next(i)] - x[i]) for i in 1..4\nx[i](0) = k*i for i in 1..4"
    linear = analogsim.linearize(analogsim.read(text))
    assert linear.links["x[3]", "x[2]"] == 2
    assert linear.links["x[2]", "x[2]"] == -2


def test_a_size_rebuilds_the_model(loops):
    model = analogsim.read(plate(3)).with_params({"n": 5, "D": 0.02})
    trace = analogsim.Computer(model).run(samples=3)
    assert trace["u"][:, 1:-1, 1:-1] == pytest.approx(plate_mode(5, trace.t, 0.02), abs=1e-7)


MISTAKES = [
    ("u[i]' = u[i-1] for i in 1..3", "u[i-1]", "u[0] is not defined; the file has u[1] to u[3]"),
    ("s = {a, b}\nr[s] = [1, 2, 3]\nx' = r[a]", "[1, 2", "3 items, and its set has 2 members"),
    ("u[i]' = 1 for i in 1..3\nu[2]' = 0", "u[2]", "u[2] is defined twice, here and on line 1"),
    ("u[2]' = 0\nu[i]' = 1 for i in 1..3", "u[i]", "u[2] is defined twice, here and on line 1"),
    ("u[i]' = 1 for i in 1..3\nu[i](0) = 1 for i in 1..4", "u[i](0)", "u[4] is not defined"),
    ("u[i]' = 1 for i in 1..3\nu[i](0) = 1/(i - 2) for i in 1..3", "u[i](0)", "inf"),
    ("x' = r[1]\nr[i] = i in [0, 2] for i in 1..3", "i in [", "3 is outside its range"),
    ("x' = v[1]", "v[1]", "v[1] is not defined"),
    ("x' = u\nu[1] = 2", "u\n", "u is an array; give an index"),
    ("u[i/2]' = 1 for i in 2..3", "i/2", "1.5, and an index must be a whole number"),
    ("x' = sum(x[i] for i in 1..1e12)", "1..", "more members than the limit"),
    ("u[i,j]' = 1 for i in 1..9999, j in 1..9999", "u[", "more equations than the limit"),
]


@pytest.mark.parametrize(("text", "place", "words"), MISTAKES)
def test_a_mistake_is_told_where_it_was_typed(loops, text, place, words):
    with pytest.raises(analogsim.InputError) as caught:
        analogsim.read(text + "\n")
    *_, line, caret = str(caught.value.problems[0]).splitlines()
    assert words in str(caught.value)
    assert (line + "\n")[caret.index("^") :].startswith(place)
