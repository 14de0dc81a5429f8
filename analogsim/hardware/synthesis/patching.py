"""From parts to the blocks of an unscaled patch, with its signs, inverters and pots.

Every free choice of sign is a bit. That a cord needs no inverter is then a linear equation in
those bits, modulo 2, and a signal needs none if the equations of all its cords hold. So the
task is to satisfy as many groups of equations as can be, which is NP-hard. A local search finds
a good choice, and branch and bound improves it, or proves it the best, within a set effort.

A parity is an integer: bit 0 is a constant, and each higher bit stands for one choice.
"""

from __future__ import annotations

import math
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import count
from typing import Any

from analogsim import limits
from analogsim.hardware.coefficients import ONE, Coefficient
from analogsim.hardware.scaling.equivalence import first_difference, probe
from analogsim.hardware.scaling.rescale import rescale
from analogsim.hardware.synthesis.bootstrap import bootstrap
from analogsim.hardware.synthesis.naming import Naming
from analogsim.hardware.synthesis.network import EVENTS, REFERENCE, Component, ScaledOutput
from analogsim.language.mistakes import EquationSource
from analogsim.model.element import Input
from analogsim.model.errors import Problem
from analogsim.model.graph import without_collecting
from analogsim.model.model import Model
from analogsim.patch.block_reader import spell_input
from analogsim.patch.conversion import as_document, as_patch, model_of, setting
from analogsim.patch.netlist import Patch, Source
from analogsim.solver.computer import Computer
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError

Group = Sequence[int]
"""Parities that must all be even."""

_EFFORT = 12_000
"""For each of the two searches, in groups tried. Never a time, so the result is repeatable."""
_DEEPEST = 200


class _ParityEquations:
    """Equations in echelon form, each under its highest bit."""

    def __init__(self) -> None:
        self.rows: dict[int, int] = {}

    def add(self, group: Group) -> bool:
        """Take the whole group, or none of it if it contradicts what is there."""
        rows, before = self.rows, len(self.rows)
        for parity in group:
            while (top := parity.bit_length()) in rows:
                parity ^= rows[top]
            if parity == 1:
                self.back_to(before)
                return False
            if parity:
                rows[top] = parity
        return True

    def back_to(self, size: int) -> None:
        while len(self.rows) > size:
            self.rows.popitem()


def choose(groups: Iterable[Group], wishes: Iterable[int]) -> Callable[[int], bool]:
    """Satisfy the most groups, then what wishes still can be. Gives whether a parity is odd."""
    possible = [sorted(set(group)) for group in groups if _ParityEquations().add(group)]
    contested, free = _peeled(possible)
    system = _ParityEquations()
    for group in (*_exhaust(contested, _improve(contested)), *free, *([w] for w in wishes)):
        system.add(group)
    bits = 1
    for top, row in sorted(system.rows.items()):
        bits |= ((row & bits).bit_count() & 1) << (top - 1)
    return lambda parity: bool((parity & bits).bit_count() & 1)


def _bits(parity: int) -> Iterator[int]:
    while parity > 1:
        yield (top := parity.bit_length())
        parity ^= 1 << (top - 1)


def _peeled(groups: Sequence[Group]) -> tuple[list[Group], list[Group]]:
    """Set aside the groups whose every equation has a bit of its own, and so can always hold."""
    uses = Counter(bit for group in groups for parity in group for bit in _bits(parity))
    contested, free = list(groups), list[Group]()
    for _ in range(_DEEPEST):
        rest = []
        for group in contested:
            if all(any(uses[bit] == 1 for bit in _bits(parity)) for parity in group):
                free.append(group)
                uses.subtract(bit for parity in group for bit in _bits(parity))
            else:
                rest.append(group)
        if len(rest) == len(contested):
            break
        contested = rest
    return contested, free


def _improve(groups: Sequence[Group]) -> list[Group]:
    """Take groups greedily, and again and again with a refused one moved to the front."""
    dice = random.Random(0)
    order, best = sorted(groups, key=len), list[Group]()
    refused: list[Group] = []
    for _ in range(min(1 + _EFFORT // (len(groups) + 1), 10 * len(groups))):
        system, taken, left = _ParityEquations(), list[Group](), list[Group]()
        for group in order:
            (taken if system.add(group) else left).append(group)
        if len(taken) >= len(best):
            best, refused = taken, left
        if not refused:
            break
        first, *others = sorted(refused, key=lambda _: dice.random())
        order = [first, *sorted(best, key=lambda _: dice.random()), *others]
    return best


def _exhaust(groups: Sequence[Group], best: list[Group]) -> list[Group]:
    """Branch and bound, on whether each group is to hold."""
    system, effort, ordered = _ParityEquations(), _EFFORT, sorted(groups, key=len, reverse=True)

    def search(index: int, taken: list[Group]) -> None:
        nonlocal best, effort
        if effort <= 0 or len(taken) + len(ordered) - index <= len(best):
            return
        if index == len(ordered):
            best = taken
            return
        effort, size = effort - 1, len(system.rows)
        if system.add(ordered[index]):
            search(index + 1, [*taken, ordered[index]])
            if len(system.rows) == size:  # it held anyway, so nothing is won by giving it up
                return
            system.back_to(size)
        search(index + 1, taken)

    if len(groups) <= _DEEPEST:
        search(0, [])
    return best


_ODD = ("sin", "tan", "asin", "atan", "sinh", "tanh", "sign", "erf")
_EVEN = ("cos", "cosh", "abs")
_MIRRORED = {"low": "high", "high": "low"}
_LOGIC_JACKS = {"relay": "control", "integrator": "jump", "register": "jump"}
_LOGIC_JACKS |= dict.fromkeys(EVENTS, "after")
_FINEST = 1e-13


@dataclass(frozen=True)
class CircuitSource(Source):
    """That of mechanized equations. A block's line is the line of the equation that needs it."""

    lines: Mapping[str, int] = field(default_factory=dict, repr=False, compare=False)

    def equation_line(self, block: str) -> int | None:
        return self.lines.get(block)

    def locate(self, problems: Iterable[Problem]) -> list[Problem]:
        def with_line(problem: Problem) -> Problem:
            if problem.line or not (line := self.equation_line(problem.block or "")):
                return problem
            return replace(problem, file=str(self.path or "equations"), line=line)

        return super().locate(map(with_line, problems))


def mechanized(
    subject: Model | Patch, progress: Progress | None = None, *, corners: bool = False
) -> Patch:
    """What goes on a machine: a patch as it is, and equations as scaled analog elements."""
    if (model := model_of(subject)).lowered_from:
        return as_patch(model)
    unscaled = _with_open_amplifiers(unscaled_patch(model), progress)
    try:
        scaled = rescale(unscaled, corners=corners, progress=progress)
    except RunError:
        # If the equations themselves fail, say so in their own terms and not in a circuit's.
        Computer(model).run(progress=progress)
        if (solved := unscaled_patch(model, solve_rings=True)) == unscaled:
            raise
        scaled = rescale(solved, corners=corners, progress=progress)
    return _fine_enough_for_tests(scaled)


def _with_open_amplifiers(patch: Patch, progress: Progress | None) -> Patch:
    """With these in place of its constraints, if they are stable and find the same roots."""
    if not (names := [name for name, block in patch.blocks.items() if block.type == "constraint"]):
        return patch
    if any("guess" in patch.blocks[name].values for name in names):
        return patch  # an amplifier cannot be told which root to take
    with suppress(RunError):
        before = probe(original := Computer(patch), {}, progress)
        for sign in (1, -1):
            cords = {name: patch.blocks[name].values.get("in", ()) for name in names}
            tables = {
                name: {"type": "amplifier", "in": [spell_input(Input(s, sign * g)) for s, g in its]}
                for name, its in cords.items()
            }
            with suppress(RunError):
                after = probe(Computer(trial := patch.replace(blocks=tables)), {}, progress)
                if first_difference(original, before, after, progress) is None:
                    return trial
    return patch


def _fine_enough_for_tests(patch: Patch) -> Patch:
    """The solver's tolerance is now a part of each scale, while a test's is in problem units."""
    tests = (e for e in patch.expectations if e.tol and e.signal in patch.blocks)
    allowed = min((e.tol / abs(patch.blocks[e.signal].scale) for e in tests if e.tol), default=1)
    tol = max(10.0 ** math.floor(math.log10(allowed / 100)), _FINEST)
    return patch.replace(run={"tol": tol}) if tol < patch.run.tol else patch


def unscaled_patch(model: Model, solve_rings: bool = False) -> Patch:
    """The model in analog elements, still in problem units. Every scale is 1 or −1."""
    with without_collecting():
        blocks = (writer := _BlockWriter(model, solve_rings)).blocks()
    heading = as_document(replace(model.with_run(on_overload="warn"), variables={}))
    source = model.source
    assert isinstance(source, EquationSource)
    line_of = cache(lambda variable: source.line_at(source.offsets[variable]))
    lines = {name: line_of(owner) for name, owner in writer.owners.items() if owner}
    return Patch(heading | {"blocks": blocks}, CircuitSource(source.path, lines=lines))


def _check_size(model: Model, parts: Sequence[Component]) -> None:
    """Before the slow search for signs, which can only add inverters."""
    weights = (w for part in parts for total in part.inputs.values() for w in total.values())
    count = len(parts) + sum(weight not in (ONE, -ONE) for weight in weights)
    if count > limits.BLOCKS:
        raise model.error(
            f"its circuit needs about {count:,} blocks, and the limit is {limits.BLOCKS:,}; "
            "the equations themselves can still be run"
        )


def _parities(part: Component, bits: Iterator[int]) -> tuple[int, dict[str, int]]:
    """When a part's output is inverted, and when each of its inputs has to be."""
    if part.type in ("multiplier", "divider"):
        x, y = next(bits), next(bits)
        return x ^ y, {"x": x, "y": y}
    if part.type in ("integrator", "summer", "amplifier"):
        return (own := next(bits)), {"in": own ^ 1, "to": own}
    if (
        part.type in ("relay", "limiter", "delay", "register", "constraint")
        or part.function in _ODD
    ):
        own = next(bits)
        return own, {key: 0 if key == "time" else own for key in part.inputs}
    return 0, {"in": next(bits) if part.function in _EVEN else 0, "exponent": 0}


class _BlockWriter:
    def __init__(self, model: Model, solve_rings: bool) -> None:
        self.model = model
        self.owners: dict[str, str] = {}
        """For each block, the variable that it is made for."""
        self.parts, taps = bootstrap(model, solve_rings)
        _check_size(model, self.parts)
        self.naming = Naming(model, self.parts)
        self.made: dict[str, dict[str, Any]] = {}
        self.inverters: dict[Component, str] = {}
        self.negatives: dict[Coefficient, bool] = {}
        self.taps: dict[tuple[Component, Coefficient], list[ScaledOutput]] = defaultdict(list)
        self.tapped: dict[tuple[str, Coefficient], str] = {}
        for tap in taps:
            self.taps[tap.source, self._size(tap.weight)].append(tap)

        bits = (1 << n for n in count(1))
        self.parities = {part: _parities(part, bits) for part in self.parts}
        cords: dict[Component, list[int]] = defaultdict(list)
        for part in self.parts:
            for key, total in part.inputs.items():
                for source, weight in total.items():
                    if source is not REFERENCE:
                        wanted = self.parities[part][1][key] ^ self._is_negative(weight)
                        cords[source].append(wanted ^ self.parities[source][0])
        by_rank = sorted(self.parts, key=lambda part: not part.variable)
        upright = (self.parities[part][0] ^ (part.sign < 0) for part in by_rank)
        self.is_odd = choose(cords.values(), upright)

    def blocks(self) -> dict[str, dict[str, Any]]:
        for part in self.parts:
            self._block(part)
        for (source, size), taps in self.taps.items():
            while taps:
                inverted = source is not REFERENCE and self._is_inverted(source)
                self._tap(taps, self._output(source, inverted), size, inverted)
        for name, owner in self.owners.items():
            if owner and (group := self.model.variables[owner].group):
                self.made[name]["group"] = group
        return self.made

    def _is_inverted(self, part: Component) -> bool:
        return self.is_odd(self.parities[part][0])

    def _is_negative(self, weight: Coefficient) -> bool:
        """As the knobs stand, so that its pot is above 0. If it is 0, as they mostly would."""
        if not weight.factors:
            return weight.number < 0
        if weight not in self.negatives:
            expression, model = weight.expression, self.model
            middles = {
                name: sum(bounds) / 2 if (bounds := model.params[name].bounds) else 1.0
                for name in expression.names
            }
            value = expression.evaluate(model.knobs.defaults) or expression.evaluate(middles)
            self.negatives[weight] = bool((value or weight.number) < 0)
        return self.negatives[weight]

    def _size(self, weight: Coefficient) -> Coefficient:
        return -weight if self._is_negative(weight) else weight

    def _block(self, part: Component) -> None:
        name, inverted = self.naming.names[part], self._is_inverted(part)
        block: dict[str, Any] = {"type": part.type}
        self.made[name], self.owners[name] = block, part.variable or part.owner.rstrip("'")
        if part.controls:
            controls = [self.naming.names[control] for control in part.controls]
            block[_LOGIC_JACKS.get(part.type, "in")] = _one_or_all(controls)
        mirrored = _MIRRORED if inverted else {}
        for key, total in part.inputs.items():
            wanted = self.is_odd(self.parities[part][1][key])
            cords = [self._cord(*term, wanted, name) for term in total.items()]
            if cords := cords + [name] * (part.type == "amplifier"):
                block[mirrored.get(key, key)] = _one_or_all(cords)
        if part.function:
            block["f"] = part.function
        block |= part.verbatim
        for key, expression in part.settings.items():
            if inverted and key != "time":
                expression = -expression
            if (value := setting(expression)) or key not in ("initial", "history"):
                block[mirrored.get(key, key)] = value
        _mark(block, inverted ^ (part.sign < 0), self.naming.labels[part])

    def _cord(self, source: Component, weight: Coefficient, inverted: bool, target: str) -> str:
        """What gives this multiple of a part's value, or minus that."""
        inverted ^= self._is_negative(weight)
        cord, size = self._output(source, inverted), self._size(weight)
        if size == ONE:
            return cord
        if (cord, size) in self.tapped:
            return self.tapped[cord, size]
        if taps := self.taps.get((source, size)):
            return self._tap(taps, cord, size, inverted)
        name = self.naming.for_pot(source, size, target)
        self.owners[name] = self.owners[target]
        return self._pot(name, cord, size, inverted ^ (source.sign < 0), "")

    def _tap(self, taps: list[ScaledOutput], cord: str, size: Coefficient, inverted: bool) -> str:
        name, _, weight = taps.pop(0)
        self.tapped[cord, size] = self.owners[name] = name
        label = self.model.variables[name].label
        return self._pot(name, cord, size, inverted ^ self._is_negative(weight), label)

    def _pot(self, name: str, cord: str, size: Coefficient, inverted: bool, label: str) -> str:
        self.made[name] = {"type": "pot", "in": cord, "k": setting(size.expression)}
        _mark(self.made[name], inverted, label)
        return name

    def _output(self, part: Component, inverted: bool) -> str:
        if part is REFERENCE:
            return "-1" if inverted else "+1"
        name = self.naming.names[part]
        if inverted == self._is_inverted(part):
            return name
        if part not in self.inverters:
            inverted ^= part.sign < 0
            inverter = self.naming.pool.fresh(f"{'minus' if inverted else 'plus'}_{name}")
            self.inverters[part], self.made[inverter] = inverter, {"type": "inverter", "in": name}
            self.owners[inverter] = part.variable or part.owner.rstrip("'")
            _mark(self.made[inverter], inverted, "")
        return self.inverters[part]


def _one_or_all(cords: list[str]) -> str | list[str]:
    return cords if len(cords) > 1 else cords[0]


def _mark(block: dict[str, Any], inverted: bool, label: str) -> None:
    if inverted:
        block["scale"] = -1
    if label:
        block["label"] = label
