"""The document in hand as cords on THE ANALOG THING, and edits made by way of them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from PySide6.QtCore import QObject, Signal

from analogsim import InputError, Problem
from analogsim.hardware.faceplate import repatching
from analogsim.hardware.faceplate.circuit import Circuit
from analogsim.hardware.faceplate.that import JACKS, Cord
from analogsim.hardware.machines.profile import load_machine
from analogsim.hardware.table import Wiring, is_wired, with_wiring
from analogsim.patch.documents import Document

from ..editing import knobs
from ..editing.editor import Editor
from ..editing.tables import put, table

_JUMPERED = ("rate", "initial", "min", "max", "low", "high", "hysteresis")


class Fitting(QObject):
    """While the patch does not fit there are `obstacles`, and no cords."""

    rewired = Signal()
    changed = Signal()
    """The document has, if only by a knob. `rewired` has been sent already if it is due."""

    def __init__(self, editor: Editor, parent: QObject) -> None:
        super().__init__(parent)
        self.editor, self.wiring, self.circuit = editor, Wiring(), Circuit(())
        self.obstacles: tuple[Problem, ...] = ()
        self.blocks: dict[str, str] = {}
        """For each element in use, the block that has its output."""
        self._following, self._seen = False, -1
        self._outline: object = None
        amend = editor.amend
        editor.amend = lambda before, after: self._with_cords(before, amend(before, after))
        editor.changed.connect(self._follow)

    @property
    def cords(self) -> list[Cord]:
        return [*self.wiring.cords, *self.wiring.refused]

    def signal_at(self, jack: str) -> str:
        """The block or reference that a jack carries, if any."""
        source = JACKS[jack].source or self.circuit.signals.get(jack, "")
        return self.blocks.get(source, "" if " " in source else source)

    def set_following(self, following: bool) -> None:
        self._following = following
        self._follow()

    def repatch(self, text: str, cords: Sequence[Cord], used: Sequence[str] = ()) -> None:
        before = self.editor.document
        try:
            after = repatching.repatched(self._on_that(before), cords, used)
        except InputError as error:  # a pot's formula may have been spoilt since the last look
            self.editor.notice.emit(str(error).splitlines()[0])
            return
        if table(after, "run").get("show") != table(before, "run").get("show"):
            after = put(after, ("panel", "scope", "channels"), None)  # the scope follows X Y Z U
        self.editor.apply(text, after, amend=False)

    def _on_that(self, document: Document) -> Document:
        with suppress(InputError):
            if load_machine(str(document.get("machine")), self.editor.source.folder).base == "that":
                return document
        # An empty patch has no time scale of its own yet, and 20 s would be 20,000 units.
        fresh = {} if table(document, "blocks") else {"run": repatching.blank()["run"]}
        return {**document, "machine": "that", **fresh}

    def _follow(self) -> None:
        if not self._following:
            return
        self._seen, outline = self.editor.openings, _outline(self.editor.document)
        if self.obstacles or outline != self._outline:
            self._outline = outline
            self._rewire(self.editor.document)
        self.changed.emit()

    def _rewire(self, document: Document) -> None:
        try:
            self.wiring, self.obstacles = repatching.wiring_of(document), ()
        except InputError as error:
            self.wiring, self.obstacles = Wiring(), error.problems
        self.circuit, blocks = Circuit(self.wiring.cords), table(document, "blocks")
        names = sorted(self.wiring.elements, key=lambda name: blocks[name]["type"] == "relay")
        self.blocks = {self.wiring.elements[name]: name for name in names}
        self.rewired.emit()

    def _with_cords(self, before: Document, after: Document) -> Document:
        """Write down what an edit elsewhere did to the cords, so that the next one keeps to it."""
        # Cords that have been on show may have been copied, though they were never written down.
        unwritten = self._seen == self.editor.openings and not is_wired(before)
        if (is_wired(after) or unwritten) and _outline(before) != _outline(after):
            with suppress(InputError):
                if not is_wired(after):
                    after = with_wiring(after, repatching.wiring_of(before))
                after = with_wiring(after, repatching.wiring_of(after))
        return after


def _outline(document: Document) -> object:
    """All that the cords depend on, which a turned pot leaves alone."""
    params = knobs.param_values(document)
    blocks = {
        name: {
            key: (value, knobs.evaluate(value, params) if key in _JUMPERED else None)
            for key, value in table(block).items()
            if key != "k"
        }
        for name, block in table(document, "blocks").items()
    }
    return blocks, table(document, "run").get("show"), table(document, "hardware")
