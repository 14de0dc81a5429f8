"""`analogsim identify`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs
from analogsim.cli import options as shared
from analogsim.cli.command import Options, command, flag, option, section
from analogsim.cli.outcome import DONE, Outcome
from analogsim.cli.tables import print_table
from analogsim.cli.terminal import count, heading, progress_bar, say
from analogsim.cli.values import names, whole

if TYPE_CHECKING:
    from analogsim import Realization


_PASSED_ON = (
    *("columns", "log", "difference", "centre", "standardize"),
    *("method", "order", "forecast_steps", "holdout"),
    *shared.READING,
)


@command("identify", examples=["examples nile -o .", "identify nile.csv --plot nile.png"])
@shared.data_argument()
@option("--forecast-steps", "N", "go on this many steps after the data", whole, "12")
@shared.level_option()
@option("--holdout", "N", "keep this many last rows to score the model on", whole, "0")
@shared.output_option("the model")
@shared.plot_option()
@shared.json_option()
@section("the series")
@option("--columns", "a,b", "the series to model", names, "all", repeats=True)
@flag("--log", "model their logarithms")
@flag("--difference", "model their changes; may be given twice", repeats=True)
@flag("--no-centre", "do not take away their means")
@flag("--standardize", "divide each by its standard deviation")
@section("the model; what is not set is chosen")
@shared.method_option(remark="aoki or mittnik", default="aoki")
@option("--lags", "N", "the lags of the Hankel matrix, past and future", whole)
@option("--past", "N", "the past lags alone", whole)
@option("--future", "N", "the future lags alone", whole)
@option("--order", "N", "how many states", whole)
@section("reading the data")
@shared.reading_options
def identify(options: Options, outcome: Outcome) -> int:
    """find a state-space model from data alone, and forecast"""
    inputs.check_outputs(options)
    level = inputs.level(options)
    past, future = (options.lags if n is None else n for n in (options.past, options.future))
    with progress_bar("identifying") as progress:
        found = analogsim.identify(
            options.data, lags=(past, future), progress=progress, **options.given(*_PASSED_ON)
        )
    outcome.warn(*found.warnings)
    if options.output:
        outcome.save_patch(found.patch)
    outcome.plot(found, level=level)
    outcome.report(lambda: _content(found, level), lambda: _show(found, options, level))
    return DONE


_ARRAYS = (
    *("singular_values", "A", "G", "C", "state_covariance", "innovation_covariance"),
    *("initial_state", "mean", "scale", "forecast_t"),
)
_BAR, _VALUES_CUT, _MOST_FORECASTS = 24, 6, 24
_RIVALS = {"model": "this model", "no_change": "no change", "var": "VAR"}


def _content(found: Realization, level: float) -> dict[str, Any]:
    edges = found.interval(level)
    return {
        "columns": [*found.forecast],
        "method": found.method,
        "lags": found.lags,
        "order": found.order,
        **{key: getattr(found, key).tolist() for key in _ARRAYS},
        "poles": [[pole.real, pole.imag] for pole in found.poles.tolist()],
        "arma": {"ar": found.arma[0].tolist(), "ma": found.arma[1].tolist()},
        "forecast": {
            name: {"mean": values.tolist(), "low": low.tolist(), "high": high.tolist()}
            for name, values in found.forecast.items()
            for low, high in [edges[name]]
        },
        "level": level,
        **{key: getattr(found, key) for key in ("statistics", "holdout", "repairs")},
    }


def _show(found: Realization, options: Options, level: float) -> None:
    data, (past, future) = found.data, found.lags
    first, last = (data.show_time(time) for time in data.times[[0, -1]])
    heading(data.path, f"{count(len(data.times), 'row')}, from {first} to {last}")
    lags = f"{past} past and {count(future, 'future lag')}"
    say(f"{found.method.title()}'s method, with {lags}, at order {found.order}")
    _singular_values(found)
    _matrices(found, options)
    _arma(found)
    _errors(found)
    if found.holdout:
        _holdout(found.holdout)
    _forecasts(found, level)


def _section(title: str, remark: str = "") -> None:
    say()
    heading(title, remark)


def _singular_values(found: Realization) -> None:
    values, order = found.singular_values, found.order
    shown = values[: order + _VALUES_CUT]
    _section(
        "Singular values", f"the first {len(shown)} of {len(values)}" * (len(shown) < len(values))
    )
    bars = ["█" * round(_BAR * value / values[0]) or "▏" for value in shown]
    rows = [[i + 1, value, "yes" * (i < order), bars[i]] for i, value in enumerate(shown)]
    print_table(["", "value", "kept", ""], rows)


def _matrices(found: Realization, options: Options) -> None:
    names, states = [*found.forecast], [f"x{number + 1}" for number in range(found.order)]
    _section("Model", "x[t+1] = A x[t] + G e[t],  y[t] = C x[t] + e[t]")
    y = "log of the data" if options.log else "data"
    y = f"{('', 'change in the ', 'second difference of the ')[options.difference or 0]}{y}"
    y += ", less the mean" * (options.centre is None) + ", over the scale" * bool(
        options.standardize
    )
    say(f"y is the {y}")
    poles = (
        f"{p.real:.4g}" + f" ± {p.imag:.4g}i" * bool(p.imag) for p in found.poles if p.imag >= 0
    )
    say(f"poles: {', '.join(poles)}")
    for title, down, across, matrix in (
        ("A", states, states, found.A),
        ("G", states, names, found.G),
        ("C", names, states, found.C),
        ("Π, the covariance of x", states, states, found.state_covariance),
        ("covariance of e", names, names, found.innovation_covariance),
        ("backcast start", [""], states, [found.initial_state]),
    ):
        say()
        _matrix(title, down, across, matrix)
    used = {"mean": options.centre is None, "scale": options.standardize}
    if keys := [key for key, wanted in used.items() if wanted]:
        say()
        _matrix("", keys, names, [getattr(found, key) for key in keys])


def _matrix(title: str, down: Iterable[str], across: Sequence[str], rows: Iterable[Any]) -> None:
    labelled = [[name or title, *row] for name, row in zip(down, rows, strict=True)]
    print_table(["" if labelled[0][0] == title else title, *across], labelled)


def _arma(found: Realization) -> None:
    (ar, ma), names, order = found.arma, [*found.forecast], found.order
    _section(f"ARMA({order}, {order}) form", "y[t] = Σ a[k] y[t−k] + e[t] + Σ B[k] e[t−k]")
    if len(names) == 1:
        return print_table(["k", "a", "B"], [[k + 1, ar[k], ma[k, 0, 0]] for k in range(order)])
    rows = [
        [*(("", "") if row else (k + 1, ar[k])), name, *ma[k, row]]
        for k in range(order)
        for row, name in enumerate(names)
    ]
    return print_table(["k", "a", "B", *names], rows)


def _errors(found: Realization) -> None:
    _section("One-step errors", "in the rows that the model was estimated from")
    keys, figures = ("mean_error", "mad", "fpe", "rmse"), found.statistics.items()
    print_table(
        ["", "mean error", "MAD", "FPE", "RMSE"],
        [[name, *(own[key] for key in keys)] for name, own in figures],
    )
    say()
    rows = [[name, *(round(r, 3) + 0 for r in own["autocorrelations"])] for name, own in figures]
    print_table(["autocorrelation", *(f"lag {k}" for k in range(1, len(rows[0])))], rows)


def _holdout(scores: Any) -> None:
    _section("Held out", f"RMSE one step ahead, in the last {count(scores['rows'], 'row')}")
    rivals = _RIVALS | {"var": f"VAR({scores['var_lags']})"}
    rows = []
    for name, own in scores["rmse"].items():
        winners = [rivals[who] for who in rivals if own[who] <= min(own.values()) * (1 + 1e-6)]
        figures = [own[who] if winners else "" for who in rivals]
        rows.append([name, *figures, " and ".join(winners) or "it has no values there"])
    print_table(["", *rivals.values(), "best"], rows)


def _forecasts(found: Realization, level: float) -> None:
    steps, edges = len(found.forecast_t), found.interval(level)
    shown = [*range(min(steps, _MOST_FORECASTS) - 1), steps - 1]
    remark = f"the first {len(shown) - 1} and the last; --json has all" * (len(shown) < steps)
    _section("Forecasts", remark)
    rows = [
        ["" if step else name, found.data.show_time(found.forecast_t[step])]
        + [values[step] for values in (forecast, *edges[name])]
        for name, forecast in found.forecast.items()
        for step in shown
    ]
    print_table(["", "at", "value", f"{100 * level:g}% from", "to"], rows)
