"""The list of block types, and the search box that adds a block or goes to one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from PySide6.QtCore import QEvent, QMimeData, QObject, QPoint, QSize, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QFrame,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QVBoxLayout,
    QWidget,
)

from analogsim.patch.blocks import BLOCK_TYPES

from .. import theme
from ..editing.editor import Editor
from ..editing.tables import table
from ..painting import symbol_icon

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


class BlockPalette(QListWidget):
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


_IS_BLOCK = NAME + 1
_MOST_BLOCKS = 30
_SIZE, _ROW, _SURROUND = QSize(230, 220), 22, 44


class BlockFinder(QFrame):
    """Type a name to add a block of that type, or to go to a block of the patch."""

    type_chosen = Signal(str)
    block_chosen = Signal(str)

    def __init__(self, editor: Editor, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("finder")
        self._editor, self._view = editor, parent
        self.setStyleSheet(
            f"#finder {{ background: {theme.CASE}; border: 1px solid {theme.EDGE}; }}"
        )
        self.field = QLineEdit(placeholderText="add a type, or find a block")
        self.matches = QListWidget()
        self.matches.setIconSize(ICON_SIZE)
        self.matches.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.matches.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        column = QVBoxLayout(self)
        column.setContentsMargins(6, 6, 6, 6)
        column.addWidget(self.field)
        column.addWidget(self.matches)
        self.resize(_SIZE)
        self.field.textChanged.connect(self._list)
        self.field.installEventFilter(self)
        self.matches.itemClicked.connect(self._choose)
        self.hide()

    def open(self, text: str, at: QPoint) -> None:
        room = self._view.size() - _SIZE
        self.move(max(0, min(at.x(), room.width())), max(0, min(at.y(), room.height())))
        self.field.setText(text)
        self._list()
        self.show()
        self.field.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.FocusOut:
            self.hide()
        if event.type() != QEvent.Type.KeyPress or not isinstance(event, QKeyEvent):
            return False
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            self.matches.keyPressEvent(event)
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._choose(self.matches.currentItem())
        elif event.key() == Qt.Key.Key_Escape:
            self._choose(None)
        else:
            return False
        return True

    def _list(self) -> None:
        wanted = self.field.text().strip().casefold().replace(" ", "_")
        found = [(rank, 0, name) for rank, name in _ranked(BLOCK_TYPES, wanted)]
        blocks = _ranked(table(self._editor.document, "blocks"), wanted)
        found += [(rank, 1, name) for rank, name in sorted(blocks)[:_MOST_BLOCKS]]
        self.matches.clear()
        for _, is_block, name in sorted(found, key=lambda match: match[:2]):
            item = QListWidgetItem(f"go to {name}") if is_block else type_item(name)
            item.setSizeHint(QSize(0, _ROW))
            item.setData(NAME, name)
            item.setData(_IS_BLOCK, is_block)
            self.matches.addItem(item)
        self.matches.setCurrentRow(0)
        self.matches.setVisible(bool(found))
        self.setFixedSize(_SIZE.width(), min(_SURROUND + _ROW * len(found), _SIZE.height()))

    def _choose(self, item: QListWidgetItem | None) -> None:
        self._view.setFocus()
        self.hide()
        if item:
            (self.block_chosen if item.data(_IS_BLOCK) else self.type_chosen).emit(item.data(NAME))


def _ranked(names: Iterable[str], wanted: str) -> list[tuple[int, str]]:
    """The names that have the text in them: 0 for all of it, 1 at its start, 2 elsewhere."""
    matching = ((name, name.casefold()) for name in names if wanted in name.casefold())
    return [(2 - folded.startswith(wanted) - (folded == wanted), name) for name, folded in matching]
