"""Frames with closed forms, and ways to look at the tube and use the mouse on it."""

import numpy as np
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QImage, QWheelEvent
from PySide6.QtWidgets import QApplication

from analogsim.gui import theme
from analogsim.gui.operating.requests import Channel, Frame
from analogsim.gui.scope.scope import Oscilloscope
from analogsim.model.settings import RunSettings

T = np.linspace(0, 10, 2001)
LEFT = Qt.MouseButton.LeftButton


def frame(*logic, repeating=False, **analog):
    channels = {name: Channel(name, T, values, scale=4.0) for name, values in analog.items()}
    channels |= {channel.name: channel for channel in logic}
    return Frame(channels, (0.0, 10.0), RunSettings(time_scale=2.0), repeating)


def gate():
    return Channel("gate", np.array([0.0, 3, 6, 10]), np.array([0.0, 1, 0, 0]), logic=True)


def opened(qtbot, shown, table=None, size=(700, 500)):
    scope = Oscilloscope()
    qtbot.addWidget(scope)
    scope.resize(*size)
    scope.set_settings(table or {}, list(shown.channels))
    scope.show_frame(shown)
    scope.show()
    QApplication.processEvents()
    return scope


def heard(signal):
    values = []
    signal.connect(values.append)
    return values


def pixels(scope):
    image = scope.display.grab().toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    rows = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)
    return rows[..., :3].astype(float)


def lit(scope, channel=0, least=110):
    """Where the tube is bright in a channel's colour."""
    seen, colour = pixels(scope), np.array(QColor(theme.CHANNELS[channel]).getRgb()[:3])
    likeness = seen @ colour / np.linalg.norm(colour) / (np.linalg.norm(seen, axis=2) + 1)
    return (likeness > 0.975) & (seen.max(axis=2) > least)


def near(mask, x, y):
    return mask[int(y) - 1 : int(y) + 2, int(x) - 1 : int(x) + 2].any()


def place(scope, name, t, value):
    time = scope.display.maps().time
    return time.x(t), time.y(name, value)


def drag(qtbot, widget, start, end):
    start, end = QPointF(*start), QPointF(*end)
    qtbot.mousePress(widget, LEFT, pos=start.toPoint())
    for share in (0.3, 0.7, 1.0):
        qtbot.mouseMove(widget, (start + (end - start) * share).toPoint())
    qtbot.mouseRelease(widget, LEFT, pos=end.toPoint())


def wheel(widget, where, notches):
    at = QPointF(*where)
    plain = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    event = QWheelEvent(at, at, QPoint(), QPoint(0, 120 * notches), *plain, False)
    QApplication.sendEvent(widget, event)
