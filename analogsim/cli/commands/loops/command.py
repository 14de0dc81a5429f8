"""`analogsim loops`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs
from analogsim.cli import options as shared
from analogsim.cli.outcome import DONE, Outcome
from analogsim.cli.parsing import values
from analogsim.cli.parsing.declaring import Option, Options, command
from analogsim.cli.printing.progress import progress_bar
from analogsim.model.errors import InputError, check_all

if TYPE_CHECKING:
    from analogsim import Dominance, LoopAnalysis

_PASSED_ON = ("independent", "max_loops", "lag_order", "at", "equilibrium", "samples", "duration")


@command(
    "loops",
    ["loops workforce --plot modes.png"],
    [
        shared.FILE,
        shared.SET,
        Option("--mode", "N", "tell more of this mode, or follow it over time", values.whole),
        Option("--all", "", "list every mode, loop, link and parameter"),
        Option("--independent", "", "use a shortest independent set of loops"),
        Option("--max-loops", "N", "use that set beyond this many loops", values.whole, "10000"),
        Option("--lag-order", "N", "the order of each lag's approximant", values.whole, "5"),
        shared.PLOT,
        shared.JSON,
    ],
    {
        "at one time": [
            shared.AT.but("when to linearize"),
            Option("--equilibrium", "", "search from there for an equilibrium"),
        ],
        "over time": [
            Option("--over-time", "", "follow the modes, and the shifts in dominance"),
            shared.DURATION,
            shared.SAMPLES.but(default="201"),
        ],
    },
)
def loops(options: Options, outcome: Outcome) -> int:
    """find the modes, and which feedback loop drives each"""
    if options.over_time and options.given("at", "equilibrium"):
        raise InputError("--over-time covers the whole run; leave out --at and --equilibrium")
    if options.given("samples", "duration") and not options.over_time:
        raise InputError("--samples and --duration go with --over-time")

    from analogsim.analysis.feedback.dominance import numbered
    from analogsim.analysis.feedback.observing import network_of
    from analogsim.cli.commands.loops import records, report

    network = network_of(options.file)
    patch = network.patch
    check_all(
        lambda: inputs.knobs(patch, options),
        lambda: inputs.check_outputs(options, inputs.files_of(patch)),
    )
    given = {"params": inputs.knobs(patch, options), **options.given(*_PASSED_ON)}
    result: LoopAnalysis | Dominance
    with progress_bar("analysing") as progress:
        if options.over_time:
            result = analogsim.dominance(network, mode=options.mode, progress=progress, **given)
        else:
            result = analogsim.loops(network, progress=progress, **given)
            if options.mode is not None:
                numbered(result, options.mode)
    outcome.note(*result.notes)
    outcome.plot(result, **({} if options.over_time else options.given("mode")))

    def content() -> dict[str, Any]:
        with progress_bar("listing") as progress:
            return {"title": patch.title, **records.content(result, progress)}

    title = patch.title or options.file
    outcome.report(content, lambda: report.show(title, result, options.mode, bool(options.all)))
    return DONE
