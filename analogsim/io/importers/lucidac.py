"""A LUCIDAC configuration as a patch, with what has to be assumed about it."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from analogsim.io.importers.builder import AnalogPatchBuilder, cord, knob
from analogsim.io.importers.imported import Imported, tidy
from analogsim.model.errors import InputError, Problem, shorten
from analogsim.textfiles import file_error, read_text, unix_newlines

LANES, PORTS, INTEGRATORS = 32, 16, 8
FAST = 10_000

_CLUSTER = re.compile(r"/\d")
_KEYS = {
    "/U": ("outputs", "constant"),
    "/C": ("elements",),
    "/I": ("outputs", "upscaling"),
    "/M0": ("elements",),
    "/M1": (),
}
_CARRIER_KEYS = ("/T", "adc_channels", "acl_select")
_FIRST_FRONT_PANEL_LANE = 24

Table = dict[str, Any]


@dataclass(frozen=True)
class Configuration:
    sources: list[int | None]
    """For each lane, as are `coefficients` and `upscaled`."""
    coefficients: list[float]
    upscaled: list[bool]
    inputs: list[list[int]]
    """The lanes that each input sums."""
    constant: float
    ics: list[float]
    rates: list[float]
    channels: list[int]
    ignored: list[str]
    """The keys that have no bearing on the circuit."""


class _Kind(NamedTuple):
    accepts: Callable[[Any], bool]
    wording: str


def _index(count: int, what: str) -> _Kind:
    return _Kind(
        lambda v: type(v) in (int, float) and v in range(count), f"{what}, 0 to {count - 1}"
    )


_NUMBER = _Kind(lambda v: type(v) in (int, float) and abs(v) < 1e100, "a number")
_RATE = _Kind(lambda v: _NUMBER.accepts(v) and v > 0, "a rate, such as 10000 or 100")
_CONSTANT = _Kind(lambda v: type(v) is bool or _NUMBER.accepts(v), "true, false or a number")
_FLAG = _Kind(lambda v: v in (True, False), "true or false")
_TABLE = _Kind(lambda v: isinstance(v, dict), "an object in { }")
_LIST = _Kind(lambda v: isinstance(v, list), "a list in [ ]")
_SIDE = _Kind(lambda v: str(v).lower() in ("internal", "external"), "internal or external")


def read_configuration(path: Path) -> Configuration:
    reader = _Reader(path)
    configuration = reader.read(_unwrapped(_parsed(path), reader.ignored))
    if reader.problems:
        raise InputError(*reader.problems)
    return configuration


def _parsed(path: Path) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> Table:
        table: Table = {}
        for key, value in pairs:
            if key in table:
                raise file_error(path, f"the key {shorten(key)} is given twice; remove one")
            table[key] = value
        return table

    try:
        text = unix_newlines(read_text(path))
        return json.loads(text, object_pairs_hook=once_each, parse_int=_whole)
    except json.JSONDecodeError as error:
        cause = f"{error.msg[0].lower()}{error.msg[1:]} (column {error.colno})"
        message = f"broken JSON: {cause}; mend it, or export it again"
        raise file_error(path, message, error.lineno) from None
    except RecursionError:
        raise file_error(path, "broken JSON: its brackets are nested too deeply") from None


def _whole(digits: str) -> float:
    return int(digits) if len(digits) < 16 else float(digits)


def _unwrapped(content: Any, ignored: list[str]) -> Any:
    """A configuration may come in the request that sends it to the machine, among others."""
    if isinstance(content, list) and all(isinstance(request, dict) for request in content):
        circuits = [r for r in content if r.get("type") in ("set_circuit", "set_config")]
        if len(circuits) == 1:
            ignored += [str(request.get("type")) for request in content if request not in circuits]
            content = circuits[0]
    for key in ("msg", "config"):
        if isinstance(content, dict) and key in content:
            content = content[key]
    return content


def _clusters(top: Any) -> Iterator[tuple[Table, str, Table]]:
    """Each with its carrier and its key. The level of the MAC, or of the cluster, may be absent."""
    if not isinstance(top, dict):
        return
    if "/U" in top:
        yield top, "/0", top
        return
    for carrier in (top, *(value for value in top.values() if isinstance(value, dict))):
        for key, cluster in carrier.items():
            if _CLUSTER.fullmatch(key) and isinstance(cluster, dict):
                yield carrier, key, cluster


def _is_patched(cluster: Table) -> bool:
    outputs = (block.get("outputs") for block in cluster.values() if isinstance(block, dict))
    return any(v not in (None, []) for each in outputs if isinstance(each, list) for v in each)


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.problems: list[Problem] = []
        self.ignored: list[str] = []

    def read(self, top: Any) -> Configuration:
        carrier, key, cluster = self._only_cluster(top)
        u, c, i, m0, _ = (self._block(cluster, name) for name in _KEYS)
        sources = self._items(u.get("outputs"), "/U.outputs", LANES, _index(PORTS, "a source"))
        integrators = self._items(m0.get("elements"), "/M0.elements", INTEGRATORS, _TABLE, {})
        inputs = self._inputs(i.get("outputs"))
        self._check_routing(carrier, inputs)
        clusters = (k for k in carrier if _CLUSTER.fullmatch(k))
        known = {*_KEYS, *_CARRIER_KEYS, *clusters}
        for table in (top, carrier, cluster):
            others = (k for k, v in table.items() if v and v is not carrier and k not in known)
            self.ignored += others
        return Configuration(
            sources=[None if source is None else int(source) for source in sources],
            coefficients=self._coefficients(c.get("elements"), sources),
            upscaled=self._items(i.get("upscaling"), "/I.upscaling", LANES, _FLAG, False),
            inputs=inputs,
            constant=float(self._value(u.get("constant"), "/U.constant", _CONSTANT, 0)),
            ics=self._settings(integrators, "ic", _NUMBER, 0),
            rates=self._settings(integrators, "k", _RATE, FAST),
            channels=self._channels(carrier.get("adc_channels"), int(key[1])),
            ignored=list(dict.fromkeys(self.ignored)),
        )

    def _only_cluster(self, top: Any) -> tuple[Table, str, Table]:
        if isinstance(top, dict) and "bundle" in top:
            cause = "this is pybrid's protobuf form, which is not supported"
            raise file_error(self.path, f'{cause}; give the form with "/U", "/C" and "/I"')
        found = list(_clusters(top))
        if len(patched := [each for each in found if _is_patched(each[2])]) > 1:
            names = ", ".join(key for _, key, _ in patched)
            cause = f"it spans several clusters ({names}), which is not supported"
            raise file_error(self.path, f"{cause}; give a circuit that fits one")
        if not found:
            cause = "this JSON is not a LUCIDAC configuration"
            raise file_error(self.path, f'{cause}, which has "/U", "/C" and "/I" under "/0"')
        return (patched or found)[0]

    def _block(self, cluster: Table, name: str) -> Table:
        if cluster.get(name) is None and name in ("/U", "/C", "/I"):
            raise file_error(self.path, f"the cluster has no {name} block; export it again")
        block: Table = self._value(cluster.get(name), name, _TABLE, {})
        self._allow(block, name, _KEYS[name])
        return block

    def _allow(self, table: Table, where: str, keys: Collection[str]) -> None:
        takes = f"only {' and '.join(keys)}" if keys else "nothing, as multipliers have no settings"
        for key, value in table.items():
            if key not in keys and value:
                self._complain(f"{where}: {shorten(key)} is not supported; it may hold {takes}")

    def _coefficients(self, given: Any, sources: list[Any]) -> list[Any]:
        before = len(self.problems)
        values = self._items(given, "/C.elements", LANES, _NUMBER)
        unset = [str(n) for n in range(LANES) if sources[n] is not None and values[n] is None]
        if unset and len(self.problems) == before:
            self._complain(f"/C.elements has no coefficient for lane {', '.join(unset)}; add it")
        return [value or 0 for value in values]

    def _inputs(self, given: Any) -> list[list[int]]:
        inputs = []
        for port, listed in enumerate(self._items(given, "/I.outputs", PORTS, _LIST, [])):
            where = f"/I.outputs[{port}]"
            lanes = self._items(listed, where, LANES, _index(LANES, "a lane"))
            inputs.append(sorted(int(lane) for lane in lanes if lane is not None))
            if len(set(inputs[-1])) < len(inputs[-1]):
                self._complain(f"{where} = {shorten(listed)} has a lane twice; remove one")
        return inputs

    def _settings(self, integrators: list[Table], key: str, kind: _Kind, usual: float) -> list[Any]:
        values = []
        for n, integrator in enumerate(integrators):
            self._allow(integrator, f"/M0.elements[{n}]", ("ic", "k"))
            values.append(self._value(integrator.get(key), f"/M0.elements[{n}].{key}", kind, usual))
        return values

    def _channels(self, given: Any, cluster: int) -> list[int]:
        first = cluster * PORTS
        wording = f"a source of this cluster, {first} to {first + PORTS - 1}"
        kind = _Kind(lambda v: _NUMBER.accepts(v) and v - first in range(PORTS), wording)
        channels = self._items(given, "adc_channels", LANES, kind)
        return list(dict.fromkeys(int(c) - first for c in channels if c is not None))

    def _check_routing(self, carrier: Table, inputs: list[list[int]]) -> None:
        muxes = self._value(carrier.get("/T"), "/T", _TABLE, {}).get("muxes")
        # A lane has four switches, and one set to its own place leaves the lane where it is.
        for n, choice in enumerate(self._items(muxes, "/T.muxes", 96, _index(4, "a switch"))):
            if choice not in (None, n % 4):
                cause = f"/T.muxes[{n}] = {choice} routes a lane between clusters"
                self._complain(f"{cause}, which is not supported; give a circuit that fits one")
        sides = self._items(carrier.get("acl_select"), "acl_select", 8, _SIDE, "internal")
        for lane, side in enumerate(sides, _FIRST_FRONT_PANEL_LANE):
            if side.lower() == "external" and any(lane in lanes for lanes in inputs):
                cause = f"acl_select feeds lane {lane} from the front panel"
                self._complain(
                    f'{cause}, whose signal the file does not hold; set it to "internal"'
                )

    def _items(
        self, given: Any, where: str, count: int, kind: _Kind, usual: Any = None
    ) -> list[Any]:
        """A list of this length. What is null or left off at the end has the usual value."""
        items = self._value(given, where, _LIST, [])
        if len(items) > count:
            self._complain(
                f"{where} has {len(items):,} entries, and a LUCIDAC has room for {count}"
            )
        padded = [*items, *[None] * count][:count]
        return [self._value(v, f"{where}[{n}]", kind, usual) for n, v in enumerate(padded)]

    def _value(self, given: Any, where: str, kind: _Kind, usual: Any) -> Any:
        if given is None:
            return usual
        if kind.accepts(given):
            return given
        self._complain(f"{where} = {shorten(given)}: it must be {kind.wording}")
        return usual

    def _complain(self, message: str) -> None:
        if (problem := Problem(message, file=str(self.path))) not in self.problems[-LANES:]:
            self.problems.append(problem)


ELEMENTS = (*(f"I{n}" for n in range(INTEGRATORS)), *(f"M{n}" for n in range(4)))
"""By their numbers as sources."""


def _ports(element: int) -> tuple[int, ...]:
    return (element,) if element < INTEGRATORS else (2 * element - 8, 2 * element - 7)


class _Translator:
    def __init__(self, configuration: Configuration, upscale: float) -> None:
        self.file, self.upscale = configuration, upscale
        self.builder = AnalogPatchBuilder()
        self.equations: list[str] = []
        self.remarks: dict[str, str] = {}
        self._summed = {lane for lanes in configuration.inputs for lane in lanes}
        self.lanes = {
            lane: source
            for lane, source in enumerate(configuration.sources)
            if source is not None and lane in self._summed
        }
        """The source of each lane that is patched at both ends."""
        wanted = {*self.lanes.values(), *configuration.channels}
        wanted.update(n for n, ic in enumerate(configuration.ics) if ic)
        self.elements = [
            n for n in range(len(ELEMENTS)) if n in wanted or any(map(self._feeding, _ports(n)))
        ]

    def faults(self) -> Iterator[str]:
        for lane, source in self.lanes.items():
            jack = 15 if lane < LANES // 2 else 14
            if source == jack and not self.file.constant:
                yield f"lane {lane} takes source {source}, but /U.constant is off; set it to true"
            elif source >= len(ELEMENTS) and source != jack:
                yield (
                    f"lane {lane} takes source {source}, an identity output of the multipliers, "
                    f"which is not supported; on this lane the constant is source {jack}"
                )

    def omissions(self) -> Iterator[str]:
        fed = {lane for lane, source in enumerate(self.file.sources) if source is not None}
        if lanes := fed - self._summed:
            yield f"Left out, as no input takes them: {_listed('lane', lanes)}."
        if lanes := self._summed - fed:
            yield f"Left out, as they have no source: {_listed('lane', lanes)}."
        if channels := [n for n in self.file.channels if n >= len(ELEMENTS)]:
            yield f"Only integrators and multipliers are shown, not {_listed('source', channels)}."
        if self.file.ignored:
            keys = ", ".join(map(shorten, self.file.ignored))
            yield f"Left out, as no part of the circuit: {keys}."

    def build(self) -> None:
        for lane in self.lanes:
            value = self.file.coefficients[lane]
            low, high = (-1, 0) if value < 0 else (0, 1)
            ends = (ELEMENTS[n] for n in self.elements if self._feeds(lane, n))
            label = f"{self._source(lane) or 'constant'} → {', '.join(ends)}"
            self.builder.params[f"C{lane}"] = knob(value, low, high, label)
        for element in self.elements:
            earlier = len(self.builder.blocks)
            (self._integrator if element < INTEGRATORS else self._multiplier)(element)
            self.remarks[list(self.builder.blocks)[earlier]] = ""

    def _integrator(self, n: int) -> None:
        name, rate = ELEMENTS[n], tidy(self.file.rates[n])
        self.builder.params[f"ic{n}"] = knob(self.file.ics[n], -1, 1)
        self.builder.add(name, "integrator", self._cords(n), rate=rate, initial=f"-ic{n}")
        self._note(f"{name}' = -{rate} ({self._terms(n)})")

    def _multiplier(self, element: int) -> None:
        name, factors = ELEMENTS[element], {}
        for jack, port in zip("xy", _ports(element), strict=True):
            cords = self._cords(port) or ["0"]
            if len(cords) > 1:
                cords = [
                    self.builder.minus(self.builder.add(f"{name}_{jack}_sum", "summer", cords))
                ]
            factors[jack] = cords[0]
        self.builder.add(name, "multiplier", x=factors["x"], y=factors["y"])
        self._note(f"{name} = {' '.join(f'({self._terms(port)})' for port in _ports(element))}")

    def _cords(self, port: int) -> list[str]:
        return [cord(self._pot(lane), self._gain(lane)) for lane in self._feeding(port)]

    def _pot(self, lane: int) -> str:
        """A real pot has no sign, so a negative coefficient takes its source inverted."""
        source, level = self._source(lane), 1.0
        if not source:
            source, level = "+1" if self.file.constant > 0 else "-1", abs(self.file.constant)
        setting = f"C{lane}"
        if self.file.coefficients[lane] < 0:
            source, setting = self.builder.minus(source), f"-{setting}"
        setting += f" * {level!r}" * (level != 1)
        return self.builder.add(f"lane{lane}", "pot", [source], k=setting)

    def _terms(self, port: int) -> str:
        def term(lane: int) -> str:
            source = self._source(lane)
            factor = self._gain(lane) * (1 if source else self.file.constant)
            return f"{f'{factor:g}·' * (factor != 1)}C{lane}{f'·{source}' if source else ''}"

        return " + ".join(map(term, self._feeding(port))) or "0"

    def _note(self, equation: str) -> None:
        self.equations.append(textwrap.TextWrapper(96, " " * 4, " " * 10).fill(equation) + "\n")

    def _feeding(self, port: int) -> list[int]:
        return [lane for lane in self.file.inputs[port] if lane in self.lanes]

    def _feeds(self, lane: int, element: int) -> bool:
        return any(lane in self.file.inputs[port] for port in _ports(element))

    def _source(self, lane: int) -> str | None:
        """None for the constant."""
        return ELEMENTS[self.lanes[lane]] if self.lanes[lane] < len(ELEMENTS) else None

    def _gain(self, lane: int) -> float:
        return self.upscale if self.file.upscaled[lane] else 1


def _listed(noun: str, numbers: Iterable[int]) -> str:
    ordered = sorted(numbers)
    return f"{noun}{'s' * (len(ordered) > 1)} {', '.join(map(str, ordered))}"


_UPSCALE = 10
_TIME_CONSTANTS_IN_A_RUN = 100
_ABOUT = """\
A LUCIDAC circuit, with time in seconds. Each knob C sets the coefficient of the lane of its
number, and an integrator starts at minus its knob ic.

"""


def translate(
    path: Path, *, upscale: float | None = None, duration: float | None = None
) -> Imported:
    configuration = read_configuration(path)
    translator = _Translator(configuration, upscale or _UPSCALE)
    if not translator.lanes and not translator.elements:
        raise file_error(path, "no lane joins a source to an input, so there is nothing to import")
    if faults := list(translator.faults()):
        raise InputError(*(Problem(fault, file=str(path)) for fault in faults))
    translator.build()
    notices = list(translator.omissions())
    if upscale is None and any(configuration.upscaled[lane] for lane in translator.lanes):
        notices.append(
            f"Upscaled lanes have a gain of {_UPSCALE}, since the file does not say. Newer "
            "software means 8; for that, import it with --upscale 8."
        )
    if duration is None:
        rates = (configuration.rates[n] for n in translator.elements if n < INTEGRATORS)
        duration = _TIME_CONSTANTS_IN_A_RUN / max(rates, default=FAST)
        notices.append(f"The file holds no run time, so a run lasts {1000 * duration:g} ms.")
    show = [ELEMENTS[n] for n in configuration.channels if n < len(ELEMENTS)]
    about = _ABOUT + "".join(translator.equations)
    document = translator.builder.document(path.stem, about, duration, show, time_unit="s")
    return Imported(document, notices, translator.remarks)
