"""The classic analog-computer symbols, as pieces of SVG that know the room they take.

Signals flow from left to right, and every outline ends at the output, (WIDTH, HEIGHT / 2). The
outline tells the family: triangles amplify, circles attenuate, pentagons multiply, square boxes
shape or store a signal, and round-ended ones are sources. There is no text, so no font is needed.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from html import escape
from typing import NamedTuple
from unicodedata import east_asian_width

WIDTH, HEIGHT = 56, 40


def _line(path: str) -> str:
    return f'<path d="{path}"/>'


def _faint(path: str) -> str:
    """An axis or a guide, which recedes when the symbol is drawn small."""
    return f'<path d="{path}" stroke-width="1" stroke-opacity="0.45"/>'


def _solid(path: str) -> str:
    return f'<path d="{path}" fill="currentColor"/>'


def _ring(x: float, y: float, radius: float) -> str:
    return f'<circle cx="{x}" cy="{y}" r="{radius}"/>'


def _dots(*centres: tuple[float, float]) -> str:
    return "".join(
        f'<circle cx="{x}" cy="{y}" r="2.2" fill="currentColor" stroke="none"/>' for x, y in centres
    )


_BOX = '<rect x="7" y="4" width="48" height="32" rx="2.5"/>'
_SOURCE = '<rect x="5" y="5" width="50" height="30" rx="15"/>'
_GRAPH = _BOX + _faint("M12 20H50M31 8V32")
_TRIANGLE = _line("M15 2L55 20L15 38Z")
_BARRED_TRIANGLE = _line("M17 2L55 20L17 38ZM17 2H8V38H17")
_PENTAGON = _line("M9 4H39L55 20L39 36H9Z")
_POT = _ring(39, 20, 16)
_SHIELD = _line("M15 4H24Q45 4 55 20Q45 36 24 36H15Q25 20 15 4Z")

_DRAWINGS = {
    "integrator": _BARRED_TRIANGLE + _line("M31.5 13.5C26 11 30 29 24.5 26.5"),
    "summer": _TRIANGLE + _line("M32 14H22L28 20L22 26H32"),
    "inverter": _line("M25 6L55 20L25 34Z") + _line("M31 20H39"),
    "amplifier": _line("M17 2L55 20L17 38Q1 20 17 2Z"),
    "constraint": _BOX + _line("M15 16.5H28M15 23.5H28") + _ring(41, 20, 7),
    "pot": _POT + _line("M39 20L46 11") + _dots((39, 20)),
    "servo_pot": _POT + _line("M22 37L53 6") + _solid("M55 4L52.8 10.6L48.4 6.2Z"),
    "multiplier": _PENTAGON + _line("M21 13L35 27M35 13L21 27"),
    "divider": _PENTAGON + _line("M19 20H37") + _dots((28, 12.5), (28, 27.5)),
    "function": _GRAPH + _line("M13 20C19 34 25 34 31 20S43 6 49 20"),
    "dfg": _BOX + _line("M14 29L24 13L36 23L48 11") + _dots((14, 29), (24, 13), (36, 23), (48, 11)),
    "limiter": _GRAPH + _line("M13 29H24L38 11H49"),
    "dead_zone": _GRAPH + _line("M13 31L23 20H39L49 9"),
    "formula": _BOX + _line("M28 11C20 7 24 33 16 29M18 17H27") + _line("M34 16.5H47M34 23.5H47"),
    "comparator": _TRIANGLE + _line("M19.5 25.5H26.5V14.5H32") + _solid("M43 14.6L55 20L43 25.4Z"),
    "relay": _BOX
    + _line("M47 20L22 14")
    + _faint("M34 18V36")
    + _dots((17, 13), (17, 27), (47, 20)),
    "and": _line("M15 4H39A16 16 0 0 1 39 36H15Z"),
    "or": _SHIELD,
    "xor": _SHIELD + _line("M8 4Q18 20 8 36"),
    "not": _line("M19 5L47 20L19 35Z") + _ring(51, 20, 4),
    "flipflop": _BOX + _line("M7 20H55") + _solid("M14 10H27V14H14ZM35 26H48V30H35Z"),
    "counter": _BOX + _line("M20 11V29M27.3 11V29M34.7 11V29M42 11V29M14 26L48 14"),
    "monostable": _BOX + _line("M13 28H24V12H38V28H49"),
    "trigger": _TRIANGLE + _line("M19.5 26H34M26 26V14M22.5 18L26 14L29.5 18"),
    "schedule": _SOURCE + _line("M13 27H47M20 27V13M30 27V13M40 27V13"),
    "register": _BOX + _line("M13 27H25V14H38V21H49") + _dots((25, 14), (38, 21)),
    "track_store": _BARRED_TRIANGLE + _solid("M8 20H17V38H8Z") + _line("M21 27L27 18H38"),
    "converter": _BOX + _line("M13 30H22V23.3H31V16.7H40V10H49"),
    "backlash": _BOX + _line("M14 29H30L48 11H32Z"),
    "transfer": _BOX
    + _line("M15 20H47M29 10L31.5 8V16")
    + _line("M35 25C25 22 26 28 31 28S36 34 27 31"),
    "delay": _BOX + _faint("M12 29H17V11H24") + _line("M23 20H34M30 16L34 20L30 24M32 29H41V11H50"),
    "clock": _SOURCE + _line("M12 26H18V14H26V26H34V14H42V26H48"),
    "function_switch": _SOURCE + _line("M17 24L40 12") + _dots((17, 24), (43, 24)),
    "noise": _SOURCE + _line("M12 21L16 16L20 26L25 10L29 29L33 16L37 23L42 13L45 23L48 20"),
    "time": _SOURCE + _faint("M17 28H43V12") + _line("M17 28L43 12"),
    "data": _SOURCE + _dots((15, 23), (22.5, 15), (30, 26), (37.5, 20), (45, 14)),
    "input": _ring(43, 20, 12) + _ring(43, 20, 5) + _line("M10 20H25M19 14L25 20L19 26"),
    "macro": _BOX + _line("M13 11L27 20L13 29ZM35 11L49 20L35 29ZM27 20H35"),
}

_BACKS = {
    "integrator": 8,
    "track_store": 8,
    "summer": 15,
    "comparator": 15,
    "trigger": 15,
    "inverter": 25,
    "amplifier": 9,
    "pot": 23,
    "servo_pot": 23,
    "multiplier": 9,
    "divider": 9,
    "and": 15,
    "or": 20,
    "xor": 13,
    "not": 19,
}


def back(type_name: str) -> float:
    """Where a level line through the output meets the left of the outline."""
    return _BACKS.get(type_name, 7)


def symbol(type_name: str, colour: str, stroke: float = 1.6) -> str:
    """A `<g>` that draws this type of block, or a plain box for a type that has no symbol."""
    ink = escape(colour)
    drawing = _DRAWINGS.get(type_name, _BOX).replace("currentColor", ink)
    return (
        f'<g fill="none" stroke="{ink}" stroke-width="{stroke:.3g}" '
        f'stroke-linejoin="round" stroke-linecap="round">{drawing}</g>'
    )


FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"
TAG_HEIGHT = 16

Spot = tuple[int, int]

# XML can hold none of these, even as a character reference.
_UNWRITABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_EMS = {
    **dict.fromkeys(" ijlftI.,:;'|!/()[]·", 0.3),
    **dict.fromkeys("ABCDEFGHKNOPQRSTUVXYZ&w", 0.72),
    **dict.fromkeys("mMW%@…→", 0.95),
}


class Rect(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    def moved(self, x: float, y: float) -> Rect:
        return Rect(self.left + x, self.top + y, self.right + x, self.bottom + y)

    def grown(self, margin: float) -> Rect:
        return Rect(
            self.left - margin, self.top - margin, self.right + margin, self.bottom + margin
        )


class Mark(NamedTuple):
    """A piece of SVG, with its bounds."""

    svg: str
    room: Rect


def around(rects: Iterable[Rect]) -> Rect:
    lefts, tops, rights, bottoms = zip(*rects, strict=True)
    return Rect(min(lefts), min(tops), max(rights), max(bottoms))


def escaped(words: str) -> str:
    """Users' text on one line, safe in an element or an attribute of SVG and HTML."""
    return escape(_UNWRITABLE.sub("\ufffd", " ".join(words.split())))


def width_of(words: str, size: float) -> float:
    """An estimate on the wide side, since the reader's font is not known."""
    return size * sum(_EMS.get(c, 1 if east_asian_width(c) in "WF" else 0.58) for c in words)


def text(
    words: str, x: float, y: float, size: float = 11, anchor: str = "middle", style: str = ""
) -> Mark:
    """A line of text on the baseline `y`. Its style is "bold", "italic" or neither."""
    width = width_of(words, size) * (1.06 if style == "bold" else 1)
    left = x - width * {"start": 0, "middle": 0.5, "end": 1}[anchor]
    font = {"bold": ' font-weight="bold"', "italic": ' font-style="italic"', "": ""}[style]
    return Mark(
        f'<text x="{x:g}" y="{y:g}" font-size="{size:g}" text-anchor="{anchor}"{font}>'
        f"{escaped(words)}</text>",
        Rect(left, y - 0.75 * size, left + width, y + 0.2 * size),
    )


def stroke(path: str, kind: str, dashed: bool = False, **data: str) -> str:
    """A wire, a lead or an outline. `data` says what it stands for, to programs that read it."""
    extra = "".join(f' data-{key}="{escaped(value)}"' for key, value in data.items())
    dashes = ' stroke-dasharray="5 3"' if dashed else ""
    return f'<path class="{kind}" d="{path}" fill="none" stroke="#000"{dashes}{extra}/>'


def tag_width(words: str) -> int:
    return 10 * round((width_of(words, 11) + 15) / 10)


def tag(words: str, right: float, y: float, pointed: bool) -> Mark:
    """A flag that names a net, or a round-ended one for a reference."""
    left, half = right - tag_width(words), TAG_HEIGHT // 2
    if pointed:
        ends = f"H{right - 6:g}L{right:g} {y:g}L{right - 6:g} {y + half:g}H{left:g}Z"
        outline = f"M{left:g} {y - half:g}{ends}"
    else:
        arc = f"a{half} {half} 0 0 1 0"
        ends = f"H{right - half:g}{arc} {2 * half}H{left + half:g}{arc} {-2 * half}Z"
        outline = f"M{left + half:g} {y - half:g}{ends}"
    label = text(words, (left + right) / 2 - 2 * pointed, y + 4)
    return Mark(
        f'<g class="tag">{stroke(outline, "outline")}{label.svg}</g>',
        Rect(left, y - half, right, y + half),
    )
