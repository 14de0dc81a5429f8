"""`analogsim filter`."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

import analogsim
from analogsim.cli import inputs, terminal, values
from analogsim.cli import options as shared
from analogsim.cli.command import Options, command, option, section
from analogsim.cli.outcome import DONE, Outcome
from analogsim.cli.tables import print_table
from analogsim.cli.terminal import progress_bar

if TYPE_CHECKING:
    from analogsim.estimation.filtering.passes import Band
    from analogsim.estimation.filtering.states import States
    from analogsim.model.system import Floats

_EXACT = 1e-9
"""A deviation under this part of its value is the rounding of one that is 0."""


def _bounds(text: str) -> list[tuple[str, values.Span]]:
    try:
        return [(name, values.span(ends)) for name, ends in values.pairs(text)]
    except click.BadParameter:
        raise click.BadParameter("write STATE=LOW:HIGH, as in x=0:1 or x=0:") from None


@command(
    "filter", examples=["examples nile -o .", "filter nile nile.csv --forecast 15 --plot nile.png"]
)
@shared.file_argument()
@shared.data_argument()
@shared.set_option()
@shared.observe_option()
@option(
    "--bound",
    "STATE=LOW:HIGH",
    "hold a state's estimate within these; may be repeated",
    _bounds,
    repeats=True,
)
@option("--forecast", "T", "go on this long after the data", values.number, "0")
@shared.samples_option(remark="they are added to the data's", default="0")
@shared.level_option()
@shared.output_option("the estimates", ".csv")
@shared.plot_option()
@shared.json_option()
@section("noise")
@shared.noise_options
@section("reading the data")
@shared.reading_options
def filter_states(options: Options, outcome: Outcome) -> int:
    """estimate every state from measurements, and forecast"""
    named = [*inputs.estimation_names(options), *dict(options.bound)]
    model, level = inputs.load_model(options, outcome, naming=named), inputs.level(options)
    table = inputs.load_data(options, outcome, model)
    with progress_bar("filtering") as progress:
        found = analogsim.filter_states(
            model,
            table,
            observe=inputs.observed(options),
            bounds=dict(options.bound),
            progress=progress,
            **inputs.noise(options),
            **options.given("forecast", "samples"),
        )
    outcome.warn(*found.warnings)
    outcome.save_text(lambda: _csv(found, level))
    outcome.plot(found, level=level)
    outcome.report(
        lambda: _content(found, level), lambda: _show(model.title or options.file, found, level)
    )
    return DONE


def _parts(band: Band, level: float) -> dict[str, Floats]:
    low, high = band.interval(level)
    return {"mean": band.mean, "std": band.std, "low": low, "high": high}


def _csv(found: States, level: float) -> str:
    """After the data, the filtered and the smoothed columns both hold the forecast."""
    import numpy as np

    from analogsim.io.tables.table import write_csv
    from analogsim.solver.trace import as_cell

    columns = {"t": np.concatenate([found.t, found.forecast_t])}
    for name, future in found.forecast.items():
        later = _parts(future, level)
        for kind, bands in (("filtered", found.filtered), ("smoothed", found.smoothed)):
            for part, series in _parts(bands[name], level).items():
                heading = f"{name} {kind} {part}".removesuffix(" mean")
                columns[as_cell(heading)] = np.concatenate([series, later[part]])
    write_csv(columns, text := io.StringIO())
    return text.getvalue()


def _content(found: States, level: float) -> dict[str, Any]:
    def listed(bands: Mapping[str, Band]) -> dict[str, Any]:
        return {
            name: {part: series.tolist() for part, series in _parts(band, level).items()}
            for name, band in bands.items()
        }

    kinds = ("filtered", "smoothed", "forecast", "expected")
    return {
        "title": found.model.title,
        "t": found.t.tolist(),
        "forecast_t": found.forecast_t.tolist(),
        **{kind: listed(getattr(found, kind)) for kind in kinds},
        "level": level,
        **{key: getattr(found, key) for key in ("process", "measurement", "loglik")},
    }


def _show(title: str, found: States, level: float) -> None:
    count = sum(not math.isnan(value) for series in found.observed.values() for value in series)
    terminal.heading(
        title,
        f"{terminal.count(count, 'measurement')} of {', '.join(found.observed)}, "
        f"log-likelihood {found.loglik:.7g}",
    )
    terminal.say()
    moments = [("smoothed", found.smoothed, found.t, 0), ("filtered", found.filtered, found.t, -1)]
    moments += [("forecast", found.forecast, found.forecast_t, -1)] * bool(len(found.forecast_t))
    rows: list[list[str | float]] = []
    for name in found.filtered:
        for kind, bands, times, row in moments:
            numbers = [series[row] for series in _parts(bands[name], level).values()]
            if numbers[1] < _EXACT * abs(numbers[0]):
                numbers = [numbers[0], 0.0, numbers[0], numbers[0]]
            shown = ["unknown", "", "", ""] if math.isnan(numbers[0]) else numbers
            unit = found.model.variables[name].unit
            rows.append(
                [found.model.called(name) if row == 0 else "", kind, times[row], *shown, unit]
            )
    band = [f"{100 * level:g}% from", "to"]
    print_table(["signal", "estimate", "at", "value", "std", *band, "unit"], rows)
    terminal.say()
    print_table(
        ["signal", "process noise", "measurement noise"],
        [
            [found.model.called(n), found.process.get(n, ""), found.measurement.get(n, "")]
            for n in found.filtered
        ],
    )
