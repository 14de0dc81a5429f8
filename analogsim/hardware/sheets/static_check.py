"""What the voltmeter should read in IC, with start values that put a signal on every path."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from random import Random
from typing import NamedTuple

from analogsim.hardware.machines.profile import Machine
from analogsim.hardware.sheets.records import CheckReading, Start, StaticCheck
from analogsim.model.element import REFERENCES, Input
from analogsim.patch.diagram.figures import Connection, cords_into, is_constant
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer
from analogsim.solver.console import Console
from analogsim.solver.trace import RunError

READABLE = 0.001
"""In machine units: the last figure of a voltmeter."""


class StartSettings(NamedTuple):
    knobs: dict[str, float]
    how: dict[str, str]
    """What to do, for each integrator whose start changes."""


class StartChooser:
    """It turns an integrator's own IC pot, else takes a spare pot, else borrows a steady output."""

    def __init__(
        self,
        patch: Patch,
        machine: Machine,
        elements: Mapping[str, str],
        outputs: Mapping[str, float],
    ) -> None:
        self._patch, self._machine, self._elements = patch, machine, elements
        self._outputs, self._buffered = outputs, not machine.stock("pot").resistance
        pots = sum(block.type == "pot" for block in patch.blocks.values())
        self._spares = machine.stock("pot").count - pots
        self._feeds: dict[str, list[Connection]] = defaultdict(list)
        for cord in (cord for name in patch.blocks for cord in cords_into(patch, name)):
            self._feeds[cord.source].append(cord)
        self.free: list[str] = []
        """The integrators whose start can be chosen. The others take theirs from the circuit."""
        self._own_pots: dict[str, str] = {}
        self._unplugged: set[str] = set()
        for name, block in patch.blocks.items():
            if block.type == "integrator":
                self._consider(name, block.values.get("ic", ()))

    def with_starts(self) -> Patch:
        """The patch that the trials' knobs are for, with `initial` for each cord that may move."""
        starts = {name: {"ic": None, "initial": self._outputs[name]} for name in self._unplugged}
        return self._patch.replace(blocks=starts) if starts else self._patch

    def trial(
        self, integrators: Sequence[str], size: float, swap: bool, random: Random
    ) -> StartSettings:
        """Round values of up to `size` for these integrators.

        With `swap`, an IC pot may be moved to the other reference.
        """
        trial, spares, jacks = StartSettings({}, {}), self._spares, self._steady(integrators)
        for name in sorted(integrators, key=lambda name: name not in self._own_pots):
            k = max(round(size * random.uniform(0.3, 1), 1 if size > 0.4 else 2), 0.01)
            start, setting = (
                random.choice((k, k, -k)),
                f"{k:g}" + " under load" * (not self._buffered),
            )
            if pot := self._own_pots.get(name):
                level = REFERENCES[self._patch.blocks[pot].values["in"][0].source]
                how = f"turn {self._elements[pot]} to {setting}"
                if swap and start * level > 0:
                    k, how = -k, f"{how}, and move its input to {'−1' if level > 0 else '+1'}"
                start = -k * level
            elif self._machine.is_ideal:
                how = "set its initial value"
            elif spares > 0:
                spares -= 1
                how = f"IC from {'−1' if start > 0 else '+1'} through a spare pot at {setting}"
            else:
                jack = random.choice(list(jacks))
                start, how = -jacks[jack], f"IC from {jack}"
            trial.knobs.update({f"{pot}.k": k} if pot else {f"{name}.initial": start})
            trial.how[name] = "unplug IC; " * (name in self._unplugged) + how
            if not {"min", "max"} & self._patch.blocks[name].values.keys():
                jacks[f"{self._elements[name]} out"] = start
        return trial

    def _consider(self, name: str, ic: Sequence[Input]) -> None:
        match ic:
            case []:
                pass
            case [Input(source)] if source in REFERENCES:
                self._unplugged.add(name)
            case [Input(source, 1)] if is_constant(self._patch.blocks[source]):
                feeds = self._feeds[source]
                # Of those that share a pot, the first keeps it.
                if feeds[0].target == name and all(map(self._is_sole_start, feeds)):
                    self._own_pots[name] = source
                elif self._buffered or feeds[0].target in self._own_pots:
                    self._unplugged.add(name)
                else:  # to take a load off a pot would change what it gives to the others
                    return
            case _:
                return
        self.free.append(name)

    def _is_sole_start(self, cord: Connection) -> bool:
        ic = self._patch.blocks[cord.target].values.get("ic")
        return cord.key == "ic" and ic == (Input(cord.source),)

    def _steady(self, integrators: Sequence[str]) -> dict[str, float]:
        """The jacks that can be borrowed, with their values: those that the trial will not move."""
        blocks = self._patch.blocks
        moved = [*integrators, *(self._own_pots[n] for n in integrators if n in self._own_pots)]
        seen = set(moved)
        for name in moved:
            for _, target, key, _ in self._feeds[name]:
                if target not in seen and (key == "ic" or blocks[target].type != "integrator"):
                    seen.add(target)
                    moved.append(target)
        return {"+1": 1.0, "−1": -1.0} | {
            f"{self._elements[name]} out": value
            for name, value in self._outputs.items()
            if name in self._elements
            and name not in seen
            and not blocks[name].is_logic
            and READABLE <= abs(value) <= 1
            and (self._buffered or blocks[name].type != "pot")
        }


_SIZES = (0.9, 0.6, 0.4, 0.25, 0.15, 0.08, 0.03)
_MOST_ROUNDS, _EFFORT = 12, 2000  # rounds of all the sizes, and rounds times blocks
_CLEAR = 0.02  # a reading in which a wrong gain or setting stands out from the parts' errors
_SAFE = 0.95  # those errors will not take this into overload


class _State(NamedTuple):
    """In machine units."""

    outputs: dict[str, float]
    sums: dict[str, float]
    analog: list[float]
    overloaded: bool

    @property
    def live(self) -> int:
        return sum(abs(value) >= READABLE for value in self.analog)

    @property
    def readable(self) -> int:
        # A sum is read through a spare amplifier, which can show no more than any other.
        return sum(READABLE <= abs(value) <= 1 + 1e-9 for value in self.analog)

    @property
    def merit(self) -> tuple[int, int, int]:
        clear = sum(_CLEAR <= abs(value) <= _SAFE for value in self.analog)
        return self.live, self.readable, clear


def static_check(computer: Computer, machine: Machine, elements: Mapping[str, str]) -> StaticCheck:
    """Raises RunError if the patch has no state in IC."""
    state = _state(computer, {})
    trial, chooser = (
        StartSettings({}, {}),
        StartChooser(computer.patch, machine, elements, state.outputs),
    )
    if (
        state.readable < len(state.analog)
        and (with_starts := chooser.with_starts()) is not computer.patch
    ):
        computer = Computer(with_starts)
    at_zero = [name for name in chooser.free if abs(state.outputs[name]) < READABLE]
    # The true starts are kept as far as they will do, since each change must be undone.
    for integrators in (at_zero, chooser.free):
        if integrators and state.readable < len(state.analog):
            tried = _trials(computer, chooser, integrators)
            best = max(tried, key=lambda each: each[1].merit, default=(trial, state))
            if best[1].merit[:2] > state.merit[:2]:
                trial, state = best

    readings = []
    for name, element in elements.items():
        logic = computer.patch.blocks[name].is_logic
        points = [("logic" if logic else "output", state.outputs[name])]
        points += [("sum", state.sums[name])] if name in state.sums and not logic else []
        for point, value in points:
            volts = None if point == "logic" else value * machine.volts
            readings.append(CheckReading(name, element, point, value, volts))
    dead = (r.block for r in readings if r.point != "logic" and abs(r.value) < READABLE)
    hows = ((name, trial.how[name]) for name in elements if name in trial.how)
    starts = (Start(n, elements[n], state.outputs[n], how) for n, how in hows)
    return StaticCheck(tuple(starts), tuple(readings), tuple(dict.fromkeys(dead)))


def _trials(
    computer: Computer, chooser: StartChooser, integrators: list[str]
) -> Iterator[tuple[StartSettings, _State]]:
    """Those that overload nothing. They are seeded, so a sheet is the same every time."""
    random = Random(0)
    rounds = min(max(_EFFORT // len(computer.patch.blocks), 1), _MOST_ROUNDS)
    for number, size in product(range(rounds), _SIZES):
        trial = chooser.trial(integrators, size, number >= rounds // 3, random)
        with suppress(RunError):  # as for the root of a negative value
            state = _state(computer, trial.knobs)
            if not state.overloaded:
                yield trial, state
                if min(state.merit) == len(state.analog):
                    return


def _state(computer: Computer, knobs: Mapping[str, float]) -> _State:
    blocks = computer.patch.blocks
    now = Console(computer, knobs).look(blocks)
    outputs = {name: float(now[name][0]) / block.scale + 0.0 for name, block in blocks.items()}
    levels = REFERENCES | outputs
    # A comparator's sum should not be about 0 either, where a real one may go either way.
    sums = {
        name: sum(gain * levels[source] for source, gain in block.values["in"])
        for name, block in blocks.items()
        if block.type in ("integrator", "comparator") and block.values.get("in")
    }
    analog = [value for name, value in outputs.items() if not blocks[name].is_logic]
    return _State(outputs, sums, [*analog, *sums.values()], bool(now.overloads))
