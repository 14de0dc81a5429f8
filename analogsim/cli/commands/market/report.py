"""What `analogsim market` prints and writes."""

from __future__ import annotations

import io
import math
from typing import TYPE_CHECKING, Any

from analogsim.cli.printing import terminal
from analogsim.cli.printing.tables import print_table

if TYPE_CHECKING:
    from analogsim.estimation.market.result import Market, Score

_SERIES = "prices changes forecast variance stderr noise residuals residual_std outside in_pocket"
_MOST_POCKETS, _LONGEST_NAME, _SIGNIFICANT = 5, 65, 0.05


def csv_text(found: Market, names: list[str]) -> str:
    from analogsim.io.tables.table import write_csv

    columns = {"t": found.t} | {key: getattr(found, key) * 1 for key in _SERIES.split()}
    for name, band in {"bias": found.bias, **{n: found.composition[n] for n in names}}.items():
        columns |= {name: band.mean, f"{name} std": band.std}
    write_csv(columns, text := io.StringIO())
    if not found.data.calendar:
        return text.getvalue()
    dates = ["date", *map(found.data.show_time, found.t)]
    return "".join(map("{},{}\n".format, dates, text.getvalue().splitlines()))


def content(found: Market, names: list[str]) -> dict[str, Any]:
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


def show(found: Market, names: list[str]) -> None:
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
