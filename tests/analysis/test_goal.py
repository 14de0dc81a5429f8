"""Forced goals by repeated runs, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from analogsim import Computer, InputError, load
from analogsim.analysis.goals.goal import goal

from .goal_models import system


def kinds(found):
    assert not found.reached
    return [reason.kind for reason in found.reasons]


def ramp(rate="a", **params):
    return system({"x": rate}, params={"a": 0.1} | params)


def test_a_linear_boundary_problem():
    spring = system({"x": "v", "v": "-x"}, duration=2)
    found = goal(spring, ["x.initial", "v.initial"], ["x(1) = 0.5", "x(2) = -0.25"])
    basis = [[math.cos(t), math.sin(t)] for t in (1, 2)]
    assert list(found.params.values()) == approx(np.linalg.solve(basis, [0.5, -0.25]), rel=1e-8)
    assert Computer(found.patch).run().final("x") == approx(-0.25, abs=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_random_linear_systems_of_mixed_magnitude(seed):
    random = np.random.default_rng(seed)
    matrix, start = random.normal(size=(3, 3)), random.normal(size=3)
    gains = 10.0 ** random.integers(-9, 10, 3)
    rates = {f"x{i}": " + ".join(f"{matrix[i, j]} * x{j}" for j in range(3)) for i in range(3)}
    starts = {f"x{i}": f"p{i} / {gains[i]}" for i in range(3)}
    model = system(rates, starts, {f"p{i}": 0.0 for i in range(3)}, duration=1)
    reach = [f"x{i}(1) = {value}" for i, value in enumerate(expm(matrix) @ start)]
    found = goal(model, ["p0", "p1", "p2"], reach)
    assert list(found.params.values()) == approx(start * gains, rel=1e-6, abs=0)


@pytest.mark.parametrize("target", [1e-7, 0.5, 1e12])
def test_targets_of_any_size(target):
    growth = system({"x": "a * x"}, {"x": 1}, {"a": 0.1}, tol=1e-13)
    assert goal(growth, "a", f"x(10) = {target}").params["a"] == approx(math.log(target) / 10, 1e-5)


def test_expressions_times_and_problem_units():
    found = goal(load("decay"), ["rate"], "N(2 * pi) / N(start) = 1/4")
    assert found.params["rate"] == approx(math.log(4) / (2 * math.pi))
    assert goal(ramp(), "a", "integral(x^2 + t) = 80").params["a"] == approx(0.3)
    assert goal(ramp(), "a", "max(x - t^2) = 4").params["a"] == approx(4)
    assert goal(ramp(T=1.0), "T", "x(T) = 0.7").params["T"] == approx(7)


def test_inequalities_truly_hold_and_move_no_further():
    found = goal(ramp(), "a", "2 < x(end) <= 3")
    assert [c.condition for c in found.conditions] == ["2 < x(end)", "x(end) <= 3"]
    assert 0.2 < found.params["a"] < 0.20001
    assert goal(ramp(), "a", "max(x) <= 3").params == {"a": 0.1}


def test_more_and_fewer_conditions_than_knobs():
    assert goal(ramp(), "a", ["x(1) = 2", "x(2) = 4", "x(3) >= 1"]).params["a"] == approx(2)
    found = goal(ramp("a * b", a=1.0, b=1000.0), ["a", "b"], "x(1) = 4000")
    assert found.params == approx({"a": 2, "b": 2000}, rel=1e-3)


def test_bounds_hold_and_the_travel_does_not():
    assert goal(ramp(a={"value": 0.1, "max": 1}), "a", "x(1) = 5").params["a"] == approx(5)
    found = goal(ramp(a={"value": 0.1, "bounds": [0, 2]}), "a", "x(1) = 5")
    assert kinds(found) == ["bound"]
    assert found.conditions[0].value == approx(2)
    pinned = goal(ramp("a + b", b=1.0), {"a": (3, 3), "b": None}, "x(1) = 5")
    assert pinned.params == approx({"a": 3, "b": 2})


@pytest.mark.parametrize("start", [0.01, 5.0])
def test_trials_that_blow_up(start):
    runaway = system({"x": "a * x^2"}, {"x": 1}, {"a": start}, duration=1)
    assert goal(runaway, "a", "x(1) = 1000").params["a"] == approx(0.999)


def test_a_lag_and_a_comparator():
    late = {"late": {"type": "delay", "in": "x", "time": "lag", "history": 1}}
    model = system({"x": "-late"}, {"x": 1}, {"lag": 1.5}, late, duration=2)
    # Until twice the lag, x = 1 − t + (t − lag)²/2.
    assert goal(model, "lag", "x(2) = -0.68").params["lag"] == approx(1.2)
    full = {"full": {"type": "comparator", "in": ["x", "-1"]}}
    model = system({"x": "a * (1 - full)", "y": "full"}, params={"a": 0.01}, blocks=full)
    assert goal(model, "a", "y(10) = 6").params["a"] == approx(0.25)
    assert 1 / 4 <= goal(model, "a", ["full(3) = 0", "full(4) = 1"]).params["a"] <= 1 / 3


def test_fresh_starts_leave_a_false_valley_and_are_seeded():
    first, second = (goal(ramp("a^3 - 3 * a", a=-1.2), "a", "x(1) = 18", seed=3) for _ in range(2))
    assert first.params["a"] == approx(3)
    assert (first.params, first.runs) == (second.params, second.runs)


def test_it_says_why_not(monkeypatch):
    monkeypatch.setattr("analogsim.analysis.goals.shooting._SPREADS", (3, 1e8))  # all would fail
    assert kinds(goal(ramp(b=1.0), "b", "x(1) = 5")) == ["no_influence"]
    assert kinds(goal(ramp(), "a", ["x(1) = 1", "x(2) = 1"])) == ["conflict"]
    assert kinds(goal(ramp("1 + a^2"), "a", "x(1) = 0")) == ["out_of_reach"]
    assert kinds(goal(ramp("log(-1 - a^2)"), "a", "x(1) = 0")) == ["run"]
    assert kinds(goal(ramp("sqrt(a - 1)", a=2.0), "a", "x(1) = -1")) == ["run"]
    found = goal(ramp("a + 2 * (a > 1)"), "a", "x(1) = 2")
    assert kinds(found) == ["jump"]
    assert "from 1 to 3, at a = 1" in found.reasons[0].message.replace("3 to 1", "1 to 3")


@pytest.mark.parametrize(
    ("free", "reach", "message"),
    [
        ("aa", "x(1)=1", "did you mean 'a'"),
        ("a", "xx(1)=1", "did you mean 'x'"),
        ("a", "x=1", "say when to read x"),
        ("a", "x(1)", "it needs ="),
        ("a", "x(11)=1", "outside the run, from 0 to 10"),
        ("a", "x(x(1))=1", "a time is made of"),
        ("a", "x(1)=", "expected a number"),
        ("a", "1=1", "names no signal"),
        ("a", "x'(1)=1", "a derivative"),
        ("a", "max(x(1))=1", "with no time"),
        ("a", [], "give a condition"),
        ([], "x(1)=1", "at least one"),
        ({"a": (2, 1)}, "x(1)=1", "lower first"),
    ],
)
def test_mistakes(free, reach, message):
    with pytest.raises(InputError, match=message):
        goal(ramp(), free, reach)
