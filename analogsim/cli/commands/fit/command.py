"""`analogsim fit`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs
from analogsim.cli import options as shared
from analogsim.cli.commands.fit import report
from analogsim.cli.outcome import DONE, Outcome
from analogsim.cli.parsing import values
from analogsim.cli.parsing.declaring import Option, Options, command
from analogsim.cli.printing.progress import progress_bar
from analogsim.model.errors import RunError

if TYPE_CHECKING:
    from analogsim import Patch


@command(
    "fit",
    ["examples nile -o .", "fit nile nile.csv --free level0 --process fit --measurement fit"],
    [
        shared.FILE,
        shared.DATA,
        shared.SET,
        shared.FREE.but("x(0) is a start value"),
        shared.OBSERVE,
        Option("--between", "FROM:TO", "use only the data between these times", values.span),
        shared.METHOD.but("simulation, feedback, free-gain or likelihood", default="likelihood"),
        Option(
            "--weights",
            "SIGNAL=W",
            "the weight of a signal's errors; or equal, or variance",
            values.pairs,
            "variance",
            repeats=True,
        ),
        shared.output("the fitted patch"),
        shared.PLOT,
        shared.JSON,
    ],
    {
        "noise, for likelihood": shared.NOISE,
        "feedback": [
            Option(
                "--gain",
                "STATE=G",
                "the gain on a state; STATE:SIGNAL=G where several are observed",
                values.pairs,
                repeats=True,
            ),
            Option("--kappa", "K", "the noise that finds the gain", values.number, "1"),
        ],
        "the search": [
            Option("--starts", "N", "how many searches; 1 is from the guess alone", values.whole),
            shared.SEED.but("here, of the starts"),
            Option("--no-profile", "", "quicker intervals, from the standard errors alone"),
            shared.WORKERS,
            shared.SCHEDULER,
        ],
        "reading the data": shared.READING,
    },
)
def fit(options: Options, outcome: Outcome) -> int:
    """estimate parameters and start values from measurements"""
    patch = inputs.load_patch(options)
    table = inputs.load_data(options, outcome, patch)
    with progress_bar("fitting") as progress:
        found = analogsim.fit(
            patch,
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
        timing = options.given("time")
        fitted = found.patch.replace(estimation=timing) if timing else found.patch
        outcome.save_patch(fitted)
        outcome.warn(*_doubts(fitted))
    outcome.plot(found)
    outcome.report(
        lambda: {"title": patch.title, **report.content(found)},
        lambda: report.show(found, patch.title or options.file),
    )
    return DONE


def _gain(pairs: list[tuple[str, str]]) -> dict[str, Any] | None:
    gain: dict[str, Any] = {}
    for name, value in pairs:
        state, _, signal = name.partition(":")
        row = gain[state] if isinstance(gain.get(state), dict) else {}
        gain[state] = (
            row | {signal: values.number_or_text(value)} if signal else values.number_or_text(value)
        )
    return gain or None


def _doubts(fitted: Patch) -> Iterator[str]:
    if fitted.expectations:
        yield "the patch's tests were written for the old values"
    try:
        if analogsim.Computer(fitted).run().overloads:
            yield "the patch overloads with the fitted values; rescale it with analogsim scale"
    except RunError as error:
        yield f"the fitted patch cannot run to its end: {error.problem.message}"
