import threading
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from analogsim.gui.editing import knobs
from analogsim.gui.tools.fitting import FitTool

from .test_scope_support import lit, near, place
from .user import LEFT, PLAIN

DECAY = """format = 1
[params]
rate = "1/10"
first = { value = 0.5 }
[run]
duration = 5
[blocks]
x = { type = "integrator", in = ["loss"], initial = "first" }
loss = { type = "pot", in = "x", k = "rate" }
"""
TIMES = np.arange(1, 21) / 4
VALUES = 0.9 * np.exp(-0.6 * TIMES) + 1e-3 * np.random.default_rng(1).normal(size=20)
ROWS = "".join(f"{t},{x}\n" for t, x in zip(TIMES, VALUES, strict=True))


def drop(user, text, patch=DECAY):
    user.open(patch)
    (path := Path("seen.csv").absolute()).write_text(text)
    mime, at = QMimeData(), user.on(user.window.scope.display)
    mime.setUrls([QUrl.fromLocalFile(path)])
    for kind in (QDragEnterEvent, QDropEvent):
        event = kind(QPointF(at), Qt.DropAction.CopyAction, mime, LEFT, PLAIN)
        QApplication.sendEvent(user.window.windowHandle(), event)
    user.outcome()
    return user.window.findChild(FitTool)


def press_fit(form):
    for tick in form.ticks.values():
        QTest.keyClick(tick, Qt.Key.Key_Space)
    QTest.mouseClick(form.fitter, LEFT)


def test_dropped_data_are_shown_fitted_and_undone(user):
    overlay = drop(user, "t,X\n" + ROWS)
    scope, before = user.window.scope, user.editor.document
    mask = lit(scope, 0)
    for x, y in zip(*place(scope, "x", TIMES[:3], VALUES[:3]), strict=True):
        assert near(mask, x + 3, y) and not near(mask, x + 9, y)
    press_fit(overlay.form)
    user.until(lambda: not overlay.turning.is_busy)
    assert knobs.values(user.editor.document) == pytest.approx({"rate": 0.6, "first": 0.9}, 0.01)
    assert overlay.form.figures["rate"][1].text().startswith("± 0.00")
    assert overlay.form.status.text() == "Fitted by likelihood."  # and so with no correction
    assert user.editor.history.count() == 1
    user.editor.history.undo()
    assert user.editor.document == before
    assert not overlay.form.figures["rate"][1].text()
    QTest.mouseClick(overlay.form.remover, LEFT)
    assert not overlay.points.series


@pytest.mark.parametrize("how", ["form", "status bar", "edit"])
def test_a_fit_that_is_stopped_puts_the_knobs_back(user, monkeypatch, how):
    def endless(*_, progress, on_improvement, **__):
        on_improvement({"rate": 0.3, "first": 0.7})
        while not threading.Event().wait(0.005):
            progress(0.5)

    monkeypatch.setattr("analogsim.estimation.fitting.fit.fit", endless)
    overlay = drop(user, "t,x\n" + ROWS)
    before = user.editor.document
    press_fit(overlay.form)
    user.until(lambda: user.editor.document["params"]["rate"] == 0.3)
    if how == "edit":
        user.editor.turn("first", 0.2)
    else:
        QTest.mouseClick(overlay.form.fitter if how == "form" else user.window.tasks.stop, LEFT)
    user.until(lambda: not overlay.turning.is_busy)
    if how == "edit":
        assert knobs.values(user.editor.document) == {"rate": 0.1, "first": 0.2}
        user.editor.history.undo()
    assert user.editor.document == before
    assert not user.editor.history.canUndo()


def test_unclear_dates_a_strange_column_and_another_span_are_each_one_click(user):
    overlay = drop(user, "date,<b>n</b>\n01/02/2024,0.5\n01/03/2024,0.4\n")
    form = overlay.form
    assert "1 February or 2 January" in form.warnings.text()
    QTest.mouseClick(form.offers[0], LEFT)
    assert form.summary.text() == "2 rows, from 2024-02 to 2024-03"
    assert not form.fitter.isEnabled()
    QTest.keyClicks(form.signals["<b>n</b>"], "l")
    assert list(overlay.points.series) == ["loss"]
    assert "loss" in user.window.scope.display.scene.names
    QTest.mouseClick(form.offers[0], LEFT)
    assert user.editor.document["run"] == pytest.approx(
        {"start": 2024 + 1 / 12, "duration": 1 / 12}
    )
    assert not form.warnings.text()


def test_the_rows_of_a_long_table_are_chosen(user):
    tool = drop(user, "tank,t,x\nA,1,0.5\nA,2,0.3\nB,1,0.7\nB,2,0.6\n")
    field = tool.form.where
    assert (tool.data, field.isVisible(), field.text()) == (None, True, "tank=A")
    field.setText("tank=B")
    QTest.keyClick(field, Qt.Key.Key_Return)
    assert tool.points.series["x"][1].tolist() == [0.7, 0.6]
