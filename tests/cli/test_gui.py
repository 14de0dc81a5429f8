"""`analogsim gui` where there is no display, or no Qt. The window itself is tested in tests/gui."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from matplotlib.image import imread

from analogsim.cli.commands import gui

ROOT = Path(__file__).parents[2]
NO_QT = gui.missing_libraries("offscreen")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is a display")


@pytest.fixture(autouse=True)
def no_display(monkeypatch, tmp_path):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM", "CI"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("ANALOGSIM_STATE", str(tmp_path / "state"))


@pytest.fixture
def no_egl(monkeypatch, tmp_path):
    """A new process finds an empty file in place of a library that Qt needs."""
    (tmp_path / "libEGL.so.1").touch()
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path), prepend=os.pathsep)


def python(line, folder):
    command = [sys.executable, "-m", *line.split()]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_with_no_display_it_plots_and_overwrites_nothing(cli):
    Path("lorenz.png").write_text("mine")
    done = cli("gui")
    assert done.status == 0
    assert "no display" in done.err
    assert "wrote lorenz-2.png" in done.out
    assert imread("lorenz-2.png").std() > 0
    assert Path("lorenz.png").read_text() == "mine"


@pytest.mark.parametrize(
    ("line", "told"),
    [("--size big", "1366x768"), ("--screenshot a.gif", ".png"), ("lorenzz", "lorenzz")],
)
def test_bad_input(cli, line, told):
    done = cli(f"gui {line}")
    assert done.status == 2
    assert told in done.err


@pytest.mark.skipif(bool(NO_QT), reason=NO_QT or "")
def test_a_screenshot_has_a_trace_and_prints_nothing(tmp_path):
    done = python("analogsim gui decay --screenshot a.png --size 1400x800", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    picture = imread(tmp_path / "a.png")
    assert picture.shape[:2] == (800, 1400)
    tube = picture[120:510, 940:]
    is_green = (tube[..., 1] > 0.45) & (tube[..., 0] < 0.6 * tube[..., 1])
    assert is_green.any(axis=0).sum() > 400


@pytest.mark.usefixtures("no_egl")
def test_a_missing_library_is_named_by_its_package(tmp_path):
    done = python("analogsim gui --screenshot a.png", tmp_path)
    assert done.returncode
    assert "sudo apt install libegl1" in done.stderr
    assert "sudo dnf install mesa-libEGL" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.usefixtures("no_egl")
def test_without_qt_the_other_tests_run_except_in_ci(monkeypatch):
    line = "pytest -q -p no:cacheprovider tests/diagram/test_symbols.py"
    done = python(line, ROOT)
    assert done.returncode == 0
    assert "SKIPPED tests/gui: the panel needs system libraries" in done.stdout
    monkeypatch.setenv("CI", "true")
    done = python(line, ROOT)
    assert done.returncode
    assert "CI must run the panel's tests" in done.stderr


@pytest.mark.parametrize("platform", ["offscreen", "xcb"])
def test_every_library_that_qt_links_to_is_looked_for(monkeypatch, platform):
    qt = Path(find_spec("PySide6").origin).parent / "Qt"
    files = [qt / "lib" / f"libQt6{part}.so.6" for part in ("Core", "Gui", "Widgets", "DBus")]
    files.append(qt / "plugins" / "platforms" / f"libq{platform}.so")
    # An ELF file's table of names, which has those of its libraries, is near its start.
    names = (
        re.findall(rb"\0(lib[\w.+-]+\.so\.\d+)(?=\0)", f.read_bytes()[:1_500_000]) for f in files
    )
    given = re.compile(r"lib(Qt6|icu|stdc|gcc_s|(c|m|dl|rt|pthread)\.so)")
    linked = {n.decode() for found in names for n in found if not given.match(n.decode())}
    asked = []
    monkeypatch.setattr(gui, "_loads", lambda name: not asked.append(name))
    gui.missing_libraries(platform)
    assert "libEGL.so.1" in linked
    assert linked <= set(asked)


def test_the_patch_in_the_readme_passes(cli):
    patch = re.search(r"```toml\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1]
    assert cli("test p", patch).status == 0
