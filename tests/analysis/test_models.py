"""Each analysis on equations and on a Vensim file, against closed forms, with no circuit."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import analogsim
from analogsim import Computer, InputError, goal, optimize_path, read, sector, stress
from analogsim.hardware.synthesis import patching

from ..cli import conftest

cli = conftest.cli

DECAY = "k = 0.5\nx' = -k*x\nx(1990) = 8e6\nt = 1990 to 1994\n"
CART = "u = 0\nx'' = u\nv = x'\nt = 0 to 2\n"
TANK = """{UTF-8}
Water Level = INTEG(Inflow - Outflow, 0) ~ litre ~ |
Outflow = Water Level / Drain Time ~ litre/Minute ~ |
Spilt = INTEG(Outflow, 0) ~ litre ~ |
Inflow = 2 ~ litre/Minute ~ |
Drain Time = 4 ~ Minute ~ |
INITIAL TIME = 0 ~ Minute ~ |
FINAL TIME = 10 ~ Minute ~ |
TIME STEP = 0.5 ~ Minute ~ |
SAVEPER = TIME STEP ~ Minute ~ |
"""
KEPT = 1 - 0.5 / 4
"""The part of the tank's water that is left after one of its 20 Euler steps."""
FILLED = 4 * (1 - KEPT**20)
"""The final level for each unit of inflow."""


@pytest.fixture
def tank(tmp_path):
    (tmp_path / "tank.mdl").write_text(TANK)
    return read(tmp_path / "tank.mdl")


def test_a_goal_on_equations():
    found = goal(read(DECAY), "k", "x(1992) = 1e6")
    assert found.params == approx({"k": math.log(8) / 2})
    assert list(found.model.variables) == ["x"]
    assert Computer(found.patch).run(times=[1992])["x"] == approx([1e6])
    found = goal(read(DECAY), "k", f"integral(x) = {4e6 * (1 - math.exp(-8))}")
    assert found.params == approx({"k": 2})


def test_a_goal_on_vensim(tank):
    found = goal(tank, "inflow", "Water Level(10) = 30")
    assert found.params == approx({"Inflow": 30 / FILLED})


def test_a_path_on_equations_has_an_adjoint():
    found = optimize_path(read(CART), "u", ["x(2) = 1", "v(2) = 0"])
    assert (found.gradients, found.cost) == ("adjoint", approx(1.5, rel=1e-8))
    assert found.controls["u"] == approx(1.5 * (1 - found.t), abs=1e-3)
    assert [verdict.passed for verdict in analogsim.verify(found.patch)] == [True, True]


def test_a_flow_into_a_state_of_equations():
    found = optimize_path(read(DECAY), "x", "x(end) = 5e6")
    assert found.gradients == "adjoint"
    assert found.cost == approx((5e6 - 8e6 * math.exp(-2)) ** 2 / (1 - math.exp(-4)), rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "wanted"),
    [("exp(u)", math.log(3)), ("h", 1.5), ("3 * 2^(u - 2)", 2), ("6 / (4 - u)", 2)],
)
def test_a_parameter_is_a_control_wherever_it_is_used(rate, wanted):
    # x starts from the old u, and the cost is least for the steady u at which x' = 3.
    model = read(f"u = 1\nh = 2*u\nx' = {rate}\nx(0) = 5*u\nt = 0 to 1\n")
    found = optimize_path(model, "u", "x(1) = 8", cost=f"integral((u - {wanted})^2)", points=3)
    assert found.gradients == "adjoint"
    assert found.controls["u"] == approx(wanted, rel=1e-3)


LAGGED = "u = 1\ny' = 1\nx' = y(t - u)\ny(0) = 0\nt = 0 to 4\n"


def test_the_length_of_a_lag_is_a_control():
    found = optimize_path(read(LAGGED), {"u": (0.1, 3)}, cost="-x(end)", points=2)
    assert found.gradients == "differences, since y(t - u) is a lag"
    assert found.cost == approx(-(3.9**2) / 2, rel=1e-6)


def test_a_path_on_vensim(tank):
    # With two points, the level is a·first + b·last, whose least squares go as a and b.
    times = np.arange(20) / 20
    shares = 0.5 * KEPT ** np.arange(19, -1, -1) @ np.column_stack([1 - times, times])
    found = optimize_path(
        tank, "Inflow", "Water Level(10) = 30", cost="Inflow(0)^2 + Inflow(10)^2", points=2
    )
    assert found.controls["Inflow"] == approx(30 * shares / (shares @ shares), rel=1e-4)


def test_stress_on_equations():
    spring = read("x'' = -4*x\nhigh = (x > 3e5)\nx(0) = 0\nt = 0 to 2\n")
    for event in ("x > 3e5", "high"):
        found = stress(spring, throw=event, inject="x'", limit=1e7)
        assert found.weaknesses[0].size == approx(6e5, rel=1e-6)
        assert "into x' at" in found.summary
    assert len(Computer(found.patch).run(signals=["high"]).switches("high"))
    found = stress(read("c = 1\nx'' = -x - c*x'\nx(0) = 1e4\n"), oscillate=True, change="c")
    assert found.weaknesses[0].value == approx(0, abs=1e-4)
    with pytest.raises(InputError, match="no machine units"):
        stress(spring, overload=True)


def test_a_step_into_an_auxiliary():
    model = read("a = 2 - x\nx' = a\nt = 0 to 1\n")
    found = stress(model, throw="x > 3", inject="a", shape="step")
    assert found.weaknesses[0].size == approx(3 / (1 - math.exp(-1)) - 2, rel=1e-6)


def test_stress_on_vensim(tank):
    found = stress(tank, throw="Water Level > 30", change="Inflow")
    assert found.weaknesses[0].value == approx(30 / FILLED, rel=1e-6)
    found = stress(tank, throw="Water Level > 30", inject="Water Level")
    assert found.summary == "a pulse of +29 into Water Level at t = 0 makes Water Level > 30"


@pytest.mark.parametrize("target", ["y", "y'", "y_dot"])
def test_a_sector_of_equations_is_scaled(tmp_path, target):
    model = read("k = 3\nx' = -x\nx(0) = 50\ny' = k*x\nt = 0 to 4\n")
    made = sector(model, ["x", "y"], tmp_path / "s.patch.toml", cut=[("x", target)])
    trace = Computer(made.patch).run({"k": 2})
    assert trace["y"] == approx(100 * (1 - np.exp(-trace.t)), abs=1e-2)
    assert list(made.inputs) == ["x_input"]
    assert made.patch.model.has_machine_units
    assert not trace.overloads


def test_a_sector_of_vensim(tank, tmp_path):
    made = sector(tank, "spilt", tmp_path / "s.patch.toml")
    assert list(made.inputs) == ["Outflow"]
    assert Computer(made.patch).run().final("Spilt") == approx(2 * (10 - FILLED))


@pytest.mark.parametrize(
    "line",
    [
        "goal e.eq --free k --reach max(x*exp(t-1990))=9e6 --plot o.png",
        "goal e.eq --control k --reach x(end)=1e6 --cost energy --points 3 --plot o.png",
        "stress e.eq --throw x>9e6 --inject x --change k -o o.toml --plot o.png",
        "stress e.eq --throw x>9e6 --inject --change",
        "sector e.eq --keep x --set k=1",
        "goal tank.mdl --free Inflow --reach Spilt(10)=5 -o o.toml --plot o.png",
        "stress tank.mdl --throw Spilt>50 --plot o.png",
        "sector tank.mdl --keep Spilt -o o.toml",
    ],
)
def test_commands_mechanize_nothing_unasked(cli, monkeypatch, line):
    monkeypatch.setattr(patching, "bootstrap", lambda *_: pytest.fail("it was mechanized"))
    Path("e.eq").write_text(DECAY)
    Path("tank.mdl").write_text(TANK)
    done = cli(line)
    assert done.status == 0
    assert "overload" not in done.err


def test_commands_take_the_names_of_the_circuit(cli):
    Path("e.eq").write_text(DECAY)
    Path("s.eq").write_text("k = 1\nx'' = -k*x\nx(0) = 3\nt = 0 to 1\n")
    pace = analogsim.load("e.eq").run.time_scale
    done = cli("goal e.eq --free x_self.k --reach x(1992)=4e6 --json")
    assert json.loads(done.out)["params"] == approx({"x_self.k": math.log(2) / 2 / pace})
    done = cli(f"goal s.eq --free k --reach minus_x_dot(1)={-1.5 * math.pi} --json")
    assert json.loads(done.out)["params"] == approx({"k": math.pi**2 / 4})
    assert cli("stress s.eq --throw minus_x_dot>4 --inject x").status == 0
    done = cli("stress e.eq --overload x --inject x --json")
    headroom = abs(analogsim.load("e.eq").blocks["x"].scale) - 8e6
    assert json.loads(done.out)["weaknesses"][0]["size"] == approx(headroom, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (DECAY, "--free k --reach x(1992)=1e6"),
        (DECAY, "--control x --reach x(1992)=3e7"),
        (DECAY, "--control k --reach x(1992)=3e7"),
        ("a = 2*x\nx' = -a\nx(0) = 1\n", "--control a --reach x(5)=70"),
        ("u = 0\nx'' = u*t - x\n", "--control u,x --reach x(5)=70 --points 3"),
        (LAGGED, "--control u=0.1:3 --reach x(4)=6 --points 2"),
    ],
)
def test_a_goal_for_equations_is_saved_as_a_scaled_circuit(cli, text, options):
    Path("e.eq").write_text(text)
    [condition] = json.loads(cli(f"goal e.eq {options} -o o.toml --json").out)["conditions"]
    patch, time = analogsim.load("o.toml"), float(condition["condition"][2:].partition(")")[0])
    trace = Computer(patch).run(times=[time])
    assert trace["x"] == approx([condition["target"]], rel=1e-5)
    assert patch.model.has_machine_units
    assert not trace.overloads
    assert "formula" not in {block.type for block in patch.blocks.values()}
