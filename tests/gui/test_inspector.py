import datetime
import math
import random

import pytest
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QApplication, QFileDialog, QWidget

from analogsim import InputError, Patch, Problem, verify
from analogsim.gui.editing.editor import Editor
from analogsim.gui.editing.tables import put
from analogsim.gui.inspector.inspector import Inspector
from analogsim.model.settings import RUN
from analogsim.patch.blocks import BLOCK_TYPES
from analogsim.patch.netlist import Source

from .user import PATIENCE_SECONDS

POINTS = [[-1, -1], [0, "rate / 4"], [0.5, 0.5], [1, 1]]
DOCUMENT = {
    "title": "<b>Decay</b>",
    "about": "It <i>falls\naway.\n\n    x' = -x\n",
    "params": {"rate": 1, "other": {"value": 2, "min": 0}},
    "run": {"duration": 20},
    "blocks": {
        "x": {"type": "integrator", "in": "a"},
        "a": {"type": "pot", "in": "x", "k": "rate / 2"},
        "b": {"type": "pot", "in": "x", "k": 0.1},
        "f": {"type": "dfg", "in": "x", "points": POINTS},
    },
}


@pytest.fixture
def editor(qapp):
    return Editor()


@pytest.fixture
def inspector(qtbot, editor):
    inspector = Inspector(editor)
    qtbot.addWidget(inspector)
    editor.open(DOCUMENT, Source())
    with qtbot.waitActive(inspector, timeout=1000 * PATIENCE_SECONDS):
        inspector.show()
        inspector.activateWindow()
    return inspector


@pytest.fixture
def enter(qtbot, inspector):
    def enter(place, text):
        inspector.reveal(place)
        qtbot.keyClick(QApplication.focusWidget(), Qt.Key_Delete)
        qtbot.keyClicks(QApplication.focusWidget(), text)

    return enter


def check(editor):
    try:
        Patch(editor.document)
    except InputError as error:
        editor.report(error.problems)
    else:
        editor.report(())


def test_about_flows_as_plain_text_and_can_be_edited(qtbot, editor, inspector):
    about = inspector.currentWidget()
    assert about.text.toPlainText() == "It <i>falls away.\nx' = -x"
    qtbot.mouseClick(about.edit, Qt.LeftButton)
    qtbot.keyClicks(QApplication.focusWidget(), "See: ")
    qtbot.mouseClick(about.edit, Qt.LeftButton)
    assert editor.document["about"] == "See: " + DOCUMENT["about"]
    editor.history.undo()
    assert about.text.toPlainText().startswith("It")


@pytest.mark.parametrize(
    ("block", "key", "text", "stored"),
    [
        ("x", "in", "a, 10*b", ["a", "10*b"]),
        ("x", "in", "-1", "-1"),
        ("x", "in", "", None),
        ("x", "rate", "1e-3", 0.001),
        ("x", "rate", "max(rate, 2)", "max(rate, 2)"),
        ("x", "rate", "1e999", "1e999"),
        ("x", "label", "12", "12"),
        ("f", "points", "0, 0; 1, min(rate, 1)", [[0, 0], [1, "min(rate, 1)"]]),
        ("f", "points", '[[0, 0], [1, "rate"]]', [[0, 0], [1, "rate"]]),
    ],
)
def test_an_entry_is_one_step_that_undo_takes_back(editor, enter, block, key, text, stored):
    enter(("blocks", block, key), f"{text}\r")
    assert editor.document["blocks"][block].get(key) == stored
    field = QApplication.focusWidget()
    entered = field.text()
    editor.history.undo()
    assert editor.document is DOCUMENT
    assert field.text() != entered


def test_undo_in_a_settled_field_reaches_the_window(qtbot, editor, inspector, enter):
    undo = QAction(inspector, shortcut=QKeySequence.Undo, triggered=editor.history.undo)
    inspector.addAction(undo)
    enter(("blocks", "b", "k"), "0.7\r")
    qtbot.keyClick(QApplication.focusWidget(), Qt.Key_Z, Qt.ControlModifier)
    assert editor.document is DOCUMENT


def test_an_expression_shows_its_present_value(editor, inspector):
    editor.select(["a"])
    editor.turn("rate", 0.5)
    assert inspector.currentWidget().form.rows["k"].field.reading == "= 0.25"


def test_half_typed_text_stays_with_its_own_block(editor, enter):
    enter(("blocks", "a", "k"), "0.9")
    editor.turn("rate", 2)
    editor.select(["b"])
    assert [editor.document["blocks"][name]["k"] for name in "ab"] == [0.9, 0.1]
    enter(("blocks", "b", "k"), "0.3")
    editor.apply("remove", put(editor.document, ("blocks", "b"), None))
    assert "b" not in editor.document["blocks"]


@pytest.mark.parametrize(
    "place", [("blocks", "a", "k"), ("run", "start"), ("params", "rate", "min"), ("about",)]
)
def test_half_typed_text_does_not_reach_the_next_patch(editor, enter, place):
    enter(place, "0.9")
    editor.open(DOCUMENT, Source())
    assert (editor.document, editor.history.count()) == (DOCUMENT, 0)


def test_renaming_follows_through_and_refuses_a_name_in_use(qtbot, editor, inspector):
    editor.select(["x"])
    inspector.rename()
    with qtbot.waitSignal(editor.notice, timeout=0):
        qtbot.keyClicks(QApplication.focusWidget(), "rate\r")
    qtbot.keyClicks(QApplication.focusWidget(), "y\r")
    assert (editor.selection, editor.document["blocks"]["a"]["in"]) == (("y",), "y")
    assert inspector.block.name.hasFocus()


def test_a_broken_block_can_be_mended(qtbot, editor, inspector):
    editor.apply("break", put(DOCUMENT, ("blocks", "b"), {"type": "pos", "kk": 1, "in": "nil"}))
    inspector.reveal(("blocks", "b", "type"))
    qtbot.keyClick(QApplication.focusWidget(), "p")
    check(editor)
    page = inspector.block
    assert "nil" in page.form.rows["in"].errors.text()
    assert "kk" in page.errors.text()
    qtbot.mouseClick(page.unknown_keys.buttons["kk"], Qt.LeftButton)
    assert editor.document["blocks"]["b"] == {"type": "pot", "in": "nil", "k": 0.5}


def test_every_type_shows_every_key_within_a_narrow_inspector(editor, inspector):
    inspector.resize(420, 270)
    for name, kind in BLOCK_TYPES.items():
        editor.apply("add", put(DOCUMENT, ("blocks", "new"), {"type": name}))
        inspector.reveal(("blocks", "new"))
        assert list(inspector.block.form.rows) == [*kind.keys, "scale", "unit", "label"]
        assert inspector.block.body.width() <= inspector.block.viewport().width()


def test_a_chosen_file_is_relative_to_the_patch(qtbot, editor, inspector, tmp_path, monkeypatch):
    editor.open({"blocks": {"d": {"type": "data"}}}, Source(tmp_path / "a.patch.toml"))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "b/c.csv"), ""))
    editor.select(["d"])
    qtbot.mouseClick(inspector.block.form.rows["file"].browse, Qt.LeftButton)
    assert editor.document["blocks"]["d"]["file"] == "b/c.csv"


def test_points_are_dragged_added_and_removed(qtbot, editor, inspector):
    inspector.reveal(("blocks", "f"))
    qtbot.wait(1)
    graph = inspector.block.graph
    view = graph.viewport()

    def at(x, y):
        return graph.pixel_of(x, y).toPoint()

    def points():
        return editor.document["blocks"]["f"]["points"]

    qtbot.mouseClick(view, Qt.LeftButton, pos=at(0, 0.25) + QPoint(2, 2))
    qtbot.mousePress(view, Qt.LeftButton, pos=at(0, 0.25))
    for x in (0.2, 0.9):
        qtbot.mouseMove(view, at(x, -0.5))
    qtbot.mouseRelease(view, Qt.LeftButton, pos=at(0.9, -0.5))
    assert (points()[1], editor.history.count()) == ([0.49, "rate / 4"], 1)
    qtbot.mouseDClick(view, Qt.LeftButton, pos=at(-0.5, 0.6))
    assert points()[1] == pytest.approx([-0.5, 0.6], abs=0.03)
    for _ in range(4):
        qtbot.mouseClick(view, Qt.RightButton, pos=at(*points()[0 if len(points()) > 3 else -1]))
    assert points() == [[0.49, "rate / 4"], [0.5, 0.5]]


def test_parameters_are_added_renamed_edited_and_removed(qtbot, editor, inspector, enter):
    enter(("params", "rate"), "speed\r")
    enter(("params", "speed", "bounds"), "0, 2\t")
    assert editor.document["blocks"]["a"]["k"] == "speed / 2"
    qtbot.mouseClick(inspector.parameters.add, Qt.LeftButton)
    qtbot.keyClicks(QApplication.focusWidget(), "gain\t")
    qtbot.keyClicks(QApplication.focusWidget(), "30\r")
    qtbot.mouseClick(inspector.parameters.rows[1].remove, Qt.LeftButton)
    assert editor.document["params"] == {"speed": {"value": 1, "bounds": [0, 2]}, "gain": 30}
    assert editor.homes["gain"] == 30


def test_a_fixed_step_method_comes_and_goes_with_its_step(qtbot, editor, inspector, enter):
    assert set(inspector.run.form.rows) == {*RUN, "show", "machine"}
    inspector.reveal(("run", "method"))
    qtbot.keyClick(QApplication.focusWidget(), Qt.Key_Down)
    assert editor.document["run"] == {"duration": 20, "method": "euler", "step": 0.02}
    qtbot.keyClick(QApplication.focusWidget(), Qt.Key_Up)
    enter(("run", "show"), "x\r")
    assert editor.document["run"] == {"duration": 20, "show": ["x"]}


def test_rubbish_anywhere_crashes_nothing_and_leaks_no_widgets(editor, inspector):
    rubbish = [
        True,
        math.nan,
        16**5000,
        "",
        "<b>\n",
        [],
        [[1], [{}, 2]],
        {"a": {}},
        datetime.time(),
    ]
    places = [("title",), ("about",), ("params",), ("run",), ("blocks",), ("blocks", "f")]
    places += [("params", "rate"), ("params", "other", "bounds"), ("params", "other", "odd")]
    places += [("run", key) for key in ("method", "show", "odd")]
    places += [("blocks", "f", key) for key in ("type", "points", "in", "odd")]
    counts = []
    for _ in range(2):
        cases = [(place, value) for place in places for value in rubbish]
        random.Random(1).shuffle(cases)
        for place, value in cases:
            editor.apply("spoil", put(DOCUMENT, place, value))
            inspector.reveal(place)
        QApplication.sendPostedEvents(None, QEvent.DeferredDelete)
        counts.append(len(inspector.findChildren(QWidget)))
    assert counts[0] == counts[1]


def test_the_run_tab_knows_every_key_and_sets_the_machine(editor, inspector):
    editor.apply("show", put(editor.document, ("run", "show"), ["x"]))
    inspector.reveal(("machine",))
    assert not inspector.run.unknown_keys.buttons
    field = inspector.run.form.rows["machine"].field
    assert field.hasFocus()
    field.entered.emit("other")
    assert editor.document["machine"] == "other"
    assert "machine" not in editor.document["run"]


def test_verdicts_stand_until_an_edit_and_a_test_can_be_removed(qtbot, editor, inspector):
    tables = [{"signal": "x", "min": 0.5}, {"signal": "x", "max": 0.5}]  # x stays at 0
    editor.apply("expect", put(editor.document, ("expect",), tables))
    inspector.reveal(("expect", 0))
    page = inspector.tests

    def shown():
        return [(row.description.text(), row.verdict.text()) for row in page.rows]

    page.show_verdicts([v.failure for v in verify(Patch(editor.document)) if v.failure])
    editor.apply("probe", put(editor.document, ("panel", "scope", "channels"), ["a"]))
    assert shown() == [("x ≥ 0.5", "fails"), ("x ≤ 0.5", "passes")]
    qtbot.mouseClick(page.rows[0].remove, Qt.MouseButton.LeftButton)
    assert editor.document["expect"] == tables[1:]
    assert shown() == [("x ≤ 0.5", "not run")]
    page.show_verdicts([Problem("it blew up", ("blocks", "x"))])
    assert (shown()[0][1], page.errors.text()) == ("not run", "it blew up")
