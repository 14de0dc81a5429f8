import pytest
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QWidget

from analogsim.gui.controls.rack import FIGURE, Rack
from analogsim.gui.editing import knobs
from analogsim.gui.editing.editor import Editor
from analogsim.gui.editing.tables import put
from analogsim.patch.netlist import Source

from .user import PATIENCE_SECONDS

LEFT, NONE, SHIFT = Qt.LeftButton, Qt.NoModifier, Qt.ShiftModifier
MIDDLE = QPoint(46, 46)
DOCUMENT = {
    "params": {"rate": {"value": 1 / 3, "min": 0, "max": 2, "unit": "Hz"}, "plain": 5},
    "blocks": {
        **{f"p{n}": {"type": "pot", "k": 0.5} for n in range(20)},
        "driven": {"type": "pot", "k": "rate / 2"},
        "switch": {"type": "function_switch"},
    },
}


@pytest.fixture
def editor(qapp):
    editor = Editor()
    editor.open(DOCUMENT, Source())
    return editor


@pytest.fixture
def rack(qtbot, editor):
    rack = Rack(editor)
    qtbot.addWidget(rack)
    rack.resize(700, 112)
    with qtbot.waitActive(rack, timeout=1000 * PATIENCE_SECONDS):
        rack.show()
        rack.activateWindow()
    return rack


def value(editor, name):
    return knobs.values(editor.document)[name]


def move(widget, x, y, modifiers=NONE):
    at = QPointF(MIDDLE + QPoint(x, y))
    event = QMouseEvent(QEvent.MouseMove, at, widget.mapToGlobal(at), Qt.NoButton, LEFT, modifiers)
    QApplication.sendEvent(widget, event)


def wheel(widget, steps, modifiers=NONE):
    at, turn = QPointF(MIDDLE), QPoint(0, 120 * steps)
    event = QWheelEvent(at, at, QPoint(), turn, Qt.NoButton, modifiers, Qt.NoScrollPhase, False)
    QApplication.sendEvent(widget, event)


def test_parameters_come_first_then_switches_then_numeric_pots(rack):
    assert rack.names() == ["rate", "plain", "switch.position", *(f"p{n}.k" for n in range(20))]
    assert rack.knob("rate").figure == "0.3333 Hz"


def test_a_drag_is_one_step_and_shift_makes_no_jump(qtbot, editor, rack):
    knob, dragging = rack.knob("p0.k"), []
    editor.dragging_changed.connect(dragging.append)
    qtbot.mousePress(knob, LEFT, pos=MIDDLE)
    before = knob.grab().toImage()
    seen = []
    for step in [(0, -20), (20, -20), (20, -20, SHIFT), (20, -40, SHIFT), (20, -999), (20, -979)]:
        move(knob, *step)
        seen.append(value(editor, "p0.k"))
    qtbot.mouseRelease(knob, LEFT, pos=MIDDLE)
    assert seen == [0.6, 0.7, 0.7, 0.71, 1, 0.9]
    assert dragging == [True, False]
    assert knob.grab().toImage() != before
    editor.history.undo()
    assert editor.document is DOCUMENT
    assert knob.figure == "0.5"


def test_a_click_changes_nothing(qtbot, editor, rack):
    qtbot.mousePress(rack.knob("rate"), LEFT, pos=MIDDLE)
    move(rack.knob("rate"), 1, 0)
    qtbot.mouseRelease(rack.knob("rate"), LEFT, pos=MIDDLE)
    assert editor.history.count() == 0


def test_wheel_and_arrows_merge_and_a_double_click_resets(qtbot, editor, rack):
    knob = rack.knob("p0")
    wheel(knob, 3)
    wheel(knob, -1, SHIFT)
    qtbot.keyClick(knob, Qt.Key_Up)
    qtbot.keyClick(knob, Qt.Key_PageDown)
    assert (value(editor, "p0.k"), editor.history.count()) == (0.439, 1)
    qtbot.mouseDClick(knob, LEFT, pos=MIDDLE)
    assert value(editor, "p0.k") == 0.5


def test_a_typed_value_may_be_an_expression_beyond_the_travel(qtbot, editor, rack):
    knob = rack.knob("rate")
    qtbot.keyClick(knob, "2")
    qtbot.keyClicks(QApplication.focusWidget(), "*2\r")
    assert value(editor, "rate") == 4
    assert knob.hasFocus()
    qtbot.mousePress(knob, LEFT, pos=MIDDLE)
    move(knob, 0, 10)
    qtbot.mouseRelease(knob, LEFT, pos=MIDDLE)
    assert value(editor, "rate") == 3.8


@pytest.mark.parametrize("text", ["fast", "1/0", "9**9**9", "("])
def test_bad_text_is_refused_with_a_reason(qtbot, editor, rack, text):
    qtbot.mouseClick(rack.knob("rate"), LEFT, pos=FIGURE.center())
    with qtbot.waitSignal(editor.notice, timeout=0):
        qtbot.keyClicks(QApplication.focusWidget(), f"{text}\r")
    assert editor.document is DOCUMENT


def test_leaving_a_figure_enters_it_and_escape_does_not(qtbot, editor, rack):
    qtbot.keyClick(rack.knob("plain"), "7")
    qtbot.mouseClick(rack.knob("rate"), LEFT, pos=FIGURE.center())
    qtbot.keyClicks(QApplication.focusWidget(), "1")
    qtbot.keyClick(QApplication.focusWidget(), Qt.Key_Escape)
    assert (value(editor, "plain"), value(editor, "rate")) == (7, 1 / 3)


def test_a_click_throws_a_switch(qtbot, editor, rack):
    qtbot.mouseClick(rack.knob("switch"), LEFT)
    assert editor.document["blocks"]["switch"]["position"] == 1
    qtbot.keyClick(rack.knob("switch"), Qt.Key_Space)
    assert editor.document["blocks"]["switch"]["position"] == 0


def test_selecting_a_pot_scrolls_to_its_knob(editor, rack):
    editor.apply("add", put(editor.document, ("blocks", "new"), {"type": "pot", "k": 1}))
    for block, knob in [("new", "new.k"), ("driven", "rate")]:
        editor.select([block])
        assert rack.knob(knob).visibleRegion().boundingRect() == rack.knob(knob).rect()


def test_a_knob_that_goes_in_mid_drag_lets_go(qtbot, editor, rack):
    qtbot.mousePress(rack.knob("p0"), LEFT, pos=MIDDLE)
    move(rack.knob("p0"), 0, -20)
    with qtbot.waitSignal(editor.dragging_changed, timeout=0):
        editor.apply("remove", put(editor.document, ("blocks", "p0"), None))
    qtbot.mouseRelease(rack, LEFT)


def test_controls_follow_edits_and_do_not_pile_up(editor, rack):
    count = len(rack.findChildren(QWidget))
    for _ in range(20):
        editor.apply("set", put(editor.document, ("blocks", "p1", "k"), "rate"))
        assert "p1.k" not in rack.names()
        editor.history.undo()
    QApplication.sendPostedEvents(None, QEvent.DeferredDelete)
    assert len(rack.findChildren(QWidget)) == count


@pytest.mark.parametrize(
    "entry",
    [1e307, -9e307, 5e-324, {"value": 1, "min": 2, "max": 2}, {"value": 0, "min": [], "unit": 3}],
)
def test_any_parameter_can_be_turned(qtbot, editor, rack, entry):
    editor.open({"params": {"a": entry}, "blocks": 3}, Source())
    wheel(rack.knob("a"), 1)
    qtbot.mousePress(rack.knob("a"), LEFT, pos=MIDDLE)
    move(rack.knob("a"), 0, 30)
    qtbot.mouseRelease(rack.knob("a"), LEFT, pos=MIDDLE)
    rack.grab()
