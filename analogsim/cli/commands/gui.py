"""`analogsim gui`."""

from __future__ import annotations

import ctypes
import os
import re
import subprocess
import sys
from importlib import import_module
from itertools import count

import click

import analogsim
from analogsim.cli import inputs
from analogsim.cli import options as shared
from analogsim.cli.command import Options, command, option
from analogsim.cli.outcome import DONE, Outcome
from analogsim.cli.terminal import progress_bar
from analogsim.language.files import is_equation_file
from analogsim.model.errors import AnalogsimError

# The libraries that Qt's wheels leave to the system, with their Debian and Fedora packages.
_ALWAYS = {
    "libEGL.so.1": ("libegl1", "mesa-libEGL"),
    "libGL.so.1": ("libgl1", "mesa-libGL"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
    "libfreetype.so.6": ("libfreetype6", "freetype"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libgthread-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
    "libX11.so.6": ("libx11-6", "libX11"),
    "libz.so.1": ("zlib1g", "zlib"),
    "libzstd.so.1": ("libzstd1", "libzstd"),
}
_FOR_X11 = {
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-util.so.1": ("libxcb-util1", "xcb-util"),
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb"),
    "libxcb.so.1": ("libxcb1", "libxcb"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb"),
    "libxcb-render.so.0": ("libxcb-render0", "libxcb"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxcb-shm.so.0": ("libxcb-shm0", "libxcb"),
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb"),
}
_FOR_WAYLAND = {
    "libwayland-client.so.0": ("libwayland-client0", "libwayland-client"),
    "libwayland-cursor.so.0": ("libwayland-cursor0", "libwayland-cursor"),
}
_TRY_WINDOW = "from PySide6.QtGui import QGuiApplication; QGuiApplication([])"


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, names))


def obstacle() -> str | None:
    """Why Qt cannot start, and what to do about it. Qt itself would abort rather than say."""
    if sys.platform in ("win32", "darwin"):
        return None
    platform = os.environ.get("QT_QPA_PLATFORM") or (
        "wayland" if os.environ.get("WAYLAND_DISPLAY") else "xcb"
    )
    if missing := missing_libraries(platform):
        return missing
    if platform == "offscreen":
        return None
    trial = subprocess.run(
        [sys.executable, "-c", _TRY_WINDOW], capture_output=True, text=True, errors="replace"
    )
    if trial.returncode:
        reason = next(iter(trial.stderr.strip().splitlines()), "Qt failed to start")
        return f"no window can open on this display ({reason}); check DISPLAY"
    return None


def missing_libraries(platform: str) -> str | None:
    """What to install, if anything, before Qt can load with one of its platform plugins."""
    if sys.platform != "linux":
        return None
    needed = _ALWAYS | {"xcb": _FOR_X11, "wayland": _FOR_WAYLAND}.get(platform, {})
    missing = [packages for name, packages in needed.items() if not _loads(name)]
    if not missing:
        return None
    debian, fedora = (" ".join(dict.fromkeys(names)) for names in zip(*missing, strict=True))
    return (
        "the panel needs system libraries that are missing. Install them with\n"
        f"    sudo apt install {debian}    (Debian, Ubuntu)\n"
        f"    sudo dnf install {fedora}    (Fedora)"
    )


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


_FIRST_PATCH = "lorenz"


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{3,4})[x×](\d{3,4})", text)):
        raise click.BadParameter("give a width and a height in pixels, as in 1366x768")
    return int(match[1]), int(match[2])


@command("gui", examples=["gui van-der-pol"])
@shared.file_argument(remark="or a model to import", default=_FIRST_PATCH, optional=True)
@shared.set_option()
@option("--size", "WxH", "the window's size in pixels, as in 1366x768", _size)
@option(
    "--screenshot",
    "OUT",
    "write the window as .png after its first run, and exit",
    suffixes=(".png",),
)
def gui(options: Options, outcome: Outcome) -> int:
    """open the panel, to plug cords, turn knobs and watch the scope"""
    options.file = options.file or _FIRST_PATCH
    inputs.check_outputs(options)
    if not has_display():
        if not options.screenshot:
            return _plot_instead(options, outcome)
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    if reason := obstacle():
        raise AnalogsimError(reason)
    launch = import_module("analogsim.gui.app").launch
    settings, sizes = _settings(options)
    launch(options.file, settings, options.screenshot, options.size, sizes)
    if options.screenshot:
        outcome.wrote(options.screenshot)
    return DONE


def _settings(options: Options) -> tuple[dict[str, float], dict[str, float]]:
    """The knobs, and the sizes. A patch is read only if it must be, since a broken one may open."""
    from analogsim.io.files import find

    if not (options.scenario or (options.set and is_equation_file(find(options.file)))):
        return dict(options.set), {}
    model = analogsim.read(options.file, notify=lambda _: None)  # the window shows the notes
    values = inputs.scenario(model, options) | dict(options.set)
    return values, {name: values.pop(name) for name in model.sizes if name in values}


def _plot_instead(options: Options, outcome: Outcome) -> int:
    from analogsim.patch.shipped import stem

    model = inputs.load_model(options, outcome)
    with progress_bar("running") as progress:
        trace = analogsim.Computer(model).run(progress=progress)
    outcome.warn(*trace.warnings)
    outcome.note("there is no display for the panel, so the patch was run and plotted")
    # Nobody named this file, so it must not take the place of another.
    names = (f"{stem(options.file)}{f'-{n}' if n > 1 else ''}.png" for n in count(1))
    outcome.plot_path = next(name for name in names if not os.path.lexists(name))
    outcome.plot(trace)
    return DONE
