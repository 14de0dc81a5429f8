"""Each stage gives the solution of the equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from analogsim import RunError
from analogsim.hardware.check import check
from analogsim.hardware.mechanize import mechanize

from .solving import STAGES, assert_close, by_scipy, run

stages = pytest.mark.parametrize("stage", STAGES.values(), ids=STAGES)

EXAMPLE = """\
# Any order. Primes are derivatives; ^ and ** are both powers.
a = 0.75 in [0, 1]        # a parameter; `in` gives its knob a range and a fit its bounds
b = 4/5                   # so is any expression of numbers alone
Y'' = -(1/b - 1)*Y' - (1 - a)/(a*b)*Y + 10/(a*b)
x' = -x(t - 1) + sin(t)   # a lag; before the start x stays at its initial value
gap = Y - x               # an auxiliary
v = Y'                    # the way to give a derivative a name
aid = 2 if gap < 30 else 0
Y(0) = 20                 # at the start time; an expression of parameters; default 0
Y'(0) = 0
t = 0 to 20
"""


def by_steps(rate, start, lag, t):
    """The method of steps, for x' = rate(t, x, x(t - lag)) and a constant history."""
    result, past = np.empty_like(t), lambda _: [start]
    for begin in np.arange(t[0], t[-1], lag):
        past = solve_ivp(
            lambda now, x, past=past: rate(now, x, past(now - lag)[0]),
            (begin, begin + lag),
            past(begin),
            "DOP853",
            dense_output=True,
            rtol=1e-12,
            atol=1e-13,
        ).sol
        within = (t >= begin) & (t <= begin + lag)
        result[within] = past(t[within])[0]
    return result


@stages
@pytest.mark.parametrize(("a", "b"), [(0.75, 0.8), (0.4, 1.25), (1.02, 0.5)])
def test_the_example_of_the_format(stage, a, b):
    trace = run(stage(EXAMPLE), a=a, b=b)

    def rates(_, y):
        return y[1], -(1 / b - 1) * y[1] - (1 - a) / (a * b) * y[0] + 10 / (a * b)

    income, growth = by_scipy(rates, [20, 0], trace.t)
    x = by_steps(lambda t, _, lagged: np.sin(t) - lagged, 0, 1, trace.t)
    assert trace.signals == ("Y", "x", "gap", "v", "aid")
    expected = [income, x, income - x, growth, np.where(income - x < 30, 2, 0)]
    for name, values in zip(trace.signals, expected, strict=True):
        assert_close(trace[name], values)


# x passes through 0 and y stays above it. The samples miss every switching.
SOURCES = "a = 1.5\nn = 3\nx' = 1.01\nx(0) = -0.9\ny' = -y\ny(0) = 2.1\nt = 0 to 2\n"
FORMULAS = {
    "x*y*x/(1 + y) - 3/y": lambda x, y, a, n, t: x * y * x / (1 + y) - 3 / y,
    "(1/y)*x*(a - x)*(x + y)": lambda x, y, a, n, t: x * (a - x) * (x + y) / y,
    "x^5 - y^-2 + (x - y)^2 + y^0": lambda x, y, a, n, t: x**5 - y**-2 + (x - y) ** 2 + 1,
    "y^1.5 + y^0.3 + y^a + 2^x + y^x": lambda x, y, a, n, t: y**1.5 + y**0.3 + y**a + 2**x + y**x,
    "(-y)^n + t^0.7": lambda x, y, a, n, t: (-y) ** n + t**0.7,
    "-sin(-a*x) - cos(x - y)": lambda x, y, a, n, t: np.sin(a * x) - np.cos(x - y),
    "tanh(a*x) - abs(a*x)": lambda x, y, a, n, t: np.tanh(a * x) - abs(a * x),
    "exp(-x) + log(y) - sqrt(y)": lambda x, y, a, n, t: np.exp(-x) + np.log(y) - y**0.5,
    "atan2(x, y - 1)": lambda x, y, a, n, t: np.arctan2(x, y - 1),
    "floor(a*x) - sign(a*x)": lambda x, y, a, n, t: np.floor(a * x) - np.sign(a * x),
    "sin(a*t + 1) - cos(t)*e^-t": lambda x, y, a, n, t: np.sin(a * t + 1) - np.cos(t) / np.exp(t),
    "-min(x, y) - max(a/3, x)": lambda x, y, a, n, t: -np.minimum(x, y) - np.maximum(a / 3, x),
    "y if a*x > 0.1 else -x": lambda x, y, a, n, t: np.where(a * x > 0.1, y, -x),
    "x if a > 0 else a*y": lambda x, y, a, n, t: x if a > 0 else a * y,
    "(0 <= x < y) + 2*(not x > 0 or a < 0)": lambda x, y, a, n, t: (
        ((x >= 0) & (x < y)) + 2 * ((x <= 0) | (a < 0))
    ),
    "(2 if x > 0 else a)*y": lambda x, y, a, n, t: np.where(x > 0, 2, a) * y,
    "log(x) if x > 0.2 else 1/(x - 1)": lambda x, y, a, n, t: np.where(
        x > 0.2, np.log(abs(x)), 1 / (x - 1)
    ),
    "x > 0.1 and sqrt(x) < 0.9": lambda x, y, a, n, t: (x > 0.1) & (x < 0.81),
    "x/(n - 2) if n != 2 else y": lambda x, y, a, n, t: x / (n - 2) if n != 2 else y,
    "-x": lambda x, y, a, n, t: -x,
    "a*x*y - n*y*x": lambda x, y, a, n, t: (a - n) * x * y,
    "a*n + x - x": lambda x, y, a, n, t: a * n,
}


@stages
def test_every_operation_at_either_sign_of_the_parameters(stage):
    lines = (f"f{index} = {formula}" for index, formula in enumerate(FORMULAS))
    patch = stage(SOURCES + "\n".join(lines))
    for a, n in ((1.5, 3), (-0.7, 2)):
        trace = run(patch, a=a, n=n)
        t = trace.t
        for index, exact in enumerate(FORMULAS.values()):
            assert_close(trace[f"f{index}"], exact(1.01 * t - 0.9, 2.1 * np.exp(-t), a, n, t) * 1.0)


def delayed_decay(t, lag=1.0):
    """x' = -x(t - lag) from a history of 1, for its first two lags."""
    return 1 - t + np.maximum(t - lag, 0) ** 2 / 2


CLOSED_FORMS = {
    "a third order": ("x''' = 6\nx'(0) = 1\nt = 0 to 2", lambda t: t**3 + t),
    "a balance": ("m = 2\nm*x'' + 8x = 0\nx(0) = 1", lambda t: np.cos(2 * t)),
    "a balance with a varying mass": ("(1 + t)*x' + x = 0\nx(0) = 1", lambda t: 1 / (1 + t)),
    "years": ("x' = t - 1950\nx(1950) = 3\nt = 1950 to 1960", lambda t: 3 + (t - 1950) ** 2 / 2),
    "years, from x(0)": (
        "x' = cos(t)\nx(0) = 0\nt = 1950 to 1960",
        lambda t: np.sin(t) - np.sin(1950),
    ),
    "a start from others": (
        "N = 9\nc = N/3\ny' = 0\ny(0) = c\nx' = -x\nx(0) = N - y(0)",
        lambda t: 6 * np.exp(-t),
    ),
    "a lag by a parameter": ("d = 1\nx' = -x(t - d)\nx(0) = 1\nt = 0 to 2", delayed_decay),
    "a lag of an auxiliary": ("u = -2x\nx' = u(t - 1)/2\nx(0) = 1\nt = 0 to 2", delayed_decay),
    "a lag of a derivative": (
        "y'' = -y'(t - 1)\ny'(0) = 1\nx = y'\nt = 0 to 2",
        delayed_decay,
    ),
    "a lag of a rate": ("y' = 2t\nx = y'(t - 1)", lambda t: 2 * np.maximum(t - 1, 0)),
    "a lag that varies": ("y' = 1\nx = y(t - y/4)", lambda t: 0.75 * t),
    "a history": (
        "x' = -x(t - pi/2)\nx(t < 5) = sin(t)\nt = 5 to 15",
        np.sin,
    ),
    "a difference equation": (
        "x = 2x(t - 1.0001) + 1\nx(t < 0) = 0\nt = 0 to 5",
        lambda t: 2 ** (np.floor(t / 1.0001) + 1) - 1,
    ),
    "an algebraic loop": ("C = 0.8x + 2\nx = C + t", lambda t: 10 + 5 * t),
    "a nonlinear loop": ("x = (t + 1)/(1 + x)", lambda t: np.sqrt(t + 1.25) - 0.5),
    "rates that need each other": ("x' = 1 + y'/2\ny' = x'/2", lambda t: 4 * t / 3),
    "a switch in time": ("x' = 1 if t >= 3 else 0", lambda t: np.maximum(t - 3, 0)),
    "a start on the threshold": ("y' = 0\nx' = (y >= 0) + 2*(y > 0) + 4*(y == 0)", lambda t: 5 * t),
}


@pytest.mark.parametrize("stage", ["direct", "scaled"])
@pytest.mark.parametrize(("text", "exact"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_closed_forms(stage, text, exact):
    trace = run(STAGES[stage](text))
    assert_close(trace["x"], exact(trace.t))


def test_start_values_and_lags_follow_their_parameters():
    patch = mechanize("d = 1\nc = 1\nx' = -x(t - d)\nx(0) = 2c - 1\nt = 0 to 2")
    trace = run(patch, d=1.3, c=-1)
    assert_close(trace["x"], -3 * delayed_decay(trace.t, 1.3))


@pytest.mark.parametrize("size", [1e-6, 1, 1e7])
def test_powers_whose_base_passes_through_0(size):
    text = f"x'' = -x\nx(0) = {size}\nn = 3\np = x^n\nq = max(x, 0)^0.3\nr = abs(x)^(n/2)"
    patch = mechanize(text)
    for n in (3, 2):
        trace = run(patch, n=n)
        x = size * np.cos(trace.t)
        for name, exact in {
            "p": x**n,
            "q": np.maximum(x, 0) ** 0.3,
            "r": abs(x) ** (n / 2),
        }.items():
            assert_close(trace[name], exact)


@pytest.mark.parametrize("size", [1e-9, 1, 1e7])
@pytest.mark.parametrize("power", ["x^0.3", "x^b", "x^(3/2)"])
def test_a_knob_that_drives_a_base_below_0_stops_the_run(power, size):
    patch = mechanize(f"a = 2\nb = 0.4\nx' = -0.15*{size}\nx(0) = a*{size}\ny' = {power}")
    with pytest.raises(RunError, match="fractional power") as raised:
        run(patch, a=1)
    assert "x" in raised.value.blocks[0].split("_")
    assert raised.value.time == pytest.approx(1 / 0.15, rel=1e-4)


def test_a_knob_may_bring_a_base_to_rest_at_0():
    trace = run(mechanize("a = 0.01\nx' = -a*x^0.7\nx(0) = 1"), a=1)
    assert_close(trace["x"], np.maximum(1 - 0.3 * trace.t, 0) ** (1 / 0.3))


def test_a_knob_may_take_the_base_of_a_whole_power_through_0():
    trace = run(mechanize("a = 2\nn = 3\ny = (a - cos(t))^n"), a=0.5)
    assert_close(trace["y"], (0.5 - np.cos(trace.t)) ** 3)


def test_a_product_with_a_lag_inside_its_bracket():
    trace = run(mechanize("N' = 1.8 N (1 - N(t - 1)/500)\nN(0) = 50\nt = 0 to 8"))
    assert_close(
        trace["N"], by_steps(lambda _, n, past: 1.8 * n * (1 - past / 500), 50, 1, trace.t)
    )


def test_a_lagged_hill_function():
    text = "n = 10\nx' = 0.2x(t - 17)/(1 + x(t - 17)^n) - 0.1x\nx(0) = 1.2\nt = 0 to 85"
    patch = mechanize(text)
    for n in (10, 9.65):
        trace = run(patch, n=n)
        rate = lambda _, x, past, n=n: 0.2 * past / (1 + past**n) - 0.1 * x  # noqa: E731
        assert_close(trace["x"], by_steps(rate, 1.2, 17, trace.t))


def random_system(seed):
    """Polynomial in variables of order 1, held in by a cubic, and then put in wild units."""
    dice = np.random.default_rng(seed)
    count = dice.integers(2, 6)
    sizes, pace = 10 ** dice.uniform(-6, 7, count), 10 ** dice.uniform(-3, 3)
    start, equations, lines = dice.uniform(-1, 1, count) * sizes, [], []
    for i in range(count):
        shapes = [dice.integers(count, size=dice.integers(3)) for _ in range(dice.integers(2, 5))]
        terms = [(dice.uniform(-2, 2), shape) for shape in shapes] + [(-0.5, np.array([i] * 3))]
        terms = [(float(c * pace * sizes[i] / sizes[s].prod()), s) for c, s in terms]
        spelled = ("*".join([repr(c), *(f"x{j}" for j in shape)]) for c, shape in terms)
        lines += [f"x{i}' = {' + '.join(spelled)}", f"x{i}(0) = {start[i]}"]
        equations.append(terms)

    def rates(_, x):
        return [sum(c * x[shape].prod() for c, shape in terms) for terms in equations]

    return "\n".join([*lines, f"t = 0 to {5 / pace}"]), rates, start


@pytest.mark.parametrize("seed", range(12))
def test_random_polynomial_systems_in_wild_units(seed):
    text, rates, start = random_system(seed)
    patch = mechanize(text)
    assert [f for f in check(patch) if f.kind in ("overload", "pot_range")] == []
    trace = run(patch)
    for index, expected in enumerate(by_scipy(rates, start, trace.t)):
        assert_close(trace[f"x{index}"], expected, 1e-5)


# From anabrid's application notes and examples.
PUBLISHED = {
    "Lorenz": (
        "x′ = 1.8y − x; y′ = 1.536x(1 − 2.68z) − 0.1y; z′ = 1.5x y − 0.2667z; x(0) = 1",
        lambda x, y, z: (
            1.8 * y - x,
            1.536 * x * (1 - 2.68 * z) - y / 10,
            1.5 * x * y - 0.2667 * z,
        ),
        (1, 0, 0),
    ),
    "Rössler": (
        "x′ = −0.8y − 2.3z; y′ = 1.25x + 0.2y; z′ = 0.005 + 15z(x − 0.3796); x(0) = −0.066",
        lambda x, y, z: (-0.8 * y - 2.3 * z, 1.25 * x + 0.2 * y, 0.005 + 15 * z * (x - 0.3796)),
        (-0.066, 0, 0),
    ),
    "hunter and prey": (
        "h′ = 0.365h − 0.95h z; z′ = 0.84h z − 0.09z; h(0) = 0.6; z(0) = 0.6",
        lambda h, z: (0.365 * h - 0.95 * h * z, 0.84 * h * z - 0.09 * z),
        (0.6, 0.6),
    ),
    "Hindmarsh–Rose": (
        "x′ = −4x³ + 6x² + 7.5y − z + 1; y′ = 0.066 − 1.33x² − y; z′ = 0.004x + 0.0032 − 0.001z\n"
        "x(0) = 1, y(0) = 1, z(0) = 1",
        lambda x, y, z: (
            -4 * x**3 + 6 * x**2 + 7.5 * y - z + 1,
            0.066 - 1.33 * x**2 - y,
            0.004 * x + 0.0032 - 0.001 * z,
        ),
        (1, 1, 1),
    ),
    "Sprott": (
        "x′ = −z; y′ = −2.666x² − y; z′ = 0.425 + 1.7x + 1.5y",
        lambda x, y, z: (-z, -2.666 * x**2 - y, 0.425 + 1.7 * x + 1.5 * y),
        (0, 0, 0),
    ),
}


@pytest.mark.parametrize(("text", "rates", "start"), PUBLISHED.values(), ids=PUBLISHED)
def test_published_programs(text, rates, start):
    patch = mechanize(f"{text}\nt = 0 to 200")
    assert [f for f in check(patch) if f.fault] == []
    trace = run(patch)
    early = trace.t <= 40  # chaos magnifies every error
    solution = by_scipy(lambda _, y: rates(*y), start, trace.t[early])
    for name, expected in zip(trace.signals, solution, strict=True):
        assert_close(trace[name][early], expected, 1e-5)
