"""`analogsim market`."""

from __future__ import annotations

import io
import math
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs, terminal, values
from analogsim.cli import options as shared
from analogsim.cli.command import Options, argument, command, flag, option, section
from analogsim.cli.outcome import DONE, Outcome
from analogsim.cli.tables import print_table
from analogsim.cli.terminal import progress_bar
from analogsim.model.errors import check_whole

if TYPE_CHECKING:
    from analogsim.estimation.market.result import Market, Score


_SETTINGS = "column memory horizon pairs types runs seed window wander noise bias"
_TOP = 6


@command(
    "market",
    examples=["examples trend -o .", "market us-cpi.csv --memory 2 --runs 20 --plot market.png"],
)
@argument("data", "PRICES", "a table of prices, as text or .xlsx")
@option("--column", "NAME", "the column of prices", default="the only one, price or close")
@option("--top", "N", "how many of the heaviest types to give", values.whole, str(_TOP))
@shared.output_option("the forecasts and weights", ".csv")
@shared.plot_option()
@shared.json_option()
@section("the traders")
@option("--memory", "N", "how many moves a strategy looks at", values.whole, "4")
@option("--horizon", "N", "how many moves it is scored over", values.whole, "50")
@option(
    "--pairs",
    "a/b,c/d",
    "only these types, each two strategies of buy and sell, as in bssb/sbsb",
    values.names,
    repeats=True,
)
@option("--types", "N", "how many a run draws", values.whole, "5, or all of --pairs")
@shared.runs_option(remark="they are averaged", default="100")
@shared.seed_option()
@section("the filter")
@option("--window", "N", "how many steps show the noise", values.whole, "50")
@option("--wander", "Q", "the weights' step, in moves", values.number, "0.02")
@option("--noise", "S", "fix the noise's size, and adapt the wander", values.number)
@flag("--no-bias", "leave out the constant change")
@section("reading the data")
@shared.reading_options
def market(options: Options, outcome: Outcome) -> int:
    """infer the traders behind a series of prices, and forecast"""
    check_whole("top", top := _TOP if options.top is None else options.top, 1)
    inputs.check_outputs(options)
    given = options.given(*_SETTINGS.split(), *shared.READING)
    with progress_bar("weighing") as progress:
        found = analogsim.market(options.data, progress=progress, **given)
    outcome.warn(*found.warnings)
    names = list(found.composition)[:top]
    outcome.save_text(lambda: _csv(found, names))
    outcome.plot(found, top=top)
    outcome.report(lambda: _content(found, names), lambda: _show(found, names))
    return DONE


_SERIES = "prices changes forecast variance stderr noise residuals residual_std outside in_pocket"
_MOST_POCKETS, _LONGEST_NAME, _SIGNIFICANT = 5, 65, 0.05


def _csv(found: Market, names: list[str]) -> str:
    from analogsim.io.tables.table import write_csv

    columns = {"t": found.t} | {key: getattr(found, key) * 1 for key in _SERIES.split()}
    for name, band in {"bias": found.bias, **{n: found.composition[n] for n in names}}.items():
        columns |= {name: band.mean, f"{name} std": band.std}
    write_csv(columns, text := io.StringIO())
    if not found.data.calendar:
        return text.getvalue()
    dates = ["date", *map(found.data.show_time, found.t)]
    return "".join(map("{},{}\n".format, dates, text.getvalue().splitlines()))


def _content(found: Market, names: list[str]) -> dict[str, Any]:
    def listed(band: Any) -> dict[str, Any]:
        return {"mean": band.mean.tolist(), "std": band.std.tolist()}

    dated = found.data.calendar is not None
    return {
        **{key: getattr(found, key)._asdict() for key in ("score", "pocket_score", "ahead")},
        "chebyshev": {"outside": float(found.outside.mean()), "passed": _chebyshev_holds(found)},
        **{key: getattr(found, key) for key in ("pockets", "runs", "column")},
        "dates": [*map(found.data.show_time, found.t)] if dated else None,
        **{key: getattr(found, key).tolist() for key in ["t", *_SERIES.split()]},
        "bias": listed(found.bias),
        "composition": {name: listed(found.composition[name]) for name in names},
        "draws": {name: found.draws[name] for name in names},
    }


def _chebyshev_holds(found: Market) -> bool:
    from analogsim.estimation.market.result import CHEBYSHEV

    return bool(found.outside.mean() <= CHEBYSHEV)


def _show(found: Market, names: list[str]) -> None:
    time, count = found.data.show_time, terminal.count
    types = sum(found.draws.values()) // found.runs
    terminal.heading(
        found.column,
        f"{count(len(found.t), 'forecast')} from {time(found.t[0])} to {time(found.t[-1])}, "
        f"by {count(found.runs, 'run')} of {count(types, 'type')}",
    )
    terminal.say()
    _show_weights(found, names)
    terminal.say()
    scores = {"all": found.score, "in pockets": found.pocket_score}
    print_table(
        ["forecasts", "number", 'squared error ÷ "no change"', "% right way", "p-value"],
        [[name, *_figures(score)] for name, score in scores.items() if score.forecasts],
    )
    verdict = "beat" if found.score.p_value < _SIGNIFICANT else "show no skill against"
    terminal.say(f'\nThe forecasts {verdict} "no change".')
    terminal.say(
        f"Chebyshev's check {'passes' if _chebyshev_holds(found) else 'fails'}: "
        f"{found.outside.mean():.1%} of the residuals lie outside 3σ, and at most 11.1% may."
    )
    _show_pockets(found)
    ahead = found.ahead
    stderr = f", standard error over runs {ahead.stderr:.2g}" if ahead.stderr > 0 else ""
    terminal.say(
        f"Next: {found.prices[-1]:.8g} changes by {ahead.forecast:+.3g} "
        f"(std {math.sqrt(ahead.variance):.3g}{stderr}){', in a pocket' * ahead.in_pocket}."
    )


def _show_weights(found: Market, names: list[str]) -> None:
    bands = [(name, found.composition[name], found.draws[name]) for name in names]
    bands += [("bias", found.bias, found.runs)] * bool(found.bias.std.any())
    print_table(
        ["type", "mean weight", "last", "std", "runs"],
        (
            [
                name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME // 2]}…",
                *(float(f"{x:.3g}") for x in (band.mean.mean(), band.mean[-1], band.std[-1])),
                draws if found.runs > 1 else "",
            ]
            for name, band, draws in bands
        ),
    )
    terminal.more(len(found.composition) - len(names), "--top gives them")


def _figures(score: Score) -> list[str | float]:
    values = (round(score.error_ratio, 4), round(100 * score.hit_rate, 1), round(score.p_value, 3))
    ratio, hits, chance = values
    figures: list[str | float] = [score.forecasts, ratio, hits, chance or "<0.001"]
    return ["?" if isinstance(each, float) and math.isnan(each) else each for each in figures]


def _show_pockets(found: Market) -> None:
    if not found.pockets:
        terminal.say("There are no pockets of predictability.")
        return
    longest = sorted(found.pockets, key=lambda ends: ends[0] - ends[1])[:_MOST_POCKETS]
    spans = (" to ".join(dict.fromkeys(map(found.data.show_time, p))) for p in sorted(longest))
    which = ", the longest" * (len(longest) < len(found.pockets))
    pockets = terminal.count(len(found.pockets), "pocket")
    terminal.say(f"{pockets} of predictability{which}: {', '.join(spans)}.")
