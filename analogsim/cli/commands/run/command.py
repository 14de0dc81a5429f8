"""`analogsim run`."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs
from analogsim.cli import options as shared
from analogsim.cli.commands.run import machine as on_machine
from analogsim.cli.outcome import DONE, FAILED, Outcome
from analogsim.cli.parsing import values
from analogsim.cli.parsing.declaring import Option, Options, command
from analogsim.cli.printing import terminal
from analogsim.cli.printing.progress import progress_bar
from analogsim.cli.printing.tables import MOST_ROWS, print_table
from analogsim.model.errors import InputError, RunError
from analogsim.wording import with_unit

if TYPE_CHECKING:
    from analogsim import Patch, Trace


@command(
    "run",
    ["run lorenz --xy x,z --plot lorenz.png"],
    [
        shared.FILE,
        shared.SET,
        shared.SIGNALS,
        shared.DURATION,
        shared.SAMPLES,
        shared.TOL,
        Option("--xy", "x,y", "plot y against x, and not against time", values.names),
        shared.output("the samples", ".csv", ".npz"),
        shared.PLOT,
        shared.JSON,
    ],
    {
        "on a real machine": [
            shared.MACHINE.but("the patch is fitted to it first", default="none"),
            Option("--realistic", "", "add the machine's errors, and show their effect"),
            shared.SEED.but("here, of the components"),
        ]
    },
)
def run(options: Options, outcome: Outcome) -> int:
    """run a patch once, and sum up, save or plot its signals"""
    from analogsim.hardware.machines.deviation import realistic_warnings
    from analogsim.hardware.machines.profile import machine_of

    if options.xy and (len(options.xy) != 2 or not options.plot):
        raise InputError("--xy takes two signals and needs --plot, as in --xy x,z --plot out.png")
    if options.seed is not None and not options.realistic:
        raise InputError("--seed chooses the components of a realistic run; add --realistic")
    patch = inputs.load_patch(
        options, lambda p: inputs.check_recording(p, _asked(p, options), options.samples)
    )
    called = inputs.signals(patch, _asked(patch, options))
    signals, xy = list(called), _axes(patch, options.xy)
    machine = ideal = None
    if options.machine is not None or options.realistic:
        machine = machine_of(patch, options.machine)
        patch = on_machine.fitted(patch, machine, signals, options.duration)
        renamed = dict(zip(signals, patch.shown, strict=True))  # a macro's blocks lose their dots
        signals, xy = list(patch.shown), xy and [renamed.get(name, name) for name in xy]

    trace, failure = _operate(patch, signals, options)
    seed = options.seed or 0
    if machine and options.realistic:
        ideal = trace
        trace, failure = _operate(analogsim.realistic(patch, machine, seed=seed), signals, options)
        outcome.warn(*realistic_warnings(trace, machine))
    else:
        outcome.warn(*trace.warnings)
    if failure:
        outcome.fail(str(failure))
    if len(trace.t):
        outcome.save(lambda to: trace.save(to, [called.get(name, name) for name in trace.signals]))
        outcome.plot(trace, xy=xy)

    def content() -> dict[str, Any]:
        return _content(trace) | (
            on_machine.content(trace, ideal, machine, seed) if machine else {}
        )

    def show() -> None:
        if len(trace.t):
            _show(trace, options.file)
            if machine:
                on_machine.show(trace, ideal, machine, seed)

    outcome.report(content, show)
    return FAILED if failure else DONE


def _asked(patch: Patch, options: Options) -> list[str]:
    return [*(options.signals or patch.shown), *(options.xy or ())]


def _axes(patch: Patch, xy: list[str] | None) -> list[str] | None:
    from analogsim.patch.labels import signal_meant

    return xy and [signal_meant(patch, text) for text in xy]


def _operate(patch: Patch, signals: list[str], options: Options) -> tuple[Trace, RunError | None]:
    given = options.given("duration", "samples", "tol")
    try:
        with progress_bar("running") as progress:
            return analogsim.Computer(patch).run(signals=signals, progress=progress, **given), None
    except RunError as error:
        return error.trace, error


def _figures(trace: Trace, name: str) -> dict[str, Any]:
    part = trace.patch.blocks.get(name) or trace.patch.params[name]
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
        "title": trace.patch.title,
        "samples": len(trace.t),
        "signals": {name: _figures(trace, name) for name in trace.signals if len(trace.t)},
        "overloads": [asdict(overload) for overload in trace.overloads],
    }


def _show(trace: Trace, file: str) -> None:
    span = f"t = {trace.t[0]:g} to " + with_unit(f"{trace.t[-1]:g}", trace.patch.run.time_unit)
    terminal.heading(trace.patch.title or file, f"{terminal.count(len(trace.t), 'sample')}, {span}")
    terminal.say()
    print_table(
        ["signal", "start", "final", "min", "max", "unit", "label"],
        [[name, *_figures(trace, name).values()] for name in trace.signals[:MOST_ROWS]],
    )
    terminal.more(len(trace.signals) - MOST_ROWS, "choose with --signals")
