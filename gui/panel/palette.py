"""The list of block types. Click one, or drag it onto the panel."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QMimeData, QSize, Qt, Signal
from PySide6.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem

from analogsim.patch.blocks import BLOCK_TYPES

from .. import theme
from .hardware import symbol_icon

NAME = Qt.ItemDataRole.UserRole
ICON_SIZE = QSize(25, 18)
_MIME_TYPE = "application/x-analogsim-block-type"


def type_item(type_name: str) -> QListWidgetItem:
    kind = BLOCK_TYPES[type_name]
    icon = symbol_icon(type_name, theme.LOGIC if kind.logic else "#c3cbd5")
    item = QListWidgetItem(icon, type_name.replace("_", " "))
    item.setData(NAME, type_name)
    item.setToolTip(theme.tip(kind.help))
    item.setSizeHint(QSize(0, 22))
    return item


def dragged_type(data: QMimeData) -> str:
    name = bytes(data.data(_MIME_TYPE).data()).decode(errors="replace")
    return name if name in BLOCK_TYPES else ""


class Palette(QListWidget):
    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setIconSize(ICON_SIZE)
        self.setFont(theme.font(11))
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("function switch") + 52)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setDragDropMode(QAbstractItemView.DragDropMode.DragOnly)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for name in BLOCK_TYPES:
            self.addItem(type_item(name))
        self.itemClicked.connect(self._choose)

    def mimeData(self, items: Sequence[QListWidgetItem]) -> QMimeData:
        data = QMimeData()
        data.setData(_MIME_TYPE, items[0].data(NAME).encode())
        return data

    def startDrag(self, actions: Qt.DropAction) -> None:
        super().startDrag(actions)
        self.clearSelection()

    def _choose(self, item: QListWidgetItem) -> None:
        self.clearSelection()
        self.chosen.emit(item.data(NAME))
