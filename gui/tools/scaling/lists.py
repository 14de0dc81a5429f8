"""The two lists of the scaling report: level bars, and findings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import (
    QListWidget,
    QListWidgetItem,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
)

from analogsim import Trace
from analogsim.hardware.machines.capacity import Finding
from analogsim.hardware.scaling.factors import UNDERUSED
from analogsim.hardware.scaling.rules import is_amplifier

from ... import theme
from ...painting import guarded

Index = QModelIndex | QPersistentModelIndex

_BLOCK = Qt.ItemDataRole.UserRole
_ROW, _FIGURE = 18, 40
_SPAN = 1.2
"""The machine units from the middle of a bar to its end."""
_MOST_FINDINGS = 200


class Level(NamedTuple):
    """How far a block swings, in machine units."""

    name: str
    low: float
    high: float

    @property
    def peak(self) -> float:
        return max(-self.low, self.high)

    @property
    def colour(self) -> str:
        if self.peak > 1 + 1e-6:
            return theme.FAULT
        return theme.GOOD if self.peak >= UNDERUSED else theme.ACCENT


class _BlockList(QListWidget):
    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setFont(theme.font(11))
        self.itemClicked.connect(self._choose)
        self.itemActivated.connect(self._choose)

    def sizeHint(self) -> QSize:
        return QSize(200, 100)

    def _choose(self, item: QListWidgetItem) -> None:
        if name := item.data(_BLOCK):
            self.chosen.emit(name)


class LevelList(_BlockList):
    """A bar for each amplifier, and for any other block that overloads."""

    def __init__(self) -> None:
        super().__init__()
        self.levels: list[Level] = []
        self.setUniformItemSizes(True)
        self.setItemDelegate(_Bar(self))
        self.setToolTip("From lowest to highest, in machine units. The marks are at −1, 0 and +1.")

    def show_trace(self, trace: Trace | None, hold: bool) -> None:
        """With `hold`, the bars keep the furthest that they have reached."""
        names = [level.name for level in self.levels]
        held = {level.name: level for level in self.levels if hold}
        self.levels = _levels(trace, held) if trace else []
        if names != [level.name for level in self.levels]:
            self.clear()
            for level in self.levels:
                item = QListWidgetItem(level.name, self)
                item.setData(_BLOCK, level.name)
        self.viewport().update()


def _levels(trace: Trace, held: dict[str, Level]) -> list[Level]:
    lit, levels = {overload.block for overload in trace.overloads}, []
    for name, block in trace.patch.blocks.items():
        if is_amplifier(block) or name in lit:
            ends = [value / block.scale for value in trace.extremes(name)]
            ends += held[name][1:] if name in held else ()
            levels.append(Level(name, min(ends), max(ends)))
    return levels


class _Bar(QStyledItemDelegate):
    def __init__(self, owner: LevelList) -> None:
        super().__init__(owner)
        self._owner = owner

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(100, _ROW)

    @guarded
    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        level, row = self._owner.levels[index.row()], QRectF(option.rect)
        painter.save()
        if option.state & (QStyle.StateFlag.State_Selected | QStyle.StateFlag.State_MouseOver):
            painter.fillRect(row, QColor(theme.PLATE))
        named = 0.36 * row.width()
        name = option.fontMetrics.elidedText(
            level.name, Qt.TextElideMode.ElideMiddle, int(named - 6)
        )
        painter.setPen(QColor(theme.TEXT))
        painter.drawText(row.adjusted(2, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, name)
        figure = f"{level.peak:.2f}" if 0.005 <= level.peak < 100 else f"{level.peak:.0e}"
        painter.setPen(QColor(theme.DIM if level.colour == theme.GOOD else level.colour))
        right = Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight
        painter.drawText(row.adjusted(0, 0, -2, 0), right, figure if level.peak else "0")

        well = row.adjusted(named, 5, -_FIGURE, -5)

        def x(value: float) -> float:
            return well.center().x() + min(max(value / _SPAN, -1), 1) * well.width() / 2

        painter.fillRect(well, QColor(theme.WELL))
        for mark in (-1, 0, 1):
            tick = QRectF(round(x(mark)), well.top() - 2, 1, well.height() + 4)
            painter.fillRect(tick, QColor(theme.DIM if mark else theme.EDGE))
        width = max(x(level.high) - x(level.low), 2)
        bar = QRectF(x(level.low), well.top() + 1, width, well.height() - 2)
        painter.fillRect(bar, QColor(level.colour))
        painter.restore()


class FindingList(_BlockList):
    def __init__(self) -> None:
        super().__init__()
        self.found: Sequence[Finding] = ()
        self._remark = ""
        self.setWordWrap(True)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setSpacing(2)

    def show_all(self, found: Sequence[Finding], if_none: str) -> None:
        if (found, if_none) == (self.found, self._remark):
            return
        self.found, self._remark = found, if_none
        scrolled = self.verticalScrollBar().value()
        self.clear()
        for finding in found[:_MOST_FINDINGS]:
            self._add(
                finding.message, theme.FAULT if finding.fault else theme.ACCENT, finding.block
            )
        if len(found) > _MOST_FINDINGS:
            self._add(f"… and {len(found) - _MOST_FINDINGS:,} more", theme.DIM)
        if not found:
            self._add(if_none, theme.DIM)
        self.doItemsLayout()
        self.verticalScrollBar().setValue(scrolled)

    def _add(self, text: str, colour: str, block: str | None = None) -> None:
        item = QListWidgetItem(text, self)
        item.setForeground(QColor(colour))
        item.setData(_BLOCK, block)
