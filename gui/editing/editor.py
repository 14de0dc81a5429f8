"""The open document, with its undo stack, selection and problems. Every view works through it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from analogsim import Problem
from analogsim.patch.documents import Document, same
from analogsim.patch.netlist import Source

from . import knobs
from .blocks import name_refusal, renamed_in
from .tables import blank, table


class Editor(QObject):
    changed = Signal()
    opened = Signal()
    """Another patch has taken this one's place. `changed` has been sent already."""
    selection_changed = Signal()
    problems_changed = Signal()
    dragging_changed = Signal(bool)
    notice = Signal(str)
    """Why something was refused, or what was done, for the status line."""

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.document, self.source = blank(), Source()
        self.history = QUndoStack(self)
        self.selection: tuple[str, ...] = ()
        self.problems: Sequence[Problem] = ()
        self.homes: dict[str, float] = {}
        """Where each knob first stood, and goes back to."""
        self.amend: Callable[[Document, Document], Document] = lambda before, after: after
        """Lets the panel add to an edit, within the same step of undo."""
        self.openings = 0
        """Tells one opened patch from the next."""
        self._drags, self.is_dragging = 0, False

    def open(self, document: Document, source: Source) -> None:
        self.source, self.homes, self.openings = source, {}, self.openings + 1
        self.history.clear()
        self.select(())
        self.report(())
        self.show(document)
        self.opened.emit()

    def apply(self, text: str, document: Document, merge: bool = False, amend: bool = True) -> None:
        """Make an edit. All edits of a drag are one step, as are like-named ones that `merge`."""
        if document != self.document:
            run = ("drag", self._drags) if self.is_dragging else ("merge", text) if merge else None
            after = self.amend(self.document, document) if amend else document
            self.history.push(_Edit(self, text, after, run))

    def rebuild(self, text: str, document: Document, amend: bool = True) -> None:
        """An edit, such as rescaling, after which a knob that it moves has a new home."""
        if document != self.document:
            old = knobs.values(self.document)
            moved = {n: v for n, v in knobs.values(document).items() if v != old.get(n)}
            after = self.amend(self.document, document) if amend else document
            self.history.push(_Edit(self, text, after, None, moved))

    def reload(self, document: Document, source: Source) -> None:
        """Take the file's new contents, as a step that can be undone."""
        self.source = source
        if not same(document, self.document):
            self.homes = {}
            self.history.push(_Edit(self, "reload", document, None))
        self.history.setClean()

    def rewrite(self, change: Callable[[Document], Document]) -> None:
        """Change the document along with all that undo and redo can make of it."""
        for step in map(self.history.command, range(self.history.count())):
            if isinstance(step, _Edit):
                step.before, step.after = change(step.before), change(step.after)
        self.show(change(self.document))

    def turn(self, knob: str, value: float, merge: bool = False) -> None:
        self.apply(f"turn {knob}", knobs.turned(self.document, knob, value), merge)

    def set_dragging(self, dragging: bool) -> None:
        if dragging != self.is_dragging:
            self._drags, self.is_dragging = self._drags + 1, dragging
            self.dragging_changed.emit(dragging)

    def select(self, names: Iterable[str]) -> None:
        if (names := tuple(names)) != self.selection:
            self.selection = names
            self.selection_changed.emit()

    def report(self, problems: Sequence[Problem]) -> None:
        if tuple(problems) != self.problems:
            self.problems = tuple(problems)
            self.problems_changed.emit()

    def show(self, document: Document) -> None:
        """Put a document in hand without a step of undo."""
        self.document = document
        self.homes = knobs.values(document) | self.homes
        self.changed.emit()
        self.select(name for name in self.selection if name in table(document, "blocks"))


class _Edit(QUndoCommand):
    def __init__(
        self,
        editor: Editor,
        text: str,
        after: Document,
        run: object,
        homes: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(text)
        self._homes = dict(homes or {})
        self.editor, self.before, self.after, self.run = editor, editor.document, after, run

    def id(self) -> int:
        return -1 if self.run is None else 0

    def mergeWith(self, other: QUndoCommand) -> bool:
        if not isinstance(other, _Edit) or other.run != self.run:
            return False
        self.after = other.after
        self.setObsolete(self.after == self.before)
        return True

    def redo(self) -> None:
        self._swap_homes()
        self.editor.show(self.after)

    def undo(self) -> None:
        self._swap_homes()
        self.editor.show(self.before)

    def _swap_homes(self) -> None:
        homes = self.editor.homes
        theirs = {name: homes.get(name, home) for name, home in self._homes.items()}
        self.editor.homes, self._homes = homes | self._homes, theirs


def may_rename(editor: Editor, section: str, old: str, new: str) -> bool:
    """If the name is refused, the user is told why."""
    if new == old or old not in table(editor.document, section):
        return False
    if reason := name_refusal(editor.document, new):
        editor.notice.emit(reason)
    return not reason


def rename(editor: Editor, section: str, old: str, new: str) -> None:
    for suffix in ("", ".k"):
        if old + suffix in editor.homes:
            editor.homes[new + suffix] = editor.homes[old + suffix]
    editor.apply(f"rename {old}", renamed_in(editor.document, section, old, new))
