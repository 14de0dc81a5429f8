"""Starting the panel."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from PySide6.QtCore import QBuffer, QEventLoop, QLoggingCategory, QSize, QTimer
from PySide6.QtWidgets import QApplication

from analogsim import Patch
from analogsim.textfiles import StrPath, write_bytes

from . import files, theme
from .editing import knobs
from .faceplate import page as faceplate
from .painting import symbol_icon
from .tools import equations, fitting, identifying, loops, scaling, sectors, sheet, sweeps, targets
from .window import MainWindow

# The engine's thread runs Python while it compiles; the window must not wait 5 ms for each turn.
_SWITCH_SECONDS = 0.0005
_PICTURE, _LARGEST = QSize(1366, 768), QSize(1920, 1080)
_TOOLS = equations, scaling, faceplate, sheet, sweeps, targets, loops, sectors, fitting, identifying


def create_window() -> MainWindow:
    """The main window with every tool installed, in the order of their tabs and menu entries."""
    window = MainWindow()
    for tool in _TOOLS:
        tool.install(window)
    return window


def launch(
    file: StrPath,
    settings: Mapping[str, float],
    screenshot: StrPath | None = None,
    size: tuple[int, int] | None = None,
    sizes: Mapping[str, float] | None = None,
) -> None:
    """Open a file, and run until the window is closed or its picture is taken.

    `size` is the window's, and `sizes` are those of the equations' arrays.
    """
    document, source = files.read(file, sizes=sizes)
    if settings:
        settings = Patch(document, source).model.checked(settings)
    with _noting_ctrl_c() as interrupted:
        window = _show_window(screenshot is not None, size)
        if interrupted.is_set():
            window.machine.close()
            raise KeyboardInterrupt
        for name, value in settings.items():
            document = knobs.turned(document, name, value)
        window.file_manager.take(document, source, saved=not settings)
        if screenshot:
            _photograph(window, screenshot, interrupted)
        else:
            _run_until_closed(window, interrupted)


@contextmanager
def _noting_ctrl_c() -> Iterator[threading.Event]:
    """It is raised only at the end, since Qt would print it and carry on."""
    interrupted = threading.Event()
    before = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before)
    if interrupted.is_set():
        raise KeyboardInterrupt


def _show_window(screenshot: bool, size: tuple[int, int] | None) -> MainWindow:
    sys.setswitchinterval(_SWITCH_SECONDS)
    application = QApplication(sys.argv[:1])
    if application.platformName() in ("offscreen", "minimal"):
        # Qt warns of each thing that a window with no screen cannot do.
        QLoggingCategory.setFilterRules("default.warning=false")
    application.setApplicationName("analogsim")
    application.setWindowIcon(symbol_icon("integrator", theme.ACCENT))
    theme.dress(application)
    window = create_window()
    room = application.primaryScreen().availableGeometry().size()
    usual = _PICTURE if screenshot else room.boundedTo(_LARGEST)
    window.resize(QSize(*size) if size else usual)
    if usual == room and not (size or screenshot):
        window.showMaximized()  # the room does not allow for the window's frame
    else:
        window.show()
    return window


def _run_until_closed(window: MainWindow, interrupted: threading.Event) -> None:
    """Ctrl+C in the terminal ends it too, and leaves unsaved work to be recovered."""
    QTimer.singleShot(0, window.file_manager.recover)
    heartbeat = QTimer(window, interval=200)  # Python sees a signal only while it runs
    heartbeat.timeout.connect(lambda: QApplication.exit(1) if interrupted.is_set() else None)
    heartbeat.start()
    if QApplication.exec():
        window.file_manager.guard()
        window.machine.close()


def _photograph(window: MainWindow, path: StrPath, interrupted: threading.Event) -> None:
    try:
        while not (window.machine.is_current or interrupted.is_set()):
            _wait(20)
        _wait(100)
        if interrupted.is_set():
            return
        picture = QBuffer()  # Qt would not say why it cannot write a file
        window.grab().save(picture, "PNG")
        write_bytes(path, bytes(picture.data().data()))
    finally:
        window.file_manager.close()
        window.machine.close()


def _wait(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()
