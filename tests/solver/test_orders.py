"""Each method's order, measured from the errors of one step at two lengths."""

import numpy as np
import pytest

from analogsim.solver.workspace import Workspace
from tests.bench import computer, run

# x′ = x²·cos t from 1/2, which is nonlinear and depends on time.
BLOCKS = {
    "x": {"type": "integrator", "in": "minus_rate", "initial": 0.5},
    "minus_rate": {"type": "formula", "value": "-x * x * cos(t)"},
}
WITHOUT_SERIES = {"sharp": {"type": "function", "in": "x", "f": "tanh"}}


def exact(t):
    return 1 / (2 - np.sin(t))


def order(error, step):
    return np.log2(error(step) / error(step / 2))


@pytest.mark.parametrize(("method", "expected"), [("euler", 1), ("rk4", 4)])
def test_fixed_steps(method, expected):
    def error(step):
        trace = run(BLOCKS, duration=2, samples=11, method=method, step=step)
        return abs(trace["x"] - exact(trace.t)).max()

    assert order(error, 0.02) == pytest.approx(expected, abs=0.1)


def held_error(monkeypatch, blocks, step, samples, core, duration=2):
    """The worst error when the adaptive solver is held to steps of one length."""
    reset = Workspace.reset

    def held(space, settings):
        reset(space, settings)
        for field, value in {"longest_step": step, "h_next": step, **core}.items():
            setattr(space.core, field, value)

    with monkeypatch.context() as patched:
        patched.setattr(Workspace, "reset", held)
        trace = run(blocks, duration=duration, samples=samples, tol=0.5)
    assert trace.effort.steps == round(duration / step)
    return abs(trace["x"] - exact(trace.t)).max()


# The same solution from a linear patch, so that Newton's iteration adds no error of its own.
LINEAR = BLOCKS | {
    "minus_rate": {"type": "formula", "value": "x - 1/(2 - sin(t)) - cos(t)/(2 - sin(t))**2"}
}
EXPLICIT, IMPLICIT = {"expand": 0}, {"implicit": 1, "votes_needed": 10**9}


@pytest.mark.parametrize(
    ("blocks", "core", "step", "samples", "expected"),
    [
        pytest.param(BLOCKS, EXPLICIT, 0.25, 3, 8, id="Dormand-Prince"),
        pytest.param(BLOCKS, EXPLICIT, 0.25, 401, 8, id="its dense output"),
        pytest.param(LINEAR, IMPLICIT, 0.1, 3, 5, id="Radau"),
        pytest.param(LINEAR, IMPLICIT, 0.1, 401, 4, id="Radau's dense output"),
    ],
)
def test_adaptive_methods(monkeypatch, blocks, core, step, samples, expected):
    measured = order(lambda h: held_error(monkeypatch, blocks, h, samples, core), step)
    assert measured == pytest.approx(expected, abs=0.6)


@pytest.mark.parametrize("terms", [3, 5, 8])
def test_taylor_series(monkeypatch, terms):
    def error(step):
        return held_error(monkeypatch, BLOCKS, step, 2, {"highest_order": terms}, duration=step)

    assert order(error, 0.1) == pytest.approx(terms + 1, abs=0.4)  # in one step


@pytest.mark.parametrize("more", [{}, WITHOUT_SERIES], ids=["Taylor", "Dormand-Prince"])
@pytest.mark.parametrize("tol", [1e-4, 1e-7, 1e-10, 1e-13])
def test_the_error_follows_the_tolerance(tol, more):
    trace = computer(BLOCKS | more, duration=20).run(tol=tol)
    assert abs(trace["x"] - exact(trace.t)).max() < 100 * tol
