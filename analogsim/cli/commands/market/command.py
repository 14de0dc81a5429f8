"""`analogsim market`."""

from __future__ import annotations

from dataclasses import replace

import analogsim
from analogsim.cli import inputs
from analogsim.cli import options as shared
from analogsim.cli.commands.market import report
from analogsim.cli.outcome import DONE, Outcome
from analogsim.cli.parsing import values
from analogsim.cli.parsing.declaring import Option, Options, command
from analogsim.cli.printing.progress import progress_bar
from analogsim.model.errors import check_whole

_SETTINGS = "column memory horizon pairs types runs seed window wander noise bias"
_TOP = 6


@command(
    "market",
    ["examples trend -o .", "market us-cpi.csv --memory 2 --runs 20 --plot market.png"],
    [
        replace(shared.DATA, metavar="PRICES", help="a table of prices, as text or .xlsx"),
        Option("--column", "NAME", "the column of prices", default="the only one, price or close"),
        Option("--top", "N", "how many of the heaviest types to give", values.whole, str(_TOP)),
        shared.output("the forecasts and weights", ".csv"),
        shared.PLOT,
        shared.JSON,
    ],
    {
        "the traders": [
            Option("--memory", "N", "how many moves a strategy looks at", values.whole, "4"),
            Option("--horizon", "N", "how many moves it is scored over", values.whole, "50"),
            Option(
                "--pairs",
                "a/b,c/d",
                "only these types, each two strategies of buy and sell, as in bssb/sbsb",
                values.names,
                repeats=True,
            ),
            Option("--types", "N", "how many a run draws", values.whole, "5, or all of --pairs"),
            shared.RUNS.but("they are averaged", default="100"),
            shared.SEED,
        ],
        "the filter": [
            Option("--window", "N", "how many steps show the noise", values.whole, "50"),
            Option("--wander", "Q", "the weights' step, in moves", values.number, "0.02"),
            Option("--noise", "S", "fix the noise's size, and adapt the wander", values.number),
            Option("--no-bias", "", "leave out the constant change"),
        ],
        "reading the data": shared.READING,
    },
)
def market(options: Options, outcome: Outcome) -> int:
    """infer the traders behind a series of prices, and forecast"""
    check_whole("top", top := _TOP if options.top is None else options.top, 1)
    inputs.check_outputs(options)
    given = options.given(*_SETTINGS.split(), *(option.key for option in shared.READING))
    with progress_bar("weighing") as progress:
        found = analogsim.market(options.data, progress=progress, **given)
    outcome.warn(*found.warnings)
    names = list(found.composition)[:top]
    outcome.save_text(lambda: report.csv_text(found, names))
    outcome.plot(found, top=top)
    outcome.report(lambda: report.content(found, names), lambda: report.show(found, names))
    return DONE
