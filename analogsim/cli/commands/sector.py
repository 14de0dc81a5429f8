"""`analogsim sector`."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import click

import analogsim
from analogsim.cli import inputs, terminal, values
from analogsim.cli import options as shared
from analogsim.cli.command import Options, command, flag, option, section
from analogsim.cli.outcome import DONE, PRINTED, Outcome
from analogsim.cli.tables import print_table
from analogsim.cli.terminal import progress_bar
from analogsim.model.errors import InputError

if TYPE_CHECKING:
    from analogsim.analysis.sectors.sector import Sector


def _links(text: str) -> list[tuple[str, str]]:
    ends = [link.partition(":") for link in values.names(text)]
    links = [(source.strip(), target.strip()) for source, _, target in ends]
    if not all(map(all, links)):
        raise click.BadParameter("write FROM:TO, as in x:y")
    return links


@command("sector", examples=["sector predator-prey --keep H --cut L:meetings -o hares.patch.toml"])
@shared.file_argument()
@shared.set_option()
@option(
    "--keep", "a,b", "the signals to keep, with the feedback among them", values.names, repeats=True
)
@option("--cut", "a:b", "cut the link from a to b; may be repeated", _links, repeats=True)
@flag("--isolate", "cut all feedback through other integrators")
@option(
    "--replay-error",
    "E",
    "the error to aim for, as a part of each kept signal's peak",
    values.number,
    "1e-5",
)
@shared.output_option("the sector, with its tables beside it,", prints=False)
@shared.json_option()
@section("measured inputs")
@option("--data", "DATA", "a table of measurements, for the inputs that it names")
@shared.observe_option()
@section("reading the data")
@shared.reading_options
def sector(options: Options, outcome: Outcome) -> int:
    """cut out some signals, as a patch that runs alone"""
    if not options.keep:
        raise InputError("say which signals to keep, as in --keep a,b")
    if options.output == PRINTED:
        raise InputError(
            "a sector has tables beside its patch, so -o - cannot print it; name a file"
        )
    model = inputs.load_model(options, outcome)
    if options.data is None and (idle := options.given(*shared.READING)):
        raise InputError(f"--{next(iter(idle))} is for reading measurements; give them with --data")
    data = None if options.data is None else inputs.load_data(options, outcome, model)
    with TemporaryDirectory(prefix="analogsim-") as scratch, progress_bar("recording") as progress:
        made = analogsim.sector(
            model,
            options.keep,
            options.output or Path(scratch, "sector.patch.toml"),
            data=data,
            observe=inputs.observed(options),
            progress=progress,
            **options.given("cut", "isolate", "replay_error"),
        )
    if options.output:
        outcome.wrote(*made.files)
    outcome.remind_of_output()
    outcome.warn(*made.warnings)
    outcome.report(lambda: _content(made), lambda: _show(made))
    return DONE


def _content(made: Sector) -> dict[str, Any]:
    return {
        "title": made.patch.title,
        "blocks": list(made.patch.blocks),
        "params": {name: param.value for name, param in made.patch.params.items()},
        "inputs": {name: each._asdict() for name, each in made.inputs.items()},
        "constants": made.constants,
        "replay_errors": made.replay_errors,
    }


def _show(made: Sector) -> None:
    patch = made.patch
    states = len(patch.model.states)
    sizes = {"block": len(patch.blocks), "integrator": states, "input": len(made.inputs)}
    counts = (terminal.count(number, noun) for noun, number in sizes.items())
    terminal.heading(patch.title, ", ".join(counts))
    rows = [
        [name, "measured" if i.measured else "recorded", i.rows, "yes" * i.dependent]
        for name, i in made.inputs.items()
    ]
    if rows:
        terminal.say()
        print_table(["input", "source", "rows", "depends on the sector"], rows)
    terminal.say()
    if made.constants:
        terminal.say(f"Held at the start: {', '.join(made.constants)}.")
    terminal.say(_verdict(made))


def _verdict(made: Sector) -> str:
    if not made.replay_errors:
        return "The full model does not run to its end, so the sector was not compared with it."
    worst, error = max(made.replay_errors.items(), key=lambda pair: pair[1])
    if any(each.measured for each in made.inputs.values()):
        return f"It departs from the full model by up to {error:.2g} of the peak of {worst}."
    if error < 1e-13:
        return "It replays the full model exactly" + ", but for rounding" * (error > 0) + "."
    return f"Its replay error is at most {error:.2g} of the peak, in {worst}."
