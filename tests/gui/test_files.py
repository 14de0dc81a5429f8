"""Saving, reloading, recovering, and a patch's own tests."""

import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from PySide6.QtCore import QPoint

import analogsim
from analogsim.gui import files
from analogsim.gui.dialogs import Button

from .test_scope_support import lit

DECAY = """\
# Written by hand.
format = 1

[blocks]   # before the rest, as I like it
# the state
x    = { type = "integrator", in = "loss", initial = 0.8 }
loss = { type = "pot", in = "x", k = "a" }   # the leak

[params]
a = 0.5   # per second

[run]
duration = 4
"""
TURNED = DECAY.replace("a = 0.5", "a = 0.25")
TIMES = np.linspace(0.1, 3.9, 40)
_EDIT_AND_WAIT = """
import sys
from PySide6.QtWidgets import QApplication
from analogsim.gui.app import create_window
application, window = QApplication(), create_window()
window.file_manager.open(sys.argv[1])
window.editor.turn("a", 0.25)
window.file_manager._guarding.setInterval(0)
application.exec()
"""


def test_every_shipped_patch_opens_draws_and_saves_unchanged(user, tmp_path):
    for name, path in analogsim.examples().items():
        user.window.menus.actions[name].trigger()
        if data := analogsim.load(name).files[1:]:  # saved elsewhere, its paths would have to move
            for file in (path, *data):
                shutil.copy(file, tmp_path)
            user.window.file_manager.open(tmp_path / path.name)
        assert not user.outcome().problems, name
        assert user.window.file_manager.name == name
        assert user.board.modules.keys() > analogsim.load(name).blocks.keys()
        scope = user.window.scope
        assert sum(lit(scope, i).sum() for i in range(min(2, len(scope.display.scene.names)))) > 300
        assert user.window.file_manager.save_as(tmp_path / path.name)
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()
        assert user.editor.history.count() == 0


def test_saving_keeps_comments_and_order(user):
    path = user.open(DECAY)
    user.set_knob("a", 0.25)
    assert "•" in user.window.windowTitle()
    user.keys("Ctrl+S")
    assert path.read_text() == TURNED
    assert "•" not in user.window.windowTitle()
    user.drag(user.title("x"), user.title("x") + QPoint(0, 40))
    user.keys("Ctrl+S")
    assert path.read_text("utf-8").startswith(TURNED + "\n[panel]")
    user.undo_all()
    user.keys("Ctrl+S")
    assert path.read_text() == DECAY


def test_an_example_is_saved_as_a_copy(user, tmp_path):
    user.window.file_manager.open("spring")
    user.set_knob("damping", 2)
    with user.answering("mine"):
        user.keys("Ctrl+S")
    assert analogsim.load(tmp_path / "mine").params["damping"].value == 2
    assert analogsim.load("spring").params["damping"].value == 0.6


@pytest.mark.parametrize("keys", ["Ctrl+N", "Ctrl+Q"])
@pytest.mark.parametrize("answer", [Button.Save, Button.Discard, Button.Cancel])
def test_unsaved_changes_are_asked_about(user, keys, answer):
    path = user.open(DECAY)
    user.set_knob("a", 0.25)
    user.window.file_manager.guard()
    with user.answering(answer):
        user.keys(keys)
    assert user.questions == ["Save the changes to mine?"]
    assert path.read_text() == (TURNED if answer == Button.Save else DECAY)
    stayed = user.window.isVisible() and bool(user.blocks)
    assert stayed == bool(list(Path("state").glob("unsaved/*"))) == (answer == Button.Cancel)


def test_a_save_that_is_cancelled_or_fails_loses_nothing(user, tmp_path):
    user.add("int", 300, 200)
    with user.answering(Button.Save, Button.Cancel):
        user.keys("Ctrl+Q")
    with user.answering(Button.Ok):
        user.window.file_manager.save_as(tmp_path / "nowhere" / "a.patch.toml")
    assert "its folder does not exist" in user.questions[-1]
    assert user.window.isVisible()
    assert not user.editor.history.isClean()


@pytest.mark.parametrize("text", ["[blocks", "\0\1\2", "format = 99", "[tool.ruff]", ""])
def test_what_is_no_patch_is_refused(user, text):
    path = user.open(DECAY)
    with user.answering(Button.Ok):
        user.open(text, "bad.toml")
    assert "bad.toml" in user.questions[0]
    assert user.editor.source.path == path


def test_a_patch_that_can_be_made_again_is_left_unasked(user, tmp_path):
    user.open("a = 0.5\nx' = -a*x\nx(0) = 1\n", "decay.eq")
    user.until(lambda: "x" in user.blocks)
    assert not list(tmp_path.glob("state/unsaved/*.json"))
    assert user.window.file_manager.may_leave()
    user.editor.turn("a", 0.25)
    with user.answering(Button.Cancel):
        assert not user.window.file_manager.may_leave()


@pytest.mark.parametrize("typed", ["mine", "mine.patch", "mine.patch.toml"])
def test_a_saved_patch_gets_its_suffix_once(user, tmp_path, typed):
    with user.answering(typed):
        user.keys("Ctrl+S")
    assert [path.name for path in tmp_path.glob("mine*")] == ["mine.patch.toml"]


def test_recent_files(user):
    first, gone, last = (user.open(DECAY, f"{name}.patch.toml") for name in ("R&D", "b", "c"))
    gone.unlink()
    menus = user.window.menus
    menus.file.popup(QPoint())
    assert [each.text() for each in menus.recent.actions()] == [
        str(path).replace("&", "&&") for path in (last, first)
    ]
    user.choose(menus.recent, "RD.patch")
    assert user.editor.source.path == first
    assert files.recent_files() == [first, last]


def test_work_is_recovered_after_a_crash(user, tmp_path):
    (path := tmp_path / "lost.patch.toml").write_text(DECAY)
    with subprocess.Popen([sys.executable, "-c", _EDIT_AND_WAIT, path]) as other:
        try:
            user.until(lambda: other.poll() is not None or [*tmp_path.glob("state/*/*.json")])
            assert other.poll() is None, "the other window did not open"
            user.window.file_manager.recover()
            assert not user.questions  # its window is still open
        finally:
            other.kill()
    for answer in (Button.Cancel, Button.Open):
        with user.answering(answer):
            user.window.file_manager.recover()
    assert user.sees("x", lambda t: 0.8 * np.exp(-0.25 * t), TIMES)
    assert path.read_text() == DECAY
    user.keys("Ctrl+S")
    assert path.read_text() == TURNED
    assert not list(tmp_path.glob("state/unsaved/*"))


def test_a_file_reloads_however_an_editor_saves_it(user):
    path = user.open(DECAY)
    for a, by_replacing in ((0.25, True), (1, False), (0.75, True)):
        written = path.with_suffix(".new") if by_replacing else path
        written.write_text(DECAY.replace("a = 0.5", f"a = {a}"))
        written.replace(path)
        user.until(lambda a=a: user.editor.document["params"]["a"] == a)
        assert user.sees("x", lambda t, a=a: 0.8 * np.exp(-a * t), TIMES)
        assert user.editor.history.isClean()
        assert user.window.rack.knob("a").knob.home == a


@pytest.mark.parametrize("is_linked", [False, True])
def test_a_file_reloads_after_its_folder_is_removed_and_made_again(user, tmp_path, is_linked):
    real, link = tmp_path / "build" / "a.patch.toml", tmp_path / "link.patch.toml"
    real.parent.mkdir()
    real.write_text(DECAY)
    if is_linked:
        try:
            link.symlink_to(real)
        except OSError:
            pytest.skip("this account may not make links")
    user.window.file_manager.open(link if is_linked else real)
    real.unlink()
    real.parent.rmdir()
    user.until(lambda: user.notices and "has been removed" in user.notices[-1])
    real.parent.mkdir()
    for a in (0.25, 0.75):
        real.write_text(DECAY.replace("a = 0.5", f"a = {a}"))
        user.until(lambda a=a: user.editor.document["params"]["a"] == a)


def test_letters_that_no_font_has_are_told_of(user, monkeypatch):
    metrics = mock.Mock(inFontUcs4=lambda code: code < 0x3000)
    monkeypatch.setattr(user.window, "fontMetrics", lambda: metrics)
    Path("a.patch.toml").write_text(f"# é水\n{DECAY}", encoding="utf-8")
    user.window.file_manager.open("a.patch.toml")
    assert "no installed font has 水, so" in user.notices[-1]


def test_a_reload_tells_true_from_one(user):
    path = user.open(DECAY.replace("0.8", "1"))
    for value, problems in (("true", 1), ("1", 0)):
        path.write_text(text := DECAY.replace("0.8", value), newline="")
        user.until(lambda text=text: user.editor.source.text == text)
        assert len(user.outcome().problems) == problems


def test_undo_brings_back_what_a_reload_replaced(user):
    path = user.open(DECAY)
    user.set_knob("a", 0.125)
    path.write_text(TURNED)
    user.until(user.editor.history.isClean)
    assert "Undo brings back" in user.notices[-1]
    user.keys("Ctrl+Z")
    assert user.editor.document["params"]["a"] == 0.125


def test_an_edit_that_could_not_be_reloaded_is_not_saved_over_unasked(user):
    path = user.open(DECAY)
    path.write_text(halfway := DECAY + "[an hour's work")
    user.until(lambda: user.notices and user.notices[-1].startswith("Not reloaded"))
    user.set_knob("a", 0.25)
    for answer, text in ((Button.Cancel, halfway), (Button.Save, TURNED)):
        with user.answering(answer):
            user.keys("Ctrl+S")
        assert path.read_text() == text


def test_a_data_file_is_followed_to_another_folder_and_read_again_on_opening(user, tmp_path):
    text = 'run.duration = 1\nblocks.u = { type = "data", file = "u.csv", column = "u" }\n'
    for level in (0.25, 0.5):
        Path("u.csv").write_text(f"t,u\n0,{level}\n1,{level}\n")
        user.open(text)
        assert user.outcome().trace.final("u") == level
    user.drag(user.title("u"), user.title("u") + QPoint(0, 40))
    (tmp_path / "deeper").mkdir()
    user.window.file_manager.save_as(tmp_path / "deeper" / "a.patch.toml")
    assert user.outcome().trace.final("u") == 0.5
    user.undo_all()
    assert user.blocks["u"]["file"] == "../u.csv"
    assert user.outcome().trace.final("u") == 0.5


def test_keeping_a_trace_as_a_test_and_running_it(user):
    def run_the_tests():
        user.keys("Ctrl+T")
        user.until(lambda: not user.window.tasks.is_busy)
        return user.notices[-1]

    path = user.open(DECAY)
    assert "has no tests" in run_the_tests()
    user.choose(user.window.menus.run, "Keep as test")
    user.until(lambda: not user.window.tasks.is_busy)
    t, x = np.loadtxt("mine.golden.csv", delimiter=",", skiprows=1).T
    assert x == pytest.approx(0.8 * np.exp(-0.5 * t), abs=1e-6)
    assert path.read_text().startswith(DECAY)
    assert [verdict.failure for verdict in analogsim.verify(analogsim.load(path))] == [None]
    user.set_knob("a", 0.25)
    assert run_the_tests() == "1 of 1 tests pass."
    user.drag(user.jack("x", source="loss"), user.jack("x", gain=10))
    assert run_the_tests() == "0 of 1 tests pass."
    assert "expectation 1" in user.messages[0]
    user.keys("Ctrl+Z")
    assert not user.messages


def test_a_broken_patch_cannot_be_kept_as_a_test(user):
    user.open(DECAY.replace('in = "x"', 'in = "y"'))
    with user.answering(Button.Ok):
        user.choose(user.window.menus.run, "Keep as test")
    assert "block loss" in user.questions[0]
    assert not list(Path().glob("*.csv"))
