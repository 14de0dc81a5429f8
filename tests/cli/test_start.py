"""Ctrl+C at chosen moments of a process's life."""

import subprocess
import sys

import pytest

from tests.conftest import NO_QT

PROGRAM = """
import atexit, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)

def press(*_):
    signal.raise_signal(signal.SIGINT)

def on_import(module, action):
    class Finder:
        def find_spec(name, *_):
            if name == module:
                sys.meta_path.remove(Finder)
                action()
    sys.meta_path.insert(0, Finder)

def as_a_library_in_c_does():
    try:
        press()
    except KeyboardInterrupt:
        raise ImportError("the install is broken") from None

class Litter:
    __del__ = press

{moment}
from analogsim.__main__ import start
sys.exit(start())
"""
IN_A_DESTRUCTOR = """
from analogsim.cli import main
main._attempt = lambda *_: [Litter() and None, *(time.sleep(0.01) for _ in range(3000))]
"""
IN_QT = """
from analogsim.gui import app
from PySide6.QtCore import QTimer
app.theme.dress = lambda _: QTimer.singleShot(0, press)
"""


@pytest.mark.parametrize(
    ("moment", "line"),
    [
        ("on_import('click', press)", "--version"),
        ("on_import('numpy', as_a_library_in_c_does)", "run lorenz --duration 1e6"),
        (IN_A_DESTRUCTOR, "--version"),
        ("atexit.register(press)", "--version"),
        pytest.param(
            IN_QT, "gui --screenshot a.png", marks=pytest.mark.skipif(bool(NO_QT), reason="no Qt")
        ),
    ],
    ids=["first imports", "later imports", "destructor", "exit", "window"],
)
def test_ctrl_c_ends_quietly(moment, line, tmp_path, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setenv("ANALOGSIM_STATE", str(tmp_path))
    command = [sys.executable, "-c", PROGRAM.format(moment=moment), *line.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=25)
    assert done.returncode == 130 and done.stderr in ("", "interrupted\n"), done.stderr
