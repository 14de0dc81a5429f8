"""Dragging a target on the scope."""

import math
import threading

import pytest
from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QMenu
from pytest import approx

from analogsim.analysis.goals import goal as goals
from analogsim.gui.editing import knobs
from analogsim.gui.tools.targets import TargetBar

DECAY = """
[params]
rate = { value = 0.3, min = 0.1, max = 2 }
first = { value = 0.8, min = 0, max = 1 }

[blocks]
N = { type = "integrator", in = "N", rate = "rate", initial = "first", scale = 100 }
"""


@pytest.fixture
def bar(user):
    user.open(DECAY)
    return user.window.findChild(TargetBar)


def spot(user, time, value):
    display = user.window.scope.display
    view = display.view()
    return user.on(display, QPointF(view.x(time), view.y("N", value)).toPoint())


def settled(user, bar):
    user.until(lambda: not bar.is_busy)
    user.outcome()
    return knobs.values(user.editor.document)


def drag(user, bar, time, value):
    target = bar.marks.targets[0]
    user.drag(spot(user, target.time, target.value), spot(user, time, value))
    return settled(user, bar)


def put(user, bar):
    user.choose(user.window.menus.tools, "Put a target")
    user.outcome()
    return bar.marks.targets[-1]


def test_the_chosen_knob_follows_a_drag_in_one_step_of_undo(user, bar):
    assert not bar.isVisible()
    target = put(user, bar)
    user.choose(bar.choices, "first")
    settled(user, bar)
    steps = user.editor.history.count()
    values = drag(user, bar, 4, 40)
    assert (target.time, target.value) == (approx(4, abs=0.05), approx(40, abs=0.6))
    assert values == approx({"rate": math.log(80 / target.value) / target.time, "first": 0.8})
    assert (bar.status.text(), user.editor.history.count()) == ("Reached.", steps + 1)
    assert user.editor.history.undoText() == "reach the target"
    drag(user, bar, 2, 20)
    user.editor.history.undo()
    assert knobs.values(user.editor.document) == values


def test_knobs_turn_before_the_release_and_off_the_windows_thread(user, bar, monkeypatch):
    threads, search = set(), goals.goal
    monkeypatch.setattr(
        goals, "goal", lambda *a, **k: threads.add(threading.current_thread()) or search(*a, **k)
    )
    target = put(user, bar)
    user.press(spot(user, target.time, target.value))
    user.point(end := spot(user, 5, 30))
    values = settled(user, bar)
    assert 100 * values["first"] * math.exp(-values["rate"] * target.time) == approx(target.value)
    user.release(end)
    assert threads and threading.main_thread() not in threads


def test_two_targets_from_the_menu(user, bar):
    for time, value in ((1, 50), (6, 20)):
        display, menu = user.window.scope.display, QMenu()
        place = QPointF(display.mapFrom(user.window, spot(user, time, value)))
        bar.marks.fill_menu(menu, place, display.view())
        menu.findChild(QMenu).actions()[0].trigger()
        values = settled(user, bar)
    early, late = bar.marks.targets
    assert values["rate"] == approx(math.log(early.value / late.value) / (late.time - early.time))


def test_a_target_beyond_the_travel_is_marked(user, bar):
    target = put(user, bar)
    assert drag(user, bar, 9, 70) == approx({"rate": 0.1, "first": 1})
    assert target.is_missed
    assert "rate is on its lower bound" in user.notices[-1]


def test_an_edit_or_a_new_patch_ends_the_search(user, bar):
    target = put(user, bar)
    target.value = 500
    bar.marks.moved.emit()
    user.editor.turn("rate", 1.5)
    assert settled(user, bar) == {"rate": 1.5, "first": 0.8}
    user.open(DECAY, "other.patch.toml")
    assert not bar.marks.targets and not bar.isVisible()
