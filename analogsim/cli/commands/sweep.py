"""`analogsim sweep`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs, terminal, values
from analogsim.cli import options as shared
from analogsim.cli.command import Options, command, flag, option, section
from analogsim.cli.outcome import DONE, FAILED, INTERRUPTED, PRINTED, Outcome
from analogsim.cli.tables import print_table
from analogsim.cli.terminal import progress_bar
from analogsim.model.errors import InputError, unknown
from analogsim.wording import with_unit

if TYPE_CHECKING:
    from analogsim import Model
    from analogsim.analysis.design import Spread
    from analogsim.model.system import Floats
    from analogsim.solver.runs import Runs


_MOST_RUNS, _MOST_COLUMNS, _MOST_SIGNALS = 25, 5, 25
_REASONS_PRINTED, _REASONS_IN_JSON = 3, 100


@dataclass(frozen=True)
class Report:
    runs: Runs
    vary: dict[str, str]
    components: str
    """In words, if their tolerances were drawn."""
    stop: BaseException | None

    def tell_troubles(self, outcome: Outcome) -> None:
        from analogsim.analysis.design import settings_of

        runs, done = self.runs, int(self.runs.done.sum())
        if failed := int(runs.failed.sum()):
            first = "" if failed <= _REASONS_PRINTED else f"; the first {_REASONS_PRINTED}"
            lines = [f"{failed:,} of {terminal.count(done, 'run')} failed{first}:"]
            for index, reason in islice(runs.errors.items(), _REASONS_PRINTED):
                which = filter(None, (f"run {index}", settings_of(runs, index, list(self.vary))))
                lines.append(f"  {', '.join(which)}: {reason}")
            outcome.fail("\n".join(lines))
        if isinstance(self.stop, Exception):
            outcome.fail(str(self.stop))
        if self.stop:
            outcome.interrupt(f"interrupted after {done:,} of {len(runs):,} runs")

    def content(self) -> dict[str, Any]:
        runs = self.runs
        return {
            "title": runs.model.title,
            "runs": len(runs),
            **{flag: int(getattr(runs, flag).sum()) for flag in ("done", "failed", "overloaded")},
            "stopped": len(self._stop_times()),
            "interrupted": self.stop is not None,
            "params": {
                name: {"min": float(values.min()), "max": float(values.max())}
                for name, values in runs.params.items()
            },
            "signals": {
                name: {key: found and found._asdict() for key, found in self._spreads(name).items()}
                for name in runs.signals
            },
            "failures": [
                {
                    "run": index,
                    "params": {name: float(row[index]) for name, row in runs.params.items()},
                    "message": reason,
                }
                for index, reason in islice(runs.errors.items(), _REASONS_IN_JSON)
            ],
        }

    def show(self, file: str, reduction: str | None) -> None:
        runs = self.runs
        span = f"t = {runs.t[0]:g} to " + with_unit(f"{runs.t[-1]:g}", runs.model.run.time_unit)
        tally = terminal.count(int(runs.done.sum()), "run")
        terminal.heading(runs.model.title or file, f"{tally}, {span}")
        varied = [f"{name} = {values}" for name, values in self.vary.items()]
        terminal.say(("; ".join(filter(None, (*varied, self.components))) + "\n", "dim"))
        if len(runs) <= _MOST_RUNS and runs.done.any():
            self._show_runs(reduction or "final")
        if len(runs) > 1:
            self._show_spreads(reduction)
        if len(stops := self._stop_times()):
            span = " to ".join(dict.fromkeys(f"{t:.6g}" for t in (stops.min(), stops.max())))
            ended = f"{terminal.count(len(stops), 'run')} ended early, at t = {span}"
            terminal.say(f"{ended}; the figures are up to each run's own end.")
        counts = {"overloaded": ("yellow", runs.overloaded), "failed": ("red", runs.failed)}
        for word, (colour, flags) in counts.items():
            if count := int(flags.sum()):
                share = 100 * count / runs.done.sum()
                terminal.say((f"{terminal.count(count, 'run')} {word} ({share:.3g}%)", colour))
        if runs.done.any() and not (runs.overloaded | runs.failed).any():
            terminal.say(("No run overloaded or failed.", "green"))

    def _stop_times(self) -> Floats:
        times: Floats = self.runs.stop_times[self.runs.stop_times < math.inf]
        return times

    def _spreads(self, name: str) -> dict[str, Spread | None]:
        from analogsim.analysis.design import spread

        return {key: spread(self.runs, name, key) for key in self.runs.reductions(name)}

    def _show_runs(self, reduction: str) -> None:
        runs = self.runs
        names = [name for name in runs.signals if reduction in runs.reductions(name)]
        columns = {name: runs.params[name] for name in self.vary}
        columns |= {f"{reduction}({n})": runs.reduced(n, reduction) for n in names[:_MOST_COLUMNS]}
        columns |= {"stopped at": runs.stop_times}
        rows = [
            [
                index,
                *("" if (cell := column[index]) != cell else cell for column in columns.values()),
                "failed" if runs.failed[index] else "overloaded" * bool(runs.overloaded[index]),
            ]
            for index in runs.done.nonzero()[0].tolist()
        ]
        print_table(["run", *columns, ""], rows)
        terminal.say()

    def _show_spreads(self, reduction: str | None) -> None:
        runs = self.runs
        rows: list[list[str | float]] = []
        sound = int((runs.done & ~runs.failed).sum())
        for name in runs.signals[:_MOST_SIGNALS]:
            part = runs.model.signal(name)
            for key, found in self._spreads(name).items():
                if found and reduction in (None, key):
                    unit = runs.model.run.time_unit if key == "first_switch" else part.unit
                    some = f"in {terminal.count(found.runs, 'run')}" * (found.runs < sound)
                    figures = found.min, found.p5, found.median, found.p95, found.max
                    rounded = [float(f"{figure:.5g}") for figure in figures]
                    rows.append([f"{key}({name})", *rounded, unit, some])
        if rows:
            headings = ["over the runs", "min", "5%", "median", "95%", "max", "unit", ""]
            print_table(headings, rows)
            terminal.more(len(runs.signals) - _MOST_SIGNALS, "choose with --signals")
            terminal.say()


@command("sweep", examples=["sweep spring --vary damping=0:6:25 --plot family.png"])
@shared.file_argument()
@shared.set_option()
@shared.signals_option()
@shared.duration_option()
@shared.samples_option()
@shared.tol_option()
@shared.workers_option()
@shared.scheduler_option()
@shared.output_option("a row for each run", ".csv", ".npz")
@shared.plot_option()
@shared.json_option()
@section("what varies")
@option(
    "--vary",
    "NAME=VALUES",
    "FIRST:LAST:COUNT, log:FIRST:LAST:COUNT, a list 1,2,5, uniform:LOW:HIGH or "
    "normal:MEAN:SD; NAME alone covers the knob's travel; repeat it for every "
    "combination",
    values.phrase,
    repeats=True,
)
@flag("--tolerances", "draw each component within its tolerance")
@shared.machine_option(remark="means --tolerances, with that machine's")
@shared.runs_option(default="1000")
@shared.seed_option()
@section("the results")
@option("--reduction", "NAME", "what to show: final, min, max, mean or first_switch")
@option("--kind", "NAME", "the kind of plot: family, bands, map or response")
@option("--over", "a,b", "the knob or knobs of the plot", values.names)
@shared.logx_option()
@shared.logy_option()
@flag("--keep-samples", "keep every sample, even if they take over 200 MB")
@flag("--no-keep-samples", "keep only each run's figures")
def sweep(options: Options, outcome: Outcome) -> int:
    """run a model over grids or random draws of its knobs"""
    if not (options.vary or options.tolerances or options.machine):
        raise InputError("say what to vary, as in --vary a=0:1:50, or add --tolerances")
    if (options.kind or options.over) and not options.plot:
        raise InputError("--kind and --over describe a plot; add --plot out.png")
    if (options.logx or options.logy) and not options.plot:
        raise InputError("--logx and --logy describe a plot; add --plot out.png")
    checks: list[Callable[[Model], object]] = [
        lambda model: _check_names(model, options),
        lambda model: inputs.check_recording(model, options.signals, options.samples),
    ]
    if options.machine is not None or options.tolerances:
        model = inputs.load_patch(options, outcome, *checks).model
    else:
        named = [*options.signals, *(pair.partition("=")[0].strip() for pair in options.vary)]
        model = inputs.load_model(options, outcome, *checks, naming=named)
    signals = list(inputs.signals(model, options.signals))
    tolerances: dict[str, float] = {}
    remark = ""
    if options.tolerances or options.machine:
        model, tolerances, remark = _with_components(model, signals, options.machine)
        signals = list(model.shown)  # a macro's blocks lose their dots
    vary = _varied(model, options.vary)
    if not vary and not tolerances:
        raise InputError(f"there is {remark}, so nothing varies; add --vary")
    design = analogsim.design(vary, tolerances=tolerances, **options.given("runs", "seed"))
    keep, warnings = _keeping(model, design, signals, options)
    outcome.warn(*warnings, *_lost_tolerances(model, vary, tolerances))
    outcome.tell()

    runs, stop = _operate(model, design, signals, keep, options)
    outcome.warn(*runs.warnings)
    if runs.done.any():
        with progress_bar("writing") as progress:
            outcome.save(lambda to: runs.save(to, progress=None if to == PRINTED else progress))
        outcome.plot(runs, **options.given("kind", "reduction", "over", "logx", "logy"))
    report = Report(runs, vary, remark, stop)
    outcome.report(report.content, lambda: report.show(options.file, options.reduction))
    report.tell_troubles(outcome)
    if isinstance(stop, KeyboardInterrupt):
        return INTERRUPTED
    return FAILED if stop or runs.failed.any() else DONE


def _check_names(model: Model, options: Options) -> None:
    from analogsim.solver.runs import REDUCTIONS

    names = model.with_elements(model.resolve(p.partition("=")[0].strip()) for p in options.vary)
    given = Counter([*names, *{*model.with_elements(model.resolve(n) for n, _ in options.set)}])
    mistakes = [f"{n} is given twice; vary it or set it, once" for n in {*names} if given[n] > 1]
    if options.reduction not in (None, *REDUCTIONS):
        mistakes.append(unknown("reduction", options.reduction, REDUCTIONS))
    if mistakes:
        raise InputError(*sorted(mistakes))


def _operate(
    model: Model, design: dict[str, Floats], signals: list[str], keep: bool, options: Options
) -> tuple[Runs, BaseException | None]:
    """The runs, and what stopped them early."""
    from analogsim.solver.remote_sweep import SweepCutShortError
    from analogsim.solver.runs import SweepInterrupted

    times = None
    if options.logx and keep:
        from analogsim.io.plots.sweeps import NEED_SAMPLES, chosen_plot

        kind, _ = chosen_plot(design, keep, options.kind, options.reduction, options.over)
        times = inputs.log_times(model, signals, options) if kind in NEED_SAMPLES else None
    try:
        with progress_bar("sweeping") as progress:
            runs = analogsim.Computer(model).sweep(
                design,
                signals=signals,
                times=times,
                keep_samples=keep,
                client=options.scheduler,
                progress=progress,
                **options.given("duration", "samples", "tol", "workers"),
            )
    except (SweepInterrupted, SweepCutShortError) as stop:
        return stop.runs, stop
    return runs, None


_KEPT_UNASKED = 25_000_000
"""Samples, which is 200 MB."""
_STEPS_OF_A_TRAVEL = 21


def _with_components(
    model: Model, signals: list[str], name: str | None
) -> tuple[Model, dict[str, float], str]:
    from analogsim.hardware.machines.profile import machine_of

    patch = inputs.circuit(model).replace(run={"show": signals})
    patch, tolerances = analogsim.component_knobs(patch, machine := machine_of(patch, name))
    whose = (
        "typical tolerances" if machine.name == "ideal" else f"the tolerances of {machine.title}"
    )
    parts = terminal.count(len(tolerances), "component") if tolerances else "no component"
    return patch.model, tolerances, f"{parts} with {whose}"


def _varied(model: Model, pairs: list[str]) -> dict[str, str]:

    vary, mistakes = {}, []
    for pair in pairs:
        name, equals, values = (part.strip() for part in pair.partition("="))
        knobs = model.with_elements([name := model.resolve(name)])
        param = model.params.get(knobs[0])
        if name in model.sizes:
            mistakes.append(f"{name} is a size, and each size is another model; give it with --set")
        elif not all(knob in model.knobs.names for knob in knobs):
            pool = model.knobs.names if "." in name or name in model.variables else model.params
            mistakes.append(f"with --vary, {unknown('parameter', name, pool or model.knobs.names)}")
        elif equals:
            vary[name] = values
        elif param and param.min is not None and param.max is not None:
            vary[name] = f"{param.min:.15g}:{param.max:.15g}:{_STEPS_OF_A_TRAVEL}"
        else:
            mistakes.append(f"{name} has no min and max; give values, as in --vary {name}=0:1:50")
    if mistakes:
        raise model.source.error(*map(analogsim.Problem, mistakes))
    return vary


def _lost_tolerances(model: Model, vary: dict[str, str], parts: dict[str, float]) -> list[str]:
    settings = (name.rpartition(".") for name in vary if name not in (*model.params, *model.arrays))
    return [
        f"{block}.{key} takes exactly the values given, so the tolerance of {part} has no effect"
        for block, _, key in settings
        for part in model.variables[block].values[key].names
        if part in parts
    ]


def _keeping(
    model: Model, design: dict[str, Floats], signals: list[str], options: Options
) -> tuple[bool, list[str]]:
    """Whether to keep the samples, and a warning if they are of use but too many."""
    from analogsim.model.settings import with_options

    uses = ["the file has only each run's figures"] * str(options.output).lower().endswith(".npz")
    is_asked = bool(options.keep_samples)
    if options.plot or options.reduction:
        from analogsim.io.plots.sweeps import NEED_SAMPLES, chosen_plot, plotted

        plotted(model, signals, options.reduction)
        kind, _ = chosen_plot(design, True, options.kind, options.reduction, options.over)
        uses += ["the plot shows final values"] * (kind in NEED_SAMPLES)
        if options.kind in NEED_SAMPLES and options.keep_samples is False:
            raise InputError(f"--kind {kind} needs the samples; leave out --no-keep-samples")
        is_asked |= options.kind in NEED_SAMPLES
    if is_asked or options.keep_samples is False or not uses:
        return is_asked, []
    samples = with_options(model.run, samples=options.samples).samples
    count = len(next(iter(design.values()))) * len(signals) * samples
    if count <= _KEPT_UNASKED:
        return True, []
    advice = "take fewer --samples or --signals, or add --keep-samples"
    return False, [
        f"the samples would take {8e-9 * count:.2g} GB, so {' and '.join(uses)}; {advice}"
    ]
