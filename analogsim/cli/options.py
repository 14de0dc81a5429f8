"""The options that more than one command has."""

from __future__ import annotations

from functools import partial

from analogsim.cli.command import Callback, Decorator, argument, flag, option
from analogsim.cli.values import (
    bounded_names,
    names,
    number,
    number_or_text,
    one_of,
    pairs,
    phrase,
    setting,
    whole,
)

DEFAULT_LEVEL = 0.95
READING = ("time", "where", "decimal", "dates", "repeats", "sheet")
NOISE = ("process", "measurement", "start_variance")
_MARKS, _ORDERS, _MEAN = (
    one_of("point", "comma"),
    one_of("day-first", "month-first"),
    one_of("mean"),
)
_OWN = "the patch's own"

file_argument = partial(
    argument, "file", "FILE", "a patch, equations, a model to import, or an example's name"
)
signals_option = partial(
    option, "--signals", "a,b", "the signals to record", names, default="those shown", repeats=True
)
duration_option = partial(
    option, "--duration", "T", "the length of a run, in problem time", number, default=_OWN
)
samples_option = partial(
    option, "--samples", "N", "how many even times, both ends included", whole, default=_OWN
)
tol_option = partial(option, "--tol", "E", "the solver's tolerance", number, default=_OWN)
at_option = partial(option, "--at", "T", "a problem time", number_or_text, default="the start")

machine_option = partial(
    option, "--machine", "M", "ideal, that, tr20, or the path of a profile", default=_OWN
)
corners_option = partial(flag, "--corners", "cover the knobs' whole travel, from min to max")

free_option = partial(
    option,
    "--free",
    "a,b",
    "the parameters, or settings as BLOCK.KEY, to find; a=LOW:HIGH bounds one",
    bounded_names,
    repeats=True,
)
method_option = partial(option, "--method", "NAME", "which method")
seed_option = partial(option, "--seed", "N", "fixes the random draws", whole, default="0")
runs_option = partial(option, "--runs", "N", "how many random draws", whole)
workers_option = partial(
    option, "--workers", "N", "how many threads", whole, default="one for each core"
)
scheduler_option = partial(
    option, "--scheduler", "ADDRESS", "work on the Dask cluster at this address"
)
level_option = partial(
    option,
    "--level",
    "P",
    "the chance that a band holds the truth",
    number,
    default=str(DEFAULT_LEVEL),
)

data_argument = partial(argument, "data", "DATA", "a table of measurements, as text or .xlsx")
observe_option = partial(
    option,
    "--observe",
    "SIGNAL=COLUMN",
    "match a signal with a column of another name; may be repeated",
    pairs,
    repeats=True,
)

plot_option = partial(
    option,
    "--plot",
    "OUT",
    "draw the result as .png, .svg or .pdf",
    suffixes=(".png", ".svg", ".pdf"),
)
logx_option = partial(
    flag, "--logx", "a logarithmic axis across, with samples to suit if it is time"
)
logy_option = partial(flag, "--logy", "a logarithmic axis up the plot")
json_option = partial(flag, "--json", "print one JSON object in place of the report")


def set_option() -> Decorator:
    """--set, and --scenario with it."""
    text = "override a parameter or a size, or a setting as BLOCK.KEY; may be repeated"
    scenario = "take the values of a scenario of the file; run overlays several"
    return lambda callback: _stacked(
        callback,
        option("--set", "NAME=VALUE", text, setting, repeats=True),
        option("--scenario", "NAME", scenario, names, repeats=True),
    )


def output_option(what: str, *suffixes: str, prints: bool = True) -> Decorator:
    """-o, which writes a patch unless it is given other suffixes."""
    kinds = " or ".join(suffixes) or ".patch.toml"
    printing = f"; - prints {f'the {suffixes[0]}' if suffixes[1:] else 'it'}" * prints
    text = f"write {what} as {kinds}{printing}"
    return option("-o --output", "OUT", text, suffixes=suffixes or (".toml",))


def reading_options(callback: Callback) -> Callback:
    """Their values have the names in READING."""
    return _stacked(
        callback,
        option("--time", "COLUMN", "the time column, or rows to count them", default="the first"),
        option(
            "--where",
            "COLUMN=VALUE",
            "use only the rows that have this value; may be repeated",
            phrase,
            repeats=True,
        ),
        option("--decimal", "MARK", "point or comma, where 1,234 is unclear", _MARKS),
        option(
            "--dates",
            "ORDER",
            "day-first or month-first, where 01/02/2024 is unclear",
            _ORDERS,
        ),
        option("--repeats", "mean", "average the rows that have the same time", _MEAN),
        option("--sheet", "NAME", "the sheet of a workbook", default="the first with data"),
    )


def noise_options(callback: Callback) -> Callback:
    """Their values have the names in NOISE."""
    noise = partial(option, read=pairs, repeats=True)
    return _stacked(
        callback,
        noise(
            "--process", "STATE=Q", "an integrator's noise, as a variance per unit of time; or fit"
        ),
        noise("--measurement", "SIGNAL=R", "the variance of a signal's measurements; or fit"),
        noise(
            "--start-variance", "STATE=P", "the variance of a start value; or diffuse, for unknown"
        ),
    )


def _stacked(callback: Callback, *decorators: Decorator) -> Callback:
    for decorate in reversed(decorators):
        callback = decorate(callback)
    return callback
