"""Opening other tools' files in the window."""

import json
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import analogsim
from analogsim.gui import files
from analogsim.gui.dialogs import Button
from analogsim.gui.tools.loops import LoopsPage

from ..importers.programs import SPRING, oscillator

SIR = """\
{UTF-8}
Susceptible = INTEG(-Catching, 990) ~ people ~ |
Infected = INTEG(Catching - Recovering, 10) ~ people ~ |
Recovered = INTEG(Recovering, 0) ~ people ~ |
Catching = Contact Rate * Susceptible * Infected / 1000 ~ people/day ~ |
Recovering = Infected / Days Ill ~ people/day ~ |
Contact Rate = 0.5 ~ 1/day [0,2] ~ |
Days Ill = 5 ~ day [1,20] ~ |
INITIAL TIME = 0 ~ day ~ |
FINAL TIME = 60 ~ day ~ |
TIME STEP = 0.125 ~ day ~ |
SAVEPER = TIME STEP ~ day ~ |
"""


def open_model(user, name, text):
    Path(name).write_text(text, encoding="utf-8")
    with user.answering(Path(name).absolute()):
        user.keys("Ctrl+O")
    user.until(lambda: not user.window.tasks.is_busy)
    return user.outcome()


def test_a_model_opens_unsaved_with_its_knobs_and_notices(user):
    open_model(user, "wave.json", json.dumps(oscillator()))
    assert user.window.windowTitle() == "wave • — analogsim"
    user.set_knob("C0", 0.8)
    trace = user.outcome().trace
    np.testing.assert_allclose(trace["I0"], 0.5 * np.cos(4000 * trace.t), atol=1e-3)
    notices = user.window.file_manager.notices
    assert notices.isVisible()
    assert "--upscale 8" in notices.text.toPlainText()
    user.click(user.on(notices.dismiss))
    assert not notices.isVisible()


def test_notices_go_with_their_patch(user):
    open_model(user, "spring.dda", SPRING)
    user.open(analogsim.examples()["decay"].read_text(encoding="utf-8"))
    assert not user.window.file_manager.notices.isVisible()


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs special rights there")
def test_the_model_is_never_saved_over(user):
    open_model(user, "spring.dda", SPRING)
    Path("link.patch.toml").symlink_to("spring.dda")
    for name in ("spring.dda", "link.patch.toml"):
        with user.answering(Button.Ok):
            assert not user.window.file_manager.save_as(Path(name))
    user.set_knob("friction", 0.5)
    with user.answering("spring.patch.toml"):
        user.keys("Ctrl+S")
    assert Path("spring.dda").read_text() == SPRING
    saved = analogsim.load("spring.patch.toml")
    assert saved.params["friction"].value == 0.5
    assert saved.source.text.startswith("# Imported from spring.dda.\n# - The step of 0.01")


def test_a_changed_model_is_imported_again_and_a_broken_one_is_not(user):
    open_model(user, "spring.dda", SPRING)
    Path("spring.dda").write_text(f"{SPRING}y = neg(")
    user.until(lambda: any(notice.startswith("Not reloaded") for notice in user.notices))
    Path("spring.dda").write_text(f"{SPRING}y = floor(x)")
    user.until(lambda: "y" in user.blocks)
    assert "floor rounds down" in user.window.file_manager.notices.text.toPlainText()
    assert not user.editor.history.isClean()


def test_a_damaged_model_is_refused_with_its_line(user):
    Path("bad.dda").write_text("x = int(x, .1, 1)\ny = wobble(x)\n")
    with user.answering(Button.Ok):
        user.window.file_manager.open(Path("bad.dda"))
    assert "bad.dda:2: y: unknown function 'wobble'" in user.questions[-1]
    assert not user.blocks


def test_the_window_lives_while_a_model_is_imported(user, monkeypatch):
    released, import_model = threading.Event(), files.import_model

    def slowly(*arguments, **options):
        assert released.wait(30)
        return import_model(*arguments, **options)

    monkeypatch.setattr(files, "import_model", slowly)
    Path("spring.dda").write_text(SPRING)
    user.window.file_manager.open(Path("spring.dda"))
    user.until(lambda: user.window.tasks.isVisible())
    released.set()
    user.until(lambda: "x" in user.blocks)


def test_a_vensim_epidemic_opens_and_shows_its_loops(user):
    pytest.importorskip("pysd", reason="Vensim models need the extra `models`")
    assert not open_model(user, "sir.mdl", SIR).problems
    page = user.window.findChild(LoopsPage)
    user.window.inspector.setCurrentWidget(page)
    user.until(lambda: page.is_current)
    gains = sorted(row.loop.gain for row in page.ranking.rows)
    assert gains == pytest.approx([-1 / 5, -0.5 * 0.01, 0.5 * 0.99])  # recovery, depletion, spread
    jacobian = [[-0.005, -0.495], [0.005, 0.495 - 0.2]]
    poles = sorted(pole.real for pole in page.plane.poles if abs(pole) > 1e-9)
    assert poles == pytest.approx(sorted(np.linalg.eigvals(jacobian)))
