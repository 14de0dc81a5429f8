"""The document as cords on THE ANALOG THING, and the graphics scene that shows them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

from PySide6.QtCore import QObject, QPointF, QRectF, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QGraphicsScene

from analogsim import InputError, Problem
from analogsim.hardware import repatching
from analogsim.hardware.faceplate.circuit import FaceplateCircuit
from analogsim.hardware.faceplate.nets import nets_of
from analogsim.hardware.faceplate.that import JACKS, Cord, elements_of
from analogsim.hardware.machines.profile import load_machine
from analogsim.hardware.repatching import POT_AT_REST
from analogsim.hardware.wiring import MachineWiring, is_wired, with_wiring
from analogsim.patch.documents import Document

from .. import theme
from ..editing import knobs
from ..editing.editor import Editor
from ..editing.tables import probed_signals, put, table
from . import geometry
from .geometry import AT
from .items import ElementLabel, FaceplateCord, Legends, Plates, PlugCounts, colour_of

_JUMPERED = ("rate", "initial", "min", "max", "low", "high", "hysteresis")


class FaceplateModel(QObject):
    """The document as the machine's cords. While it does not fit there are `obstacles`, and no
    cords."""

    rewired = Signal()
    changed = Signal()
    """The document has, if only by a knob. `rewired` has been sent already if it is due."""

    def __init__(self, editor: Editor, parent: QObject) -> None:
        super().__init__(parent)
        self.editor, self.wiring, self.circuit = editor, MachineWiring(), FaceplateCircuit(())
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
            self.wiring, self.obstacles = MachineWiring(), error.problems
        self.circuit, blocks = FaceplateCircuit(self.wiring.cords), table(document, "blocks")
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


_REACH = 10
_UNLIT = 0.22
"""The opacity of the other cords while one net is pointed at."""


class FaceplateHit(NamedTuple):
    """What is under the pointer. At most one of `jack`, `control` and `cord` is given."""

    element: str = ""
    module: str = ""
    """The element's block, if it has one."""
    jack: str = ""
    control: bool = False
    cord: Cord | None = None
    signal: str = ""


class FaceplateScene(QGraphicsScene):
    def __init__(self, model: FaceplateModel) -> None:
        super().__init__(model)
        self.setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.model, self.editor = model, model.editor
        named = elements_of("POT", "INT", "SUM", "INV", "MUL", "CMP", "XIR", "DIODE", "ZENER")
        self.labels = {element: ElementLabel(element) for element in named}
        self.leads: dict[Cord, FaceplateCord] = {}
        self._stacks, self._fixed = PlugCounts(), (Plates(), Legends())
        for item in (*self._fixed, self._stacks, *self.labels.values()):
            self.addItem(item)
        model.rewired.connect(self._hang_cords)
        model.changed.connect(self._letter)
        self.editor.selection_changed.connect(self._letter)

    def spot_at(self, point: QPointF) -> FaceplateHit:
        model, element = self.model, geometry.element_at(point)
        if jack := geometry.jack_near(point, _REACH):
            element = JACKS[jack].element
            return FaceplateHit(
                element, model.blocks.get(element, ""), jack, signal=model.signal_at(jack)
            )
        spot = FaceplateHit(element, model.blocks.get(element, ""))
        if element.startswith("POT") and geometry.knob(element).contains(point):
            return spot._replace(control=True)
        items = self.items(QRectF(point.x() - 1, point.y() - 1, 2, 2))
        hit = (cord for item in items for cord, lead in self.leads.items() if lead is item)
        if cord := next(hit, None):
            signal = "" if cord in model.wiring.refused else model.signal_at(cord[0])
            return FaceplateHit(cord=cord, signal=signal)
        return spot

    def net_at(self, spot: FaceplateHit) -> list[Cord]:
        """The cords that are joined to it, by way of either jack of an output too."""
        jack = spot.jack or (spot.cord[0] if spot.cord else "")
        if spot.cord in self.model.wiring.refused and spot.cord:
            return [spot.cord]
        nets = nets_of(self.model.cords)
        joined = {each.name for each in nets[jack].jacks} if jack in nets else set()
        if spot.signal in self.model.wiring.elements:
            joined |= {name for name in nets if self.model.signal_at(name) == spot.signal}
        return [cord for cord in self.leads if cord[0] in joined]

    def light(self, cords: Collection[Cord]) -> None:
        for cord, lead in self.leads.items():
            lead.light(cord in cords)
            lead.setOpacity(1 if cord in cords or not cords else _UNLIT)

    def show_trouble(self, overloaded: Collection[str], faulty: Collection[str]) -> None:
        elements = self.model.wiring.elements
        lit, marked = ({elements.get(name) for name in names} for names in (overloaded, faulty))
        for element, label in self.labels.items():
            label.set(overloaded=element in lit, faulty=element in marked)

    def _hang_cords(self) -> None:
        model = self.model
        for lead in self.leads.values():
            lead.remove()
        self.leads = {}
        self._stacks.plugs = Counter(end for cord in model.cords for end in cord)
        for cord in model.cords:
            refused, source = (
                cord in model.wiring.refused,
                model.circuit.signals.get(cord[0], ""),
            )
            self.leads[cord] = lead = FaceplateCord(
                self, QColor(theme.FAULT) if refused else colour_of(source)
            )
            lead.refused, lead.avoided = refused, [AT[jack] for jack in self._stacks.plugs]
            lead.hang(AT[cord[0]], AT[cord[1]])
        self._stacks.update()

    def _letter(self) -> None:
        document, model = self.editor.document, self.model
        params = knobs.param_values(document)
        colours = dict(zip(probed_signals(document), theme.CHANNELS, strict=False))
        selected = {model.wiring.elements.get(name) for name in self.editor.selection}
        for element, label in self.labels.items():
            name = model.blocks.get(element, "")
            if element.startswith("XIR"):
                name = model.blocks.get(model.circuit.served_by(element), "")
            dial = knobs.evaluate(table(document, "blocks", name).get("k", POT_AT_REST), params)
            label.set(
                name=name, dial=dial, probe=colours.get(name, ""), selected=element in selected
            )
