"""The panel's speed, from the mouse to the painted display, with four traces at 1920×1080."""

from __future__ import annotations

import gc
import os
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QEvent, QEventLoop, QObject, QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from analogsim.gui import app, files, theme
from analogsim.gui.app import create_window
from analogsim.gui.editing.tables import put
from benchmarks import measure

_LEFT, _PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
_LORENZ = "lorenz", ["x", "y", "z", "xy"]
_ECONOMY = "national-economy", ["I0", "W2", "P4", "spending"]


class Bench(QObject):
    def __init__(self, example: str, channels: list[str]) -> None:
        super().__init__()
        self.window = window = create_window()
        self._painted: object = None
        window.scope.display.installEventFilter(self)
        window.resize(1920, 1080)
        window.show()
        document, source = files.read(example)
        document = put(document, ("panel", "scope", "channels"), channels)
        self.until_painted(lambda: window.file_manager.take(document, source))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.Paint:
            self._painted = self.window.machine.outcome
        return False

    def until_painted(self, act: Callable[[], object]) -> None:
        """Act, and wait until the display has painted the new run that follows from it."""
        machine, before = self.window.machine, self._painted
        act()
        while not (machine.is_current and self._painted is machine.outcome):
            QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        if self._painted is before or not machine.outcome or machine.outcome.stopped:
            raise RuntimeError("the action gave no new trace")

    def move(self, to: QPoint) -> None:
        QTest.mouseMove(self.window.windowHandle(), to)

    def press(self, at: QPoint) -> None:
        self.move(at)
        QTest.mousePress(self.window.windowHandle(), _LEFT, _PLAIN, at)

    def release(self, at: QPoint) -> None:
        QTest.mouseRelease(self.window.windowHandle(), _LEFT, _PLAIN, at)

    def jack(self, block: str, source: str, gain: float) -> QPoint:
        panel = self.window.panel
        jacks = panel.board.modules[block].face.inputs
        jack = next(j for j in jacks if (j.key, j.source, j.gain) == ("in", source, gain))
        return panel.viewport().mapTo(self.window, panel.mapFromScene(panel.board.jack_at(jack)))

    def repatch(self, count: int) -> float:
        """Move lorenz's y_loss between gains 1 and 10. The seconds from the drop to the trace."""
        old, new = (10, 1) if count % 2 else (1, 10)
        start, end = self.jack("y", "y_loss", old), self.jack("y", "", new)
        self.press(start)
        self.move(end)
        QApplication.processEvents()
        return measure.seconds(lambda: self.until_painted(lambda: self.release(end)))

    def close(self) -> None:
        self.window.editor.history.setClean()
        self.window.close()


def turning(patch: tuple[str, list[str]], knob: str, target: float, frames: int = 300) -> None:
    """The mouse waits for each frame, so nothing is gained by the two threads overlapping."""
    bench = Bench(*patch)
    control = bench.window.rack.knob(knob)
    middle = control.mapTo(bench.window, control.rect().center())
    bench.press(middle)
    ours, both = time.thread_time(), time.process_time()
    spots = [middle + QPoint(0, 5 + abs(frame % 60 - 30)) for frame in range(frames)]
    taken = [measure.seconds(lambda s=s: bench.until_painted(lambda: bench.move(s))) for s in spots]
    ours, both = time.thread_time() - ours, time.process_time() - both
    bench.release(middle)
    bench.close()
    measure.at_least(
        f"{patch[0]}: knob to painted frame", 1 / statistics.median(taken), target, "/s"
    )
    window, engine = 1e3 * ours / frames, 1e3 * (both - ours) / frames
    name = f"  CPU a frame: window {window:.1f} ms, engine {engine:.1f} ms"
    measure.at_most(name, window + engine, round(1e3 / target, 1), "ms")


def repatching() -> None:
    bench = Bench(*_LORENZ)
    taken = [bench.repatch(count) for count in range(100)]
    measure.at_most("lorenz: a moved cord to its trace", 1e3 * statistics.median(taken), 100, "ms")
    before = _megabytes()
    for count in range(1000):
        bench.repatch(count)
    name = f"memory after 1,000 more, from {before:.0f} MB"
    measure.at_most(name, _megabytes(), 1.05 * before // 1, "MB")
    bench.close()


def _megabytes() -> float:
    gc.collect()
    status = Path("/proc/self/status")
    sizes = re.findall(r"VmRSS:\s*(\d+)", status.read_text() if status.exists() else "")
    return float(sizes[0] if sizes else "nan") / 1e3


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    sys.setswitchinterval(app._SWITCH_SECONDS)
    theme.dress(QApplication())
    measure.heading("The panel")
    with tempfile.TemporaryDirectory() as os.environ["ANALOGSIM_STATE"]:
        turning(_LORENZ, "rho", 60)
        turning(_ECONOMY, "c", 30)
        repatching()
