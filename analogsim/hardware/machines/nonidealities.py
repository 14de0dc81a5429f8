"""A patch as real hardware would run it, made of ordinary blocks."""

from __future__ import annotations

import math
import random

from analogsim.hardware.machines.capacity import AMPLIFIERS, pot_loads
from analogsim.hardware.machines.components import SMALL, Workbench, add_components, spelled
from analogsim.hardware.machines.profile import Machine, machine_of
from analogsim.model.element import Input
from analogsim.model.errors import check_whole
from analogsim.model.expression import Expression
from analogsim.model.fields import several
from analogsim.model.variables import Variable
from analogsim.patch.block_reader import parse_input, spell_input
from analogsim.patch.netlist import Patch
from analogsim.textfiles import StrPath

MOST_SEED = 2**32 - 1
_NOISE_VALUES = 1000
_SATURATING = ("multiplier", "divider", "function", "dfg", "track_store")


def realistic(patch: Patch, machine: StrPath | Machine | None = None, *, seed: int = 0) -> Patch:
    """The patch with a machine's errors built in. Each seed is another specimen of the machine.

    Every block keeps its name and every parameter still works. The expectations, which are
    those of an ideal run, are left out.
    """
    check_whole("seed", seed, 0, MOST_SEED)
    machine, bench = machine_of(patch, machine), Workbench(patch)
    add_components(bench, machine)
    for knob, tolerance in bench.tolerances.items():
        bench.params[knob]["value"] = 1 + tolerance * _draw(seed, knob)
    spoiler = _Spoiler(bench, machine, int(seed))
    for name in sorted(bench.patch.blocks):
        spoiler.spoil(name)
    bench.document.pop("expect", None)
    bench.document["run"].pop("on_overload", None)  # nothing happens at ±1 on real hardware
    return bench.built()


def _draw(seed: int, name: str) -> float:
    """From −1 to 1. It goes by name, so adding or moving other blocks does not change it."""
    return random.Random(f"{int(seed)} {name}").uniform(-1, 1)


class _Spoiler:
    def __init__(self, bench: Workbench, machine: Machine, seed: int) -> None:
        self.bench, self.machine, self.errors, self.seed = bench, machine, machine.errors, seed
        self.patch = bench.patch
        self.loads = pot_loads(self.patch)

    def spoil(self, name: str) -> None:
        block, table = self.patch.blocks[name], self.bench.blocks[name]
        if block.type == "pot":
            table["k"] = self._as_set(block.values["k"], self.loads[name])
        if block.type == "comparator":
            table["hysteresis"] = _setting(
                f"max({block.values['hysteresis'].text}, {self.errors.hysteresis})"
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
        source = self.bench.add(
            f"{name}_noise", type="noise", rms=rms * SMALL, period=period, seed=self.seed
        )
        self.bench.blocks[name]["in"] = spelled(
            (*self._cords(name, "in"), Input(source, 1 / SMALL)), 1
        )

    def _saturate(self, name: str) -> None:
        supply, values = self.errors.saturation, self.patch.blocks[name].values
        for key, side in (("min", -1), ("max", 1)) if supply else ():
            own = values[key].text if key in values else side * (supply or 0)
            self.bench.blocks[name][key] = _setting(f"min(max({own}, -{supply}), {supply})")

    def _leak(self, name: str) -> str:
        return spell_input(Input("+1", self.errors.drift * _draw(self.seed, f"{name} drift")))

    def _drift_in_hold(self, name: str) -> None:
        """In HOLD a relay takes the inputs away, and leaves the amplifier's own leak."""
        table = self.bench.blocks[name]
        if self.errors.drift and self._cords(name, "hold"):
            leak = spelled((parse_input(self._leak(name)),), SMALL)
            off = spelled(self._cords(name, "in"), SMALL)
            relay = self.bench.add(
                f"{name}_mode", type="relay", control=table.pop("hold"), on=leak, off=off
            )
            table["in"] = spell_input(Input(relay, 1 / SMALL))

    def _add_output_stage(self, name: str) -> None:
        """A limiter takes the block's name, to add its offset or its droop, and to saturate."""
        block, table = self.patch.blocks[name], self.bench.blocks[name]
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
            extras.append(self.bench.add(f"{name}_droop", type="integrator", rate=rate, **droop))
        else:
            table["x"] = spelled(self._cords(name, "x"), SMALL)
            offset = self.errors.offset * _draw(self.seed, f"{name} offset")
            extras.append(spell_input(Input("+1", offset)))
        core = spell_input(Input(self.bench.add(f"{name}_core", **table), gain))
        supply = self.errors.saturation
        limits = {"low": -supply, "high": supply} if supply else {}
        self.bench.blocks[name] = {"type": "limiter", "in": [core, *extras], **limits, **words}

    def _cords(self, name: str, key: str) -> tuple[Input, ...]:
        return several(parse_input)(self.bench.blocks[name].get(key, []))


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
