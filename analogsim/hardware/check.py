"""Finding what would go wrong with a patch on a machine: in its cords, levels and sampling."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from analogsim import limits
from analogsim.hardware.machines.capacity import (
    Finding,
    HardwareBlock,
    parts_as_patched,
    shortages_of,
)
from analogsim.hardware.machines.profile import Machine, machine_of
from analogsim.hardware.scaling.planning import ScalingPlan
from analogsim.hardware.scaling.ranges import (
    Setting,
    at_setting,
    corners_of,
    highest,
    peaks_of,
    share,
    spelled,
    unbounded,
)
from analogsim.hardware.scaling.rewriting import tested_signals
from analogsim.hardware.scaling.rules import (
    RULES,
    SMALLEST_POT,
    UNDERUSED,
    is_amplifier,
    jacks,
    scale_for,
)
from analogsim.hardware.synthesis.patching import mechanized
from analogsim.model.element import REFERENCES, Input
from analogsim.model.errors import InputError, Problem
from analogsim.model.model import Model
from analogsim.model.primitive import JACKS
from analogsim.model.system import Floats
from analogsim.patch.netlist import Patch
from analogsim.rounding import tidy
from analogsim.solver.computer import Computer
from analogsim.solver.session import Progress
from analogsim.solver.trace import Overload, RunError, Trace
from analogsim.textfiles import StrPath

_MAY_BE_EMPTY = ("ic", "reset", "hold", "on", "off", "jump", "to", "after")
_ADDERS = ("summer", "inverter", "comparator", "integrator", "track_store", "limiter")


def unpatched(patch: Patch) -> Iterator[Finding]:
    estimation = patch.to_dict().get("estimation")
    noises = estimation.get("process") if isinstance(estimation, dict) else None
    for name, block in patch.blocks.items():
        if block.type == "integrator" and isinstance(noises, dict) and name in noises:
            continue  # a random walk, which only its process noise moves
        keys = [key.name for key in block.definition.keys.values() if key.kind in JACKS]
        empty = [key for key in keys if not block.values.get(key)]
        needed = [key for key in empty if key not in _MAY_BE_EMPTY]
        if "on" in empty and "off" in empty:
            needed += ["on", "off"]
        if block.type == "integrator" and (block.values.get("reset") or block.can_jump):
            continue  # it serves as a memory
        if "condition" in block.values:
            continue  # which takes the place of its input
        if "jump" in empty and (block.type == "register" or block.values.get("to")):
            needed.append("jump")
        if needed:
            reads = "input {}, which reads" if len(needed) == 1 else "inputs {}, which read"
            jacks = " and ".join(f"`{key}`" for key in needed)
            yield Finding("unpatched", name, f"{name} has nothing in its {reads.format(jacks)} 0")


def unused(patch: Patch) -> Iterator[Finding]:
    """Blocks that nothing shown, probed or tested depends on."""
    wanted = [*patch.shown, *_probed(patch.to_dict())]
    wanted += [name for expected in patch.expectations for name in tested_signals(patch, expected)]
    wanted += [name for name, block in patch.blocks.items() if block.values.get("stop")]
    used = set(wanted)
    for name in wanted:
        for _, source in patch.blocks[name].mentions() if name in patch.blocks else ():
            if source not in used:
                used.add(source)
                wanted.append(source)
    for name in patch.blocks:
        if name not in used and "." not in name:  # a macro may have more than is needed
            message = f"{name} leads to nothing that is shown or tested; show it, or remove it"
            yield Finding("unused", name, message)


def mismatched_scales(patch: Patch) -> Iterator[Finding]:
    """Only scales that the patch states count, and only among signals of one unit."""
    tables = patch.to_dict()["blocks"]
    for name, block in patch.blocks.items():
        terms: dict[str, dict[str, float]] = defaultdict(dict)
        cords = block.values.get("in", ()) if block.type in _ADDERS else ()
        # Without units, an integrator's gains may be anything per unit of time. And where gains
        # are not a jack's powers of ten, they are the coefficients of a weighted sum.
        weighted = block.type == "integrator" or not all(_is_decade(gain) for _, gain in cords)
        for source, gain in cords:
            if gain and (stated := _stated(patch, tables, source)):
                unit, scale = stated
                if unit or not weighted:
                    terms[unit][source] = abs(scale / gain)
        for unit, worths in terms.items():
            low, high = min(worths, key=worths.__getitem__), max(worths, key=worths.__getitem__)
            if worths[high] > worths[low] * (1 + 1e-6):
                worth = {n: f"{worths[n]:g} {unit}".rstrip() for n in (low, high)}
                message = (
                    f"{name} adds {low} at {worth[low]} to the machine unit and {high} at "
                    f"{worth[high]}; unless that is meant, put a pot of "
                    f"{worths[low] / worths[high]:.4g} after {low}"
                )
                yield Finding("scale_mismatch", name, message)


def _is_decade(gain: float) -> bool:
    return not gain or abs(math.remainder(math.log10(abs(gain)), 1)) < 1e-9


def _stated(patch: Patch, tables: dict[str, Any], name: str) -> tuple[str, float] | None:
    """The unit and scale of a signal. An inverter that states none has those of its input."""
    for _ in range(3):
        if (block := patch.blocks.get(name)) is None:
            break
        if "scale" in tables.get(name, ()) or block.unit:
            return block.unit, block.scale
        cords = block.values.get("in", ())
        if block.type != "inverter" or len(cords) != 1 or cords[0].gain != 1:
            break
        name = cords[0].source
    return None


def _probed(document: dict[str, Any]) -> Iterator[str]:
    scope = document.get("panel", {}).get("scope")
    for key in ("channels", "xy") if isinstance(scope, dict) else ():
        if isinstance(names := scope.get(key), list):
            yield from (name for name in names if isinstance(name, str))


_WORTH_A_WORD = 10
"""How far off a time scale must be."""
_ROUNDING = 1e-12


def overloads(traces: Sequence[Trace]) -> Iterator[Finding]:
    """Each block's worst overload in these runs, and the scale that cures it."""
    worst: dict[str, tuple[Overload, Trace]] = {}
    for trace in traces:
        for overload in trace.overloads:
            known = worst.get(overload.block)
            if known is None or abs(overload.peak) > abs(known[0].peak):
                worst[overload.block] = overload, trace
    for name, (overload, trace) in worst.items():
        peak = abs(overload.peak)
        scale = trace.patch.blocks[name].scale
        message = f"{_with(trace.params)}{name} overloads at t = {overload.time:.6g}"
        if trace.patch.run.on_overload != "warn":
            yield Finding("overload", name, f"{message}, and is held there", fault=True)
            continue
        message += f", and peaks at {overload.peak:.4g} machine units"
        cure = f"a scale of {scale_for(min(peak, 1e300), scale):g} in place of {scale:g} cures it"
        yield Finding("overload", name, f"{message}; {cure}", fault=True)


def underused(patch: Patch, peaks: Mapping[str, float]) -> Iterator[Finding]:
    for name, block in patch.blocks.items():
        if not is_amplifier(block) or (peak := peaks[name]) >= UNDERUSED * (1 - _ROUNDING):
            continue
        if peak < 1e-100:
            yield Finding("underused", name, f"{name} stays at 0 throughout")
        else:
            better = f"a scale of {scale_for(peak, block.scale):g} in place of {block.scale:g}"
            message = f"{name} uses only {100 * peak:.2g}% of its range; {better} would suit it"
            yield Finding("underused", name, message)


def pots(patch: Patch, settings: Sequence[Setting]) -> Iterator[Finding]:
    for name in (name for name, block in patch.blocks.items() if block.type == "pot"):
        moved_by = patch.blocks[name].values["k"].names
        own = [{}, *({n: s[n] for n in moved_by if n in s} for s in settings)]
        dials = [(patch.knobs.value(f"{name}.k", setting), setting) for setting in own]
        k, setting = dials[0]
        if 0 <= k <= 1 + _ROUNDING:
            k, setting = max(dials, key=lambda dial: max(-dial[0], dial[0] - 1))
        if not 0 <= k <= 1 + _ROUNDING:
            cure = "invert its input" if k < 0 else "let an input of gain 10 do part of its work"
            message = f"{_with(setting)}{name} is set to {k:.4g}, outside 0…1; {cure}"
            yield Finding("pot_range", name, message, fault=True)
        elif 0 < (k := dials[0][0]) < SMALLEST_POT * (1 - _ROUNDING):
            message = f"{name} is set to {k:.3g}, and below {SMALLEST_POT} a dial is hard to set"
            yield Finding("pot_small", name, message)


def time_scale(patch: Patch, peaks: Mapping[str, float]) -> Iterator[Finding]:
    if any(block.type not in RULES for block in patch.blocks.values()):
        return
    if not all(peak < 1e100 for peak in peaks.values()):
        return
    stretch, now = ScalingPlan(patch, peaks).stretch, patch.run.time_scale
    if 1 / _WORTH_A_WORD < stretch < _WORTH_A_WORD or not _is_strained(patch, stretch):
        return
    trouble = "fast for the machine" if stretch > 1 else "slow for the machine"
    message = (
        f"the problem is too {trouble} at time_scale = {now:g}; {now * stretch:g} would suit it"
    )
    yield Finding("time_scale", None, message)


def _is_strained(patch: Patch, stretch: float) -> bool:
    """Whether the integrators show it: by a gain beyond 10, or with nothing above a crawl."""
    weights = []
    for name, block in patch.blocks.items():
        cords = dict(jacks(block)).get("in", ()) if block.type == "integrator" else ()
        rate = patch.knobs.value(f"{name}.rate", {}) if cords else 0
        for source, gain in cords:
            is_pot = source in patch.blocks and patch.blocks[source].type == "pot"
            weight = abs(gain * (patch.knobs.value(f"{source}.k", {}) if is_pot else 1))
            weights.append((weight, weight * abs(rate)))
    if stretch > 1:
        return any(weight > 10 or speed > 10_000 for weight, speed in weights)
    return all(min(weight, speed) < 0.05 for weight, speed in weights)


def _with(setting: Setting) -> str:
    return f"with {spelled(setting)}, " if setting else ""


_ALIASED = 0.1
"""The share of a signal's power that may lie above half the sampling rate."""
_SHORT = 0.05
"""The ∇X/X below which a lag is as good as a derivative."""
_OVERSAMPLING = 8.37  # not whole, so that the fine grid cannot keep step with a clock
_FINEST = 2**18


class _Sampler(NamedTuple):
    block: str
    cords: Sequence[Input]
    period: float
    """In problem time."""
    is_record: bool = False
    """Whether it is only the run's own record of a signal."""


def in_time(computer: Computer, trace: Trace, progress: Progress | None) -> Iterator[Finding]:
    """`trace` is a whole run, and this makes one more with fine samples."""
    patch, run = computer.patch, computer.patch.run
    samplers = [*_samplers(patch), *_records(patch)]
    lags = [name for name, block in patch.blocks.items() if block.type == "delay"]
    cords = [c for s in samplers for c in s.cords]
    cords += [c for name in lags for c in patch.blocks[name].values.get("in", ())]
    signals = {*lags, *(cord.source for cord in cords if cord.source in patch.blocks)}
    if not signals:
        return
    wanted = [_OVERSAMPLING * run.duration / sampler.period for sampler in samplers]
    most = min(_FINEST, limits.RECORDED_VALUES // 10 // len(signals))
    count = int(min(max(4096, _OVERSAMPLING * trace.effort.steps, *wanted), most))
    fine = computer.run(signals=sorted(signals), samples=max(count, 2), progress=progress)
    for sampler in samplers:
        if period := _aliased_period(fine.t, _total(fine, sampler.cords), sampler.period):
            yield _too_coarse(sampler, period, patch)
    for name in lags:
        yield from _short_lag(fine, name)


def _samplers(patch: Patch) -> Iterator[_Sampler]:
    for name, block in patch.blocks.items():
        cords, period = block.values.get("in", ()), None
        if block.type == "delay" and block.definition.interval:
            period = block.definition.interval(patch.knobs.settings(name, {}))
        elif block.type in ("track_store", "converter"):
            period = _clock_period(patch, block.values.get("track") or block.values.get("clock"))
        if period and _flows(patch, cords):
            yield _Sampler(name, cords, period / patch.run.time_scale)


def _records(patch: Patch) -> Iterator[_Sampler]:
    period = patch.run.duration / (patch.run.samples - 1)
    for name in patch.shown:
        if name in patch.blocks and _flows(patch, [Input(name)]):
            yield _Sampler(name, [Input(name)], period, is_record=True)


def _clock_period(patch: Patch, cords: Sequence[Input] | None) -> float | None:
    """The period of the clock behind a logic input, through any not gates and monostables."""
    for _ in patch.blocks:
        if not cords or len(cords) > 1 or (block := patch.blocks.get(cords[0].source)) is None:
            break
        if block.type == "clock":
            return patch.knobs.value(f"{cords[0].source}.period", {})
        cords = block.values.get("in") if block.type in ("not", "monostable") else None
    return None


def _flows(patch: Patch, cords: Sequence[Input]) -> bool:
    """Whether a signal moves between clock edges. One that only steps cannot be missed."""
    names = [cord.source for cord in cords]
    seen = set(names)
    for name in names:
        block = patch.blocks.get(name)
        if name == "t" or (block and block.type in ("integrator", "time", "data")):
            return True
        if not block or block.is_logic or block.type in ("track_store", "converter"):
            continue
        if "samples" not in block.values:
            fresh = {source for _, source in block.mentions()} - seen
            seen |= fresh
            names += fresh
    return False


def _total(trace: Trace, cords: Sequence[Input]) -> Floats:
    """Σ, in machine units."""
    total = np.zeros_like(trace.t)
    for source, gain in cords:
        if source in REFERENCES:
            total += gain * REFERENCES[source]
        else:
            total += gain * trace[source] / trace.patch.blocks[source].scale
    return total


def _aliased_period(times: Floats, values: Floats, sampled_each: float) -> float | None:
    """The shortest period that matters in a signal, if it has fewer than two samples."""
    if not np.ptp(values) > 1e-6 * abs(values).max():
        return None
    window = np.hanning(len(values))
    ripple = (values - np.average(values, weights=window)) * window
    # What is quiet in the middle of the run is only the solver's error there.
    if abs(ripple).max() < 1e-4 * np.ptp(values):
        return None
    power = np.cumsum(abs(np.fft.rfft(ripple / abs(ripple).max())) ** 2)
    frequencies = np.fft.rfftfreq(len(values), times[1] - times[0])
    highest = float(frequencies[np.searchsorted(power, (1 - _ALIASED) * power[-1])])
    # The window itself spreads over two lines of the spectrum.
    return 1 / highest if highest > max(0.5 / sampled_each, 2 * frequencies[1]) else None


def _too_coarse(sampler: _Sampler, period: float, patch: Patch) -> Finding:
    name, needs = sampler.block, "Shannon's criterion needs two samples in each period"
    every = f"every {sampler.period:.3g} {patch.run.time_unit}".rstrip()
    if sampler.is_record:
        enough = int(np.ceil(10 * patch.run.duration / period))
        found = f"{name} is recorded {every}, and swings with a period of {period:.3g}"
        return Finding("sampling", name, f"{found}; {needs}, so set samples = {enough} or more")
    found = f"{name} samples {every} a signal that swings with a period of {period:.3g}"
    return Finding("sampling", name, f"{found}; {needs}, and ten look smooth")


def _short_lag(fine: Trace, name: str) -> Iterator[Finding]:
    patch, block = fine.patch, fine.patch.blocks[name]
    length = block.values["time"]
    if isinstance(length, Input):
        extremes = fine.extremes(length.source)
        lag = abs(length.gain / patch.blocks[length.source].scale) * max(map(abs, extremes))
    else:
        lag = patch.knobs.value(f"{name}.time", {})
    lag /= patch.run.time_scale
    past_history = fine.t > fine.t[0] + 2 * lag
    now = _total(fine, block.values.get("in", ()))[past_history]
    if len(now) < 2 or not np.ptp(now) > 1e-6 * abs(now).max():
        return
    ratio = abs(now - fine[name][past_history] / block.scale).max() / abs(now).max()
    if ratio < _SHORT:
        message = (
            f"{name} lags by {lag:.3g}, in which its signal changes by at most {100 * ratio:.2g}% "
            f"(∇X/X ≪ 1); X − {lag:.3g}·X′ would do as well, and needs no store"
        )
        yield Finding("short_lag", name, message)


def check(
    patch: Patch | Model,
    machine: StrPath | Machine | None = None,
    *,
    corners: bool = False,
    progress: Progress | None = None,
) -> list[Finding]:
    """What is wrong with a patch's scaling, or too much for a machine: faults, then advice.

    machine: a name, or the path of a profile; by default the patch's own.
    corners: also run it over the travel of its knobs.
    progress: called with the part done while long work goes on. It may raise to stop it.
    """
    patch = mechanized(patch, progress)
    profile = machine_of(patch, machine)
    settings = corners_of(patch) if corners else []
    computer, count = unbounded(patch), len(settings) + 2
    traces: list[Trace] = []
    found: list[Finding] = []
    failures: dict[str | None, Finding] = {}
    for index, setting in enumerate([{}, *settings]):
        trace, problem = _run(computer, patch, setting, share(progress, index, count))
        if problem:
            message = at_setting(problem, setting).message
            message = f"{problem.block}: {message}" if problem.block else message
            failures.setdefault(problem.block, Finding("run", problem.block, message, fault=True))
        elif trace:
            traces.append(trace)
    if traces and not traces[0].params:
        with suppress(RunError):  # a patch that needs its saturation
            found += in_time(computer, traces[0], share(progress, count - 1, count))
    return [*failures.values(), *findings_in(patch, traces, profile, settings), *found]


def findings_in(
    patch: Patch, traces: Sequence[Trace], machine: Machine, settings: Sequence[Setting] = ()
) -> list[Finding]:
    """All that can be told from some whole runs without making another."""
    found = [*overloads(traces), *pots(patch, settings), *_shortages(patch, machine)]
    if traces:
        peaks = highest(map(peaks_of, traces))
        found += [*time_scale(patch, peaks), *underused(patch, peaks)]
    found += [*mismatched_scales(patch), *unpatched(patch), *unused(patch)]
    return sorted(found, key=lambda finding: not finding.fault)


def _shortages(patch: Patch, machine: Machine) -> list[Finding]:
    """A patch for the ideal machine is judged as an operator would read it onto a real one.

    A rate that all its integrators share is only a unit of time, and a start value takes a pot.
    """
    if machine.is_ideal:
        return []
    parts = parts_as_patched(patch, machine)
    if patch.machine != "ideal":
        return shortages_of(parts, machine)
    integrators = {name: part for name, part in parts.items() if part.type == "integrator"}
    fastest = max((abs(part.settings["rate"]) for part in integrators.values()), default=0)
    is_native = all(part.settings["rate"] in machine.rates for part in integrators.values())
    for name, part in integrators.items():
        settings = {**part.settings, "initial": 0}
        if fastest and machine.rates and not is_native:
            settings["rate"] = tidy(settings["rate"] / fastest * machine.rates[0])
        parts[name] = part._replace(settings=settings)
        if abs(part.settings["initial"]) not in (0, 1):
            parts[f"{name}(0)"] = HardwareBlock("pot", {"in": [Input("+1")]}, {})
    return shortages_of(parts, machine, unfitted=True)


def _run(
    computer: Computer, patch: Patch, setting: Setting, progress: Progress | None
) -> tuple[Trace | None, Problem | None]:
    try:
        return computer.run(setting, signals=[], samples=2, progress=progress), None
    except InputError as error:
        if not setting:
            raise
        return None, error.problems[0]
    except RunError as error:
        if patch.run.on_overload == "saturate" and computer.patch is not patch:
            return _run(Computer(patch), patch, setting, progress)
        return None, error.problem
