import numpy as np
import pytest

import analogsim
from analogsim.gui.tools.loops import LoopsPage

LOGISTIC = """
[run]
duration = 8

[blocks]
x = { type = "integrator", in = "-1*growth", initial = 0.1 }
growth = { type = "formula", value = "x * (1 - x)" }
"""


def open_tab(user, text):
    user.open(text)
    page, tabs = user.window.findChild(LoopsPage), user.window.inspector.tabBar()
    assert not page.plane.poles  # nothing is worked out while it is hidden
    user.click(user.on(tabs, tabs.tabRect(user.window.inspector.indexOf(page)).center()))
    user.until(lambda: page.is_current)
    return page


def lit(user):
    return {(jack.source, jack.block) for jack, cord in user.board.cords.items() if cord.lit}


def test_poles_follow_a_knob_and_a_chosen_loop_lights_its_cords(user):
    page = open_tab(user, analogsim.examples()["workforce"].read_text(encoding="utf-8"))
    assert page.plane.poles == pytest.approx([-0.125 + 0.330719j, -0.2], abs=1e-6)
    assert [row.number for row in page.ranking.rows] == [3, 2, 1]

    user.click(user.on(page.plane, page.plane.place(-0.2).toPoint()))
    user.until(lambda: page.is_current)
    first = page.ranking.visualItemRect(page.ranking.item(0)).center()
    user.click(user.on(page.ranking.viewport(), first))
    assert lit(user) == {("ED", "forgetting"), ("forgetting", "ED")}

    user.set_knob("TCE", 10)  # which takes the chosen mode past the other
    user.until(lambda: page.is_current)
    assert page.plane.poles[page.plane.current] == pytest.approx(-0.1)
    assert len(lit(user)) == 2
    user.window.inspector.setCurrentIndex(0)
    assert not lit(user)


def test_poles_follow_the_cursor_and_go_to_an_equilibrium(user):
    page = open_tab(user, LOGISTIC)
    assert page.plane.poles == pytest.approx([0.8])
    for time in (6.0, 2.0):
        user.window.scope.cursor_moved.emit(time)
        user.until(lambda: page.is_current)
        assert page.plane.poles == pytest.approx([1 - 2 / (1 + 9 * np.exp(-time))], abs=1e-6)
    user.window.scope.cursor_moved.emit(6.0)
    user.click(user.on(page.at_rest))
    user.until(lambda: page.is_current)
    assert page.plane.poles == pytest.approx([-1])


def test_a_broken_patch_has_no_poles(user):
    page = open_tab(user, LOGISTIC)
    user.editor.apply("break", {"blocks": {"x": {"type": "integrator", "in": "nothing"}}})
    user.until(lambda: page.is_current)
    assert not page.plane.poles
    assert "no patch that runs" in page.heading.text()
