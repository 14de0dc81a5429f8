"""One block as it is drawn: its symbol, leads, tags and captions."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil, floor
from textwrap import wrap
from typing import NamedTuple

from analogsim.model.element import REFERENCES, Input
from analogsim.model.expression import Expression
from analogsim.model.primitive import Kind
from analogsim.model.variables import Variable
from analogsim.patch.diagram import symbols
from analogsim.patch.diagram.symbols import Mark, Rect, Spot
from analogsim.patch.netlist import Patch

_LINE, _MOST_LINES = 24, 3
_MOST_FORMULA_LINES = 8  # nothing else in the diagram says what a formula does
_VARIABLE = re.compile(r"(?<![\w.])[^\W\d][\w.]*+(?!\()")
_LOOSE = re.compile(r"[-+<>=]|\s(if|and|or)\s")
_BRACKETED = re.compile(r"\([^()]*\)")


def figure(value: float, digits: int = 4) -> str:
    """A number with a true minus sign."""
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}").replace("-", "−")


def coefficient(k: float) -> str:
    """As a dial is read, unless that would lose the figures of a small one."""
    return f"{k:.4f}".removesuffix("0") if k == 0 or 0.01 <= k < 10 else figure(k, 3)


def quantity(patch: Patch, name: str) -> tuple[str, float]:
    """What a block stands for in the problem, and the scale that gives it from the output."""
    block = patch.blocks[name]
    cords = block.values.get("in", ())
    if block.type in ("inverter", "summer") and len(cords) == 1 and len(block.values) == 1:
        source, gain = cords[0]
        # minus_x is only the other sign of x. Names get shorter, so this ends.
        if gain and source in patch.blocks and name in (f"minus_{source}", f"plus_{source}"):
            what, scale = quantity(patch, source)
            return what, -scale / gain
    if _is_algebra(patch, block.label):
        return block.label, block.scale
    bare = name.removeprefix("minus_") if block.scale < 0 else name
    return bare or name, block.scale


def carries(patch: Patch, name: str) -> str:
    """The output in machine units, in the problem's terms: −x/40."""
    what, scale = quantity(patch, name)
    if scale != 1 and _needs_brackets(what):
        what = f"({what})"
    what, size = what.replace("-", "−").replace(" * ", "·").replace("*", "·"), abs(scale)
    what = what.replace("··", "^")
    if size < 1 and len(figure(1 / size, 9)) <= len(figure(size, 9)):
        what = figure(1 / size, 6) + ("·" if what[0].isdigit() else " ") + what
    elif size != 1:
        what = f"{what}/{figure(size, 6)}"
    return "−" * (scale < 0) + what


def settings(patch: Patch, name: str) -> list[str]:
    """Each setting that is not at its default, but for a pot's k and an integrator's start."""
    block, values = patch.blocks[name], patch.knobs.settings(name, {})
    drawn = {"pot": "k", "integrator": "initial"}.get(block.type)
    said = []
    for key, written in block.values.items():
        definition, value = block.definition.keys[key], values.get(key, written)
        is_power = key == "exponent" and block.values["f"] == "pow"
        if key == drawn or (value == definition.default and not is_power):
            continue
        if definition.kind is Kind.POINTS:
            said.append(f"{len(value)} points")
        elif definition.kind is Kind.TIMES:
            said += [f"{key} {', '.join(map(figure, value))}"] if value else []
        elif isinstance(value, Expression):
            said.append(f"= {value.text}" if key == "value" else f"{key} {value.text}")
        elif isinstance(value, str):
            said.append(value)
        elif not isinstance(value, tuple):
            said.append(f"{key} {figure(value, 6)}")
    return said


def notes(patch: Patch, name: str) -> list[str]:
    """The lines under a block's name."""
    block = patch.blocks[name]
    said = [] if block.label in (name, quantity(patch, name)[0]) else [block.label]
    if block.type == "pot" and block.values["k"].names:
        said.append(block.values["k"].text)
    said.append(", ".join(each.replace(" ", "\xa0", 1) for each in settings(patch, name)))
    most = _MOST_FORMULA_LINES if block.type == "formula" else _MOST_LINES
    return [line for words in said for line in wrap(words, _LINE, max_lines=most, placeholder="…")]


def _needs_brackets(algebra: str) -> bool:
    while _BRACKETED.search(algebra):
        algebra = _BRACKETED.sub("", algebra)
    return bool(_LOOSE.search(algebra))


def _is_algebra(patch: Patch, label: str) -> bool:
    names = _VARIABLE.findall(label)
    known = (name in patch.blocks or name in patch.params or name in ("t", "pi") for name in names)
    return bool(names) and len(label) <= _LINE and all(known)


_PITCH, _LEADING = 20, 12
_SUMMING = ("integrator", "summer", "amplifier", "track_store")
# The magnification of each symbol, and its half height before that.
_SIZES = {
    **dict.fromkeys((*_SUMMING, "comparator", "trigger"), (1.5, 18)),
    **dict.fromkeys(("inverter", "not"), (1.2, 14)),
    **dict.fromkeys(("pot", "servo_pot", "and", "or", "xor"), (1.0, 16)),
    "relay": (10 / 7, 16),
}
# The keys that enter from above: how far left of the tip, and where they meet the outline.
_FROM_ABOVE = {
    ("integrator", "ic"): (-40, -19),
    ("track_store", "track"): (-40, -19),
    ("relay", "control"): (-30, -23),
    ("converter", "clock"): (-30, -20),
    ("servo_pot", "drive"): (-10, -15),
}
_ROUND = ("pot", "servo_pot", "amplifier")


class Connection(NamedTuple):
    source: str
    target: str
    key: str
    gain: float


class Pin(NamedTuple):
    """Where a wire must end."""

    cord: Connection
    at: Spot
    from_above: bool


@dataclass
class BlockFigure:
    """One block as it is drawn."""

    name: str
    marks: list[Mark] = field(default_factory=list)
    pins: list[Pin] = field(default_factory=list)
    output: Spot = (10, 0)
    is_constant: bool = False

    @property
    def room(self) -> Rect:
        return symbols.around(mark.room for mark in self.marks)


def cords_into(patch: Patch, name: str) -> list[Connection]:
    """Every cord that ends on a block. A formula has one from each block that it names."""
    block, cords = patch.blocks[name], []
    for key, value in block.values.items():
        if block.definition.keys[key].kind is Kind.FORMULA:
            value = tuple(Input(used) for used in value.names if used in patch.blocks)
        plugs = value if type(value) is tuple else (value,)
        cords += [Connection(p.source, name, key, p.gain) for p in plugs if isinstance(p, Input)]
    return cords


def is_constant(block: Variable) -> bool:
    """Whether it is a pot on a reference."""
    return block.type == "pot" and block.values.get("in") in ((Input("+1"),), (Input("-1"),))


def draw_block(
    patch: Patch,
    name: str,
    cords: Sequence[Connection],
    element: str,
    tags: Mapping[Connection | str, str],
) -> BlockFigure:
    """`cords` go from top to bottom. `tags` stand in for some cords, and name their sources."""
    return _FigureBuilder(patch, name, tags).draw(cords, element, tags.get(name, ""))


class _FigureBuilder:
    def __init__(self, patch: Patch, name: str, tags: Mapping[Connection | str, str]) -> None:
        self._patch, self._name, self._tags = patch, name, tags
        self._block: Variable = patch.blocks[name]
        self._figure = BlockFigure(name)
        self._add = self._figure.marks.append
        self._zoom, half = _SIZES.get(self._block.type, (1.25, 16))
        self._half = half * self._zoom
        self._back = round((symbols.back(self._block.type) - symbols.WIDTH + 1) * self._zoom, 1)

    def draw(self, cords: Sequence[Connection], element: str, own_tag: str) -> BlockFigure:
        keys = [cord.key for cord in cords]
        above = [
            c for c in cords if (self._block.type, c.key) in _FROM_ABOVE and keys.count(c.key) == 1
        ]
        self._figure.is_constant = is_constant(self._block)
        self._symbol()
        for cord in above:
            self._lead_from_above(cord)
        bottom = self._leads_from_left([cord for cord in cords if cord not in above])
        self._setting()
        self._output(own_tag)
        self._caption(element, bottom, named=bool(own_tag))
        return self._figure

    def _symbol(self) -> None:
        kind, zoom = self._block.type, self._zoom
        flip = -1 if kind == "relay" else 1  # its control comes from above
        place = f"scale({zoom:.4g} {flip * zoom:.4g})"
        place += f" translate({1 - symbols.WIDTH} {-symbols.HEIGHT // 2})"
        drawing = symbols.symbol(kind, "#000", 1.5 / zoom)
        room = Rect(self._back, -self._half, 0, self._half)
        self._add(Mark(f'<g class="symbol" transform="{place}">{drawing}</g>', room))

    def _leads_from_left(self, cords: list[Connection]) -> float:
        """Gives the lowest point of the symbol and its leads."""
        kind = self._block.type
        levels = [_PITCH * n - _PITCH // 2 * (len(cords) - 1) for n in range(len(cords))]
        if kind == "relay" and len({cord.key for cord in cords}) == len(cords):
            levels = [-10 if cord.key == "on" else 10 for cord in cords]
        end = self._back
        if levels and (levels[-1] > self._half - 5 or (kind in _ROUND and len(levels) > 1)):
            # More inputs than the outline has room for meet on a bar.
            end -= 6 * (kind in _ROUND)
            top, bottom = levels[0] - 5, levels[-1] + 5
            bar = symbols.stroke(f"M{end:g} {top}V{bottom}M{end:g} 0H{self._back:g}", "outline")
            self._add(Mark(bar, Rect(end, top, self._back, bottom)))
        labels = [self._label(cord) for cord in cords]
        reach = max((symbols.width_of(label, 10) for label in labels), default=0)
        start = 10 * floor((end - reach - 8) / 10)
        for cord, label, y in zip(cords, labels, levels, strict=True):
            contact = 14 * (kind == "relay" and abs(y) == 10)
            self._lead(cord, f"M{start} {y}H{end + contact:g}", Rect(start + 5, y, end, y))
            if label:
                self._add(symbols.text(label, end - 4, y - 4, 10, "end"))
            if words := self._tag_for(cord):
                self._add(symbols.tag(words, start, y, pointed=cord.source not in REFERENCES))
            else:
                self._figure.pins.append(Pin(cord, (start, y), from_above=False))
        return max([self._half, *(y + 6 for y in levels)])

    def _lead_from_above(self, cord: Connection) -> None:
        x, end = _FROM_ABOVE[self._block.type, cord.key]
        self._lead(cord, f"M{x} -40V{end}", Rect(x, -35, x, end))
        label = "" if cord.key == "control" else self._label(cord)
        if label:
            self._add(symbols.text(label, x + 4, -27, 10, "start"))
        if words := self._tag_for(cord):
            self._tag_above(words, x, pointed=cord.source not in REFERENCES)
        else:
            self._figure.pins.insert(0, Pin(cord, (x, -40), from_above=True))

    def _tag_above(self, words: str, x: int, pointed: bool) -> None:
        self._add(
            symbols.tag(
                words, x + symbols.tag_width(words) / 2, -40 - symbols.TAG_HEIGHT / 2, pointed
            )
        )

    def _lead(self, cord: Connection, path: str, room: Rect) -> None:
        logic = cord.source in self._patch.blocks and self._patch.blocks[cord.source].is_logic
        self._add(
            Mark(symbols.stroke(path, "input", logic, key=cord.key, gain=repr(cord.gain)), room)
        )

    def _tag_for(self, cord: Connection) -> str:
        return (
            cord.source.replace("-", "−") if cord.source in REFERENCES else self._tags.get(cord, "")
        )

    def _label(self, cord: Connection) -> str:
        key = {"in": "", "value": "", "ic": "IC"}.get(cord.key, cord.key)
        if self._block.type == "multiplier" and len(self._block.values[cord.key]) == 1:
            key = ""  # the order of factors is of no account
        always = cord.key == "in" and self._block.type in _SUMMING
        gain = figure(cord.gain, 6) if always or cord.gain != 1 else ""
        return f"{key} ×{gain}" if key and gain else key or gain

    def _setting(self) -> None:
        values = self._patch.knobs.settings(self._name, {})
        if self._block.type == "pot":
            words = coefficient(values["k"])
            self._add(symbols.text(words, self._back / 2, -self._half - 5, 12))
        elif self._block.type == "integrator" and values["initial"]:
            x, end = _FROM_ABOVE["integrator", "ic"]
            self._add(Mark(symbols.stroke(f"M{x} -40V{end}", "start"), Rect(x, -40, x, end)))
            self._add(symbols.text("IC", x + 4, -27, 10, "start"))
            words = "+" * (values["initial"] < 0) + figure(-values["initial"])
            self._tag_above(words, x, pointed=False)

    @property
    def _carries(self) -> str:
        if self._block.is_logic or self._block.type == "pot":
            return ""
        return carries(self._patch, self._name)

    def _output(self, own_tag: str) -> None:
        lead = symbols.stroke("M0 0H10", "output", self._block.is_logic)
        self._add(Mark(lead, Rect(0, 0, 5, 0)))
        if own_tag:
            right = 10 + symbols.tag_width(own_tag)
            flag = symbols.tag(own_tag, right, 0, pointed=True)
            self._add(Mark(flag.svg, flag.room._replace(right=right - 5)))
            self._figure.output = right, 0
        if self._carries and not (own_tag and self._carries == self._name):
            self._add(symbols.text(self._carries, 4, -13 if own_tag else -7, 13, "start", "italic"))

    def _caption(self, element: str, bottom: float, named: bool) -> None:
        named = named or bool(self._carries and quantity(self._patch, self._name)[0] == self._name)
        lines = [(element, "bold"), ("" if named else self._name, "italic")]
        lines += [(note, "") for note in notes(self._patch, self._name)]
        y = ceil(bottom) + 1
        for words, style in lines:
            if words:
                y += _LEADING
                self._add(symbols.text(words, self._back / 2, y, 11 if style else 10, style=style))
