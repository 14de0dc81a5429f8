"""What a newcomer meets: the tutorial's spring, and the traps on the way to it."""

import sys
from itertools import combinations, pairwise

import numpy as np
import pytest
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel

from analogsim.gui.dialogs import Button, HelpDialog
from analogsim.gui.editing.tables import put
from analogsim.gui.panel import module

from .user import RIGHT

COLUMN = """\
[blocks]
x = { type = "integrator" }
a = { type = "pot", in = "+1", k = 0.5 }
b = { type = "pot", in = "+1", k = 0.5 }
[panel.positions]
"±1" = [300, 0]
x = [0, 0]
a = [40, 100]
b = [0, 180]
"""
LONG_NAMES = """\
[params]
Contact_Infectivity_Of_Adults = { value = 0.3, unit = "Persons/Persons/Day" }
Total_Population = { value = 0.5, label = "Total Population" }
[blocks]
Susceptible_Population = { type = "integrator", in = "Succumbing", initial = 0.9 }
Infectious = { type = "integrator", initial = 0.1 }
[blocks.Succumbing]
type = "formula"
value = "Susceptible_Population*Infectious/Total_Population"
"""


def test_the_spring_of_the_tutorial(user):
    spots = {"x": "int", "minus_v": "int", "minus_x": "inv", "spring": "pot", "damper": "pot"}
    for n, (name, letters) in enumerate(spots.items()):
        user.point(user.at(240 + 200 * (n % 3), 60 + 200 * (n // 3)))
        user.enter(letters)  # with no click between, so renaming must give the keys back
        user.keys("F2")
        user.enter(name)
    assert list(user.blocks) == list(spots)
    ring = ["x", "minus_x", "spring", "minus_v", "damper", "minus_v", "x"]
    for source, target in pairwise(ring):
        user.drag(user.output(source), user.jack(target))
    assert "stays at 0" in user.messages[0]
    user.click(user.jack("x", "ic"), RIGHT)
    user.choose(QApplication.activePopupWidget(), "Patch −1")
    assert not user.messages
    user.set_knob("spring", 1)
    user.set_knob("damper", 0.2)
    w = 0.99**0.5
    trace = user.outcome().trace
    wanted = np.exp(-0.1 * trace.t) * (np.cos(w * trace.t) + 0.1 / w * np.sin(w * trace.t))
    assert trace["x"] == pytest.approx(wanted, abs=1e-5)
    assert user.window.scope.display.scene.gains["x"].per_division == 0.25
    user.keys("Ctrl+L")
    assert "panel" not in user.editor.document


def test_a_block_is_typed_after_a_knob_is_turned(user):
    user.open(COLUMN)
    user.click(user.knob("a"))
    user.enter("sum")
    assert user.blocks["sum1"]["type"] == "summer"
    user.click(user.on(bar := user.window.menuBar(), bar.actionGeometry(bar.actions()[0]).center()))
    QTest.keyClick(QApplication.activePopupWidget(), "z")
    assert not user.panel.finder.isVisible()
    user.window.menus.file.close()


def test_a_module_that_grows_pushes_those_below_it_down(user):
    user.open(COLUMN)
    before = user.board.places()
    for source in ("a", "b"):
        user.drag(user.output(source), user.jack("x"))
    assert not any(a.intersects(b) for a, b in combinations(user.board.plates().values(), 2))
    assert user.board.places(["x", "±1"]).items() <= before.items()
    user.undo_all()
    assert user.board.places() == before


def test_long_names_are_whole_and_clear_of_each_other(user, monkeypatch):
    user.open(LONG_NAMES)
    written = []
    monkeypatch.setattr(module, "write", lambda _, box, text, *a, **k: written.append((box, text)))
    user.board.modules["Succumbing"].update()
    user.panel.grab()
    boxes = [box for box, text in written if text]
    assert not any(a.intersects(b) for a, b in combinations(boxes, 2))
    assert " ".join(text for _, text in written).split() == [
        *("Susceptible_Population", "Infectious", "Succumbing"),
        *("Susceptible_Population", "*", "Infectious", "/", "Total_Population"),
    ]
    long, short = map(user.window.rack.knob, user.editor.document["params"])
    assert (long.figure, long.caption) == ("0.3", "Contact Infectivity Of Adults")
    assert short.caption == ""


def test_a_fault_in_painting_is_told_once_and_the_window_lives(user, monkeypatch):
    faults = []
    user.open(COLUMN)
    monkeypatch.setattr(sys, "excepthook", lambda kind, *_: faults.append(kind))
    monkeypatch.setattr("analogsim.gui.panel.cord.is_far", lambda painter: 1 / 0)
    user.editor.apply("patch", put(user.editor.document, ("blocks", "x", "in"), "a"))
    for _ in range(3):
        user.panel.grab()
    assert faults == [ZeroDivisionError] * 2  # the cord's, and its plugs'


def test_help_gives_the_version_and_this_systems_keys(user, monkeypatch):
    with user.answering(Button.Ok):
        user.window.menus.actions["About analogsim"].trigger()
    assert user.questions[-1].startswith("analogsim ")
    monkeypatch.setattr("analogsim.gui.theme.keys", lambda chord: chord.replace("Ctrl+", "⌘"))
    words = " ".join(label.text() for label in HelpDialog(user.window).findChildren(QLabel))
    assert "press ⌘K," in words
    assert "Ctrl" not in words
