"""A user of the whole window. Events enter where the window system's do, and Qt routes them."""

import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLineEdit

from analogsim.gui.app import create_window
from analogsim.gui.dialogs import Button
from analogsim.gui.panel.module import CONTROL, WIDTH

from .test_scope_support import lit, near, place

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
PLAIN, SHIFT = Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ShiftModifier
PATIENCE_SECONDS = 180  # the first run of all compiles the solver


class User:
    def __init__(self):
        self.window = window = create_window()
        self.editor, self.machine = window.editor, window.machine
        self.panel, self.board = window.panel, window.panel.board
        self.notices, self.questions, self.surprises, self._answers = [], [], [], []
        self.editor.notice.connect(self.notices.append)
        self._watch = QTimer(window, interval=5)
        self._watch.timeout.connect(self._answer)
        self._watch.start()
        window.resize(1366, 768)
        window.show()
        window.file_manager.new()
        self._activate()

    def leave(self):
        self._watch.stop()
        self.editor.history.setClean()
        self.window.file_manager.about_to_save.disconnect()
        self.window.close()
        self.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    # Waiting

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_SECONDS
        QApplication.processEvents()
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.001)
            QApplication.processEvents()

    def outcome(self):
        self.until(lambda: self.machine.is_current)
        return self.machine.outcome

    # Files and dialogs

    def open(self, text, name="mine.patch.toml"):
        """Open a new file with this text, dropping any changes in hand."""
        path = Path(name).absolute()
        path.write_bytes(text.encode())
        self.editor.history.setClean()
        self.window.file_manager.open(path)
        self.outcome()
        return path

    @contextmanager
    def answering(self, *answers):
        """Each dialog in turn gets a button, or a file's name. All of them must appear."""
        self._answers = list(answers)
        yield
        self.until(lambda: not self._answers and not QApplication.activeModalWidget())
        if self.window.isVisible():
            self._activate()

    def _answer(self):
        if (dialog := QApplication.activeModalWidget()) is None:
            return
        is_file = isinstance(dialog, QFileDialog)
        self.questions.append(dialog.windowTitle() if is_file else dialog.text())
        if not self._answers:
            self.surprises.append(self.questions[-1])
            dialog.reject()
        elif not is_file:
            QTest.mouseClick(dialog.button(self._answers.pop(0)), LEFT)
        elif (name := self._answers.pop(0)) == Button.Cancel:
            dialog.reject()
        else:
            dialog.findChild(QLineEdit, "fileNameEdit").setText(str(name))
            dialog.accept()

    def _activate(self):
        self.until(lambda: self.window.isActiveWindow() or self.window.activateWindow())

    # Places, in the window's coordinates

    def on(self, widget, point=None):
        return widget.mapTo(self.window, widget.rect().center() if point is None else point)

    def at(self, x, y):
        """A point of the board."""
        return self._seen(QPointF(x, y))

    def title(self, name):
        return self._seen(self.board.modules[name].pos() + QPointF(WIDTH / 2, 10))

    def dial(self, name):
        return self._seen(self.board.modules[name].pos() + CONTROL.center())

    def output(self, source):
        return self._seen(self.board.output_at(source))

    def jack(self, block, key="in", source="", gain=None):
        """The first free jack of a key, or the one that holds a source."""
        jacks = self.board.modules[block].face.inputs
        found = (j for j in jacks if (j.key, j.source) == (key, source) and gain in (None, j.gain))
        return self._seen(self.board.jack_at(next(found)))

    def knob(self, name):
        return self.on(self.window.rack.knob(name))

    def _seen(self, point):
        return self.on(self.panel.viewport(), self.panel.mapFromScene(point))

    # The mouse and the keys

    def point(self, at):
        QTest.mouseMove(self.window.windowHandle(), at)

    def press(self, at, button=LEFT, keys=PLAIN):
        self.point(at)
        QTest.mousePress(self.window.windowHandle(), button, keys, at)

    def release(self, at, button=LEFT, keys=PLAIN):
        QTest.mouseRelease(self.window.windowHandle(), button, keys, at)

    def click(self, at, button=LEFT, keys=PLAIN):
        self.press(at, button, keys)
        self.release(at, button, keys)

    def double_click(self, at):
        self.point(at)
        QTest.mouseDClick(self.window.windowHandle(), LEFT, PLAIN, at)

    def drag(self, start, end, button=LEFT):
        self.press(start, button)
        for share in (0.3, 0.7, 1.0):
            self.point(start + (end - start) * share)
        self.release(end, button)

    def wheel(self, at, notches):
        self.point(at)
        QTest.wheelEvent(self.window.windowHandle(), QPointF(at), QPoint(0, 120 * notches))

    def keys(self, *chords):
        for chord in chords:
            keys = QKeySequence(chord)[0]
            QTest.keyClick(self.window.windowHandle(), keys.key(), keys.keyboardModifiers())

    def enter(self, text):
        for letter in text:
            QTest.keyClick(self.window.windowHandle(), letter)
        self.keys("Return")

    def choose(self, menu, text):
        if not menu.isVisible():
            menu.popup(self.window.mapToGlobal(QPoint(20, 20)))
        action = next(each for each in menu.actions() if text in each.text().replace("&", ""))
        QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(action).center())
        self._activate()

    def add(self, letters, x, y):
        self.click(self.at(x, y))
        self.enter(letters)
        return self.editor.selection[0]

    def set_knob(self, name, value):
        self.click(self.knob(name))
        self.enter(str(value))

    def undo_all(self):
        self.panel.setFocus()
        for _ in range(self.editor.history.index()):
            self.keys("Ctrl+Z")
        assert not self.editor.history.canUndo()

    # Looking

    @property
    def blocks(self):
        return self.editor.document["blocks"]

    @property
    def messages(self):
        self.outcome()
        messages = self.window.messages
        return [messages.item(row).text() for row in range(messages.count())]

    def sees(self, name, curve, times):
        """Whether the tube is lit along a curve in a channel's colour, and not much elsewhere."""
        self.outcome()
        scope = self.window.scope
        mask = lit(scope, scope.display.scene.names.index(name))
        on, off = (
            np.mean([near(mask, x, y + shift) for x, y in spots])
            for spots in [[place(scope, name, t, curve(t)) for t in times]]
            for shift in (0, 25)
        )
        return on > 0.9 and off < 0.2  # where two channels cross, the colour is neither's
