"""What a machine has and how it errs, and reading that from its profile."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from analogsim import limits
from analogsim.model import fields
from analogsim.model.errors import InputError, Problem, did_you_mean, shorten, unknown
from analogsim.model.fields import Converters, Fields, MistakeError
from analogsim.model.primitive import NOT_NEGATIVE, POSITIVE, Rule, whole
from analogsim.patch.blocks.definition import BLOCK_TYPES
from analogsim.patch.documents import Document, merged
from analogsim.patch.netlist import Patch, Source
from analogsim.patch.toml_reader import parse_document
from analogsim.textfiles import StrPath, read_text

FORMAT = 1


def _whole(low: int, high: int) -> Callable[[object], int]:
    return lambda value: int(fields.ruled(whole(low, high))(value))


def _between(low: float, high: float) -> Callable[[object], float]:
    return fields.ruled(Rule(lambda value: low <= value <= high, f"from {low:g} to {high:g}"))


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise MistakeError("it must be true or false, with no quotes")
    return value


def _jacks(value: object) -> tuple[float, ...]:
    gains = fields.several(_between(1, 1000))(value)
    if 1 not in gains:
        raise MistakeError("list the gain of each jack, with at least one 1, as in [1, 1, 10]")
    return gains


_POSITIVE, _NOT_NEGATIVE = fields.ruled(POSITIVE), fields.ruled(NOT_NEGATIVE)
_SMALL = fields.ruled(Rule(lambda part: 0 <= part < 0.5, "from 0 to under 0.5; 2% is 0.02"))
_LEVEL = fields.ruled(Rule(lambda level: 1 <= level <= 5, "from 1 to 5 machine units, not volts"))
_RATES = fields.several(_between(1e-6, 1e9))
_TOP: Converters = {
    "title": fields.text,
    "about": fields.text,
    "units": _whole(1, 1000),
    "volts": _between(1e-3, 1000),
    "lamp": _LEVEL,
    "outputs": fields.several(fields.text),
}
_TOLERANCES = ("resistor", "capacitor", "multiplier", "offset", "resolution", "hysteresis")
_ERRORS: Converters = {
    **dict.fromkeys((*_TOLERANCES, "drift", "noise"), _SMALL),
    "saturation": _LEVEL,
}
_KINDS: dict[str, Converters] = {
    **{kind: {} for kind in BLOCK_TYPES if kind not in ("macro", "transfer", "input", "wire")},
    "integrator": {
        "inputs": _jacks,
        "rates": _RATES,
        "controls": _flag,
    },
    "summer": {"inputs": _jacks, "opens": _flag},
    "pot": {"resistance": _between(0, 1e7), "load": _between(100, 1e12), "set_under_load": _flag},
    "dfg": {"segments": _whole(1, 10_000), "spacing": _NOT_NEGATIVE, "slope_change": _POSITIVE},
    **{kind: {"inputs": _jacks} for kind in ("inverter", "comparator", "track_store", "xir")},
    "diode": {},
    "zener": {},
}


@cache
def shipped_machines() -> dict[str, Path]:
    """The shipped profiles' files, by name."""
    return {path.stem: path for path in sorted(Path(__file__).with_name("profiles").glob("*.toml"))}


def find_profile(name: str, folder: Path) -> Path:
    """A shipped name comes before a file, so that it means the same in every folder."""
    if name.lower() in shipped_machines():
        return shipped_machines()[name.lower()]
    if name and (os.path.isfile(folder / name) or Path(name).name != name or "." in name):
        return folder / name
    nearby = [name + suffix for suffix in (".machine.toml", ".toml")]
    known = [*shipped_machines(), *(file for file in nearby if os.path.isfile(folder / file))]
    advice = unknown("machine", name, known)
    raise InputError(advice if did_you_mean(name, known) else f"{advice}, or give a profile's path")


def read_profile(path: Path, heirs: tuple[str, ...] = ()) -> Document:
    """The checked keys of a profile, over those of the profile that it extends."""
    source = Source(path, read_text(path))
    top = Fields(parse_document(source.text, source.path), (), [])
    if "blocks" in top:
        raise source.error(Problem("this is a patch; give a machine's profile"))
    _check_format(top, source)
    top.allow(["format", "extends", *_TOP, "elements", "errors"])
    inherited = _inherited(top, path, (*heirs, os.path.realpath(path)))
    errors = Fields(top.table.get("errors", {}), ("errors",), top.problems)
    errors.allow(_ERRORS)
    own = {
        "title": "",
        "about": "",
        **top.read_all(_TOP),
        "elements": _elements(top, inherited["elements"]),
        "errors": errors.read_all(_ERRORS),
        **({"base": path.stem} if path in shipped_machines().values() else {}),
    }
    if top.problems:
        raise source.error(*top.problems)
    profile: Document = merged(inherited, own)
    return profile


def _check_format(top: Fields, source: Source) -> None:
    version = top.table.get("format", FORMAT)
    if type(version) is not int or version < 1:
        top.complain(f"format = {shorten(version)}: write format = {FORMAT}", "format")
    elif version > FORMAT:
        message = f"this profile has format {shorten(version)}, and this release reads up to"
        raise source.error(Problem(f"{message} format {FORMAT}; upgrade analogsim", ("format",)))


def _inherited(top: Fields, path: Path, heirs: tuple[str, ...]) -> Document:
    name = top.read("extends", fields.text)
    if name is not None:
        try:
            parent = find_profile(name, path.parent)
            if not os.path.isfile(parent):
                raise InputError(f"extends = {shorten(name)}: there is no such file beside it")
            if os.path.realpath(parent) in heirs or len(heirs) > limits.NESTING:
                raise InputError(f"extends = {shorten(name)} leads back here; extend another")
            return read_profile(parent, heirs)
        except InputError as error:
            top.problems += (
                p if p.file else replace(p, place=("extends",)) for p in error.problems
            )
    # What a parent that cannot be read would have given must not be blamed on its heir.
    return {"elements": {kind: {} for kind in _KINDS} if "extends" in top else {}}


def _elements(top: Fields, inherited: Document) -> dict[str, dict[str, Any]]:
    listed = Fields(top.table.get("elements", {}), ("elements",), top.problems)
    elements = {}
    for kind, entry in listed.table.items():
        if kind not in _KINDS:
            listed.complain(unknown("element", kind, _KINDS), kind)
            continue
        problems: list[Problem] = []
        table = entry if isinstance(entry, dict) else {"count": entry}
        given = Fields(table, ("elements", kind), problems)
        converters = {"count": _whole(0, 10**6), **_KINDS[kind]}
        given.allow(converters)
        if "count" not in given and kind not in inherited:
            given.complain("it has no count; add one, as in count = 4")
        elements[kind] = given.read_all(converters)
        top.problems += (replace(p, message=f"{kind}: {p.message}") for p in problems)
    return elements


@dataclass(frozen=True)
class Inventory:
    """A machine's elements of one kind. docs/machines.md says which kind takes which key."""

    count: int = 0
    inputs: tuple[float, ...] = (1.0,)
    """The gain of each input jack."""
    rates: tuple[float, ...] = ()
    controls: bool = False
    """Whether an integrator has its own `reset` and `hold`."""
    opens: bool = False
    """Whether a summer can be an open amplifier."""
    resistance: float = 0.0
    """A pot's, in ohms; 0 if it is buffered."""
    load: float = 100_000.0
    """The ohms with which an input of gain 1 loads a pot."""
    set_under_load: bool = True
    segments: int | None = None
    spacing: float = 0.0
    slope_change: float = math.inf


@dataclass(frozen=True)
class Errors:
    """Tolerances are fractions, and levels are in machine units."""

    resistor: float = 0.0
    capacitor: float = 0.0
    multiplier: float = 0.0
    offset: float = 0.0
    resolution: float = 0.0
    hysteresis: float = 0.0
    saturation: float | None = None
    drift: float = 0.0
    noise: float = 0.0


@dataclass(frozen=True)
class Machine:
    """A machine's profile. The counts in `elements` are those of all its `units` together."""

    name: str
    title: str
    about: str = ""
    elements: Mapping[str, Inventory] = field(default_factory=dict, hash=False)
    errors: Errors = Errors()
    units: int = 1
    volts: float = 10.0
    lamp: float = 1.0
    """The level at which the overload lamp lights."""
    outputs: tuple[str, ...] = ()
    base: str = ""
    """The shipped profile that this one is, or extends."""
    path: Path | None = None
    """The file of a user's own profile."""

    @property
    def is_ideal(self) -> bool:
        return not self.elements

    @cached_property
    def gains(self) -> tuple[float, ...]:
        """The input gains on offer, rising; none for any."""
        return tuple(sorted({gain for stock in self.elements.values() for gain in stock.inputs}))

    @property
    def rates(self) -> tuple[float, ...]:
        """The integrator rates on offer, the usual one first; none for any."""
        return self.stock("integrator").rates

    def stock(self, kind: str) -> Inventory:
        """The elements of a kind, with a count of 0 if the profile lists none."""
        return self.elements.get(kind, _NONE)

    def dial_for(self, k: float, load: float) -> float:
        """The dial at which a pot gives `k`. `load` is the sum of the gains that it feeds."""
        if not 0 < k < 1:
            return k
        burden = self.burden(load)
        return 2 * k / (1 - k * burden + math.sqrt((1 - k * burden) ** 2 + 4 * k * k * burden))

    def burden(self, load: float) -> float:
        """A pot's resistance over that of its load."""
        return load * self.stock("pot").resistance / self.stock("pot").load

    def named_from(self, folder: Path) -> str:
        """The `machine` key of a patch that is kept in `folder`."""
        return self.name if self.path is None else named_from(self.path, folder)


_NONE = Inventory()


def named_from(profile: Path, folder: Path) -> str:
    """A profile's path as a patch in `folder` gives it: relative, if the two belong together."""
    if not profile.is_relative_to(folder):
        return profile.as_posix()
    relative = profile.relative_to(folder).as_posix()
    return f"./{relative}" if relative.lower() in shipped_machines() else relative


def load_machine(name_or_path: StrPath, folder: StrPath | None = None) -> Machine:
    """A shipped profile by its name, or a user's own by its path, which starts from `folder`.

    Raises InputError.
    """
    if not isinstance(name_or_path, str | os.PathLike):
        given = shorten(name_or_path)
        raise TypeError(f"a machine is a name such as 'that' or a profile's path, not {given}")
    path = find_profile(os.fspath(name_or_path), Path(folder or ""))
    tables: dict[str, Any] = read_profile(path)
    units = tables.get("units", 1)
    elements = {kind: Inventory(**keys) for kind, keys in tables.pop("elements").items()}
    name = path.name.removesuffix(".toml").removesuffix(".machine")
    return Machine(
        name=name,
        title=tables.pop("title", "") or name,
        elements={kind: replace(s, count=s.count * units) for kind, s in elements.items()},
        errors=Errors(**tables.pop("errors")),
        path=None if path in shipped_machines().values() else Path(os.path.abspath(path)),
        **tables,
    )


def machine_of(patch: Patch, machine: StrPath | Machine | None = None) -> Machine:
    """The machine asked for, or else the one that the patch names."""
    if isinstance(machine, Machine):
        return machine
    if machine is not None:
        return load_machine(machine)
    try:
        return load_machine(patch.machine, patch.source.folder)
    except InputError as error:
        placed = (p if p.file else replace(p, place=("machine",)) for p in error.problems)
        raise patch.source.error(*placed) from None
