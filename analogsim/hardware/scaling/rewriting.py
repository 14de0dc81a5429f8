"""Carrying out a plan: new settings, and pots and amplifiers where a gain needs them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from analogsim.hardware.coefficients import close, times, with_weights
from analogsim.hardware.scaling.candidates import can_amplify, decades_in, stages
from analogsim.hardware.scaling.planning import ScalingPlan
from analogsim.hardware.scaling.ranges import Setting, dial_range
from analogsim.hardware.scaling.rules import Law, jacks, merged, rule_of
from analogsim.io.tables.table import read_table
from analogsim.model.element import REFERENCES, Input
from analogsim.model.errors import InputError, Problem
from analogsim.model.expression import Expression
from analogsim.model.names import Names
from analogsim.model.variables import Expectation, Variable
from analogsim.patch.block_reader import COMMON, spell_input
from analogsim.patch.documents import dotted
from analogsim.patch.netlist import Patch
from analogsim.rounding import tidy


class _DocumentEditor:
    def __init__(self, patch: Patch) -> None:
        self.patch, self.document = patch, patch.to_dict()
        self.blocks: dict[str, dict[str, Any]] = self.document["blocks"]
        self._names = Names([*self.blocks, *patch.params])
        self._added: dict[str, list[str]] = defaultdict(list)
        self._multiplied: dict[str, float] = {}

    def add(self, stem: str, before: str, table: dict[str, Any], scale: float) -> str:
        """Add a block just above the one that it is for, and give its name."""
        name = self._names.fresh(stem)
        self.blocks[name] = table
        if group := self.blocks[before].get("group"):
            table["group"] = group
        self.set_scale(name, scale)
        self._added[before].append(name)
        return name

    def set_scale(self, name: str, scale: float) -> None:
        table = self.blocks[name]
        if close(scale, table.get("scale", 1)):
            return
        # The scale goes after the settings and before the words, as people write it.
        words = {
            key: table.pop(key)
            for key in ("unit", "label", "group")
            if "scale" not in table and key in table
        }
        table.update(scale=tidy(scale), **words)

    def multiply(self, name: str, key: str, factor: float) -> None:
        """Multiply a setting, here and wherever a test sets it."""
        table = self.blocks[name]
        value = table.get(key, self.patch.blocks[name].definition.keys[key].default)
        if close(factor, 1):
            return
        self._multiplied[f"{name}.{key}"] = factor
        if isinstance(value, list):
            table[key] = [times(item, factor) for item in value]
        elif value:
            table[key] = times(value, factor)

    def patch_cords(self, name: str, key: str, cords: Sequence[Input]) -> None:
        was_list = isinstance(self.blocks[name].get(key), list)
        spelled = [spell_input(cord) for cord in cords]
        self.blocks[name][key] = spelled if was_list or len(cords) != 1 else spelled[0]

    def finished(self) -> Patch:
        """The new patch, or the old one itself if nothing has changed."""
        self.document["blocks"] = {
            name: self.blocks[name]
            for old in self.patch.blocks
            for name in (*self._added[old], old)
        }
        for expected, table in zip(
            self.patch.expectations, self.document.get("expect", ()), strict=True
        ):
            if any(knob in self._multiplied for knob in expected.set):
                table["set"] = {
                    knob: times(value, self._multiplied.get(knob, 1))
                    for knob, value in dotted(table["set"]).items()
                }
        if self.document == self.patch.to_dict():
            return self.patch
        return Patch(self.document, self.patch.source)


def rewritten(patch: Patch, plan: ScalingPlan, peaks: Mapping[str, float]) -> Patch:
    writer = _Writer(patch, plan, peaks)
    for name in patch.blocks:
        writer.set_settings(name)
        writer.set_cords(name)
    if not close(plan.stretch, 1):
        run = writer.draft.document.setdefault("run", {})
        run["time_scale"] = tidy(patch.run.time_scale * plan.stretch)
    return writer.draft.finished()


class _Writer:
    def __init__(self, patch: Patch, plan: ScalingPlan, peaks: Mapping[str, float]) -> None:
        self.patch, self.plan, self.peaks, self.draft = patch, plan, peaks, _DocumentEditor(patch)
        self._weights = {**plan.factors, "t": 1 / plan.stretch}
        self._shared: dict[tuple[str, str, float], str] = {}

    def set_settings(self, name: str) -> None:
        block, draft, plan = self.patch.blocks[name], self.draft, self.plan
        rule, table, factor = (
            rule_of(block, draft.patch.knobs.defaults),
            draft.blocks[name],
            plan.factors[name],
        )
        divisor = plan.divisors.get((name, "in"), 1.0)
        for key in ("history", "value", "condition"):
            if isinstance(table.get(key), str):
                table[key] = with_weights(table[key], self._weights)
        changes = dict.fromkeys(rule.levels, 1 / factor) | dict.fromkeys(rule.times, plan.stretch)
        match block.type:
            case "integrator":
                changes["rate"] = divisor / factor / plan.stretch
            case "pot":
                changes["k"] = divisor / factor
            case "comparator":
                changes["hysteresis"] = 1 / divisor
            case "formula":
                changes["value"] = 1 / factor
            case "dfg":
                table["points"] = [
                    [times(x, 1 / divisor), times(y, 1 / factor)] for x, y in table["points"]
                ]
            case "function" if rule.law is Law.POWER and not close(divisor, 1):
                exponent = block.values["exponent"]
                if exponent.names:
                    rise = Expression.parse(f"{tidy(divisor)} ** ({exponent.text})")
                    gain = Expression.parse(str(times(table.get("gain", 1), changes.pop("gain"))))
                    table["gain"] = (gain * rise).text
                else:
                    changes["gain"] *= divisor ** float(exponent.evaluate({}))
        for key, change in changes.items():
            if not isinstance(block.values.get(key), Input):
                draft.multiply(name, key, change)
        if block.type == "formula" and not block.is_logic:
            _keep_analog(table)
        draft.set_scale(name, block.scale * factor)

    def set_cords(self, name: str) -> None:
        block, plan = self.patch.blocks[name], self.plan
        for key, cords in jacks(block):
            divisor = plan.divisors[name, key]
            # A pot in one of two parallel cords would make two loops of one.
            indirect = {c.source for c in cords if not _is_jack(self._gain(c, divisor))}
            new = tuple(self._cord(name, cord, divisor) for cord in merged(cords, indirect))
            if new not in (block.values.get(key), (block.values.get(key),)):
                self.draft.patch_cords(name, key, new)
                if block.type == "inverter" and any(cord.gain != 1 for cord in new):
                    self.draft.blocks[name]["type"] = "summer"  # an inverter has no other gain

    def _gain(self, cord: Input, divisor: float) -> float:
        return cord.gain * self.plan.factors[cord.source] / divisor

    def _cord(self, reader: str, old: Input, divisor: float) -> Input:
        source, factor = old.source, self.plan.factors[old.source]
        gain = self._gain(old, divisor)
        if gain == 0 or source == "0":
            return old
        decades = decades_in(gain)
        if decades > 1 and not can_amplify(gain, self.peaks.get(source, 1.0) / factor):
            # No amplifier could carry it: an angle, say, or one of two terms that cancel.
            return old if close(gain, old.gain) else Input(source, tidy(gain))
        # An added block's scale makes it show the term that it carries.
        scale = REFERENCES.get(source) or self.patch.blocks[source].scale
        scale *= factor * old.gain
        stem = f"{reader}_level" if source in REFERENCES else source
        if not close(k := gain / 10.0**decades, 1):
            scale /= k
            link = f"{source}_self" if source == reader else f"{source}_to_{reader}"
            name = stem if source in REFERENCES else link
            source = self._add(name, reader, {"type": "pot", "in": source, "k": tidy(k)}, scale)
        for stage in range(stages(gain)):
            tenfold = stage < decades - 1
            scale /= -10 if tenfold else -1
            table = {"type": "summer" if tenfold else "inverter", "in": "10*" * tenfold + source}
            source = self._add(f"{stem}_stage", reader, table, scale)
        return Input(source, 10.0 if decades else 1.0)

    def _add(self, stem: str, reader: str, table: dict[str, Any], scale: float) -> str:
        """The name of a block like this, which readers that need the same one share."""
        key = table["in"], table["type"], table.get("k", 0)
        if key not in self._shared:
            self._shared[key] = self.draft.add(stem, reader, table, scale)
        return self._shared[key]


def _is_jack(gain: float) -> bool:
    return close(gain, 1) or close(gain, 10)


def _keep_analog(table: dict[str, Any]) -> None:
    """A formula that has lost its last factor must not turn into logic."""
    value = table["value"]
    if isinstance(value, str) and Expression.parse(value).is_condition:
        table["value"] = f"1 * ({value})"


def prepared(
    patch: Patch, peaks: Mapping[str, float], settings: Sequence[Setting]
) -> tuple[Patch, dict[str, float]]:
    """A patch whose every block gives what it gave before, and the peaks of its blocks."""
    work = _Preparation(patch, peaks)
    for name, block in patch.blocks.items():
        least, most = dial_range(patch, name, settings) if block.type == "pot" else (0, 0)
        if least < 0 < most:
            work.to_pair_of_pots(name)
        else:
            work.straighten(name, sign=-1 if least < 0 else 1)
    return work.draft.finished(), work.peaks


class _Preparation:
    def __init__(self, patch: Patch, peaks: Mapping[str, float]) -> None:
        self.patch, self.draft, self.peaks = patch, _DocumentEditor(patch), dict(peaks)
        self._opposites = {"+1": "-1", "-1": "+1", "0": "0"}
        for name, block in patch.blocks.items():
            if source := _inverted_by(block):
                self._opposites[name] = source
                self._opposites.setdefault(source, name)

    def straighten(self, name: str, sign: int) -> None:
        if sign < 0:
            self.draft.multiply(name, "k", -1)
        for key, cords in jacks(self.patch.blocks[name]):
            if sign < 0 or any(cord.gain < 0 for cord in cords):
                self.draft.patch_cords(name, key, self._positive(cords, sign, name))

    def to_pair_of_pots(self, name: str) -> None:
        """One pot for each sign of k, and a summer in the old one's place."""
        block = self.patch.blocks[name]
        if any(f"{name}.k" in expected.set for expected in self.patch.expectations):
            message = (
                f"its k changes sign along the knobs' travel, which takes two pots, but a test "
                f"sets {name}.k; have the test set a parameter instead"
            )
            raise self.patch.source.error(Problem(message, ("blocks", name, "k")))
        halves = []
        for word, sign in (("above", 1), ("below", -1)):
            cords = self._positive(block.values.get("in", ()), -sign, name)
            inputs = [spell_input(cord) for cord in cords]
            k = f"max({times(block.values['k'].text, sign)}, 0)"
            table = {"type": "pot", "in": inputs[0] if len(inputs) == 1 else inputs, "k": k}
            halves.append(self.draft.add(f"{name}_{word}", name, table, -block.scale))
            self.peaks[halves[-1]] = self.peaks[name]
        self._retype(name, {"type": "summer", "in": halves})

    def _retype(self, name: str, table: Mapping[str, object]) -> None:
        kept = {key: value for key, value in self.draft.blocks[name].items() if key in COMMON}
        self.draft.blocks[name] = {**table, **kept}

    def _positive(self, cords: Sequence[Input], sign: int, reader: str) -> list[Input]:
        return [
            Input(source if gain * sign >= 0 else self._opposite(source, reader), abs(gain))
            for source, gain in merged(cords, {c.source for c in cords if c.gain * sign < 0})
        ]

    def _opposite(self, source: str, reader: str) -> str:
        if source not in self._opposites:
            table, scale = {"type": "inverter", "in": source}, -self.patch.blocks[source].scale
            self._opposites[source] = name = self.draft.add(f"minus_{source}", reader, table, scale)
            self.peaks[name] = self.peaks[source]
        return self._opposites[source]


def _inverted_by(block: Variable) -> str | None:
    """The source of a block that does nothing but change its sign."""
    if block.type not in ("inverter", "summer") or set(block.values) != {"in"}:
        return None
    cords: tuple[Input, ...] = block.values["in"]
    return cords[0].source if len(cords) == 1 and cords[0].gain == 1 else None


_DEFAULT_TOLERANCE = 1e-6


def tested_settings(patch: Patch) -> list[Setting]:
    """The settings at which a test would mind an overload."""
    strict = patch.run.on_overload != "warn"
    return [e.set for e in patch.expectations if e.set and (strict or e.kind == "overloads")]


def carried_over(old: Patch, new: Patch) -> Patch:
    """`new`, expecting no overloads, and with no default tolerance grown tighter than it was."""
    if not old.expectations:
        return new
    document = new.to_dict()
    for expected, table in zip(old.expectations, document.get("expect", ()), strict=True):
        if expected.kind == "overloads":
            table["overloads"] = []
        elif expected.tol is None and expected.rtol is None:
            names = [name for name in tested_signals(old, expected) if name in old.blocks]
            units = [(abs(old.blocks[n].scale), abs(new.blocks[n].scale)) for n in names]
            if any(after < before for before, after in units):
                table["tol"] = tidy(_DEFAULT_TOLERANCE * max(map(max, units)))
    return new if document == new.to_dict() else Patch(document, new.source)


def tested_signals(patch: Patch, expected: Expectation) -> list[str]:
    if expected.kind != "file":
        return [expected.signal]
    try:
        return list(read_table(patch.source.folder / expected.file).columns)
    except InputError:
        return []  # the test itself will say what is wrong with its file
