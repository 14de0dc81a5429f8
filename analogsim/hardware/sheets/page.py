"""The paperwork as tables, for the terminal and as one HTML file that prints on A4 or Letter."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from analogsim.hardware.sheets.records import Breakpoints, SheetContents
from analogsim.patch.diagram import figures as captions
from analogsim.patch.diagram.drawing import Drawing
from analogsim.patch.diagram.figures import figure
from analogsim.patch.diagram.symbols import FONT, escaped

_MOST_NAMED = 12
_JACK_NAMES = (
    "An input's number is its gain. Jacks that are alike are lettered in reading order, "
    "and any of them will do."
)


@dataclass(frozen=True)
class SheetTable:
    title: str
    note: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    figures: Sequence[str] = ()
    """The headings of the columns that are set to the right."""
    ticks: bool = False
    """Whether each line is something to do, and has a box to tick."""
    blank: str = ""
    """The heading of a column to fill in by hand."""
    narrow: bool = False


def facts(sheet: SheetContents) -> list[tuple[str, str]]:
    run, machine = sheet.patch.run, sheet._profile
    end = f"{figure(run.start + run.duration, 6)} {run.time_unit}".rstrip()
    unit = f"1 {run.time_unit}" if run.time_unit else "1 unit"
    params = (
        f"{n} = {figure(p.value, 6)} {p.unit}".rstrip() for n, p in sheet.patch.params.items()
    )
    lines = [
        ("Machine", f"{machine.title}; 1 machine unit is {machine.volts:g} V"),
        ("Time scale", f"{unit} of problem time takes {_seconds(run.time_scale)}"),
        (
            "Set OP for",
            f"{_seconds(sheet.operate_seconds)}, for t = {figure(run.start, 6)} to {end}",
        ),
        ("Parameters", ", ".join(params)),
        ("Outputs", ", ".join(_outputs(sheet))),
    ]
    return [(name, words) for name, words in lines if words]


def _outputs(sheet: SheetContents) -> Iterator[str]:
    """What the oscilloscope will show, which may well be upside down."""
    blocks = {element: name for name, element in sheet.elements.items()}
    blocks |= {line.element: line.block for line in sheet.scaling}  # a relay, not its comparator
    for start, end in sheet.cords:
        if end.startswith("OUT ") and (name := blocks.get(start.partition(" out")[0])):
            yield f"{end.removeprefix('OUT ')} shows {captions.carries(sheet.patch, name)}"


def tables(sheet: SheetContents) -> list[SheetTable]:
    """In the order of the work: plan, patch, set, check."""
    every = (
        _scaling(sheet),
        SheetTable("Cords", _JACK_NAMES, ("from", "to"), sheet.cords, ticks=True, narrow=True),
        _pots(sheet),
        *(_function(function, sheet.volts) for function in sheet.functions),
        _settings(sheet),
        *_static_check(sheet),
    )
    return [table for table in every if table.rows]


def _seconds(seconds: float) -> str:
    return f"{figure(1000 * seconds, 5)} ms" if seconds < 1 else f"{figure(seconds, 5)} s"


def _signed(value: float, places: int) -> str:
    return f"{round(value, places) + 0.0:+.{places}f}".replace("-", "−")


def _scaling(sheet: SheetContents) -> SheetTable:
    rows = [
        (
            *(line.element, line.block, line.carries, figure(line.scale, 6), figure(line.peak)),
            *(line.unit, f"{line.level:.3f}", "OVERLOAD" * line.overloads, line.label),
        )
        for line in sheet.scaling
    ]
    headings = ("element", "name", "carries", "scale", "peak", "unit", "machine peak", "", "label")
    note = "A problem value is the output, in machine units, times the scale."
    return SheetTable("Scaling", note, headings, rows, ("scale", "peak", "machine peak"))


def _has_knob(sheet: SheetContents, pot: str) -> bool:
    """A plain number would only repeat the coefficient."""
    return bool(sheet.patch.blocks[pot].values["k"].names)


def _pots(sheet: SheetContents) -> SheetTable:
    rows = [
        (
            pot.element,
            pot.block,
            pot.expression * _has_knob(sheet, pot.block),
            f"{pot.coefficient:.4f}",
            "" if pot.dial is None else f"{pot.dial:.4f}",
            ", ".join(pot.feeds),
        )
        for pot in sheet.pots
    ]
    note = (
        "These pots are unbuffered. Patch first, then set each to give its coefficient under "
        "load. The dial will then stand near the figure shown."
    )
    headings = ("element", "name", "expression", "coefficient", "dial", "feeds")
    loaded = any(pot.dial is not None for pot in sheet.pots)
    return SheetTable("Pots", note * loaded, headings, rows, ("coefficient", "dial"), ticks=True)


def _function(function: Breakpoints, volts: float) -> SheetTable:
    points = function.points
    slopes = [_signed((b[1] - a[1]) / (b[0] - a[0]), 3) for a, b in pairwise(points)]
    rows = [
        (_signed(x, 4), _signed(y, 4), _signed(x * volts, 3), _signed(y * volts, 3), slope)
        for (x, y), slope in zip(points, [*slopes, ""], strict=True)
    ]
    headings = ("input", "output", "input volts", "output volts", "slope to next")
    title = f"Function generator {function.element}, {function.block}"
    return SheetTable(
        title, "The output is flat beyond the ends.", headings, rows, headings, ticks=True
    )


def _settings(sheet: SheetContents) -> SheetTable:
    rows = []
    for name, element in sheet.elements.items():
        said = captions.settings(sheet.patch, name)
        if sheet.patch.blocks[name].type == "integrator":
            usual = [f"rate {figure(rate, 6)}" for rate in sheet._profile.rates[:1]]
            said = [words for words in said if words not in usual]
            start = sheet.patch.knobs.value(f"{name}.initial", {})
            said += [f"starts at {figure(start, 6)}"] if start else []
        if said and sheet.patch.blocks[name].type != "dfg":
            rows.append((element, name, ", ".join(said)))
    note = "In machine units and machine seconds."
    return SheetTable("Other settings", note, ("element", "name", "settings"), rows, ticks=True)


def _static_check(sheet: SheetContents) -> Iterator[SheetTable]:
    check = sheet.static_check
    yield SheetTable(
        "Test initial conditions",
        "With the true start values, some points would read 0 or be out of range. Use these for "
        "the static check, and undo them before the run.",
        ("element", "name", "output", "how"),
        [(s.element, s.block, _signed(s.value, 4), s.how) for s in check.starts],
        ("output",),
        ticks=True,
    )
    note = "Switch to IC and read each point."
    if any(reading.point == "sum" for reading in check.readings):
        note += (
            " An input sum includes the gains; moved to a spare summer, the inputs give minus it."
        )
    if any(reading.point == "sum" and abs(reading.value) > 1 for reading in check.readings):
        note += " A sum beyond ±1 would overload that summer, so trace its cords by eye."
    if check.unchecked:
        more = ", …" * (len(check.unchecked) > _MOST_NAMED)
        names = ", ".join(check.unchecked[:_MOST_NAMED]) + more
        note += f" A reading of 0 proves little, so trace by eye the cords of {names}."
    rows = [
        (r.element, r.block, "logic", f"{r.value:.0f}", "")
        if r.volts is None
        else (
            *(r.element, r.block, "input sum" if r.point == "sum" else "output"),
            *(_signed(r.value, 4), _signed(r.volts, 3)),
        )
        for r in check.readings
    ]
    headings = ("element", "name", "point", "units", "volts")
    yield SheetTable("Static check", note, headings, rows, headings[3:], blank="read", narrow=True)


_UPRIGHT_WIDTH, _UPRIGHT_HEIGHT = 950, 900  # a larger diagram is printed on its side
_LEGEND = (
    "Amplifiers invert, and an integrator starts at minus its IC. Figures at inputs are gains, "
    "and dashed lines are logic. Wires join only at dots."
)
_TAGS = " Flags of one name are joined."
_PARTS = " A number in brackets is the part where the rest of the wire is."
# No paper size is set, and all that has a size fits both A4 and Letter.
_STYLE = f"""
@page {{ margin: 14mm; @bottom-right {{ content: counter(page); font: 8pt {FONT} }} }}
@page wide {{ size: landscape }}
html {{ color: #000; background: #fff; font: 9pt/1.35 {FONT} }}
body {{ margin: 0 }}
h1 {{ font-size: 17pt; line-height: 1.15; margin: 0 0 3mm; padding-bottom: 2mm;
  border-bottom: 1.2pt solid }}
h1, dd, td {{ overflow-wrap: anywhere }}
h2 {{ font-size: 11.5pt; margin: 7mm 0 1.5mm; break-after: avoid }}
p {{ margin: 0 0 2mm; break-after: avoid }}
dl {{ display: grid; grid-template-columns: max-content 1fr; gap: 0.6mm 5mm; margin: 0 }}
dt {{ font-weight: bold }}
dd {{ margin: 0 }}
.warning {{ border-left: 2.5pt solid; margin: 2mm 0 0; padding-left: 2.5mm }}
figure {{ margin: 6mm 0 0; break-inside: avoid }}
figure svg {{ display: block; margin: auto; max-width: 100%; height: auto }}
figcaption {{ font-size: 8pt; margin-top: 2mm }}
section.short {{ break-inside: avoid }}
table {{ width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }}
th, td {{ padding: 0.7mm 1.6mm; text-align: left; vertical-align: baseline }}
th {{ border-top: 0.9pt solid; border-bottom: 0.5pt solid; white-space: nowrap }}
td {{ border-bottom: 0.3pt solid #aaa }}
tr {{ break-inside: avoid }}
.figure {{ text-align: right; white-space: nowrap }}
.figure + :not(.figure) {{ padding-left: 4mm }}
.tick {{ width: 3mm; padding-right: 0.5mm }}
.blank {{ width: 9mm }}
input {{ appearance: none; width: 3mm; height: 3mm; margin: 0; border: 0.6pt solid #000;
  vertical-align: -0.4mm }}
input:checked {{ box-shadow: inset 0 0 0 0.5mm #fff, inset 0 0 0 2mm #000 }}
.pair {{ display: grid; grid-template-columns: 1fr 1fr; gap: 6mm; align-items: start;
  break-inside: avoid; margin-bottom: 3mm; font-size: 8pt }}
.pair td, .pair th {{ padding-inline: 1mm }}
@media screen {{ html {{ font-size: 10.5pt }} .pair {{ font-size: inherit }}
  body {{ max-width: 250mm; margin: 12mm auto; padding: 0 6mm }} }}
@media print {{ figure.wide {{ page: wide; margin: 0; break-before: page }}
  figure svg {{ max-height: 168mm }} }}
"""
_SHORT, _PAIR = 20, 80  # rows that are kept on one page, in one column and in two


def page(sheet: SheetContents, parts: Sequence[Drawing]) -> str:
    title = escaped(sheet.title)
    upright = len(parts) == 1 and (
        parts[0].room.width <= _UPRIGHT_WIDTH and parts[0].room.height <= _UPRIGHT_HEIGHT
    )
    figures = [_figure(sheet, parts, number, upright) for number in range(len(parts))]
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}: operator's sheet</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{title}</h1>\n<dl>",
        *(f"<dt>{name}</dt><dd>{escaped(words)}</dd>" for name, words in facts(sheet)),
        "</dl>",
        *(f'<p class="warning"><b>Warning:</b> {escaped(w)}</p>' for w in sheet.warnings),
        *(figures if upright else ()),
        *map(_section, tables(sheet)),
        *(() if upright else figures),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)


def _figure(sheet: SheetContents, parts: Sequence[Drawing], number: int, upright: bool) -> str:
    name = f"Circuit, part {number + 1} of {len(parts)}." if len(parts) > 1 else "Circuit."
    legend = _LEGEND + _TAGS * parts[number].has_flags + _PARTS * (len(parts) > 1)
    return (
        f'<figure class="{"upright" if upright else "wide"}">\n{parts[number].svg(sheet.title)}'
        f"<figcaption><b>{name}</b> {legend}</figcaption>\n</figure>"
    )


def _section(table: SheetTable) -> str:
    lines = [f"<h2>{escaped(table.title)}</h2>"]
    lines += [f"<p>{escaped(table.note)}</p>"] if table.note else []
    if table.narrow:
        for first in range(0, len(table.rows), _PAIR):
            rows = table.rows[first : first + _PAIR]
            half = (len(rows) + 1) // 2
            halves = (_table(table, part) for part in (rows[:half], rows[half:]) if part)
            lines.append(f'<div class="pair">{"".join(halves)}</div>')
    else:
        lines.append(_table(table, table.rows))
    kind = "short" if len(table.rows) <= (_PAIR if table.narrow else _SHORT) else "long"
    return "\n".join([f'<section class="{kind}">', *lines, "</section>"])


def _table(table: SheetTable, rows: Sequence[Sequence[str]]) -> str:
    filled = [n for n in range(len(table.headings)) if any(row[n] for row in table.rows)]

    def line(tag: str, cells: Sequence[str], tick: str, blank: str) -> str:
        made = [f'<{tag} class="tick">{tick}</{tag}>'] * table.ticks
        for n in filled:
            kind = ' class="figure"' * (table.headings[n] in table.figures)
            made.append(f"<{tag}{kind}>{escaped(cells[n])}</{tag}>")
        made += [f'<{tag} class="blank">{blank}</{tag}>'] * bool(table.blank)
        return f"<tr>{''.join(made)}</tr>\n"

    box = '<input type="checkbox" aria-label="done">'
    body = "".join(line("td", row, box, "") for row in rows)
    head = line("th", table.headings, "", table.blank)
    return f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table>"
