"""The scope under the mouse."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFileDialog, QMenu

from .test_scope_support import LEFT, T, drag, frame, gate, heard, lit, near, opened, place, wheel


def choose(qtbot, menu, text, which=0):
    menu.popup(QPoint())
    action = [action for action in menu.actions() if action.text() == text][which]
    qtbot.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())


def test_a_drag_zooms_and_a_double_click_undoes_it(qtbot):
    scope = opened(qtbot, frame(x=np.sin(T)))
    zooms, edits = heard(scope.zoom_changed), heard(scope.settings_changed)
    drag(qtbot, scope.display, place(scope, "x", 6, 0.6), place(scope, "x", 2, 0.6))
    assert zooms == [pytest.approx((2, 6), abs=0.02)]
    plot = scope.display.maps().time.plot
    assert near(lit(scope), plot.center().x(), place(scope, "x", 4, np.sin(4))[1])
    qtbot.mouseDClick(scope.display, LEFT)
    assert zooms[1:] == [None]
    assert not edits


def test_the_wheel_zooms_about_the_pointer_and_stays_in_the_run(qtbot):
    scope = opened(qtbot, frame(x=np.sin(T)))
    zooms, where = heard(scope.zoom_changed), place(scope, "x", 2.5, 0)
    wheel(scope.display, where, 1)
    assert zooms == [pytest.approx((0.5, 8.5))]
    for _ in range(12):
        wheel(scope.display, where, 10)
        scope.grab()
    assert zooms[-1][0] < zooms[-1][1]
    for _ in range(12):
        wheel(scope.display, where, -10)
    assert zooms[-1] is None


def test_a_zoom_is_dropped_when_the_run_leaves_it(qtbot):
    scope = opened(qtbot, frame(x=T))
    wheel(scope.display, place(scope, "x", 9, 0), 8)
    zooms = heard(scope.zoom_changed)
    scope.show_frame(replace(frame(x=T), span=(0.0, 3.0)))
    assert zooms == [None]


def test_the_portrait_shows_only_the_zoomed_part(qtbot):
    scope = opened(qtbot, frame(x=np.cos(T), y=np.sin(T)), {"xy": ["x", "y"]})
    scope.hold_scale(True)
    drag(qtbot, scope.display, place(scope, "x", 1, 0.6), place(scope, "x", 3, 0.6))
    portrait, mask = scope.display.maps().portrait, lit(scope, 1)
    assert near(mask, portrait.x(np.cos(2)), portrait.y(np.sin(2)))
    assert not near(mask, portrait.x(np.cos(5)), portrait.y(np.sin(5)))


def test_cursors_are_dragged_and_read_each_channel(qtbot):
    scope = opened(qtbot, frame(gate(), x=T**2))
    moves = heard(scope.cursor_moved)
    qtbot.mouseClick(scope.toolbar.cursors, LEFT)
    assert scope.strip.timing.split() == ["A", "2.5", "B", "7.5", "Δt", "5", "1/Δt", "0.2"]
    qtbot.wait(1)
    drag(qtbot, scope.display, place(scope, "x", 2.5, 60), place(scope, "x", 4, 60))
    assert moves[-1] == pytest.approx(4, abs=0.02)
    x, logic = (chip.reading.at_cursors for chip in scope.strip.chips)
    assert list(map(float, x)) == pytest.approx([moves[-1] ** 2, 56.25], abs=0.01)
    assert logic == ("1", "0")
    qtbot.mouseClick(scope.toolbar.cursors, LEFT)
    assert moves[-1] is None


def test_a_cursor_is_led_along_the_portrait(qtbot):
    scope = opened(qtbot, frame(x=T, y=T**2), {"xy": ["x", "y"], "view": "xy"})
    qtbot.mouseClick(scope.toolbar.cursors, LEFT)
    qtbot.wait(1)
    portrait = scope.display.maps().portrait
    drag(qtbot, scope.display, *((portrait.x(t), portrait.y(t**2)) for t in (2.5, 5.0)))
    assert scope.display.cursors == pytest.approx((5, 7.5), abs=0.03)


@pytest.mark.parametrize("t", [0.06, 3.0], ids=["marker", "trace"])
def test_dragging_a_trace_is_one_gesture(qtbot, t):
    scope = opened(qtbot, frame(x=np.sin(T)))
    events = heard(scope.settings_changed)
    scope.dragging_changed.connect(events.append)
    scope.settings_changed.connect(lambda table: scope.set_settings(table, ["x"]))
    drag(qtbot, scope.display, place(scope, "x", t, np.sin(t)), place(scope, "x", t, np.sin(t) + 1))
    assert (events[0], events[-2], events[-1]) == (True, {"gains": {"x": [0.25, 4.0]}}, False)


def test_the_gain_goes_in_steps_of_1_2_5_and_back_to_autoscale(qtbot):
    scope = opened(qtbot, frame(x=np.sin(T)), {"later": 1})
    edits, chip = heard(scope.settings_changed), scope.strip.chips[0]
    for notches in (-1, -1, -1, 4):
        wheel(chip, (5, 5), notches)
    assert [edit["gains"]["x"][0] for edit in edits] == [0.5, 1, 2, 0.1]
    choose(qtbot, chip.menu(), "0.05/div")
    assert edits[-1]["gains"] == {"x": [0.05, 0]}
    qtbot.mouseClick(chip, LEFT, pos=QPoint(chip.width() - 30, 10))
    choose(qtbot, next(menu for menu in chip.findChildren(QMenu) if menu.isVisible()), "Autoscale")
    assert edits[-1] == {"later": 1}


def test_the_cross_removes_a_channel(qtbot):
    scope = opened(qtbot, frame(x=T, y=T), {"gains": {"x": [1, 0]}})
    edits = heard(scope.settings_changed)
    for _ in range(2):
        qtbot.mouseClick(scope.strip.chips[0].cross, LEFT)
    assert edits == [{"channels": ["y"]}, {"channels": []}]


def test_switches_write_the_table_without_its_defaults(qtbot):
    scope = opened(qtbot, frame(x=T, y=T, z=T))
    edits, toolbar = heard(scope.settings_changed), scope.toolbar
    qtbot.mouseClick(toolbar.views["time"], LEFT)
    assert toolbar.views["time"].isChecked()
    qtbot.mouseClick(toolbar.views["xy"], LEFT)
    qtbot.mouseClick(toolbar.views["both"], LEFT)
    choose(qtbot, toolbar.pair.menu(), "z", which=1)
    choose(qtbot, toolbar.pair.menu(), "z", which=0)
    qtbot.mouseClick(toolbar.persist, LEFT)
    choose(qtbot, toolbar.more.menu(), "Machine units")
    assert edits == [
        {"xy": ["x", "y"], "view": "xy"},
        {"xy": ["x", "y"]},
        {"xy": ["x", "z"]},
        {"xy": ["z", "x"]},
        {"xy": ["z", "x"], "persistence": True},
        {"xy": ["z", "x"], "persistence": True, "units": "machine"},
    ]


def test_the_menu_keeps_and_exports(qtbot, tmp_path):
    scope = opened(qtbot, frame(x=T))
    with qtbot.waitSignal(scope.keep_requested, timeout=0):
        choose(qtbot, scope.toolbar.more.menu(), "Keep as test")
    choose(qtbot, scope.toolbar.more.menu(), "Export as CSV…")
    dialog = scope.findChild(QFileDialog)
    field = dialog.focusWidget()
    field.setText(str(tmp_path / "ramp"))
    qtbot.keyClick(field, Qt.Key.Key_Return)
    assert (tmp_path / "ramp.csv").read_text().startswith("t,x\n0.0,0.0\n")


def test_leaving_rep_op_shows_the_whole_run(qtbot):
    repeating = replace(frame(x=np.sin(T)), repeating=True)
    scope = opened(qtbot, repeating)
    drag(qtbot, scope.display, place(scope, "x", 5, 0.6), place(scope, "x", 7, 0.6))
    scope.show_frame(repeating)
    assert scope.display.scene.window == pytest.approx((5, 7), abs=0.05)
    scope.show_frame(replace(repeating, repeating=False))
    assert scope.display.scene.window == (0, 10)
