"""The vulnerability test, against closed forms."""

import math

import pytest
from pytest import approx

from analogsim import AnalogsimError, Computer, InputError, load
from analogsim.analysis.stress.stress import stress

from .goal_models import system

ALARM = {
    "level": {"type": "pot", "in": "-1", "k": 0.5},
    "alarm": {"type": "comparator", "in": ["x", "level"]},
}


def leak(**run):
    return system({"x": "-k * x"}, params={"k": 2.0}, blocks=ALARM, **run)


def first(patch, **options):
    return stress(patch, **options).weaknesses[0]


def test_a_lump_a_pulse_and_a_step_into_an_integrator():
    asked = {"throw": "alarm", "inject": "x", "at": 1}
    assert first(leak(), **asked).size == approx(0.5, rel=1e-6)
    assert first(leak(), **asked, width=0.5).size == approx(0.5 / (1 - math.exp(-1)), rel=1e-6)
    assert first(leak(), **asked, shape="step").size == approx(1 / (1 - math.exp(-18)), rel=1e-6)


def test_sizes_and_times_are_in_problem_units():
    scaled = leak(start=1950, duration=2, time_scale=5).replace(blocks={"x": {"scale": -40}})
    found = stress(scaled, throw="alarm", inject="x", shape="step", at=1951)
    [weakness] = found.weaknesses
    assert weakness.size == approx(-20 * 10 / (1 - math.exp(-10)), rel=1e-6)
    assert len(Computer(found.patch).run().switches("alarm")) == 1


def test_an_injection_into_a_signal():
    size = first(leak(), throw="alarm", inject="x_rate", width=1).size
    assert size == approx(1 / (1 - math.exp(-2)), rel=1e-6)
    pot = system({"x": "0"}, {"x": 0.5}, blocks={"y": {"type": "pot", "in": "x", "k": -0.6}})
    weakness = first(pot, overload=True, inject="y")
    assert (weakness.size, weakness.block) == (approx(-0.7, rel=1e-5), "y")


def test_fixed_steps_take_the_whole_lump():
    model = leak(method="euler", step=0.125)
    assert first(model, throw="alarm", inject="x", at=1.01).size == approx(0.5)


def test_the_worst_time():
    # A kick to v does most when v is at its peak, and there it adds to the amplitude.
    swing = system({"x": "v", "v": "-x"}, {"x": -0.2}, blocks=ALARM, duration=6)
    weakness = first(swing, throw="alarm", inject="v", at="worst")
    assert (weakness.size, weakness.at) == (approx(0.3, rel=1e-6), approx(math.pi / 2, abs=2e-3))


def test_candidates_are_ranked():
    model = system({"x": "a - x"}, params={"a": 0.8, "idle": 1.0}, duration=30)
    found = stress(model, overload=True)
    assert [w.name for w in found.weaknesses] == ["a", "x", "idle"]
    assert [w.size for w in found.weaknesses] == [approx(0.2, 1e-4), approx(1, 1e-4), None]


def test_the_smallest_of_several_windows_however_narrow():
    # x passes 1/2 within 0.001 of a = 1.37, and again for good beyond a = 3.
    bump = "1 / (1 + ((a - 1.37) / 0.001)^2) + (a > 3)"
    model = system({"x": bump}, params={"a": 1.0}, blocks=ALARM, duration=1)
    assert first(model, throw="alarm", change="a").value == approx(1.369, rel=1e-7)


def test_a_comparator_that_starts_the_other_way_is_thrown():
    model = system({"x": "0"}, {"x": "a"}, {"a": 0.8}, ALARM)
    assert first(model, throw="alarm", change="a").size == approx(-0.3)


def test_nothing_and_already():
    assert first(leak(), throw="alarm", inject="x", limit=0.4).size is None
    assert first(leak(), throw="alarm", inject="x", sign=-1).tried == (-100, 0)
    bounded = system({"x": "a"}, params={"a": {"value": 0.01, "bounds": [0, 0.04]}}, blocks=ALARM)
    assert stress(bounded, throw="alarm", change="a").summary.startswith("nothing within")
    found = stress(system({"x": "0.1"}, blocks=ALARM), throw="alarm")
    assert found.already == "alarm is thrown at t = 5 with no stress at all"
    for name in ("van-der-pol", "lorenz", "rossler", "neuron-bursting"):
        assert "oscillates" in stress(load(name), oscillate=True).already
    with pytest.raises(AnalogsimError, match="fails with no stress"):
        stress(system({"x": "-1 - x^2"}, blocks=ALARM), throw="alarm")


@pytest.mark.parametrize("starts", [{"x": 1, "y": "b"}, {"x": 1.5, "y": 1}], ids=["rest", "far"])
def test_the_brusselators_hopf_point(starts):
    rates = {"x": "1 - (b + 1) * x + x^2 * y", "y": "b * x - x^2 * y"}
    model = system(rates, starts, {"b": 1.2}, duration=20)
    assert first(model, oscillate=True, change="b", sign=1).value == approx(2, rel=1e-4)


@pytest.mark.parametrize("rate", ["-a * late", "-a * late * (1 + x)"], ids=["linear", "Wright"])
def test_the_hopf_point_of_a_lag(rate):
    late = {"late": {"type": "delay", "in": "x", "time": 1, "history": 0.3}}
    model = system({"x": rate}, {"x": 0.3}, {"a": 1.0}, late)
    assert first(model, oscillate="x", change="a").value == approx(math.pi / 2, rel=1e-4)


def test_a_kick_across_an_unstable_cycle():
    # r′ = r (r² − 1/4)(1 − r²): a kick beyond r = 1/2 ends on the cycle at r = 1.
    pull = "(x^2 + y^2 - 0.25) * (1 - x^2 - y^2)"
    model = system({"x": f"x * {pull} - y", "y": f"y * {pull} + x"})
    assert first(model, oscillate=True, inject="x").size == approx(0.5, rel=1e-5)


def test_running_away_is_not_oscillating():
    model = system({"x": "a * x"}, {"x": 0.1}, {"a": -1.0})
    assert first(model, oscillate=True, change="a", limit=5).size is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"throw": None}, "choose one event"),
        ({"overload": True}, "choose one event"),
        ({"throw": "alrm"}, "did you mean 'alarm'"),
        ({"throw": "x"}, "x is not logic"),
        ({"inject": "alarm"}, "takes no injection"),
        ({"change": "kk"}, "did you mean 'k'"),
        ({"change": "k", "at": 1}, "holds from the start"),
        ({"at": 10}, "to before 10"),
        ({"shape": "step", "width": 1}, "no width"),
        ({"shape": "stp"}, "did you mean 'step'"),
        ({"limit": math.nan}, "above 0"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        stress(leak(), **{"throw": "alarm"} | options)
