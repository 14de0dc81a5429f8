"""A mode's loops, ranked by influence."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import QRectF, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter
from PySide6.QtWidgets import QListWidget, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from ... import theme
from ...painting import guarded
from ..scaling.lists import Index
from .answers import Row

if TYPE_CHECKING:
    from analogsim.analysis.feedback.loops import Loop

_ROW, _BAR = 20, 56
_SIGNS = {"reinforcing": "+", "balancing": "−", "inactive": "0"}


class Ranking(QListWidget):
    """The choice stays with its loop as the order changes. A second click lets go of it."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: Sequence[Row] = ()
        self.largest = 1.0
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFont(theme.font(11))
        self.setUniformItemSizes(True)
        self.setItemDelegate(_Line(self))

    def sizeHint(self) -> QSize:
        return QSize(280, 100)

    @property
    def loop(self) -> Loop | None:
        chosen = self.selectedIndexes()
        return self.rows[chosen[0].row()].loop if chosen else None

    def show_rows(self, rows: Sequence[Row]) -> None:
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


class _Line(QStyledItemDelegate):
    def __init__(self, ranking: Ranking) -> None:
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
