"""Equations with arrays, events, data and tests, in the window."""

import math
from pathlib import Path

import numpy as np
import pytest

from analogsim.cli.commands import gui
from analogsim.cli.main import main
from analogsim.gui import app
from analogsim.gui.editing import knobs
from analogsim.gui.operating.requests import OperatingMode
from analogsim.gui.tools.equations import EquationsPage
from analogsim.gui.tools.sweeps import SweepTool

from .test_equations import make, settle, told, type_in
from .test_families import sweep

CASES = Path(__file__).parents[1] / "equations" / "cases"
THROW = """# A throw
## Launch
a = 0.5 in [0.1, 1.5]
## World
g = 10 in [5, 20]
## Launch
v = 20 in [1, 40]
x'' = 0; x'(0) = v*cos(a)
y'' = -g; y'(0) = v*sin(a)
stop when y < 0
"""


def verdicts(user):
    user.keys("Ctrl+T")
    settle(user)
    return [row.verdict.text() for row in user.window.inspector.tests.rows]


@pytest.mark.parametrize("path", sorted(CASES.glob("*.eq")), ids=lambda path: path.stem)
def test_each_case_opens_and_passes_its_expect_lines(user, path):
    user.window.file_manager.open(path)
    assert not settle(user).problems
    page = user.window.findChild(EquationsPage)
    assert (page.isVisible(), told(page)) == (True, [])
    assert verdicts(user) == ["passes"] * path.read_text().count("\nexpect ")


def test_a_run_that_stops_is_drawn_to_its_end_as_a_knob_turns(user):
    user.open(THROW, "throw.eq")
    settle(user)
    user.set_knob("a", 1)
    channel = user.outcome().frame.channels["x"]
    assert (channel.t[-1], channel.values[-1]) == pytest.approx((4 * math.sin(1), 40 * math.sin(2)))
    assert f"The run ends at t = {4 * math.sin(1):.6g}, by stop when y < 0." in user.messages

    user.window.machine.set_speed(50)
    user.window.machine.set_mode(OperatingMode.OPERATE)
    user.until(lambda: user.window.machine.outcome.stopped)
    assert user.window.machine.outcome.time == pytest.approx(4 * math.sin(1))


def test_a_family_of_runs_that_stop_fits_the_screen(user):
    user.open(THROW, "throw.eq")
    settle(user)
    sweep(user, "a")
    layer = user.window.findChild(SweepTool).layer
    user.until(lambda: layer.family and layer.family.runs)
    assert layer.extents((0, 10))["x"] == pytest.approx((0, 40), rel=0.01)
    assert layer.extents((9, 10)) == {}


def test_the_scope_has_the_top_of_every_spike(user):
    user.window.file_manager.open(CASES / "izhikevich.eq")
    voltage = settle(user).frame.channels["v"].values
    assert np.count_nonzero(voltage > 29.99) == 22


def test_headings_group_the_knobs(user):
    user.open(THROW, "throw.eq")
    settle(user)
    rack = user.window.rack
    assert rack.names()[:3] == ["a", "v", "g"]
    assert list(rack.widget().headings) == ["Launch", "World"]


def test_the_tests_follow_the_text_and_a_slip_gets_a_note(user):
    type_in(user, "x' = 1", "expect x(2) = 2")
    make(user)
    type_in(user, "x' = 2", "idle = 1", "expect x(2) = 4", "expect x(3) = 0")
    make(user)
    assert told(user.window.findChild(EquationsPage))[0].startswith("line 2: nothing uses")
    assert verdicts(user) == ["passes", "fails"]


def test_the_command_hands_over_sizes_and_a_scenario(user, monkeypatch):
    def launch(file, settings, screenshot, size, sizes):
        document, _ = app.files.read(file, sizes=sizes)
        assert (settings, "x[4]" in document["blocks"]) == ({"k": 3}, True)
        assert "n" not in knobs.values(document)

    Path("row.eq").write_text("n = 2; k = 1\nx[i]' = k for i in 1..n\nscenario fast: k = 3")
    monkeypatch.setattr(app, "launch", launch)
    monkeypatch.setattr(gui, "obstacle", lambda: None)
    assert main(["gui", "row.eq", "--set", "n=4", "--scenario", "fast"]) == 0
