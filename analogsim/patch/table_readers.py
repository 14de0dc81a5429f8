"""Reading `[params]`, `[scenarios]`, `[run]` and `[[expect]]`."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from types import MappingProxyType

from analogsim.model import fields
from analogsim.model.errors import InputError, Problem, unknown
from analogsim.model.expression import Expression
from analogsim.model.fields import Converters, Fields, MistakeError
from analogsim.model.knobs import Knobs
from analogsim.model.primitive import NOT_NEGATIVE
from analogsim.model.settings import RUN, RunSettings, span_fault
from analogsim.model.variables import Expectation, Param, Variable
from analogsim.patch.documents import dotted

_PARAM: Converters = {
    "value": fields.number,
    "min": fields.number,
    "max": fields.number,
    "bounds": fields.span,
    "label": fields.text,
    "unit": fields.text,
    "group": fields.text,
}
# Each kind of expectation, with the keys that mark it and the keys that it needs.
_KINDS = {
    "value": (("at", "value"), ("signal", "at", "value")),
    "equals": (("equals",), ("signal",)),
    "range": (("min", "max"), ("signal",)),
    "switches": (("switches",), ("signal",)),
    "file": (("file",), ()),
    "overloads": (("overloads",), ()),
}


def read_param(name: str, entry: object, problems: list[Problem]) -> Param:
    table = entry if isinstance(entry, Mapping) else {"value": entry}
    given = Fields(table, ("params", name), problems)
    given.allow(_PARAM)
    if "value" not in given:
        given.complain("it has no value; add one, as in value = 0.5")
    param = Param(**{"value": math.nan, **given.read_all(_PARAM)})
    if param.min is not None and param.max is not None and param.min > param.max:
        given.complain(f"min = {param.min:g} is above max = {param.max:g}; swap them", "min")
    return param


def read_scenario(given: Fields, params: Collection[str]) -> dict[str, float]:
    given.table = dotted(given.table)
    for name in given.table:
        if name not in params:
            given.complain(unknown("parameter", name, params), name)
    return given.read_all(dict.fromkeys(given.table, fields.number))


def read_run(table: object, signals: Collection[str], problems: list[Problem]) -> RunSettings:
    given = Fields(table, ("run",), problems)
    converters = {**RUN, "show": fields.several(fields.one_of("signal", signals))}
    given.allow(converters)
    run = RunSettings(**given.read_all(converters))
    if run.method != "adaptive" and "step" not in given:
        given.complain(
            f"the method {run.method} needs a step; add one, as in step = 0.01", "method"
        )
    if "step" in given and given.table.get("method", "adaptive") == "adaptive":
        given.complain('step is for fixed steps; add method = "euler" or "rk4"', "step")
    if message := span_fault(run):
        given.complain(message, "duration")
    return run


def read_expectation(
    given: Fields,
    signals: Collection[str],
    blocks: Mapping[str, Variable | None],
    knobs: Knobs,
    run: RunSettings | None,
) -> Expectation:
    """`run` and a block are None if they have mistakes, which must not be blamed on this."""

    def time(value: object) -> float:
        result = fields.number(value)
        if run and not -1e-9 <= (result - run.start) / run.duration <= 1 + 1e-9:
            end = run.start + run.duration
            raise MistakeError(f"{result:g} is outside the run, from {run.start:g} to {end:g}")
        return result

    def curve(value: object) -> Expression:
        parsed = fields.expression(value)
        if strange := [name for name in parsed.names if name != "t" and name not in knobs.defaults]:
            known = knobs.defaults, ["t"]
            raise MistakeError(*(fields.unknown_name("parameter", n, *known) for n in strange))
        return parsed

    def overrides(value: object) -> Mapping[str, float]:
        if not isinstance(value, Mapping):
            raise MistakeError("it must be a table, as in set = { rate = 2 }")
        settings = dotted(value).items()
        sound = {name: v for name, v in settings if blocks.get(name.rpartition(".")[0], True)}
        try:
            return MappingProxyType(knobs.checked(sound))
        except InputError as error:
            raise MistakeError(*map(str, error.problems)) from None

    converters: Converters = {
        "signal": fields.one_of("signal", signals),
        "at": fields.several(time),
        "value": fields.several(fields.number),
        "equals": curve,
        "min": fields.number,
        "max": fields.number,
        "switches": fields.several(time),
        "file": fields.text,
        "overloads": fields.several(fields.one_of("block", blocks)),
        "tol": fields.ruled(NOT_NEGATIVE),
        "rtol": fields.ruled(NOT_NEGATIVE),
        "set": overrides,
        "between": fields.span,
    }
    given.allow(converters)
    mistakes = len(given.problems)
    expectation = Expectation(_kind(given), **given.read_all(converters))
    if len(given.problems) == mistakes:
        _check_sense(expectation, given, blocks, run)
    return expectation


def _kind(given: Fields) -> str:
    kinds = [kind for kind, (marks, _) in _KINDS.items() if any(key in given for key in marks)]
    if len(kinds) != 1:
        given.complain(
            "it must have exactly one of: at and value, equals, min or max, switches, file, "
            "overloads"
        )
        return ""
    needed = _KINDS[kinds[0]][1]
    for key in needed:
        if key not in given:
            given.complain(f"it needs the key {key!r}")
    if "signal" in given and "signal" not in needed:
        given.complain(f"signal has no meaning with {kinds[0]}; remove it", "signal")
    return kinds[0]


def _check_sense(
    expected: Expectation,
    given: Fields,
    blocks: Mapping[str, Variable | None],
    run: RunSettings | None,
) -> None:
    if expected.kind == "value" and not (
        expected.at and len(expected.value) in (1, len(expected.at))
    ):
        counts = f"at has {len(expected.at)} times and value has {len(expected.value)}"
        given.complain(f"{counts}; give one value for each time", "value")
    if expected.min is not None and expected.max is not None and expected.min > expected.max:
        given.complain(f"min = {expected.min:g} is above max = {expected.max:g}; swap them", "min")
    source = blocks.get(expected.signal)
    is_analog = not source.is_logic if source else expected.signal not in blocks
    if expected.kind == "switches" and is_analog:
        given.complain(f"switches is for logic signals, and {expected.signal} is not one", "signal")
    if expected.kind == "overloads" and run and run.on_overload == "ignore":
        given.complain('on_overload = "ignore" hides what it tests; make that "warn"', "overloads")
    if expected.between is None:
        return
    low, high = expected.between
    if run and (high < run.start or low > run.start + run.duration):
        given.complain("between lies outside the run, so nothing would be checked", "between")
    if any(not low <= time <= high for time in expected.at + expected.switches):
        given.complain("some of its times lie outside between; widen it", "between")
