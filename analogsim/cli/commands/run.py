"""`analogsim run`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs, terminal, values
from analogsim.cli import options as shared
from analogsim.cli.command import Options, command, flag, option, section
from analogsim.cli.outcome import DONE, FAILED, Outcome
from analogsim.cli.tables import MOST_ROWS, print_table
from analogsim.cli.terminal import progress_bar
from analogsim.model.errors import InputError
from analogsim.wording import with_unit

if TYPE_CHECKING:
    from analogsim import Model, Patch, RunError, Trace
    from analogsim.hardware.machines.profile import Machine
    from analogsim.model.system import Floats

_MOST_EVENTS = 12


@command("run", examples=["run lorenz --xy x,z --plot lorenz.png"])
@shared.file_argument()
@shared.set_option()
@shared.signals_option()
@shared.duration_option()
@shared.samples_option()
@shared.tol_option()
@option("--xy", "x,y", "plot y against x, and not against time", values.names)
@shared.logx_option()
@shared.logy_option()
@shared.output_option("the samples", ".csv", ".npz")
@shared.plot_option()
@shared.json_option()
@section("on a real machine")
@shared.machine_option(remark="the patch is fitted to it first", default="none")
@flag("--realistic", "add the machine's errors, and show their effect")
@shared.seed_option(remark="here, of the components")
def run(options: Options, outcome: Outcome) -> int:
    """run a model once, and sum up, save or plot its signals"""
    if options.xy and (len(options.xy) != 2 or not options.plot):
        raise InputError("--xy takes two signals and needs --plot, as in --xy x,z --plot out.png")
    if options.seed is not None and not options.realistic:
        raise InputError("--seed chooses the components of a realistic run; add --realistic")
    if options.logy and not options.plot:
        raise InputError("--logy describes a plot; add --plot out.png")
    on_machine = options.machine is not None or options.realistic
    if options.scenario[1:]:
        if on_machine:
            raise InputError("a machine runs one scenario at a time; give one --scenario")
        return _compare(options, outcome)
    model = _load(options, outcome, on_machine)
    called = inputs.signals(model, _asked(model, options))
    signals, xy = list(called), options.xy and [model.resolve(text) for text in options.xy]
    machine = ideal = None
    if on_machine:
        from analogsim.hardware.machines.profile import machine_of

        machine = machine_of(patch := inputs.circuit(model), options.machine)
        model = _fitted(patch, machine, signals, options.duration).model
        renamed = dict(zip(signals, model.shown, strict=True))  # a macro's blocks lose their dots
        signals, xy = list(model.shown), xy and [renamed.get(name, name) for name in xy]
    times = None if xy else inputs.log_times(model, signals, options)
    trace, failure = _operate(model, signals, options, times)
    seed = options.seed or 0
    if machine and options.realistic:
        from analogsim.hardware.nonidealities import realistic_warnings  # slow to import

        ideal = trace
        trace, failure = _operate(
            analogsim.realistic(model, machine, seed=seed).model, signals, options, times
        )
        outcome.warn(*realistic_warnings(trace, machine))
    else:
        outcome.warn(*trace.warnings)
    if failure:
        outcome.fail(str(failure))
    if len(trace.t):
        outcome.save(lambda to: trace.save(to, [called.get(name, name) for name in trace.signals]))
        outcome.plot(trace, xy=xy, **options.given("logx", "logy"))
        outcome.note(*_unseen(trace, options))

    def content() -> dict[str, Any]:
        return _content(trace) | (_machine_content(trace, ideal, machine, seed) if machine else {})

    def show() -> None:
        if len(trace.t):
            _show(trace, options.file)
            if machine:
                _show_machine(trace, ideal, machine, seed)

    outcome.report(content, show)
    return FAILED if failure else DONE


def _load(options: Options, outcome: Outcome, on_machine: bool = False) -> Model:
    def check(model: Model) -> None:
        inputs.check_recording(model, _asked(model, options), options.samples)
        if options.xy and (arrays := [name for name in options.xy if model.array(name)]):
            example = model.arrays[arrays[0]].elements[0]
            raise InputError(f"{arrays[0]} is an array; give --xy one element, as in {example}")

    if on_machine:
        return inputs.load_patch(options, outcome, check).model
    named = [*options.signals, *(options.xy or ())]
    return inputs.load_model(options, outcome, check, naming=named)


def _compare(options: Options, outcome: Outcome) -> int:
    """A run for each scenario."""
    from analogsim.solver.trace import save_columns

    models = {name: _load(options.changed(scenario=[name]), outcome) for name in options.scenario}
    asked = {name: list(inputs.signals(m, _asked(m, options))) for name, m in models.items()}
    traces, status, times = {}, DONE, None
    if options.logx and not options.xy:  # from as early as any of them needs
        each = [inputs.log_times(model, asked[name], options) for name, model in models.items()]
        times = min((found for found in each if found is not None), key=lambda found: found[1])
    for name, model in models.items():
        traces[name], failure = _operate(model, asked[name], options, times)
        outcome.warn(*(f"in {name}, {text}" for text in traces[name].warnings))
        if failure:
            outcome.fail(f"in {name}, {failure}")
            status = FAILED
    if begun := {name: trace for name, trace in traces.items() if len(trace.t)}:
        outcome.save(lambda to: save_columns(_side_by_side(begun), to))
        outcome.plot(begun, **options.given("xy", "logx", "logy"))
    outcome.report(
        lambda: {"title": model.title, "scenarios": {n: _content(t) for n, t in traces.items()}},
        lambda: _show_scenarios(begun, model.title or options.file),
    )
    return status


def _side_by_side(traces: Mapping[str, Trace]) -> dict[str, Floats]:
    """A column for each signal in each scenario, with nan at the times that its run lacks."""
    import numpy as np

    times = np.unique(np.concatenate([trace.t for trace in traces.values()]))
    columns = {"t": times}
    for scenario, trace in traces.items():
        for name in trace.signals:
            column = columns[f"{scenario}: {name}"] = np.full(len(times), np.nan)
            column[np.searchsorted(times, trace.t)] = trace[name]
    return columns


def _unseen(trace: Trace, options: Options) -> list[str]:
    """Advice, if a signal has done nearly all that it does by the second sample."""
    if not options.plot or options.logx or options.xy or len(trace.t) < 100:
        return []
    for name in trace.signals[:MOST_ROWS]:
        (low, high), later = trace.extremes(name), trace[name][1:]
        if trace.t[0] >= 0 and later.max() - later.min() < 0.01 * (high - low):
            return [f"{name} changes too early to show in the plot; try --logx"]
    return []


def _asked(model: Model, options: Options) -> list[str]:
    return [*(options.signals or model.shown), *(options.xy or ())]


def _operate(
    model: Model, signals: list[str], options: Options, times: Floats | None = None
) -> tuple[Trace, RunError | None]:
    given = options.given("duration", "samples", "tol")
    try:
        with progress_bar("running") as progress:
            computer = analogsim.Computer(model)
            return computer.run(signals=signals, times=times, progress=progress, **given), None
    except analogsim.RunError as error:
        return error.trace, error


def _figures(trace: Trace, name: str) -> dict[str, Any]:
    part = trace.model.signal(name)
    low, high = trace.extremes(name)
    first, last = float(trace[name][0]), float(trace[name][-1])
    return {
        "start": first,
        "final": last,
        "min": low,
        "max": high,
        "unit": part.unit,
        "label": part.label,
    }


def _content(trace: Trace) -> dict[str, Any]:
    return {
        "title": trace.model.title,
        "samples": len(trace.t),
        "signals": {name: _figures(trace, name) for name in trace.signals if len(trace.t)},
        "overloads": [asdict(overload) for overload in trace.overloads],
        "events": {text: times.tolist() for text, times in trace.events.items()},
        "stopped": trace.stopped and {"event": trace.stopped, "time": float(trace.t[-1])},
    }


def _show(trace: Trace, file: str) -> None:
    span = f"t = {trace.t[0]:g} to " + with_unit(f"{trace.t[-1]:g}", trace.model.run.time_unit)
    terminal.heading(trace.model.title or file, f"{terminal.count(len(trace.t), 'sample')}, {span}")
    terminal.say()
    print_table(
        ["signal", "start", "final", "min", "max", "unit", "label"],
        [[name, *_figures(trace, name).values()] for name in trace.signals[:MOST_ROWS]],
    )
    terminal.more(len(trace.signals) - MOST_ROWS, "choose with --signals")
    if events := trace.events:
        terminal.say()
        rows: Iterable[list[str | float]] = (
            [text, len(at), *(at[[0, -1]] if len(at) else ("", ""))] for text, at in events.items()
        )
        print_table(["event", "times", "first at", "last at"], rows, _MOST_EVENTS)
    if trace.stopped:
        terminal.say(f"\nThe run {_ending(trace)}.")


def _ending(trace: Trace) -> str:
    when = with_unit(f"{trace.t[-1]:.9g}", trace.model.run.time_unit)
    return f'ended at t = {when}, by "{trace.stopped}"'


def _show_scenarios(traces: Mapping[str, Trace], title: str) -> None:
    terminal.heading(title, terminal.count(len(traces), "scenario"))
    terminal.say()
    names = list(dict.fromkeys(name for trace in traces.values() for name in trace.signals))
    most = max(1, MOST_ROWS // (len(traces) or 1))
    rows = [
        [name, scenario, *_figures(trace, name).values()]
        for name in names[:most]
        for scenario, trace in traces.items()
        if trace.model.has_signal(name)
    ]
    print_table(["signal", "scenario", "start", "final", "min", "max", "unit", "label"], rows)
    terminal.more(len(names) - most, "choose with --signals")
    if ended := [f"In {name}, the run {_ending(t)}." for name, t in traces.items() if t.stopped]:
        terminal.say("\n" + "\n".join(ended))


def _fitted(patch: Patch, machine: Machine, signals: list[str], duration: float | None) -> Patch:
    """The patch on the machine, with the options put in first, since they decide what fits."""
    document = patch.to_dict()
    document.setdefault("run", {})["show"] = signals
    if duration is not None:
        document["run"]["duration"] = duration
        document.pop("expect", None)  # their times may now lie outside the run
    with progress_bar("fitting") as progress:
        whole = analogsim.Patch(document, patch.source).flattened()
        return analogsim.adapt(whole, machine, progress=progress)


def _machine_content(
    real: Trace, ideal: Trace | None, machine: Machine, seed: int
) -> dict[str, Any]:
    from analogsim.hardware.machines.capacity import usage
    from analogsim.hardware.nonidealities import deviations

    patch = (real if ideal is None else ideal).patch
    keys: dict[str, Any] = {
        "machine": machine.name,
        "elements": usage(patch, machine),
        "time_scale": patch.run.time_scale,
    }
    if ideal is not None:
        found = deviations(ideal, real)
        keys |= {"seed": seed, "strays": {name: s._asdict() for name, s in found.items()}}
    return keys


def _show_machine(real: Trace, ideal: Trace | None, machine: Machine, seed: int) -> None:
    _show_fit((real if ideal is None else ideal).patch, machine)
    if ideal is not None:
        _show_strays(real, ideal, machine, seed)


def _show_fit(patch: Patch, machine: Machine) -> None:
    from analogsim.hardware.machines.capacity import usage_in_words

    if machine.is_ideal:
        return
    taken = usage_in_words(patch, machine)
    seconds = patch.run.duration * patch.run.time_scale
    lasts = f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.4g} s"
    terminal.say("\n", (f"On {machine.title}", "bold"), f" it runs for {lasts}, and takes {taken}.")


def _show_strays(real: Trace, ideal: Trace, machine: Machine, seed: int) -> None:
    from analogsim.hardware.nonidealities import NOTICEABLE, deviations

    found = deviations(ideal, real)
    whose = "typical errors, as the ideal machine has none"
    whose = whose if machine.name == "ideal" else f"the errors of {machine.title}"
    terminal.say("\n", ("Against the ideal run", "bold"), f", with {whose} (seed {seed}):")
    terminal.say((_errors(machine) + "\n", "dim"))
    logic = [name for name in found if ideal.patch.blocks[name].is_logic]
    rows = [
        [name, *map(_short, (s.largest, s.share and 100 * s.share, s.rms, s.parts_at))]
        for name, s in found.items()
        if name not in logic
    ]
    if rows:
        headings = ["signal", "strays by", "% of peak", "rms", f"past {NOTICEABLE:.0%} at t ="]
        print_table(headings, rows, MOST_ROWS)
    for name in logic[:MOST_ROWS]:
        terminal.say(f"{name} differs for {found[name].share:.1%} of the run")
    parted = {name: s.parts_at for name, s in found.items() if s.parts_at is not None}
    if parted:
        first = min(parted, key=parted.__getitem__)
        terminal.say(
            (f"\n{first} parts from the ideal run at t = {parted[first]:.4g}.", "yellow"),
            f" {_outlook(real, ideal, list(found))}",
        )
    elif found and len(real.t) == len(ideal.t):
        verdict = f"\nEvery signal stays within {NOTICEABLE:.0%} of the ideal run."
        terminal.say((verdict, "green"), " Another --seed is another set of components.")


def _outlook(real: Trace, ideal: Trace, names: list[str]) -> str:
    """Oscillations and chaos soon lose their phase, and may still be right in kind."""

    def shift(name: str) -> float:
        (low, high), (least, most) = ideal.extremes(name), real.extremes(name)
        return max(abs(least - low), abs(most - high)) / (max(-low, high) or 1)

    worst = max(names, key=shift)
    if shift(worst) <= 0.1:
        return "Each signal still keeps its range, to within 10%."
    low, high = ideal.extremes(worst)
    return f"The range of {worst} changes too: ideally it is {low:.4g} to {high:.4g}."


def _short(value: float | None) -> float | str:
    return "" if value is None else float(f"{value:.3g}")


def _errors(machine: Machine) -> str:
    errors, pots = machine.errors, machine.stock("pot")
    phrases = (
        ("resistors ±{:g}%", 100 * errors.resistor),
        ("capacitors ±{:g}%", 100 * errors.capacitor),
        ("multipliers ±{:g}%", 100 * errors.multiplier),
        (("loaded " if pots.resistance else "") + "pots set to {:g}", errors.resolution),
        ("saturation at ±{:g}", errors.saturation),
        ("hysteresis {:g}", errors.hysteresis),
        ("noise {:g}", errors.noise),
        ("drift in HOLD up to {:g}/s", errors.drift * (machine.rates or (1,))[0]),
    )
    return ", ".join(text.format(value) for text, value in phrases if value) or "none are listed"
