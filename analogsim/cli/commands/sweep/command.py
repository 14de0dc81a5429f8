"""`analogsim sweep`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import analogsim
from analogsim.cli import inputs
from analogsim.cli import options as shared
from analogsim.cli.commands.sweep import planning
from analogsim.cli.commands.sweep.report import Report
from analogsim.cli.outcome import DONE, FAILED, INTERRUPTED, PRINTED, Outcome
from analogsim.cli.parsing import values
from analogsim.cli.parsing.declaring import Option, Options, command
from analogsim.cli.printing.progress import progress_bar
from analogsim.model.errors import InputError, unknown

if TYPE_CHECKING:
    from analogsim import Patch
    from analogsim.model.system import Floats
    from analogsim.solver.runs import Runs


@command(
    "sweep",
    ["sweep spring --vary damping=0:6:25 --plot family.png"],
    [
        shared.FILE,
        shared.SET,
        shared.SIGNALS,
        shared.DURATION,
        shared.SAMPLES,
        shared.TOL,
        shared.WORKERS,
        shared.SCHEDULER,
        shared.output("a row for each run", ".csv", ".npz"),
        shared.PLOT,
        shared.JSON,
    ],
    {
        "what varies": [
            Option(
                "--vary",
                "NAME=VALUES",
                "FIRST:LAST:COUNT, log:FIRST:LAST:COUNT, a list 1,2,5, uniform:LOW:HIGH or "
                "normal:MEAN:SD; NAME alone covers the knob's travel; repeat it for every "
                "combination",
                values.phrase,
                repeats=True,
            ),
            Option("--tolerances", "", "draw each component within its tolerance"),
            shared.MACHINE.but("means --tolerances, with that machine's"),
            shared.RUNS.but(default="1000"),
            shared.SEED,
        ],
        "the results": [
            Option("--reduction", "NAME", "what to show: final, min, max, mean or first_switch"),
            Option("--kind", "NAME", "the kind of plot: family, bands, map or response"),
            Option("--over", "a,b", "the knob or knobs of the plot", values.names),
            Option("--keep-samples", "", "keep every sample, even if they take over 200 MB"),
            Option("--no-keep-samples", "", "keep only each run's figures"),
        ],
    },
)
def sweep(options: Options, outcome: Outcome) -> int:
    """run a patch over grids or random draws of its knobs"""
    if not (options.vary or options.tolerances or options.machine):
        raise InputError("say what to vary, as in --vary a=0:1:50, or add --tolerances")
    if (options.kind or options.over) and not options.plot:
        raise InputError("--kind and --over describe a plot; add --plot out.png")
    patch = inputs.load_patch(
        options,
        lambda patch: _check_names(patch, options),
        lambda patch: inputs.check_recording(patch, options.signals, options.samples),
    )
    signals = list(inputs.signals(patch, options.signals))
    tolerances: dict[str, float] = {}
    remark = ""
    if options.tolerances or options.machine:
        patch, tolerances, remark = planning.with_components(patch, signals, options.machine)
        signals = list(patch.shown)  # a macro's blocks lose their dots
    vary = planning.varied(patch, options.vary)
    if not vary and not tolerances:
        raise InputError(f"there is {remark}, so nothing varies; add --vary")
    design = analogsim.design(vary, tolerances=tolerances, **options.given("runs", "seed"))
    keep, warnings = planning.keeping(patch, design, signals, options)
    outcome.warn(*warnings, *planning.lost_tolerances(patch, vary, tolerances))
    outcome.tell()

    runs, stop = _operate(patch, design, signals, keep, options)
    outcome.warn(*runs.warnings)
    if runs.done.any():
        with progress_bar("writing") as progress:
            outcome.save(lambda to: runs.save(to, progress=None if to == PRINTED else progress))
        outcome.plot(runs, **options.given("kind", "reduction", "over"))
    report = Report(runs, vary, remark, stop)
    outcome.report(report.content, lambda: report.show(options.file, options.reduction))
    report.tell_troubles(outcome)
    if isinstance(stop, KeyboardInterrupt):
        return INTERRUPTED
    return FAILED if stop or runs.failed.any() else DONE


def _check_names(patch: Patch, options: Options) -> None:
    from analogsim.patch.labels import signal_meant
    from analogsim.solver.runs import REDUCTIONS

    names = [signal_meant(patch, pair.partition("=")[0].strip()) for pair in options.vary]
    given = [*names, *{signal_meant(patch, name) for name, _ in options.set}]
    mistakes = [
        f"{n} is given twice; vary it or set it, once" for n in {*names} if given.count(n) > 1
    ]
    if options.reduction not in (None, *REDUCTIONS):
        mistakes.append(unknown("reduction", options.reduction, REDUCTIONS))
    if mistakes:
        raise InputError(*sorted(mistakes))


def _operate(
    patch: Patch, design: dict[str, Floats], signals: list[str], keep: bool, options: Options
) -> tuple[Runs, BaseException | None]:
    """The runs, and what stopped them early."""
    from analogsim.solver.remote_sweep import SweepCutShortError
    from analogsim.solver.runs import SweepInterrupted

    try:
        with progress_bar("sweeping") as progress:
            runs = analogsim.Computer(patch).sweep(
                design,
                signals=signals,
                keep_samples=keep,
                client=options.scheduler,
                progress=progress,
                **options.given("duration", "samples", "tol", "workers"),
            )
    except (SweepInterrupted, SweepCutShortError) as stop:
        return stop.runs, stop
    return runs, None
