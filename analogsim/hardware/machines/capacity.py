"""What a patch asks of a machine, and what the machine cannot give."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from analogsim.hardware.machines.profile import Machine
from analogsim.model.element import Input
from analogsim.model.primitive import Kind
from analogsim.patch.netlist import Patch

AMPLIFIERS = ("integrator", "summer", "inverter", "amplifier")
"""The types of block with a summing junction, which takes XIRs and diodes."""
NO_ELEMENT = ("wire", "input")

_NOUNS = {
    "xir": "XIR",
    "zener": "Zener diode",
    "dfg": "function generator",
    "track_store": "track-store",
    "servo_pot": "servo pot",
    "dead_zone": "dead zone",
    **{gate: f"{gate} gate" for gate in ("and", "or", "xor", "not")},
    **{kind: f"{kind} block" for kind in ("time", "data", "noise", "function", "formula")},
    **{kind: f"{kind} block" for kind in ("constraint", "schedule", "backlash")},
}
# The diodes and Zeners, from output to summing junction, that hold an amplifier to (min, max).
_LIMITING: dict[tuple[float | None, float | None], tuple[int, int]] = {
    (None, None): (0, 0),
    (0, None): (1, 0),
    (None, 0): (1, 0),
    (0, 0): (2, 0),
    (0, 1): (0, 1),
    (-1, 0): (0, 1),
    (-1, None): (1, 1),
    (None, 1): (1, 1),
    (-1, 1): (0, 2),
}


class HardwareBlock(NamedTuple):
    """A block as the hardware sees it: its cords by key, and its settings as numbers."""

    type: str
    cords: Mapping[str, Sequence[Input]]
    settings: Mapping[str, Any]
    line: int | None = None
    """That of the equation that needs it."""


def parts_of(patch: Patch) -> dict[str, HardwareBlock]:
    patch = patch.flattened()
    parts = {}
    for name, block in patch.blocks.items():
        cords = {
            key: (value,) if isinstance(value, Input) else value
            for key, value in block.values.items()
            if isinstance(value, Input)
            or block.definition.keys[key].kind in (Kind.ANALOG, Kind.LOGIC, Kind.LOGICS)
        }
        # A block that scaling or fitting has added goes with what it reads.
        near = (name, *(used for _, used in block.mentions()))
        line = next(filter(None, map(patch.source.equation_line, near)), None)
        parts[name] = HardwareBlock(block.type, cords, patch.knobs.settings(name, {}), line)
    return parts


def demands(parts: Mapping[str, HardwareBlock], machine: Machine) -> dict[str, list[str]]:
    """For each kind of element, the block that takes each one."""
    used: dict[str, list[str]] = defaultdict(list)
    served: set[str] = set()
    for name, part in parts.items():
        if part.type in NO_ELEMENT:
            continue
        if part.type == "relay" and "relay" not in machine.elements:
            # A comparator has one switch, so each further relay takes another.
            control = next((cord.source for cord in part.cords.get("control", ())), "")
            if control in parts and parts[control].type == "comparator" and control not in served:
                served.add(control)
                continue
        used[element_of(part.type, machine)].append(name)
        if part.type not in AMPLIFIERS:
            continue
        if "amplifier" in machine.elements and element_of(part.type, machine) != "amplifier":
            used["amplifier"].append(name)
        limits = part.settings.get("min"), part.settings.get("max")
        diodes, zeners = limiting_parts(*limits) or (0, 0)
        xirs = xirs_for([gain for _, gain in part.cords.get("in", ())], part.type, machine) or 0
        for kind, number in (("xir", xirs), ("diode", diodes), ("zener", zeners)):
            if number:
                used[kind] += [name] * number
    return dict(used)


def units_needed(patch: Patch, machine: Machine) -> int | None:
    """How many machines, chained, would have enough of everything. None if no number would."""
    used = demands(parts_of(patch), machine)
    if not all(machine.stock(kind).count for kind in used):
        return None
    shares = (len(users) * machine.units / machine.stock(k).count for k, users in used.items())
    return math.ceil(max(shares, default=1))


def usage(patch: Patch, machine: Machine) -> dict[str, int]:
    """How many of each kind of element the patch takes, in the order of the profile."""
    used = demands(parts_of(patch), machine)
    return {kind: len(used[kind]) for kind in machine.elements if kind in used}


def usage_in_words(patch: Patch, machine: Machine) -> str:
    counts = ((kind, n, machine.stock(kind).count) for kind, n in usage(patch, machine).items())
    return ", ".join(f"{n}/{count} {noun(kind, count)}" for kind, n, count in counts) or "nothing"


def element_of(block_type: str, machine: Machine) -> str:
    """The kind of element that a type of block takes."""
    if block_type == "amplifier" and machine.stock("summer").opens:
        return "summer"
    if block_type == "relay" and "relay" not in machine.elements:
        return "comparator"
    return block_type


def jacks_of(block_type: str, key: str, machine: Machine) -> tuple[float, ...]:
    """The gain of each jack that a block's key has."""
    if key != "in":
        return (1.0,)
    return machine.stock("summer" if block_type == "amplifier" else block_type).inputs


def xirs_for(gains: Iterable[float], block_type: str, machine: Machine) -> int | None:
    """The XIRs that these inputs take, or None if XIRs would not do."""
    offered = (gain for gain in gains if gain in machine.gains)
    extra = without_jacks(offered, jacks_of(block_type, "in", machine))
    if not extra:
        return 0
    each = Counter(machine.stock("xir").inputs if machine.stock("xir").count else ())
    if block_type not in AMPLIFIERS or any(gain not in each for gain in extra):
        return None
    return max(math.ceil(number / each[gain]) for gain, number in Counter(extra).items())


def limiting_parts(low: float | None, high: float | None) -> tuple[int, int] | None:
    """The diodes and Zeners that hold an amplifier within limits, or None if none can."""
    return _LIMITING.get((low, high))


def pot_loads(patch: Patch) -> dict[str, float]:
    """For each pot, the sum of the gains of the inputs that it feeds."""
    parts = parts_of(patch)
    loads = {name: 0.0 for name, part in parts.items() if part.type == "pot"}
    for part in parts.values():
        for source, gain in (cord for cords in part.cords.values() for cord in cords):
            if source in loads:
                loads[source] += abs(gain)
    return loads


def noun(kind: str, number: int = 1) -> str:
    word = _NOUNS.get(kind, kind.replace("_", " "))
    return word + ("" if number == 1 else "es" if word.endswith("h") else "s")


def without_jacks(gains: Iterable[float], jacks: Iterable[float]) -> list[float]:
    """The gains for which no jack is left."""
    free, extra = list(jacks), []
    for gain in gains:
        if gain in free:
            free.remove(gain)
        else:
            extra.append(gain)
    return extra


@dataclass(frozen=True)
class Finding:
    """A fault stops a patch from working on its machine. Anything else is advice."""

    kind: str
    block: str | None
    message: str
    fault: bool = False
    line: int | None = None
    """For what a machine cannot do with some equations, the line of the one at fault."""

    def __str__(self) -> str:
        return self.message


CURABLE = ("pot", "summer", "inverter", "amplifier", "xir")
"""The elements of which an equivalent patch may need fewer."""
_LOGIC_KEYS = ("control", "reset", "hold", "track", "clock", "set", "jump", "after")
_LOGIC_TYPES = ("and", "or", "xor", "not", "counter", "monostable")
_MOST_NAMED = 12


def shortages(patch: Patch, machine: Machine) -> list[Finding]:
    """Why the patch, as it stands, cannot be put on the machine. Each is a fault."""
    return [] if machine.is_ideal else shortages_of(parts_of(patch), machine)


def shortages_of(
    parts: Mapping[str, HardwareBlock], machine: Machine, unfitted: bool = False
) -> list[Finding]:
    found = []
    for kind, users in demands(parts, machine).items():
        if len(users) > machine.stock(kind).count:
            hope = ", but fitting it to the machine may save some" * (unfitted and kind in CURABLE)
            message = _too_many(kind, users, machine) + hope
            lines = sorted(line for name in users if (line := parts[name].line))
            # The line at which they run out.
            line = lines[min(machine.stock(kind).count, len(lines) - 1)] if lines else None
            found.append(Finding("capacity", None, message, True, line))
    return found + misfits(parts, machine)


def misfits(parts: Mapping[str, HardwareBlock], machine: Machine) -> list[Finding]:
    """What no number of the machine's elements would cure."""
    return [
        Finding(kind, name, message, True, part.line)
        for name, part in parts.items()
        if machine.stock(element_of(part.type, machine)).count
        for kind, message in _misfits(name, part, parts, machine)
    ]


def _too_many(kind: str, users: list[str], machine: Machine) -> str:
    names = list(dict.fromkeys(users))
    listed = ", ".join(names[:_MOST_NAMED]) + ", …" * (len(names) > _MOST_NAMED)
    needed = f"{len(users):,} {noun(kind, len(users))}"
    has = str(machine.stock(kind).count or "none")
    if kind == "function" and has == "none" and machine.stock("dfg").count:
        has += ", but a dfg block can follow a curve in straight segments"
    elif kind == "function" and has == "none" and machine.stock("multiplier").count:
        has += ", but a polynomial may do, as x - x^3/6 does for sin(x)"
    return f"needs {needed} ({listed}); {machine.title} has {has}"


def _misfits(
    name: str, part: HardwareBlock, parts: Mapping[str, HardwareBlock], machine: Machine
) -> Iterator[tuple[str, str]]:
    title, settings = machine.title, part.settings
    yield from _misfit_cords(name, part, parts, machine)
    if part.type == "integrator":
        if machine.rates and settings["rate"] not in machine.rates:
            offered = _either(machine.rates)
            yield "rate", f"{name} has rate {settings['rate']:g}; {title} has {offered}"
        if settings["initial"] and not part.cords.get("ic"):
            yield (
                "start",
                f"{name} has an initial value, which on {title} must be patched to its ic",
            )
        if part.cords.get("jump") and not machine.stock("integrator").controls:
            yield "element", f"{name} jumps at an event, which no integrator of {title} can do"
        for key in ("reset", "hold"):
            if part.cords.get(key) and not machine.stock("integrator").controls:
                yield "element", f"{name} has its own {key}; on {title} all integrators share one"
    if part.type in AMPLIFIERS and not limiting_parts(settings.get("min"), settings.get("max")):
        levels = " and ".join(f"{settings[key]:g}" for key in ("min", "max") if key in settings)
        yield "limit", f"{name} is limited at {levels}; a diode limits at 0, and a Zener at ±1"
    if part.type == "comparator" and settings["hysteresis"]:
        yield "element", f"{name} has a hysteresis, which cannot be set on {title}"
    if part.type == "dfg":
        yield from (("function", f"{name} {fault}") for fault in _dfg_faults(settings, machine))


def _misfit_cords(
    name: str, part: HardwareBlock, parts: Mapping[str, HardwareBlock], machine: Machine
) -> Iterator[tuple[str, str]]:
    title = machine.title
    for key, cords in part.cords.items():
        sources = [parts[source].type if source in parts else "" for source, _ in cords]
        if key == "control" and "relay" not in machine.elements and sources != ["comparator"]:
            yield "element", f"{name} is not worked by a comparator, as a relay of {title} must be"
        if key in _LOGIC_KEYS or part.type in _LOGIC_TYPES:
            continue
        if "comparator" in sources and "relay" not in machine.elements:
            yield "element", f"{name} reads a comparator, which on {title} only works its relay"
        jacks = jacks_of(part.type, key, machine)
        extends = key == "in" and part.type in AMPLIFIERS
        offered = {*jacks, *(machine.stock("xir").inputs if extends else ())}
        gains = [gain for _, gain in cords]
        if odd := [cord for cord in cords if cord.gain not in offered]:
            for source, gain in odd:
                has = f"on {title} that input has gain {_either(sorted(offered))}"
                yield "gain", f"{name} takes {source} at gain {gain:g}; {has}"
        elif (
            xirs_for(gains, part.type, machine) is None if extends else without_jacks(gains, jacks)
        ):
            has = f"on {title} it has {_tally(jacks)}"
            yield "jacks", f"{name} needs {_tally(gains)} for its key {key!r}; {has}"


def _dfg_faults(settings: Mapping[str, Any], machine: Machine) -> Iterator[str]:
    stock, title, points = machine.stock("dfg"), machine.title, settings["points"]
    if stock.segments and len(points) - 1 > stock.segments:
        yield f"has {len(points) - 1} segments; {title} has up to {stock.segments}"
    if (gap := min(b[0] - a[0] for a, b in pairwise(points))) < stock.spacing * (1 - 1e-9):
        yield f"has breakpoints {gap:g} apart; {title} needs at least {stock.spacing:g}"
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
    # It is flat beyond its ends, which is a corner only where an input can get there.
    slopes = [0] * (points[0][0] > -1) + slopes + [0] * (points[-1][0] < 1)
    change = max((abs(b - a) for a, b in pairwise(slopes)), default=0)
    if change > stock.slope_change * (1 + 1e-9):
        yield f"changes its slope by {change:g} at once; {title} allows {stock.slope_change:g}"


def _either(values: Iterable[float]) -> str:
    return " or ".join(f"{value:g}" for value in values)


def _tally(gains: Iterable[float]) -> str:
    counts = sorted(Counter(gains).items())
    return " and ".join(f"{n} {noun('jack', n)} of gain {gain:g}" for gain, n in counts)


_KINDS = {"DIODE": "diode", "ZENER": "zener"}


def parts_as_patched(patch: Patch, machine: Machine) -> dict[str, HardwareBlock]:
    """The parts, with the diodes that `[hardware]` puts in a signal's path counted as diodes."""
    parts = {name: _within_supply(part, machine) for name, part in parts_of(patch).items()}
    hardware = patch.to_dict().get("hardware")
    elements = hardware.get("elements") if isinstance(hardware, dict) else None
    biased = set()
    for name, element in elements.items() if isinstance(elements, dict) else ():
        kind = _KINDS.get(str(element).partition(" ")[0])
        if kind and name in parts and _is_diodes(parts[name]):
            if [cord.gain for cord in parts[name].cords.get("in", ())] not in ([], [1]):
                biased.add(name)
                parts[f"the inputs of {name}"] = HardwareBlock("xir", {}, {})
            parts[name] = HardwareBlock(kind, {}, {})
    for name, part in parts.items():
        if part.type in AMPLIFIERS:  # a biased diode goes to the SJ, and takes no jack
            jacked = [cord for cord in part.cords.get("in", ()) if cord.source not in biased]
            parts[name] = part._replace(cords={**part.cords, "in": jacked})
    return parts


def _within_supply(part: HardwareBlock, machine: Machine) -> HardwareBlock:
    """A limit at the supply is the amplifier's own, and takes no diode."""
    supply = machine.errors.saturation
    own = (("min", -supply), ("max", supply)) if supply else ()
    return part._replace(settings={k: v for k, v in part.settings.items() if (k, v) not in own})


def _is_diodes(part: HardwareBlock) -> bool:
    """Whether it is still what diodes make: bounds at 0, or a Zener or two from it."""
    bounds = [part.settings[key] for key in ("low", "high") if key in part.settings]
    if part.type not in ("limiter", "dead_zone") or part.cords.keys() - {"in"}:
        return False
    if part.type == "limiter":
        return bounds == [0]
    total = sum(cord.gain for cord in part.cords.get("in", ())) or 1
    return all(abs(bound / total) in (0, 1, 2) for bound in bounds)
