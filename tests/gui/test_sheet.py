from pathlib import Path

import pytest
from PySide6.QtGui import QDesktopServices

from analogsim.gui.dialogs import Button

PATCH = """
params.rate = 0.5
blocks.x = { type = "integrator", in = "loss", initial = 0.8 }
blocks.loss = { type = "pot", in = "x", k = "rate" }
"""
LAG = 'blocks.lag = { type = "delay", in = "x", time = 1 }'


@pytest.fixture
def opened(user, monkeypatch):
    """The files that are handed to the browser."""
    files = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: files.append(url.toLocalFile()))
    return files


def test_the_sheet_is_of_the_patch_as_it_stands(user, opened):
    user.open(PATCH)
    user.set_knob("rate", 0.375)
    with user.answering("paper"):
        user.choose(user.window.menus.tools, "Operator's sheet")
    user.until(lambda: opened)
    assert list(map(Path, opened)) == [Path("paper.html").absolute()]
    assert ">0.3750<" in Path("paper.html").read_text(encoding="utf-8")


def test_a_patch_that_does_not_fit_says_what_is_short(user, opened):
    user.open(f'machine = "that"\nrun.show = ["lag"]\n{PATCH}\n{LAG}')
    with user.answering("paper.svg", Button.Ok):
        user.choose(user.window.menus.tools, "Operator's sheet")
    assert "delay" in user.questions[-1]
    assert not opened
    assert not Path("paper.svg").exists()
