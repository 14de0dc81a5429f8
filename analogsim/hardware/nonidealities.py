"""A patch as real hardware would run it, made of ordinary blocks, and how far that deviates."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from analogsim.hardware.machines.capacity import AMPLIFIERS, pot_loads
from analogsim.hardware.machines.profile import Machine, machine_of
from analogsim.hardware.synthesis.patching import mechanized
from analogsim.model.element import Input
from analogsim.model.errors import check_whole
from analogsim.model.expression import Expression
from analogsim.model.fields import several
from analogsim.model.model import Model
from analogsim.model.names import fresh
from analogsim.model.variables import Variable
from analogsim.patch.block_reader import parse_input, spell_input
from analogsim.patch.netlist import Patch
from analogsim.solver.trace import Trace
from analogsim.textfiles import StrPath

SUMMING = (*AMPLIFIERS, "track_store")
"""The types of block whose inputs go through resistors."""
SMALL = 1e-6
"""A block that is only there to model an error works at this level, so that it never overloads."""


class ComponentPatch:
    """A patch's document, to which blocks and knobs are added."""

    def __init__(self, patch: Patch) -> None:
        self.patch = patch.flattened()
        self.document = self.patch.to_dict()
        self.document.setdefault("run", {})["show"] = list(self.patch.shown)
        self.blocks: dict[str, dict[str, Any]] = self.document.setdefault("blocks", {})
        self.params: dict[str, Any] = self.document.setdefault("params", {})
        self.tolerances: dict[str, float] = {}

    def __contains__(self, name: object) -> bool:
        return name in self.blocks or name in self.params

    def add(self, name: str, **table: Any) -> str:
        name = fresh(name, self, joint="")
        self.blocks[name] = table
        return name

    def component(self, name: str, tolerance: float) -> str:
        """A knob for a part's value over its nominal one."""
        if not tolerance:
            return "1"
        name = fresh(name, self, joint="")
        self.params[name] = {"value": 1.0, "min": 1 - tolerance, "max": 1 + tolerance}
        self.tolerances[name] = tolerance
        return name

    def trimmed(self, name: str, cords: tuple[Input, ...], factor: str) -> str:
        """An input that is the sum of `cords` times an expression near 1."""
        pot = self.add(name, type="pot", k=f"{factor} / 2", **{"in": spelled(cords, SMALL)})
        return spell_input(Input(pot, 2 / SMALL))

    def built(self) -> Patch:
        return Patch(self.document, self.patch.source)


def component_knobs(
    patch: Patch | Model, machine: StrPath | Machine | None = None
) -> tuple[Patch, dict[str, float]]:
    """The patch with a parameter for each component, and each one's tolerance by its name.

    Each parameter is a part's value over its nominal value. At 1, where all start, the results
    are those of `patch`; a real part lies within 1 ± its tolerance.
    """
    patch = mechanized(patch)
    machine, draft = machine_of(patch, machine), ComponentPatch(patch)
    add_components(draft, machine)
    for name, block in sorted(draft.patch.blocks.items()):
        k = draft.patch.knobs.value(f"{name}.k", {}) if block.type == "pot" else 0
        if 0 < k < 1:
            tolerance = min(1, machine.errors.resolution / 2 / min(k, 1))
            dial = draft.component(f"{name}_dial", min(tolerance, 1 / k - 1))
            draft.blocks[name]["k"] = f"({block.values['k'].text}) * {dial}"
    return draft.built(), draft.tolerances


def add_components(draft: ComponentPatch, machine: Machine) -> None:
    errors = machine.errors
    for name, block in sorted(draft.patch.blocks.items()):
        table = draft.blocks[name]
        if block.type in ("multiplier", "divider") and errors.multiplier:
            gain = draft.component(f"{name}_gain", errors.multiplier)
            table["x"] = draft.trimmed(f"{name}_x", block.values.get("x", ()), gain)
        if block.type not in SUMMING:
            continue
        feedback = "1"
        if block.type == "integrator":
            capacitor = draft.component(f"{name}_C", errors.capacitor)
            table["rate"] = f"({block.values['rate'].text}) / {capacitor}"
        elif block.type != "amplifier":
            feedback = draft.component(f"{name}_Rf", errors.resistor)
        if errors.resistor:
            table["in"] = []
            for cord in sorted(block.values.get("in", ())):
                source = {"+1": "plus", "-1": "minus"}.get(cord.source, cord.source)
                resistor = draft.component(f"{name}_R_{source}", errors.resistor)
                factor = f"{feedback} / {resistor}"
                table["in"].append(draft.trimmed(f"{name}_in_{source}", (cord,), factor))


def spelled(cords: tuple[Input, ...], factor: float) -> list[str]:
    return [spell_input(Input(source, gain * factor)) for source, gain in cords]


MOST_SEED = 2**32 - 1
_NOISE_VALUES = 1000
_SHARPEST = 1e-15  # any hysteresis makes a comparator chatter, where an ideal one would slide
_SATURATING = ("multiplier", "divider", "function", "dfg", "track_store")


def realistic(
    patch: Patch | Model, machine: StrPath | Machine | None = None, *, seed: int = 0
) -> Patch:
    """The patch with a machine's errors built in. Each seed is another specimen of the machine.

    Every block keeps its name and every parameter still works. The expectations, which are
    those of an ideal run, are left out.
    """
    check_whole("seed", seed, 0, MOST_SEED)
    patch = mechanized(patch)
    machine, draft = machine_of(patch, machine), ComponentPatch(patch)
    add_components(draft, machine)
    for knob, tolerance in draft.tolerances.items():
        draft.params[knob]["value"] = 1 + tolerance * _draw(seed, knob)
    spoiler = _ErrorModel(draft, machine, int(seed))
    for name in sorted(draft.patch.blocks):
        spoiler.spoil(name)
    draft.document.pop("expect", None)
    draft.document["run"].pop("on_overload", None)  # nothing happens at ±1 on real hardware
    return draft.built()


def _draw(seed: int, name: str) -> float:
    """From −1 to 1. It goes by name, so adding or moving other blocks does not change it."""
    return random.Random(f"{int(seed)} {name}").uniform(-1, 1)


class _ErrorModel:
    def __init__(self, draft: ComponentPatch, machine: Machine, seed: int) -> None:
        self.draft, self.machine, self.errors, self.seed = draft, machine, machine.errors, seed
        self.patch = draft.patch
        self.loads = pot_loads(self.patch)

    def spoil(self, name: str) -> None:
        block, table = self.patch.blocks[name], self.draft.blocks[name]
        if block.type == "pot":
            table["k"] = self._as_set(block.values["k"], self.loads[name])
        if block.type == "comparator":
            table["hysteresis"] = _setting(
                f"max({block.values['hysteresis'].text}, {self.errors.hysteresis or _SHARPEST})"
            )
        if block.type in AMPLIFIERS:
            self._add_noise(name)
            self._saturate(name)
        if block.type == "integrator":
            if "initial" in table:
                table["initial"] = _setting(self._rounded(block.values["initial"].text))
            self._drift_in_hold(name)
        if block.type in _SATURATING:
            self._add_output_stage(name)

    def _rounded(self, dial: str) -> str:
        step = self.errors.resolution
        return f"floor(({dial}) / {step} + 0.5) * {step}" if step else dial

    def _as_set(self, k: Expression, load: float) -> float | str:
        """What a pot gives once its dial is as near as it can be set. See `Machine.dial_for`."""
        burden, dial = self.machine.burden(load), f"({k.text})"
        if not burden:
            return _setting(self._rounded(dial))
        dial = f"min(max({k.text}, 0), 1)"
        if self.machine.stock("pot").set_under_load:
            slack = f"(1 - {burden} * {dial})"
            dial = f"2 * {dial} / ({slack} + sqrt({slack}**2 + {4 * burden} * {dial}**2))"
        dial = f"({self._rounded(dial)})"
        beyond = f"({k.text}) - min(max({k.text}, 0), 1)"  # kept, so that the run warns of it
        return _setting(f"{dial} / (1 + {burden} * {dial} * (1 - {dial})) + {beyond}")

    def _add_noise(self, name: str) -> None:
        if not self.errors.noise:
            return
        run, rms = self.patch.run, self.errors.noise
        period = run.duration * run.time_scale / _NOISE_VALUES
        if self.patch.blocks[name].type == "integrator":
            # White noise: its mean over one time constant has the profile's rms.
            rms /= math.sqrt(period * (abs(self.patch.knobs.value(f"{name}.rate", {})) or 1))
        source = self.draft.add(
            f"{name}_noise", type="noise", rms=rms * SMALL, period=period, seed=self.seed
        )
        self.draft.blocks[name]["in"] = spelled(
            (*self._cords(name, "in"), Input(source, 1 / SMALL)), 1
        )

    def _saturate(self, name: str) -> None:
        supply, values = self.errors.saturation, self.patch.blocks[name].values
        for key, side in (("min", -1), ("max", 1)) if supply else ():
            own = values[key].text if key in values else side * (supply or 0)
            self.draft.blocks[name][key] = _setting(f"min(max({own}, -{supply}), {supply})")

    def _leak(self, name: str) -> str:
        return spell_input(Input("+1", self.errors.drift * _draw(self.seed, f"{name} drift")))

    def _drift_in_hold(self, name: str) -> None:
        """In HOLD a relay takes the inputs away, and leaves the amplifier's own leak."""
        table = self.draft.blocks[name]
        if self.errors.drift and self._cords(name, "hold"):
            leak = spelled((parse_input(self._leak(name)),), SMALL)
            off = spelled(self._cords(name, "in"), SMALL)
            relay = self.draft.add(
                f"{name}_mode", type="relay", control=table.pop("hold"), on=leak, off=off
            )
            table["in"] = spell_input(Input(relay, 1 / SMALL))

    def _add_output_stage(self, name: str) -> None:
        """A limiter takes the block's name, to add its offset or its droop, and to saturate."""
        block, table = self.patch.blocks[name], self.draft.blocks[name]
        words: dict[str, object] = {
            key: table.pop(key) for key in ("scale", "unit", "label") if key in table
        }
        gain, extras = 1 / SMALL, []
        if block.type == "function":
            given = " + ".join(f"{g!r} * ({source})" for source, g in self._cords(name, "in"))
            value = f"({block.values['gain'].text}) * {_applied(block, given or '0')}"
            table, gain = {"type": "formula", "value": value}, 1
        elif block.type == "dfg":
            points = block.values["points"]
            table["points"] = [[x.text, f"({y.text}) * {SMALL}"] for x, y in points]
        elif block.type == "track_store":
            table["in"] = spelled(self._cords(name, "in"), SMALL)
            table["initial"] = f"({block.values['initial'].text}) * {SMALL}"
            droop = {"in": self._leak(name), "reset": table.get("track", [])}
            rate = (self.machine.rates or (1,))[0]
            extras.append(self.draft.add(f"{name}_droop", type="integrator", rate=rate, **droop))
        else:
            table["x"] = spelled(self._cords(name, "x"), SMALL)
            offset = self.errors.offset * _draw(self.seed, f"{name} offset")
            extras.append(spell_input(Input("+1", offset)))
        core = spell_input(Input(self.draft.add(f"{name}_core", **table), gain))
        supply = self.errors.saturation
        limits = {"low": -supply, "high": supply} if supply else {}
        self.draft.blocks[name] = {"type": "limiter", "in": [core, *extras], **limits, **words}

    def _cords(self, name: str, key: str) -> tuple[Input, ...]:
        return several(parse_input)(self.draft.blocks[name].get(key, []))


def _applied(function: Variable, given: str) -> str:
    """What a function generator makes of its input, as a formula."""
    if (f := function.values["f"]) != "pow":
        return f"{f}({given})"
    power = function.values["exponent"]
    power = (
        f"({power.gain!r} * ({power.source}))" if isinstance(power, Input) else f"({power.text})"
    )
    # Noise would take a base that only touches 0 below it, where a real generator is just flat.
    return f"(({given}) if {power} == floor({power}) else max({given}, 0)) ** {power}"


def _setting(text: str) -> float | str:
    """A number, unless it has to follow a parameter."""
    parsed = Expression.parse(text)
    return text if parsed.names else float(parsed.evaluate({}))


NOTICEABLE = 0.05
"""The part of a signal's peak by which two runs are said to have parted."""


_GRAZING = 1.01  # a signal scaled to reach 1 exactly is bound to pass it by a tolerance


class Deviation(NamedTuple):
    largest: float
    """The largest difference, in problem units."""
    share: float | None
    """That over the ideal signal's peak, if it has one. For logic, the part of the run."""
    rms: float
    parts_at: float | None
    """When the difference first becomes noticeable."""


def deviations(ideal: Trace, real: Trace) -> dict[str, Deviation]:
    """For each recorded block, over the samples that both runs reached."""
    count, found = min(len(ideal.t), len(real.t)), {}
    for name in (name for name in ideal.signals if name in ideal.patch.blocks and count):
        gaps = np.abs(real[name][:count] - ideal[name][:count])
        largest, peak = float(gaps.max()), float(np.abs(ideal[name][:count]).max())
        apart = np.flatnonzero(gaps > NOTICEABLE * (peak or abs(ideal.patch.blocks[name].scale)))
        share = largest / peak if peak else None
        if ideal.patch.blocks[name].is_logic:  # any shift of an edge is the whole of its peak
            share = float(np.mean(gaps > 0))
            apart = apart[: share > NOTICEABLE]
        found[name] = Deviation(
            largest,
            share,
            float(np.sqrt(np.mean(gaps**2))),
            float(ideal.t[apart[0]]) if len(apart) else None,
        )
    return found


def realistic_warnings(real: Trace, machine: Machine) -> Iterator[str]:
    """A realistic run's warnings. Real amplifiers work a little beyond ±1, up to the lamp."""
    supply = machine.errors.saturation
    for overload in real.overloads:
        name, peak = overload.block, abs(overload.peak)
        watched = machine.is_ideal or real.patch.blocks[name].type in AMPLIFIERS
        when = f"at t = {overload.peak_time:.6g}"
        if supply and peak >= supply * (1 - 1e-6):
            yield f"{name} passes ±1 at t = {overload.time:.6g}, and saturates at ±{supply:g}"
        elif peak > max(machine.lamp, _GRAZING):
            lamp = "lights the overload lamp" if watched else "overloads"
            yield f"{name} {lamp}, and peaks at {overload.peak:.4g} machine units {when}"
    yield from real.warnings[len(real.overloads) :]  # those of the overloads come first
