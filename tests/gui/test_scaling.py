import numpy as np
import pytest
from PySide6.QtWidgets import QMessageBox

from analogsim.gui.operating.requests import OperatingMode
from analogsim.gui.tools.scaling import ScalingPage

GROWTH = """
[params]
a = { value = 0.3, min = 0, max = 0.5 }

[run]
duration = 10
show = ["x", "faint"]

[blocks]
# This comment stays.
x = { type = "integrator", in = "gain", initial = 0.2 }
minus_x = { type = "inverter", in = "x", scale = -1 }
gain = { type = "pot", in = "minus_x", k = "a", scale = -1 }
faint = { type = "integrator", in = "faint", initial = 0.05 }
"""
PEAK = 0.2 * np.exp(3)


@pytest.fixture
def page(user):
    user.path = user.open(GROWTH)
    page = user.window.findChild(ScalingPage)
    tabs = user.window.inspector.tabBar()
    user.click(user.on(tabs, tabs.tabRect(user.window.inspector.indexOf(page)).center()))
    user.until(lambda: page.findings.found)
    return page


def peaks(page):
    return {level.name: level.peak for level in page.levels.levels}


def kinds(page):
    return {(finding.kind, finding.block) for finding in page.findings.found}


def click_row(user, listing, row):
    user.click(user.on(listing.viewport(), listing.visualItemRect(listing.item(row)).center()))


def rescale(user, page):
    user.click(user.on(page.rescaler))
    user.until(lambda: not user.window.tasks.is_busy)
    return user.outcome()


def test_the_bars_and_findings_follow_a_knob(user, page):
    expected = {"x": PEAK, "minus_x": PEAK, "gain": 0.3 * PEAK, "faint": 0.05}
    assert peaks(page) == pytest.approx(expected)
    assert {("overload", "x"), ("underused", "faint")} <= kinds(page)
    assert page.summary.text() == "3 faults"

    user.set_knob("a", 0.1)
    user.until(lambda: kinds(page) == {("underused", "faint")})
    assert peaks(page)["x"] == pytest.approx(0.2 * np.e)
    assert page.summary.text() == "no faults"


def test_a_bar_or_a_finding_goes_to_its_block(user, page):
    click_row(user, page.levels, 1)
    assert user.editor.selection == ("minus_x",)
    click_row(user, page.findings, 0)
    assert user.editor.selection == (page.findings.found[0].block,)
    assert page.isVisible()


def test_rescaling_is_one_step_of_undo(user, page):
    before = user.editor.document
    trace = rescale(user, page).trace
    assert not trace.overloads
    assert trace["x"] == pytest.approx(0.2 * np.exp(0.3 * trace.t), rel=1e-7)
    user.until(lambda: not page.findings.found)
    assert user.editor.history.count() == 1

    rescale(user, page)
    assert user.editor.history.count() == 1
    assert "already" in user.notices[-1]
    user.keys("Ctrl+S")
    assert "# This comment stays." in user.path.read_text()
    user.undo_all()
    assert user.editor.document == before


def test_the_knobs_travel_can_be_checked_and_met(user, page):
    user.set_knob("a", 0.1)
    user.until(lambda: ("overload", "x") not in kinds(page))
    page.corners.click()
    user.choose(user.window.menus.tools, "Check the scaling")
    user.until(lambda: ("overload", "x") in kinds(page))
    assert "with a = 0.5" in page.findings.found[0].message

    rescale(user, page)
    user.set_knob("a", 0.5)
    assert not user.outcome().trace.overloads


def test_while_operating_the_bars_hold_their_peaks(user, page):
    user.machine.set_mode(OperatingMode.IC)
    user.outcome()
    assert peaks(page)["x"] == pytest.approx(0.2)
    user.machine.set_speed(20)
    user.machine.set_mode(OperatingMode.OPERATE)
    user.until(lambda: peaks(page)["x"] > 0.4)
    assert peaks(page)["faint"] == pytest.approx(0.05)


def test_a_broken_patch_is_not_rescaled(user, page):
    user.open(GROWTH.replace('in = "gain"', 'in = "gone"'), "broken.patch.toml")
    user.window.inspector.setCurrentWidget(page)
    assert not page.levels.levels
    with user.answering(QMessageBox.StandardButton.Ok):
        user.click(user.on(page.rescaler))
    assert "gone" in str(user.questions[-1])
    assert user.editor.history.count() == 0
