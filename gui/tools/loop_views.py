"""What the Loops tab shows: the eigenvalues in the complex plane, and a mode's ranked loops."""

from __future__ import annotations

import cmath
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from PySide6.QtCore import QLineF, QPointF, QRectF, QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import (
    QListWidget,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from analogsim.rounding import round_up

from .. import theme
from ..operating.requests import RunRequest
from ..painting import guarded
from .scaling import Index

if TYPE_CHECKING:
    from analogsim.analysis.feedback.loops import Eigenmode, Loop


class LoopsRequest(NamedTuple):
    request: RunRequest
    time: float | None
    equilibrium: bool
    chosen: Eigenmode | None
    """A mode of an earlier answer, whose successor is wanted."""


class LoopRow(NamedTuple):
    number: int
    loop: Loop
    influence: complex
    tip: str


@dataclass(frozen=True)
class LoopsResult:
    """All that the tab shows, worked out beforehand."""

    heading: str
    modes: tuple[Eigenmode, ...] = ()
    chosen: Eigenmode | None = None
    rows: tuple[LoopRow, ...] = ()
    moment: str = ""
    explanation: str = ""
    notes: tuple[str, ...] = ()


_MARGIN, _ARM, _TRAIL = 12, 3.5, 60
_STEPS = {Qt.Key.Key_Left: 1, Qt.Key.Key_Down: 1, Qt.Key.Key_Right: -1, Qt.Key.Key_Up: -1}


class PolePlot(QWidget):
    """The eigenvalues in the complex plane, a pair by its upper pole. They leave a fading trail."""

    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.poles: list[complex] = []
        self.current = -1
        self._trail: deque[list[complex]] = deque(maxlen=_TRAIL)
        self._left = self._right = self._top = 0.0
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumSize(110, 80)
        self.setToolTip(
            "The eigenvalues. A mode on the right grows, and one off the level axis oscillates.\n"
            "Click one, or use the arrow keys, to rank its loops."
        )

    def sizeHint(self) -> QSize:
        return QSize(190, 170)

    def show_poles(self, poles: Sequence[complex], current: int) -> None:
        if not poles:
            self._trail.clear()
        elif list(poles) != self.poles:
            self._trail.append(self.poles)
        self.poles, self.current = list(poles), current
        left = max([0, *(-pole.real for pole in poles)])
        right = max([0, *(pole.real for pole in poles)])
        top = max([0, *(pole.imag for pole in poles)])
        size = max(left, right, top) or 1.0
        self._left = _steady(self._left, max(left, right / 2, size / 8))
        self._right = _steady(self._right, max(right, self._left / 5))
        self._top = _steady(self._top, max(top, size / 8))
        self.update()

    def place(self, pole: complex) -> QPointF:
        area = QRectF(self.rect()).adjusted(_MARGIN, _MARGIN, -_MARGIN, -_MARGIN)
        across = (pole.real + self._left) / (self._left + self._right)
        up = pole.imag / self._top / 2
        return QPointF(area.left() + across * area.width(), area.center().y() - up * area.height())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        def distance(index: int) -> float:
            pair = self.poles[index], self.poles[index].conjugate()
            return min(QLineF(self.place(pole), event.position()).length() for pole in pair)

        if self.poles:
            self.chosen.emit(min(range(len(self.poles)), key=distance))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self.poles and (step := _STEPS.get(Qt.Key(event.key()))):
            self.chosen.emit((self.current + step) % len(self.poles))
        else:
            super().keyPressEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor(theme.EDGE if self.hasFocus() else theme.PLATE))
            painter.setBrush(QColor(theme.WELL))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 4, 4)
            if self.poles:
                self._paint_axes(painter)
                self._paint_poles(painter)

    def _paint_axes(self, painter: QPainter) -> None:
        x, y = self.place(0).toPoint().x() + 0.5, self.place(0).toPoint().y() + 0.5
        width, height = self.width() - 1, self.height() - 1
        painter.fillRect(QRectF(x, 1, width - x, height - 1), theme.tint(theme.FAULT, 0.07))
        painter.setPen(QColor(theme.EDGE))
        painter.drawLines([QLineF(1, y, width, y), QLineF(x, 1, x, height)])
        left, right, top = (self.place(z) for z in (-self._left, self._right, 1j * self._top))
        painter.drawLines([QLineF(end.x(), y - 3, end.x(), y + 3) for end in (left, right)])
        painter.drawLine(QLineF(x - 3, top.y(), x + 3, top.y()))
        painter.setPen(QColor(theme.DIM))
        painter.setFont(theme.font(10))
        below, flag = QRectF(4, y + 6, width - 7, 14), Qt.AlignmentFlag
        painter.drawText(below, flag.AlignLeft, theme.figure(-self._left))
        painter.drawText(below, flag.AlignRight, theme.figure(self._right))
        painter.drawText(
            QRectF(0, top.y() - 7, x - 6, 14), flag.AlignRight, f"{theme.figure(self._top)}i"
        )

    def _paint_poles(self, painter: QPainter) -> None:
        for age, poles in enumerate(reversed(self._trail)):
            painter.setPen(QPen(theme.tint(theme.LOGIC, 0.4 * (1 - age / _TRAIL)), 2))
            painter.drawPoints([self.place(z) for pole in poles for z in (pole, pole.conjugate())])
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for index in sorted(range(len(self.poles)), key=lambda index: index == self.current):
            pole, is_current = self.poles[index], index == self.current
            colour = theme.ACCENT if is_current else theme.FAULT if pole.real > 0 else theme.LOGIC
            for centre in map(self.place, {pole, pole.conjugate()}):
                painter.setPen(QPen(QColor(colour), 1.6))
                for arm in (QPointF(_ARM, _ARM), QPointF(_ARM, -_ARM)):
                    painter.drawLine(centre - arm, centre + arm)
                if is_current:
                    painter.setPen(theme.tint(colour, 0.6))
                    painter.drawEllipse(centre, 8, 8)


def _steady(extent: float, needed: float) -> float:
    """The axes keep still while they will do, so that it is the poles that are seen to move."""
    return extent if needed <= extent <= 5 * needed else round_up(1.05 * needed)


_ROW, _BAR = 20, 56
_SIGNS = {"reinforcing": "+", "balancing": "−", "inactive": "0"}


class LoopList(QListWidget):
    """A mode's loops, ranked by influence. The selection stays with its loop as the order
    changes."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: Sequence[LoopRow] = ()
        self.largest = 1.0
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFont(theme.font(11))
        self.setUniformItemSizes(True)
        self.setItemDelegate(_LoopDelegate(self))

    def sizeHint(self) -> QSize:
        return QSize(280, 100)

    @property
    def loop(self) -> Loop | None:
        chosen = self.selectedIndexes()
        return self.rows[chosen[0].row()].loop if chosen else None

    def show_rows(self, rows: Sequence[LoopRow]) -> None:
        kept = self.loop
        with QSignalBlocker(self):
            self.clearSelection()
            while self.count() > len(rows):
                self.takeItem(self.count() - 1)
            self.addItems([""] * (len(rows) - self.count()))
            self.rows = rows
            for index, (_, loop, _, tip) in enumerate(rows):
                item = self.item(index)
                item.setText(loop.name)
                item.setToolTip(theme.tip(tip))
                item.setSelected(kept is not None and loop.blocks == kept.blocks)
        parts = (abs(part) for row in rows for part in (row.influence.real, row.influence.imag))
        self.largest = max((part for part in parts if part > 0), default=1.0)
        self.viewport().update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        item = self.itemAt(event.position().toPoint())
        if item is None or item.isSelected():
            self.clearSelection()
        else:
            super().mousePressEvent(event)


class _LoopDelegate(QStyledItemDelegate):
    def __init__(self, ranking: LoopList) -> None:
        super().__init__(ranking)
        self._ranking = ranking

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(120, _ROW)

    @guarded
    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        number, loop, influence, _ = self._ranking.rows[index.row()]
        area, middle = QRectF(option.rect), Qt.AlignmentFlag.AlignVCenter
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(area, QColor(theme.EDGE))
        elif option.state & QStyle.StateFlag.State_MouseOver:
            painter.fillRect(area, QColor(theme.PLATE))
        label, widest = f"L{number}", f"L{max(row.number for row in self._ranking.rows)}"
        indent = option.fontMetrics.horizontalAdvance(widest) + 10
        painter.setPen(QColor(theme.DIM))
        painter.drawText(area.adjusted(4, 0, 0, 0), middle, label)
        painter.drawText(area.adjusted(indent, 0, 0, 0), middle, f"({_SIGNS[loop.polarity]})")
        text = area.adjusted(indent + 22, 0, -_BAR - 8, 0)
        name = option.fontMetrics.elidedText(
            loop.name, Qt.TextElideMode.ElideRight, int(text.width())
        )
        painter.setPen(QColor(theme.TEXT if influence else theme.DIM))
        painter.drawText(text, middle, name)
        if cmath.isnan(influence):
            return
        zero, y = area.right() - 4 - _BAR / 2, area.center().y()
        painter.fillRect(QRectF(zero, area.top(), 1, area.height()), theme.tint(theme.DIM, 0.4))
        for part, top, colour in (
            (influence.real, -5, theme.GOOD),
            (influence.imag, 1, theme.LOGIC),
        ):
            bar = QRectF(zero, y + top, part / self._ranking.largest * _BAR / 2, 4)
            painter.fillRect(bar.normalized(), QColor(colour))
