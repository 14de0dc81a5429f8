"""Reading `[blocks]`, as each type's definition directs."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from analogsim import limits
from analogsim.model import fields
from analogsim.model.element import REFERENCES, Input
from analogsim.model.errors import Problem
from analogsim.model.expression import Expression
from analogsim.model.fields import Fields, MistakeError, Unknown
from analogsim.model.primitive import Key, Kind, Primitive, Rule
from analogsim.model.syntax import NAME, NUMBER
from analogsim.model.variables import Variable
from analogsim.patch.blocks import BLOCK_TYPES
from analogsim.patch.blocks.macros import LOGIC_WIRE, WIRE

COMMON = {
    "scale": fields.ruled(Rule(lambda scale: scale != 0, "a number other than 0")),
    "unit": fields.text,
    "label": fields.text,
    "group": fields.text,
    "part_of": fields.text,
    "stage": fields.flag,
}
_INPUT = re.compile(
    rf"\s*+(?:(?P<gain>[-+]?(?>{NUMBER}))\s*\*\s*+)?"
    rf"(?:(?P<sign>[-+]?)\s*(?P<name>{NAME})|(?P<level>[-+]?1|0))\s*"
)


def parse_input(value: object) -> Input:
    """An input such as "x", "10*x" or "-1", whether or not its block exists."""
    text = f"{value:.0f}" if type(value) in (int, float) and value in (-1, 0, 1) else value
    match = _INPUT.fullmatch(text) if isinstance(text, str) else None
    if match is None:
        raise MistakeError(
            'an input is a block or a reference ("+1", "-1" or "0") with an optional gain, '
            'as in "10*x"; use a pot for other constants, and a list for a sum'
        )
    gain = fields.number(match["gain"] or 1) * (-1 if match["sign"] == "-" else 1)
    return Input(match["name"] or {"1": "+1"}.get(match["level"], match["level"]), gain)


def spell_input(cord: Input) -> str:
    gain = repr(float(cord.gain)).removesuffix(".0")
    return cord.source if cord.gain == 1 else f"{gain}*{cord.source}"


def _block_type(value: object) -> Primitive:
    if isinstance(value, Primitive):  # one that was written out, which no file can ask for
        return value
    return BLOCK_TYPES[fields.one_of("block type", BLOCK_TYPES)(value)]


def _settle_wires(blocks: dict[str, Variable]) -> set[str]:
    """Make the wires that carry logic say so, and give the blocks that may feed either kind."""
    either = {name for name, block in blocks.items() if block.type == "input"}
    for name in [name for name, block in blocks.items() if block.definition is WIRE]:
        source, passed = name, set()
        while source in blocks and blocks[source].type == WIRE.name and source not in passed:
            passed.add(source)
            cords = blocks[source].values.get("in") or (Input("0"),)
            source = cords[0].source if len(cords) == 1 and cords[0].gain == 1 else "-1"
        if source in blocks and blocks[source].is_logic:
            blocks[name] = replace(blocks[name], definition=LOGIC_WIRE)
        elif source in either or source in ("0", "+1"):
            either.add(name)
    return either


class BlockReader:
    def __init__(
        self, tables: Mapping[str, Any], params: Collection[str], problems: list[Problem]
    ) -> None:
        self.tables, self.params, self.problems = tables, params, problems

    def read(self) -> dict[str, Variable]:
        read = {name: self._block(name, table) for name, table in self.tables.items()}
        blocks = {name: block for name, block in read.items() if block is not None}
        # A formula that could not be read may have been meant as logic.
        unread = {problem.block for problem in self.problems if problem.place[2:] == ("value",)}
        either = unread | _settle_wires(blocks)
        analog = {"-1", *(n for n, b in blocks.items() if not b.is_logic and n not in either)}
        for name, block in blocks.items():
            self._check_logic_inputs(name, block, analog)
        self._check_stores(blocks)
        return blocks

    def _block(self, name: str, table: object) -> Variable | None:
        given = Fields(table, ("blocks", name), self.problems)
        if given.table is table and "type" not in given:
            given.complain('it has no type; add one, as in type = "integrator"')
        definition = given.read("type", _block_type)
        if definition is None:
            return None
        given.allow(["type", *definition.keys, *COMMON])
        if definition.exclusive and all(key in given for key in definition.exclusive):
            both = " and ".join(definition.exclusive)
            given.complain(f"it has both {both}; keep one", definition.exclusive[0])
        values = {}
        for key in definition.keys.values():
            if key.name in given:
                values[key.name] = given.read(key.name, partial(self._value, key))
            elif key.required:
                given.complain(f"it needs the key {key.name!r}: {key.help}")
            elif key.default is not None:
                values[key.name] = self._value(key, key.default)
            if key.only_with and key.name in given:
                other, choice = key.only_with
                if given.table.get(other) != choice:
                    given.complain(
                        f'{key.name} is only for {other} = "{choice}"; remove it', key.name
                    )
        sound = {key: value for key, value in values.items() if value is not None}
        common = given.read_all(COMMON)
        owner = common.pop("part_of", "")
        # One whose owner has been removed stands alone.
        return Variable(definition, sound, owner=owner * (owner in self.tables), **common)

    def _value(self, key: Key, value: Any) -> Any:
        match key.kind:
            case Kind.ANALOG | Kind.LOGIC | Kind.LOGICS:
                cords = fields.several(self._input)(value)
                if key.kind is Kind.LOGIC and len(cords) > 1:
                    raise MistakeError("it takes one input; join several with a gate")
                return cords
            case Kind.LEVEL:
                with suppress(MistakeError):
                    if (cord := parse_input(value)).source in self.tables:
                        return cord
                return self._expression(value, self.params, hints=self.tables)
            case Kind.SETTING:
                return self._setting(value)
            case Kind.TIMES:
                return fields.several(self._setting)(value)
            case Kind.POINTS:
                return self._points(value)
            case Kind.HISTORY:
                return self._expression(value, self.params, ["t"])
            case Kind.FORMULA:
                return self._expression(value, self.tables, self.params, ["t"])
            case Kind.COUNT if key.rule:
                return int(fields.ruled(key.rule)(value))
        return fields.one_of("choice", key.choices)(value) if key.choices else fields.text(value)

    def _input(self, value: object) -> Input:
        cord = parse_input(value)
        if cord.source in self.tables or cord.source in REFERENCES:
            return cord
        if cord.source in self.params:
            raise MistakeError(
                f"{cord.source} is a parameter, and an input must be a block; "
                f'feed "+1" through a pot with k = "{cord.source}"'
            )
        if cord.source == "t":
            raise MistakeError('an input must be a block; for t, add one with type = "time"')
        raise MistakeError(Unknown("input", cord.source, (self.tables,)))

    def _setting(self, value: object) -> Expression:
        return self._expression(value, self.params)

    def _points(self, value: object) -> tuple[tuple[Expression, ...], ...]:
        points = fields.several(fields.several(self._setting))(value)
        if len(points) < 2 or any(len(point) != 2 for point in points):
            raise MistakeError("it must be two or more points, as in [[0, 0], [1, 0.5]]")
        return points

    def _expression(
        self, value: object, *known: Collection[str], hints: Collection[str] = ()
    ) -> Expression:
        parsed = fields.expression(value)
        what = "name" if len(known) > 2 or hints else "parameter"
        reasons = [
            f"a setting may use only parameters, and {name} varies; use a multiplier or a formula"
            if name in self.tables or name == "t"
            else fields.unknown_name(what, name, *known, hints)
            for name in parsed.names
            if not any(name in names for names in known)
        ]
        if reasons:
            raise MistakeError(*reasons)
        return parsed

    def _check_stores(self, blocks: Mapping[str, Variable]) -> None:
        sizes = {name: block.values.get("samples", 0) for name, block in blocks.items()}
        if (total := sum(sizes.values())) > limits.STORE_SAMPLES:
            message = (
                f"the lags have {total:,} samples in all, and the limit is "
                f"{limits.STORE_SAMPLES:,}; take fewer"
            )
            largest = max(sizes, key=sizes.__getitem__)
            self.problems.append(Problem(message, ("blocks", largest, "samples")))

    def _check_logic_inputs(self, name: str, block: Variable, analog: Collection[str]) -> None:
        for key in block.definition.keys.values():
            if key.kind not in (Kind.LOGIC, Kind.LOGICS):
                continue
            for source, gain in block.values.get(key.name, ()):
                if source in analog:
                    reason = f"{source} is analog; pass it through a comparator"
                elif gain != 1:
                    reason = "takes no gain; invert it with a not gate"
                else:
                    continue
                message = f"{key.name} is a logic input, and {reason}"
                self.problems.append(Problem(message, ("blocks", name, key.name)))
