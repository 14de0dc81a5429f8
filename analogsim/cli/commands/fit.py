"""`analogsim fit`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs, terminal, values
from analogsim.cli import options as shared
from analogsim.cli.command import Options, command, flag, option, section
from analogsim.cli.outcome import DONE, Outcome
from analogsim.cli.tables import print_table
from analogsim.cli.terminal import progress_bar
from analogsim.model.errors import AnalogsimError

if TYPE_CHECKING:
    from analogsim import Model, Patch
    from analogsim.estimation.fitting.result import Estimated, Fit


@command(
    "fit",
    examples=[
        "examples nile -o .",
        "fit nile nile.csv --free level0 --process fit --measurement fit",
    ],
)
@shared.file_argument()
@shared.data_argument()
@shared.set_option()
@shared.free_option(remark="x(0) is a start value")
@shared.observe_option()
@option("--between", "FROM:TO", "use only the data between these times", values.span)
@shared.method_option(remark="simulation, feedback, free-gain or likelihood", default="likelihood")
@option(
    "--weights",
    "SIGNAL=W",
    "the weight of a signal's errors; or equal, or variance",
    values.pairs,
    "variance",
    repeats=True,
)
@shared.output_option("the fitted patch")
@shared.plot_option()
@shared.json_option()
@section("noise, for likelihood")
@shared.noise_options
@section("feedback")
@option(
    "--gain",
    "STATE=G",
    "the gain on a state; STATE:SIGNAL=G where several are observed",
    values.pairs,
    repeats=True,
)
@option("--kappa", "K", "the noise that finds the gain", values.number, "1")
@section("the search")
@option("--starts", "N", "how many searches; 1 is from the guess alone", values.whole)
@shared.seed_option(remark="here, of the starts")
@flag("--no-profile", "quicker intervals, from the standard errors alone")
@shared.workers_option()
@shared.scheduler_option()
@section("reading the data")
@shared.reading_options
def fit(options: Options, outcome: Outcome) -> int:
    """estimate parameters and start values from measurements"""
    model = inputs.load_model(options, outcome, naming=_named(options))
    table = inputs.load_data(options, outcome, model)
    with progress_bar("fitting") as progress:
        found = analogsim.fit(
            model,
            table,
            dict(options.free),
            observe=inputs.observed(options),
            weights=inputs.by_name(options.weights),
            gain=_gain(options.gain),
            client=options.scheduler,
            progress=progress,
            **inputs.noise(options),
            **options.given("method", "between", "kappa", "starts", "seed", "profile", "workers"),
        )
    outcome.note(*found.notes)
    outcome.warn(*found.warnings)
    if options.output:
        estimation = {**found.model.estimation, **options.given("time")}
        _save(replace(found.model, estimation=estimation), outcome)
    outcome.plot(found)
    outcome.report(
        lambda: {"title": model.title, **_content(found)},
        lambda: _show(found, model.title or options.file),
    )
    return DONE


def _named(options: Options) -> Iterator[str]:
    yield from inputs.estimation_names(options)
    yield from (name.partition("(")[0].strip() for name, _ in options.free)
    yield from (name for pair, _ in options.gain for name in pair.split(":"))
    yield from (name for name, weight in options.weights if weight)


def _save(model: Model, outcome: Outcome) -> None:
    from analogsim.patch.conversion import as_patch

    try:
        fitted = inputs.circuit(model)
    except AnalogsimError as error:  # which must not cost the user the fit
        fitted = as_patch(model)
        outcome.warn(f"the fitted equations were saved unscaled, and not mechanized: {error}")
    outcome.save_patch(fitted)
    outcome.warn(*_doubts(fitted))


def _gain(pairs: list[tuple[str, str]]) -> dict[str, Any] | None:
    gain: dict[str, Any] = {}
    for name, value in pairs:
        state, _, signal = name.partition(":")
        row = gain[state] if isinstance(gain.get(state), dict) else {}
        number = value and values.number_or_text(value)
        gain[state] = row | {signal: number} if signal else number
    return gain or None


def _doubts(fitted: Patch) -> Iterator[str]:
    if fitted.expectations:
        yield "the patch's tests were written for the old values"
    try:
        if analogsim.Computer(fitted).run().overloads:
            yield "the patch overloads with the fitted values; rescale it with analogsim scale"
    except analogsim.RunError as error:
        yield f"the fitted patch cannot run to its end: {error.problem.message}"


_MOST_COLUMNS = 12


def _content(found: Fit) -> dict[str, Any]:
    def spelled(records: Mapping[str, Any]) -> dict[str, Any]:
        return {name: record._asdict() for name, record in records.items()}

    rows = zip(found.params, found.correlations.tolist(), strict=True)
    return {
        "params": spelled(found.params),
        "sse": found.sse,
        "loglik": found.loglik,
        "method": found.method,
        "converged": found.converged,
        "process": spelled(found.process),
        "measurement": spelled(found.measurement),
        "gain": found.gain,
        "correlations": {name: dict(zip(found.params, row, strict=True)) for name, row in rows},
        "residuals": spelled(found.residuals),
        "trials": found.trials,
    }


def _show(found: Fit, title: str) -> None:
    values = terminal.count(sum(series.values for series in found.residuals.values()), "value")
    trials = terminal.count(found.trials, "trial")
    terminal.heading(title, f"fitted to {values} by {found.method}, in {trials}")
    model, called = found.model, found.model.called
    units = {name: param.unit for name, param in model.params.items()}
    units |= {f"{called(name)}(0)": each.unit for name, each in model.variables.items()}
    figures = ["value", "std error", "95% from", "to"]
    _table(
        ["parameter", *figures, "unit"],
        ([n, *_figures(p), units.get(n, "")] for n, p in found.params.items()),
    )
    noises = {"process": found.process, "measurement": found.measurement}
    _table(
        ["noise", "of", "variance", *figures[1:]],
        (
            [kind, called(name), *_figures(each)]
            for kind, noise in noises.items()
            for name, each in noise.items()
            if each.value or each.stderr
        ),
    )
    _table(
        ["gain on", *found.residuals], ([called(s), *row.values()] for s, row in found.gain.items())
    )
    names = list(found.params)
    if 1 < len(names) <= _MOST_COLUMNS:
        _table(
            ["correlation", *names[:-1]],
            (
                [name, *(_rounded(c, ".3f") if j < i else "" for j, c in enumerate(row[:-1]))]
                for i, (name, row) in enumerate(zip(names, found.correlations, strict=True))
                if i
            ),
        )
    _table(
        ["errors in", "values", "rms", "bias", "autocorrelation"],
        (
            [n, r.values, _rounded(r.rms), _rounded(r.bias), _rounded(r.autocorrelation, ".2f")]
            for n, r in found.residuals.items()
        ),
    )
    likelihood = f"the log-likelihood {found.loglik:.7g}"
    terminal.say(f"\nThe sum of squared errors is {found.sse:.7g}, and {likelihood}.")


def _table(headings: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    if listed := list(rows):
        terminal.say()
        print_table(headings, listed)


def _figures(estimated: Estimated) -> list[str | float]:
    if not estimated.stderr:
        return [estimated.value, "given", "", ""]
    if not estimated.value and not estimated.interval[0]:  # on its bound, where it has no error
        return [0.0, "", *estimated.interval]
    stderr = _rounded(estimated.stderr) if math.isfinite(estimated.stderr) else "unknown"
    return [estimated.value, stderr, *estimated.interval]


def _rounded(value: float, form: str = ".3g") -> str | float:
    return "?" if math.isnan(value) else float(format(value, form)) + 0.0  # never -0
