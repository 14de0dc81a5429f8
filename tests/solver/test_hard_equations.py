"""Ordinary equations that a solver gets wrong unless it takes care. Values are closed forms."""

import math
import random
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import i0e, j0, sici

import analogsim
from analogsim.patch.conversion import as_patch

HARD = Path(__file__).parents[1] / "equations" / "hard"


def computer(text):
    return analogsim.Computer(analogsim.read(text))


@pytest.fixture(params=["equations", "patch"])
def run(request):
    def running(text, params=None, **options):
        model = analogsim.read(text)
        subject = model if request.param == "equations" else as_patch(model)
        return analogsim.Computer(subject).run(params, **options)

    return running


# States that fall by many decades and grow back


@pytest.mark.parametrize("depth", [20, 50, 300])
def test_a_state_comes_back_from_any_depth(run, depth):
    trace = run(f"x' = {2 * depth}(t - 1)*x\nx(0) = 1\nt = 0 to 2", samples=5)
    assert trace["x"] == pytest.approx(np.exp(depth * trace.t * (trace.t - 2)), rel=1e-5, abs=0)
    assert trace.warnings == ()


def test_an_oscillation_dies_away_and_comes_back_in_phase(run):
    text = "g = (t - 50)/25\nx' = g*x - 3y\ny' = g*y + 3x\nx(0) = 1\nt = 0 to 100"
    trace = run(text)
    assert [trace["x"][-1], trace["y"][-1]] == pytest.approx(
        [math.cos(300), math.sin(300)], abs=1e-5
    )


@pytest.mark.parametrize("imports", [0, 1e-22])
def test_the_exposed_and_the_infected_fall_and_rise_together(run, imports):
    text = f"""
        b = 0.6 if t < 20 or t > 400 else 0.01
        S' = -b*S*I; E' = b*S*I - 0.5E + {imports}; I' = 0.5E - 0.2I
        S(0) = 1; I(0) = 1e-5
        t = 0 to 700"""
    state = [1, 0, 1e-5]
    for span, b in [((0, 20), 0.6), ((20, 400), 0.01), ((400, 700), 0.6)]:

        def rates(t, y, b=b):
            return [
                -b * y[0] * y[2],
                b * y[0] * y[2] - 0.5 * y[1] + imports,
                0.5 * y[1] - 0.2 * y[2],
            ]

        state = solve_ivp(rates, span, state, "DOP853", rtol=1e-12, atol=1e-60).y[:, -1]
    trace = run(text)
    assert [trace[name][-1] for name in "SEI"] == pytest.approx(state, rel=1e-4, abs=0)


def test_a_tiny_start_grows_at_the_right_time(run):
    trace = run("x' = x*(1 - x)\nx(0) = 1e-30\nt = 0 to 70")
    assert trace["x"][-1] == pytest.approx(1 / (1 + 1e30 * math.exp(-70)), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("a' = -5a; a(0) = 1\nx' = (a + x)*(5 if t > 10 else 0)", 0.5),
        ("x' = -5x; x(0) = 1\nevery 1 from 11: x := x*exp(10)", 1),
        ("a' = -2a; a(0) = 1; x(0) = 0; when a < 1e-15: x := x + t", 7.5 * math.log(10)),
    ],
)
def test_a_plain_decay_keeps_its_digits_where_something_magnifies_them(run, text, end):
    assert run(f"{text}\nt = 0 to 20")["x"][-1] == pytest.approx(end, rel=1e-6)


def test_a_sweep_keeps_the_digits_too():
    runs = computer("a = 1\nx' = a*(t - 1)*x\nx(0) = 1\nt = 0 to 2").sweep(
        {"a": np.arange(1, 200, 6)}
    )
    assert runs.final("x") == pytest.approx(1, rel=1e-5)


def test_an_underflow_that_matters_gets_a_warning(run):
    [warning] = run("x' = 2000(t - 1)*x\nx(0) = 1\nt = 0 to 2").warnings
    assert warning.startswith("x falls below 1e-280")
    assert run("x' = -2000t*x\nx(0) = 1\nt = 0 to 2").warnings == ()


@pytest.mark.parametrize(
    "rate", ["(5 if t < 10 else -5)*x*(1 - x)", "5sign(t - 10)*(x - 1)", "(t - 10)*(x - 1)"]
)
def test_leaving_a_level_that_was_reached_to_the_last_digit_gets_a_warning(run, rate):
    [warning] = run(f"x' = {rate}\nx(0) = 0.5\nt = 0 to 20").warnings
    assert warning.startswith("x settles on a level")
    assert run(f"x' = {rate}\nx(0) = 0.5\nt = 0 to 10").warnings == ()


def test_a_sweep_gives_that_warning_too():
    model = computer("a = 1\nx' = a*(t - 10)*(x - 1)\nx(0) = 0.5\nt = 0 to 20")
    [warning] = model.sweep({"a": np.linspace(0.6, 1, 40)}).warnings
    assert "x settles on a level" in warning


def test_plain_decays_stay_cheap():
    assert computer("x' = -x\ny' = x - 2y\nx(0) = 1\nt = 0 to 1000").run().effort.steps < 400
    pendulum = computer("x'' = -0.5x' - sin(x)\nx'(0) = 4\nt = 0 to 1000").run()
    assert pendulum["x"][-1] == pytest.approx(2 * math.pi)
    assert pendulum.effort.steps < 1000


# Narrow pulses

WIDTH = 1e-4
PULSES = [
    ("exp(-(s/w)^2)", math.pi * i0e(0.5 / WIDTH**2)),
    ("1/cosh(s/w)^2", 2 * WIDTH),
    ("1 - tanh(s/w)^2", 2 * WIDTH),
    ("1/(1 + (s/w)^2)^2", math.pi * WIDTH / 2),
    ("1/(1 + (s/w)^4)", math.pi * WIDTH / math.sqrt(2)),
    ("(1 - s^2)^100000000", math.sqrt(math.pi) * WIDTH),
    ("2^(-(s/w)^2)", math.sqrt(math.pi / math.log(2)) * WIDTH),
]


@pytest.mark.parametrize(("pulse", "area"), PULSES)
@pytest.mark.parametrize(
    "timing", ["s = sin(t + 0.5)", "s'' = -s; s(0) = sin(0.5); s'(0) = cos(0.5)"]
)
def test_no_pulse_of_a_train_is_missed(pulse, area, timing):
    text = f"w = {WIDTH}\n{timing}\nx' = {pulse} + 0w\nx(0) = 1\nt = 0 to 32"
    assert computer(text).run(signals=["x"])["x"][-1] - 1 == pytest.approx(10 * area, rel=1e-3)


@pytest.mark.parametrize("pulse", ["(1 - s^2)^n", "1/(1 + n*s^2)^2"])
def test_nor_is_one_missed_in_a_sweep(pulse):
    text = f"n = 1\ns'' = -s; s(0) = 0.6; s'(0) = 0.8\nx' = {pulse}; x(0) = 1\nt = 0 to 32"
    n = np.geomspace(1e5, 1e7, 20)
    area = np.sqrt((math.pi if pulse.endswith("n") else math.pi**2 / 4) / n)
    assert computer(text).sweep({"n": n}).final("x") - 1 == pytest.approx(10 * area, rel=1e-3)


# Sliding


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "friction", ["f*sign(x')", "clip(9sign(x'), -f, f)", "(f if x' > 0 else -f)"]
)
def test_a_mass_sticks_where_coulomb_says(run, seed, friction):
    rng = random.Random(seed)
    f, rest = rng.uniform(0.1, 0.5), rng.uniform(0.05, 3)
    text = f"f = {f}\nx'' = -x - {friction}\nx(0) = {rest}\nt = 0 to 100"
    while abs(rest) > f:
        rest = math.copysign(2 * f, rest) - rest
    trace = run(text)
    assert trace["x"][-1] == pytest.approx(rest, abs=1e-8)
    assert trace.warnings == ()


def test_a_slide_ends_at_the_right_instant(run):
    trace = run("F = sign(v)\nv' = t/2 - F\nt = 0 to 4", signals=["v", "F"], samples=9)
    assert trace["v"] == pytest.approx(np.maximum(trace.t - 2, 0) ** 2 / 4, abs=1e-12)
    assert trace["F"][1:] == pytest.approx(np.minimum(trace.t / 2, 1)[1:])


@pytest.mark.parametrize(
    ("push", "speed"),
    [("v' = (3 if t > 1 else 0.5) - sign(v)", 2), ("v' = -sign(v)\nat 1: v := -4", -3)],
)
def test_a_jump_ends_a_slide(run, push, speed):
    assert run(f"{push}\nv(0) = 0.1\nt = 0 to 2")["v"][-1] == pytest.approx(speed, abs=1e-9)


def test_an_event_can_tell_when_a_mass_sticks():
    trace = computer("v' = 0.5 - sign(v); v(0) = 1; T(0) = 0\nwhen v <= 0: T := T + t").run()
    assert (trace.t[-1], trace["T"][-1], trace.warnings) == (10, pytest.approx(2), ())


def test_a_slide_follows_a_moving_curve(run):
    trace = run("x' = -2sign(x - sin(t))\nx(0) = 0.5\nt = 0 to 20")
    assert trace["x"][50:] == pytest.approx(np.sin(trace.t[50:]), abs=1e-7)


def test_two_blocks_stick_to_the_ground_and_to_each_other(run):
    # The upper one is pulled ever harder. They move off together at 1, and it slips at 3.
    text = "grip = 2sign(a - b)\na' = t - grip\nb' = grip - sign(b)\nt = 0 to 4"
    trace = run(text, signals=["a", "b"], times=[0.9, 3, 4])
    assert trace["a"] == pytest.approx([0, 1, 2.5], abs=1e-8)
    assert trace["b"] == pytest.approx([0, 1, 2], abs=1e-8)


@pytest.mark.parametrize(
    "name", ["high-power", "second-wave", "pulse-train", "removable-zero", "tank"]
)
def test_a_scaled_circuit_passes_the_same_tests(name):
    verdicts = analogsim.verify(analogsim.mechanize(HARD / f"{name}.eq"))
    assert [str(verdict.failure) for verdict in verdicts if verdict.failure] == []


def test_a_mechanized_relay_slides():
    patch = analogsim.mechanize("x'' = -x - 0.3sign(x')\nx(0) = 2\nt = 0 to 50")
    ideal = analogsim.Computer(patch).run()
    assert (ideal["x"][-1], ideal.chattering) == (pytest.approx(-0.2, abs=1e-7), {})


# Roots that reach 0


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
@pytest.mark.parametrize("root", ["sqrt({})", "({})^0.5"])
def test_two_tanks_come_level_and_stay_so(size, root):
    text = (
        f"q = sqrt({size})*{root.format('a - b')}\na' = -q; b' = q\na(0) = {4 * size}\nt = 0 to 5"
    )
    trace = computer(text).run()
    assert trace.effort.steps < 1000
    assert trace["a"] / size == pytest.approx(2 + np.maximum(2 - trace.t, 0) ** 2 / 2, abs=1e-6)


def test_a_sweep_of_tanks_empties_each():
    runs = computer("k = 1\nh' = -k*sqrt(h)\nh(0) = 4").sweep({"k": (k := np.linspace(0.1, 2, 20))})
    assert runs.final("h") == pytest.approx(np.maximum(2 - 5 * k, 0) ** 2, abs=1e-6)


# Parts that are not finite


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("sin(t - 1)/(t - 1)", sici(1)[0] + sici(3)[0]),
        ("(1 - cos(t))/t^2", sici(4)[0] - (1 - math.cos(4)) / 4),
        ("t/(exp(t) - 1)", quad(lambda t: t / math.expm1(t), 0, 4)[0]),
        ("(V + 40)/(1 - exp(-(V + 40)/10))\nV = -40", 40),
        ("sin(t)*(1/t)", sici(4)[0]),
        ("t*log(t)", 8 * math.log(4) - 4),
        ("exp(1000(t - 1))/(1 + exp(1000(t - 1)))", 3),
        ("log(1 + exp(1000(t - 1)))/1000", 4.5 + math.pi**2 / 6e6),
        ("(100t)^200/(1 + (100t)^200)", 3.99),
    ],
)
def test_a_finite_whole_is_integrated(run, rate, area):
    trace = run(f"t = 0 to 4\nx' = {rate}", samples=5)
    assert trace["x"][-1] == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize(
    "rate", ["sin(t)/t^2", "1/(t - 1)", "sqrt(1 - t)", "log(t)/t", "-1 - sqrt(x)"]
)
def test_a_true_singularity_still_stops_the_run(run, rate):
    with pytest.raises(analogsim.RunError, match="x"):
        run(f"x' = {rate}")


@pytest.mark.parametrize(
    ("term", "solution"), [("y'/t", j0), ("2/t*y'", lambda t: np.sinc(t / np.pi))]
)
def test_bessel_and_lane_emden_start_from_the_centre(run, term, solution):
    trace = run(f"y'' = -y - {term}\ny(0) = 1")
    assert trace["y"] == pytest.approx(solution(trace.t), abs=1e-7)


# Lags


@pytest.mark.parametrize("lag", [0, 1e-12, 1e-6, 1e-3])
def test_a_short_lag_shifts_the_rate_of_decay(run, lag):
    trace = run("tau = 1\nx' = -x(t - tau)\nx(0) = 1\nt = 0 to 3", {"tau": lag})
    terms = [(-1) ** k * (3 - (k - 1) * lag) ** k / math.factorial(k) for k in range(40)]
    assert trace["x"][-1] == pytest.approx(sum(terms), rel=1e-7)


def test_a_lag_of_zero_passes_a_jump_at_once(run):
    text = "tau = 0\nu = 1 if t > 1 else 0\nv = u(t - tau)\nx' = v(t - tau)\nt = 0 to 3"
    assert run(text)["x"][-1] == pytest.approx(2)


def test_a_lag_of_zero_round_itself_is_refused(run):
    with pytest.raises(analogsim.RunError, match="A lag of 0 needs"):
        run("tau = 0\nY = Y(t - tau)/2 + t\nY(t < 0) = 0")


def test_a_short_lag_in_stiff_equations_takes_few_steps(run):
    trace = run("x' = 1e6(cos(t) - x(t - 1e-9))\nx(0) = 1\nt = 0 to 20")
    assert trace["x"][-1] == pytest.approx(math.cos(20) + (1e-6 - 1e-9) * math.sin(20), abs=1e-8)
    assert trace.effort.steps < 5000


@pytest.mark.parametrize("q", [0.1, 0.5, 0.99])
def test_the_pantograph(run, q):
    terms = [q ** (k * (k - 1) / 2) * 2**k / math.factorial(k) for k in range(40)]
    assert run(f"q = {q}\ny' = y(q*t)\ny(0) = 1\nt = 0 to 2")["y"][-1] == pytest.approx(sum(terms))


# Roots of algebraic loops

MARKET = "q = 100/p\np = 1 + 0.1q\nx' = p - x\n"
ROOTS = (1 + math.sqrt(41)) / 2, (1 - math.sqrt(41)) / 2


@pytest.mark.parametrize(
    ("guess", "root"), [("p(0) = 3", 0), ("p(0) = -1", 1), ("q(0) = 20", 0), ("p(0) = 1e4", 0)]
)
def test_a_start_value_chooses_the_root(run, guess, root):
    trace = run(MARKET + guess, signals=["p"])
    assert (trace["p"], trace.warnings) == (pytest.approx(ROOTS[root]), ())
    assert analogsim.Computer(analogsim.mechanize(MARKET + guess)).run()["p"] == pytest.approx(
        ROOTS[root]
    )


@pytest.mark.parametrize("root", [-1, 0.5, 2])
def test_an_unstable_root_can_be_chosen(run, root):
    text = f"0 = (y + 1)(y - 0.5)(y - 2)\ny(0) = {root + 0.2}\nx' = y"
    assert run(text, signals=["y"])["y"] == pytest.approx(root)


def test_a_second_root_is_named(run):
    [warning] = run(MARKET).warnings
    assert "3.70156" in warning or "27.0156" in warning
    assert run("0 = y^3 + y - x\nx' = 1").warnings == ()


def test_the_nearest_root_is_followed_whether_or_not_it_is_stable(run):
    trace = run("x' = 1 - a\n0 = a + 2b - x\n0 = 3a - b + b^3/100 - 1", signals=["x", "b"])
    b = trace["b"]
    assert 3 * (trace["x"] - 2 * b) - b + b**3 / 100 == pytest.approx(1)
    assert abs(b).max() < 5


# What nothing uses


@pytest.mark.parametrize("spare", ["cos(x)", "abs(sin(x))"])
def test_an_auxiliary_that_nothing_uses_costs_nothing(run, spare):
    trace = run(f"x' = x; x(0) = 1; w = {spare}; t = 0 to 15", signals=["x"])
    assert trace["x"][-1] == pytest.approx(math.exp(15))
    assert trace.effort.steps < 50


def test_it_can_still_be_asked_for(run):
    trace = run("x' = 1; w = abs(sin(20x)); t = 0 to 1", signals=["x"])
    assert trace.extremes("w") == pytest.approx((0, 1), abs=1e-6)
    assert trace.final("w") == pytest.approx(math.sin(20))


@pytest.mark.parametrize("path", sorted(HARD.glob("*.eq")), ids=lambda path: path.stem)
@pytest.mark.parametrize("form", [lambda model: model, as_patch], ids=["equations", "patch"])
def test_a_file_passes_its_own_tests(path, form):
    assert [str(v.failure) for v in analogsim.verify(form(analogsim.read(path))) if v.failure] == []
