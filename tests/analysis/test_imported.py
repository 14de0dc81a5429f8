"""The analyses on models as the importer writes them: labels, Euler steps and no scales."""

import math

import numpy as np
import pytest

import analogsim
from analogsim import InputError, Patch


def model(blocks, params, **run):
    def labelled(name, table):
        is_inner = name.endswith(("_change", "_input", "_lookup", "_initial", "_stage_1"))
        return table if is_inner else table | {"label": name.replace("_", " ")}

    return Patch(
        {
            "params": {name: labelled(name, {"value": value}) for name, value in params.items()},
            "run": {"duration": 10, "method": "euler", "step": 0.1, "on_overload": "ignore"} | run,
            "blocks": {name: labelled(name, table) for name, table in blocks.items()},
        }
    )


def formula(value):
    return {"type": "formula", "value": value}


def stock(cords, initial, **keys):
    return {"type": "integrator", "in": cords, "initial": initial, **keys}


def reservoir(**keys):
    """It loses 5e4 in each unit of time, and is left with half."""
    blocks = {"Stored_Water": stock("Use_and_Loss", 1e6, **keys), "Use_and_Loss": formula("Demand")}
    return model(blocks, {"Demand": 5e4})


def spring(damping=0.5, **run):
    blocks = {
        "Far_Off": stock("-Speed", 1e6),
        "Speed_change": formula("-Far_Off - Drag*Speed"),
        "Speed": stock("-Speed_change", 0),
    }
    return model(blocks, {"Drag": damping}, show=["Far_Off"], **run)


@pytest.mark.parametrize(
    "text",
    [
        "Stored Water(10) = 2e5",
        '"stored water"(end) = 2e5',
        "integral(use and loss) = 8e5",
        "min(STORED_WATER) = 2.5*demand",
    ],
)
def test_a_goal_takes_labels(text):
    found = analogsim.goal(reservoir(), "demand", text)
    assert found.params == {"Demand": pytest.approx(8e4)}
    assert found.conditions[0].condition == text
    assert repr(found) == "<Goal reached with Demand = 80000>"


def test_a_control_is_not_held_within_a_scale_of_one():
    path = analogsim.optimize_path(reservoir(), "Use and Loss", "Stored Water(10) = 2e5", points=3)
    assert path.reached
    assert path.controls["Use_and_Loss"] == pytest.approx(8e4, rel=1e-3)
    assert repr(path) == "<OptimizedPath of Use_and_Loss: reached, at cost 6.4e+10>"


def test_a_control_leaves_alone_a_start_value_that_has_a_block():
    blocks = {
        "Level_initial": formula("-3*Inflow"),
        "Level_change": formula("Inflow"),
        "Level": {"type": "integrator", "in": "-Level_change", "ic": "Level_initial"},
    }
    path = analogsim.optimize_path(model(blocks, {"Inflow": 2}), "Inflow", "Level(10)=56", points=3)
    assert path.controls["Inflow"] == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("at", [0, 0.3, 0.35, 0.7, 2.9])
def test_a_pulse_is_whole_and_is_measured_by_the_peak(at):
    found = analogsim.stress(reservoir(), throw="Stored Water < 1e5", inject="stored water", at=at)
    [weakness] = found.weaknesses
    assert (weakness.size, weakness.relative) == pytest.approx((-4e5, 0.4), rel=1e-6)
    assert (weakness.block, weakness.time) == ("Stored_Water", pytest.approx(10))


def test_long_runs_are_searched_coarsely_to_the_same_answer(monkeypatch):
    fine = analogsim.stress(reservoir(), throw="Stored_Water < 1e5", change=True)
    monkeypatch.setattr("analogsim.analysis.trial_runs._LONG_RUN", 0)
    coarse = analogsim.stress(reservoir(), throw="Stored_Water < 1e5", change=True)
    assert coarse.weaknesses[0].value == pytest.approx(9e4, rel=1e-4)
    assert coarse.runs < fine.runs / 3


def test_a_condition_can_be_a_stock_running_out():
    found = analogsim.stress(reservoir(min=0), throw="Stored_Water <= 0", change=True)
    assert repr(found) == (
        "<Vulnerability: changing Demand by +50000, to 100000, makes Stored_Water <= 0>"
    )
    idle = analogsim.stress(reservoir(), throw="Stored_Water < 7.49e5")
    assert idle.already == "Stored_Water < 7.49e5 at t = 5.1 with no stress at all"


def test_a_condition_is_in_problem_units_and_between_samples():
    # x = sin t, times the pulse into v.
    blocks = {"x": stock("v", 0, scale=-5, rate=0.4), "v": stock("minus_x", 0, scale=2, rate=2.5)}
    patch = Patch({"blocks": blocks | {"minus_x": {"type": "inverter", "in": "x"}}})
    patch = patch.replace(run={"duration": 3, "samples": 2})
    [weakness] = analogsim.stress(patch, throw="x > 1.5 and t > 1", inject="v").weaknesses
    assert (weakness.size, weakness.time) == pytest.approx((1.5, math.pi / 2), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"overload": True}, "watch for a level instead"),
        ({"throw": "Stored Water"}, "give a condition"),
        ({"throw": "Stored Water == 3"}, "use < or >"),
        ({"throw": "Demand > 3"}, "must compare a signal"),
        ({"throw": '"Stored Wine" > 3'}, "did you mean 'Stored_Water'"),
    ],
)
def test_an_event_that_cannot_be_watched_for(options, words):
    with pytest.raises(InputError, match=words):
        analogsim.stress(reservoir(), **options)


def test_euler_steps_oscillate_once_the_drag_is_down_to_the_step():
    # |1 + hλ|² = 1 − h·drag + h²
    found = analogsim.stress(spring(), oscillate=True, change="drag", sign=-1)
    assert found.weaknesses[0].value == pytest.approx(0.1, rel=1e-3)


def test_loops_tell_when_euler_steps_belie_a_mode():
    stepped = math.log(1 - 0.1 * 0.05 + 0.01) / 2 / 0.1
    assert f"from −0.025 to {stepped:.3g}" in analogsim.loops(spring(0.05)).notes[-1]
    assert "Steps of" not in " ".join(analogsim.loops(spring(step=0.01)).notes)


@pytest.mark.parametrize(
    ("unit", "words"),
    [("Day", "Days"), ("DAY", "DAYS"), ("Months", "Months"), ("min", "min"), ("Jahr", "Jahr")],
)
def test_a_unit_of_time_takes_a_plural_if_it_is_a_word_that_does(unit, words):
    from analogsim.analysis.feedback.descriptions import behaviour

    assert behaviour(analogsim.loops(spring(0)).modes[0], unit).endswith(f"period 6.28 {words}")


def test_loops_are_named_by_the_models_own_variables():
    names = [loop.name for loop in analogsim.loops(spring()).loops]
    assert names == ["Speed → Speed", "Far_Off → Speed → Far_Off"]
    system = analogsim.linearize(spring()).state_space("speed", "far off")
    assert np.sort_complex(np.linalg.eigvals(system.A)) == pytest.approx(
        np.sort_complex(np.roots([1, 0.5, 1]))
    )


def test_a_sector_takes_a_variable_with_its_inner_blocks(tmp_path):
    out = tmp_path / "s.patch.toml"
    made = analogsim.sector(spring(), ["speed", "Far Off"], out, cut=[("far off", "Speed")])
    assert [each.signal for each in made.inputs.values()] == ["Far_Off"]
    assert max(made.replay_errors.values()) < 1e-12
    assert repr(made) == "<Sector in s.patch.toml, with the inputs Far_Off_input>"

    blocks = {"Cause": stock("-1", 0), "Total_change": formula("Gain*Cause")}
    made = analogsim.sector(
        model(blocks | {"Total": stock("-Total_change", 0)}, {"Gain": 2}), "Total", out
    )
    assert (list(made.inputs), list(made.patch.params)) == (["Cause"], ["Gain"])
