from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

import analogsim
from analogsim.gui.dialogs import Button
from analogsim.gui.tools.identifying import IdentifyForm
from tests.realization.systems import growing

from .user import LEFT

ROWS = growing()


def open_form(user, times=range(1850, 2000)):
    lines = (f"{time},{a},{b}" for time, (a, b) in zip(times, ROWS, strict=False))
    Path("trade.csv").write_text("\n".join(["date,<i>exports,imports", *lines]))
    with user.answering("trade.csv"):
        user.window.menus.actions["Model from data"].trigger()
    return user.window.findChild(IdentifyForm)


def identify(user, form):
    QTest.mouseClick(form.opener, LEFT)
    user.until(lambda: not user.window.tasks.is_busy)


def test_a_data_file_opens_as_a_patch_that_forecasts(user):
    form = open_form(user)
    assert user.window.menus.actions["Model from data"] in user.window.menus.file.actions()
    identify(user, form)
    assert "use --difference" in form.warnings.text() and "imports" in user.blocks

    form.columns.item(0).setCheckState(Qt.CheckState.Unchecked)
    form.log.setChecked(True)
    form.difference.setCurrentText("once")
    form.method.setCurrentText("Mittnik")
    form.holdout.setValue(20)
    identify(user, form)  # with no question about the first try
    assert "Held-out RMSE of imports" in form.outcome.text() and user.messages == []
    assert user.editor.document["run"]["show"] == ["imports"]

    with user.answering("trade"):
        user.window.file_manager.save()
    trace = analogsim.Computer(analogsim.load("trade.patch.toml")).run()
    found = analogsim.identify(ROWS[:, 1], log=True, difference=1, method="mittnik", holdout=20)
    ran = np.interp(range(2000, 2012), trace.t, trace["imports"])
    assert ran == pytest.approx(found.forecast["y"])
    assert "# Each pair" in Path("trade.patch.toml").read_text(encoding="utf-8")


def test_unsaved_work_is_not_lost(user):
    mine = user.add("integ", 100, 100)
    form = open_form(user)
    with user.answering(Button.Cancel):
        identify(user, form)
    assert [*user.blocks] == [mine]


def test_a_refusal_is_shown_with_its_cure(user):
    form = open_form(user, np.arange(150) ** 2)
    identify(user, form)
    assert "trade.csv: its rows are not evenly spaced" in form.warnings.text()
    [offer] = [button for button in form.offers.values() if button.isVisible()]
    QTest.mouseClick(offer, LEFT)
    identify(user, form)
    assert user.editor.document["run"]["show"] == ["i_exports", "imports"]
