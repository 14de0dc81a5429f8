"""Settings as numbers: what the knobs are, and whether their values can be run."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any, TypeVar

from analogsim.model import fields
from analogsim.model.errors import InputError, Place, Problem, shorten, unknown
from analogsim.model.expression import Expression
from analogsim.model.primitive import Key, Kind
from analogsim.model.variables import Param, Variable

T = TypeVar("T")

_NUMERIC = (Kind.SETTING, Kind.LEVEL, Kind.HISTORY)
_NOT_KNOBS = (Kind.TIMES, Kind.POINTS, Kind.COUNT)


class Knobs:
    """The parameters of a patch, and its settings as BLOCK.KEY."""

    def __init__(self, params: Mapping[str, Param], blocks: Mapping[str, Variable]) -> None:
        self._blocks = blocks
        self.defaults = {name: param.value for name, param in params.items()}
        self._settings_of = {name: _settings_of(name, block) for name, block in blocks.items()}
        self._last_settings: dict[str, tuple[list[float | None], dict[str, Any]]] = {}

    @cached_property
    def _users(self) -> dict[str, list[str]]:
        """For each knob, the blocks whose settings it moves."""
        users: dict[str, list[str]] = defaultdict(list, {name: [] for name in self.defaults})
        for name, block in self._blocks.items():
            for key, value in block.values.items():
                if _is_setting(block.definition.keys[key], value):
                    users[f"{name}.{key}"].append(name)
            for param in {used for _, used in block.mentions() if used in self.defaults}:
                users[param].append(name)
        return dict(users)

    @cached_property
    def _knobs_of(self) -> dict[str, list[str]]:
        knobs = defaultdict(list)
        for knob, users in self._users.items():
            for name in users:
                knobs[name].append(knob)
        return dict(knobs)

    @property
    def names(self) -> Collection[str]:
        return self._users.keys()

    def blocks_moved_by(self, knobs: Iterable[str]) -> Iterable[str]:
        return {block: None for knob in knobs for block in self._users[knob]}

    def value(self, knob: str, overrides: Mapping[str, float]) -> float:
        if knob in self.defaults:
            return overrides.get(knob, self.defaults[knob])
        block, _, key = knob.rpartition(".")
        return float(self.settings(block, overrides)[key])

    def settings(self, name: str, overrides: Mapping[str, float]) -> Mapping[str, Any]:
        """A block's settings as numbers, or tuples of them."""
        # The last result is kept, since a run asks for it more than once.
        moved = [*map(overrides.get, self._knobs_of.get(name, ()))]
        last = self._last_settings.get(name)
        if last is None or last[0] != moved:
            last = self._last_settings[name] = moved, self._worked_out(name, overrides)
        return last[1]

    def _worked_out(self, name: str, overrides: Mapping[str, float]) -> dict[str, Any]:
        values = {}
        for key, knob, written in self._settings_of[name]:
            override = overrides.get(knob)
            values[key.name] = self._evaluate(written, overrides) if override is None else override
        return values

    def _evaluate(self, value: Any, overrides: Mapping[str, float]) -> Any:
        if isinstance(value, Expression):
            params = {used: overrides.get(used, self.defaults[used]) for used in value.names}
            return float(value.evaluate(params))
        if isinstance(value, tuple):
            return tuple(self._evaluate(item, overrides) for item in value)
        return value

    def problems(self, blocks: Iterable[str], overrides: Mapping[str, float]) -> list[Problem]:
        found: list[Problem] = []
        for name in blocks:
            block, values, before = self._blocks[name], self.settings(name, overrides), len(found)
            for key, _, written in self._settings_of[name]:
                if message := _fault(key, values[key.name], written):
                    found.append(Problem(message, ("blocks", name, key.name)))
            spanning = block.definition.fault if len(found) == before else None
            if spanning and _is_whole(block, values) and (fault := spanning(values)):
                found.append(Problem(fault[1], ("blocks", name, fault[0])))
        return found

    def checked(self, overrides: Mapping[str, Any], place: Place = ()) -> dict[str, float]:
        """The overrides as floats, or an InputError if they cannot be run."""
        values, problems = {}, []
        for name, value in by_knob(overrides).items():
            if name not in self._users:
                pool = self._users if "." in str(name) or name in self._blocks else self.defaults
                problems.append(Problem(unknown("parameter", name, pool or self._users), place))
                continue
            try:
                values[name] = value if _is_finite_float(value) else fields.number(value)
            except fields.MistakeError as mistake:
                problems.append(Problem(f"{name} = {shorten(value)}: {mistake}", place))
        if problems := problems or self.problems(self.blocks_moved_by(values), values):
            raise InputError(*problems)
        return values


def by_knob(values: Mapping[str, T]) -> Mapping[str, T]:
    if not hasattr(values, "items"):
        wanted = 'a dictionary by name, such as {"rate": 2}'
        raise TypeError(f"params must be {wanted}, not {shorten(values)}")
    return values


def _settings_of(name: str, block: Variable) -> list[tuple[Key, str, Any]]:
    """The keys that come to numbers, each with its name as a knob and what was written."""
    keys = block.definition.keys
    return [
        (keys[key], f"{name}.{key}", value)
        for key, value in block.values.items()
        if _is_setting(keys[key], value) or keys[key].kind in _NOT_KNOBS
    ]


def _is_whole(block: Variable, values: Mapping[str, Any]) -> bool:
    return all(name in values for name, key in block.definition.keys.items() if key.required)


def _is_finite_float(value: object) -> bool:
    return type(value) is float and math.isfinite(value)


def _is_setting(key: Key, value: object) -> bool:
    return key.kind in _NUMERIC and isinstance(value, Expression) and "t" not in value.names


def _fault(key: Key, value: Any, written: object) -> str | None:
    if isinstance(value, tuple):
        return next(filter(None, (_fault(key, item, None) for item in value)), None)
    if math.isfinite(value) and (key.rule is None or key.rule.holds(value)):
        return None
    wanted = key.rule.wording if key.rule and math.isfinite(value) else "a finite number"
    if isinstance(written, Expression) and written.op != "number":
        return f"{key.name} = {shorten(written.text)} comes to {value:g}: it must be {wanted}"
    return f"{key.name} = {value:g}: it must be {wanted}"
