"""Triggers, schedules, jumps and constraints; groups and scenarios."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogsim
from analogsim import Computer, InputError, Patch
from analogsim.patch.renaming import renamed

BALL = {
    "gravity": {"type": "pot", "in": "-1", "k": 0.25},
    "down": {"type": "integrator", "in": "gravity", "jump": "floor", "to": "-0.5*down"},
    "y": {"type": "integrator", "in": "down", "initial": 0.5},
    "floor": {"type": "trigger", "in": "-y"},
}


def test_a_ball_bounces_at_its_times_and_stops_when_they_pile_up():
    trace = Computer(Patch({"blocks": BALL})).run()
    assert_allclose(trace.events["floor"][:4], [2, 4, 5, 5.5], atol=1e-9)
    assert trace.t[-1] == pytest.approx(6, abs=1e-4)
    assert trace["y"].min() > -1e-9


def test_a_trigger_can_stop_the_run():
    patch = Patch({"blocks": BALL}).replace(blocks={"floor": {"stop": 1}})
    assert Computer(patch).run().t[-1] == pytest.approx(2)


def test_a_jump_comes_once_for_each_edge_and_stays_within_the_limits():
    tick = {"type": "clock", "period": 1, "delay": 0.5}
    x = {"type": "integrator", "jump": "tick", "to": ["x", "0.3*+1"], "max": 0.8}
    trace = Computer(Patch({"blocks": {"tick": tick, "x": x}})).run(times=[0, 1, 2, 3, 4])
    assert_allclose(trace["x"], [0, 0.3, 0.6, 0.8, 0.8])


def test_registers_that_jump_together_swap():
    blocks = {
        "now": {"type": "schedule", "first": 1, "period": 2, "last": 3},
        "a": {"type": "register", "jump": "now", "to": "b", "initial": 0.5},
        "b": {"type": "register", "jump": "now", "to": "a"},
    }
    trace = Computer(Patch({"blocks": blocks})).run(times=[0, 2, 4, 6], signals=["a", "b"])
    assert_allclose([trace["a"], trace["b"]], [[0.5, 0, 0.5, 0.5], [0, 0.5, 0, 0]])


@pytest.mark.parametrize("sign", ["", "-"])
def test_a_constraint_takes_feedback_of_either_sign(sign):
    blocks = {"y": {"type": "constraint", "in": [f"{sign}4*y", "-1"]}}
    assert_allclose(Computer(Patch({"blocks": blocks})).run()["y"], float(f"{sign}0.25"))


def test_scenarios_are_checked_and_follow_a_renaming():
    document = {"params": {"k": 1}, "scenarios": {"low": {"k": 0.5}}, "blocks": BALL}
    assert Patch(renamed(document, {"k": "c"})).model.scenarios == {"low": {"c": 0.5}}
    for wrong in ({"kk": 1}, {"k": "much"}, {"gravity": {"k": 1}}, 3):
        with pytest.raises(InputError):
            Patch(document | {"scenarios": {"low": wrong}})


def test_scaling_keeps_the_times_of_events():
    blocks = {
        "now": {"type": "schedule", "first": 0.001, "period": 0.002, "last": 0.007},
        "x": {"type": "integrator", "in": "2000*x", "jump": "now", "to": ["x", "30*+1"]},
        "low": {"type": "trigger", "condition": "x < 10 + 100*t"},
    }
    patch = Patch({"blocks": blocks, "run": {"duration": 0.01}})
    before, after = (Computer(each).run() for each in (patch, analogsim.scale(patch)))
    assert_allclose(after.events["now"], np.arange(1, 8, 2) / 1000)
    assert_allclose(after.events["low"], before.events["low"], rtol=1e-7)
    assert len(after.events["low"]) == 4 and not after.overloads
