"""Typing equations in the window, and opening equation files."""

from pathlib import Path

import numpy as np
import pytest

import analogsim
from analogsim.gui import files
from analogsim.gui.dialogs import Button
from analogsim.gui.inspector.inspector import AboutPage
from analogsim.gui.tools.equations import EquationsPage

DECAY = "k = 0.5 in [0, 2]\nN' = -k*N\nN(0) = 800\n"


@pytest.fixture
def page(user):
    return user.window.findChild(EquationsPage)


def type_in(user, *lines):
    user.keys("Ctrl+E", "Ctrl+A")
    for line in lines:
        user.enter(line)


def settle(user):
    user.until(lambda: not user.window.tasks.is_busy)
    return user.outcome()


def make(user):
    user.keys("Ctrl+Return")
    return settle(user)


def told(page):
    return [page.mistakes.item(row).text() for row in range(page.mistakes.count())]


def assert_decays(user, rate):
    trace = settle(user).trace
    np.testing.assert_allclose(trace["N"], 800 * np.exp(-rate * trace.t), atol=0.1)


def test_typed_equations_become_a_patch_with_knobs_in_one_step_of_undo(user, page):
    type_in(user, *DECAY.splitlines())
    make(user)
    assert_decays(user, 0.5)
    assert set(user.board.modules) >= set(user.blocks) >= {"N"}
    user.set_knob("k", 0.2)
    assert_decays(user, 0.2)
    type_in(user, "N' = -N", "N(0) = 800")
    user.click(user.on(page.maker))
    assert_decays(user, 1)
    user.panel.setFocus()
    user.keys("Ctrl+Z")
    assert_decays(user, 0.2)
    assert page.text.toPlainText() == DECAY.replace("0.5", "0.2")


def test_the_text_follows_the_knobs_so_that_making_the_patch_again_keeps_them(user, page):
    type_in(user, *DECAY.splitlines())
    make(user)
    type_in(user, "k = 0.5 in [0, 2]", "N' = -2*k*N", "N(0) = 800")
    user.set_knob("k", 0.125)
    user.until(lambda: page.text.toPlainText().startswith("k = 0.125 in [0, 2]\nN' = -2*k*N"))
    page.make()
    assert_decays(user, 0.25)


def test_the_machine_can_be_chosen_beside_the_button(user, page):
    type_in(user, *DECAY.splitlines())
    page.machine.setCurrentText("for THAT")
    make(user)
    assert user.window.editor.document["machine"] == "that"
    assert user.blocks["N"]["rate"] in (10, 1000)
    page.machine.setCurrentIndex(0)
    make(user)
    assert "machine" not in user.window.editor.document


def test_mistakes_show_as_they_are_typed_and_go_when_mended(user, page):
    type_in(user, "x' = 1", "y' = <b> + rate")
    user.until(lambda: told(page))
    [mistake] = told(page)
    assert mistake.startswith("line 2: ")
    assert mistake.endswith("but found '<'")
    assert [mark.cursor.selectedText() for mark in page.text.extraSelections()] == ["<"]
    make(user)
    assert user.blocks == {}
    user.click(user.on(page.mistakes))
    assert page.text.textCursor().position() == len("x' = 1\ny' = ")
    user.keys("Shift+End")
    user.enter("x")
    user.until(lambda: not page.mistakes.isVisible())
    assert not page.text.extraSelections()


def test_equations_that_blow_up_are_told_on_their_line(user, page):
    type_in(user, "x(0) = 1", "x' = x^2")
    make(user)
    assert told(page)[0].startswith("line 2: ")
    assert user.blocks == {}


def test_a_patch_made_by_hand_is_not_replaced_in_its_file(user):
    path = user.open('[blocks]\nx = { type = "integrator", in = "-1" }\n')
    type_in(user, *DECAY.splitlines())
    make(user)
    assert_decays(user, 0.5)
    assert user.editor.source.path is None
    assert list(analogsim.load(path).blocks) == ["x"]


def test_the_patch_is_fitted_to_the_machine_or_told_what_is_short(user, page):
    user.open('format = 1\nmachine = "that"\n')
    type_in(user, *DECAY.splitlines())
    make(user)
    assert user.blocks["N"]["rate"] in (10, 1000)
    assert_decays(user, 0.5)
    type_in(user, "x'''''' = -x", "x(0) = 1")
    make(user)
    assert "6 integrators" in told(page)[0]
    assert "x_d5" in user.blocks


def test_an_equation_file_opens_unsaved_and_is_never_overwritten(user, page):
    path = user.open(DECAY, "atoms.eq")
    assert_decays(user, 0.5)
    assert user.window.windowTitle().startswith("atoms •")
    assert (page.isVisible(), page.text.toPlainText()) == (True, DECAY)
    assert path in files.recent_files()
    with user.answering(Button.Ok):
        user.window.file_manager.save_as(path)
    with user.answering("atoms"):
        user.keys("Ctrl+S")
    assert path.read_text() == DECAY
    assert analogsim.load("atoms.patch.toml").about == DECAY


def test_the_window_follows_changes_to_an_equation_file(user, page):
    path = user.open(DECAY, "atoms.eq")
    settle(user)
    path.write_text(DECAY + "x' = (")
    user.until(lambda: user.notices and user.notices[-1].startswith("Not reloaded"))
    path.write_text(DECAY.replace("0.5", "0.25"))
    user.until(lambda: "0.25" in page.text.toPlainText())
    assert_decays(user, 0.25)
    assert not user.editor.history.isClean()


def test_a_file_with_mistakes_is_refused_with_a_caret(user):
    Path("bad.eq").write_text("x' = y")
    with user.answering(Button.Ok):
        user.window.file_manager.open("bad.eq")
    assert user.questions[-1].endswith("x' = y\n         ^")


def test_the_examples_are_in_the_menu(user):
    user.choose(user.window.menus.examples, "duffing")
    assert settle(user).trace["x"][0] == pytest.approx(1)
    assert user.editor.history.isClean()


def test_the_about_tab_keeps_each_equation_on_its_own_line(user):
    user.open("x' = -y\ny' = x\nx(0) = 1\n", "ring.eq")
    user.until(lambda: "x" in user.editor.document.get("blocks", {}))
    about = user.window.findChild(AboutPage)
    about.refresh()
    assert about.text.toPlainText().splitlines() == ["x' = -y", "y' = x", "x(0) = 1"]


def test_the_about_tab_follows_the_knobs_too(user, page):
    type_in(user, *DECAY.splitlines())
    make(user)
    user.set_knob("k", 0.125)
    about = user.window.inspector.about
    user.window.inspector.setCurrentWidget(about)
    user.until(lambda: "k = 0.125" in about.text.toPlainText())
    assert "0.5" not in about.text.toPlainText()
