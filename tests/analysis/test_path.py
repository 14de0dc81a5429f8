"""Optimized paths against closed forms, and the adjoint against finite differences."""

import math

import numpy as np
import pytest
from pytest import approx

from analogsim import Computer, InputError, load, save, verify
from analogsim.analysis.goals.conditions import ConditionReader, GoalEvaluator
from analogsim.analysis.optimal_control.adjoint import Adjoint
from analogsim.analysis.optimal_control.optimize import optimize_path

from .goal_models import system

STOP = ["x(1) = 1", "v(1) = 0"]


def cart(duration=1):
    return system({"x": "v", "v": "u"}, params={"u": 0.0}, duration=duration)


def test_the_least_energy_to_move_a_cart(tmp_path):
    found = optimize_path(cart(duration=3), "u", STOP)
    assert (found.reached, found.converged, found.gradients) == (True, True, "adjoint")
    assert found.cost == approx(12, rel=1e-8)
    assert found.controls["u"] == approx(6 - 12 * found.t, abs=1e-3)
    save(found.patch, tmp_path / "cart.patch.toml")
    saved = load(tmp_path / "cart.patch.toml")
    assert saved.blocks["u"].type == "dfg"
    assert [verdict.passed for verdict in verify(saved)] == [True, True]
    assert Computer(saved).run(times=[1, 3])["x"] == approx([1, 1], abs=1e-4)


def test_a_bound_that_binds():
    # u is a line through the middle, clipped at ±m where |t − ½| > d: 1 = m (1/4 − d²/3).
    m, d = 1 / (0.25 - 0.3**2 / 3), 0.3
    found = optimize_path(cart(), {"u": (-m, m)}, STOP)
    assert found.controls["u"] == approx(np.clip(m * (0.5 - found.t) / d, -m, m), abs=2e-3)
    assert found.cost == approx(m**2 * (1 - 4 * d / 3), rel=1e-7)
    assert abs(found.controls["u"]).max() <= m


def test_a_bound_that_forbids():
    found = optimize_path(cart(), {"u": (-1, 1)}, "x(1) = 1")
    assert [reason.kind for reason in found.reasons] == ["bound"]
    assert found.conditions[0].value == approx(0.5)


def test_a_flow_into_a_scaled_integrator():
    # N′ = −N/2 + u from 800, so u grows as exp(t/2) and the energy is gap² / ∫exp(t − 10).
    decay = system({"N": "-N / 8"}, {"N": -0.8}, start=1950, time_scale=4)
    found = optimize_path(decay.replace(blocks={"N": {"scale": -1000}}), "N", "N(end) = 500")
    assert found.cost == approx((500 - 800 * math.exp(-5)) ** 2 / (1 - math.exp(-10)), rel=1e-6)
    assert Computer(found.patch).run().final("N") == approx(500)


def test_a_regulator_and_a_final_value():
    plant = system({"x": "u"}, {"x": 1}, {"u": 0.0}, duration=2)
    found = optimize_path(plant, "u", cost="energy + integral(x^2)")
    assert found.converged
    assert found.cost == approx(math.tanh(2), rel=1e-6)
    found = optimize_path(cart(), {"u": (-1, 1)}, "v(1) <= 0", cost="-x(end)")
    assert found.cost == approx(-0.25, rel=2e-3)


def test_two_controls_share_the_work():
    both = system({"x": "u + 2 * w"}, params={"u": 0.0, "w": 0.0}, duration=1)
    found = optimize_path(both, ["u", "w"], "x(1) = 5", points=5)
    assert found.controls["u"] == approx(1, rel=1e-4)
    assert found.controls["w"] == approx(2, rel=1e-4)


def test_conditions_that_say_one_thing_twice():
    found = optimize_path(cart(), "u", [*STOP, "2 * x(1) = 2", "x(0) = 0"], points=9)
    assert found.converged
    assert found.cost == approx(12)


def test_a_control_with_no_pull_at_rest():
    found = optimize_path(system({"x": "u^2"}, params={"u": 0.0}, duration=1), "u", "x(1) = 4")
    assert found.cost == approx(4)


def test_a_cost_with_no_least_value_is_not_called_converged():
    assert not optimize_path(cart(), "u", cost="x(1)", points=5).converged


def test_a_lag_is_not_left_out():
    late = {"u": {"type": "formula", "value": "0"}, "late": {"type": "delay", "in": "u", "time": 1}}
    found = optimize_path(system({"x": "u + late"}, blocks=late, duration=2), "u", "x(2) = 1")
    assert found.gradients == "differences, since late is a lag"
    # u is 2/5 for a unit of time and then 1/5; the generator takes a segment over the step.
    assert found.cost == approx(1 / 5, rel=2e-3)
    assert found.controls["u"][[5, 35]] == approx([0.4, 0.2], abs=2e-3)


def test_a_switch_is_not_left_out():
    # Twice as responsive above x = 1, so the path is straight in y = min(x, (x + 1) / 2).
    model = system({"x": "u * (1 + (x > 1))"}, params={"u": 0.1}, duration=1)
    found = optimize_path(model, "u", "x(1) = 3", points=9)
    assert found.gradients == "differences, since x_rate switches"
    assert found.cost == approx(4, rel=1e-5)


def test_a_stiff_patch():
    model = system({"y": "1e7 * (u - y)", "x": "y"}, params={"u": 0.0}, duration=1)
    assert optimize_path(model, "u", "x(1) = 1", points=5).cost == approx(1, rel=1e-5)


SMOOTH = {"x": "v + 0.1 * t * u", "v": "(1 - x^2) * v - sin(x) + u * exp(-x) / (2 + v^2)"}
CORNERED = {"x": "shaped + abs(v)", "v": "max(u, -0.1) - x * beat + hiss * v - held"}
PARTS = {
    "shaped": {"type": "dfg", "in": "v", "points": [[-0.3, -0.5], [0, 0], [0.1, 0.3], [1, 0.4]]},
    "held": {"type": "limiter", "in": "x", "low": -0.2, "high": 0.6},
    "beat": {"type": "clock", "period": 1.37},
    "hiss": {"type": "noise", "rms": 0.2, "period": 0.77},
    "clock": {"type": "time"},
}


@pytest.mark.parametrize(("rates", "error"), [(SMOOTH, 1e-7), (CORNERED, 1e-4)])
@pytest.mark.parametrize("seed", range(2))
def test_the_gradients_against_finite_differences(rates, error, seed):
    knots = np.linspace(1, 3, 7)
    knobs = {f"p{i}": float(p) for i, p in enumerate(np.random.default_rng(seed).normal(0, 0.5, 7))}
    points = [[2 * (t - 1), name] for t, name in zip(knots, knobs, strict=True)]
    blocks = PARTS | {"u": {"type": "dfg", "in": "clock", "points": points}}
    model = system(rates, {"x": 0.5}, knobs, blocks, start=1, duration=2, time_scale=2, tol=1e-13)
    model = model.replace(blocks={"x": {"scale": -3}}).model
    notation = ConditionReader(model)
    texts = ["x(3) = 0", "v_rate(2.1) = 0", "integral(x * u + v^2) = 0", "x(1) = 0"]
    evaluator = GoalEvaluator(model, notation.readings, notation.conditions(texts), lambda: None)
    gradients = np.array([*Adjoint(evaluator, ["u"], knots).gradients(knobs).values()])

    def moved(name, step):
        return evaluator.trial(knobs | {name: knobs[name] + step}).misses

    wanted = np.array([(moved(name, 1e-5) - moved(name, -1e-5)) / 2e-5 for name in knobs]).T
    for row, true in zip(gradients, wanted, strict=True):
        assert row == approx(true, abs=error * abs(true).max())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"controls": "uu"}, "did you mean 'u'"),
        ({"controls": {"u": (1, 1)}}, "the first must be lower"),
        ({"reach": "max(x) <= 1"}, "cannot be held to the max"),
        ({"reach": "x(0) = 1"}, "no time to act"),
        ({"reach": []}, "give a condition"),
        ({"cost": "enrgy"}, "did you mean 'energy'"),
        ({"cost": "3"}, "reads nothing"),
        ({"points": 1}, "from 2 to 1,000"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(InputError, match=message):
        optimize_path(cart(), **{"controls": "u", "reach": STOP} | arguments)


def test_a_parameter_that_cannot_vary_is_refused():
    with pytest.raises(InputError, match="lag sets its time"):
        optimize_path(load("continuous-lag"), "lag", "late(5) = 0")
