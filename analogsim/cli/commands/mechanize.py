"""`analogsim mechanize`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs
from analogsim.cli import options as shared
from analogsim.cli.commands import making
from analogsim.cli.outcome import DONE, Outcome
from analogsim.cli.parsing.declaring import Option, Options, command
from analogsim.cli.printing import terminal
from analogsim.cli.printing.progress import progress_bar
from analogsim.cli.printing.tables import MOST_ROWS, print_table
from analogsim.language.files import find_equations

if TYPE_CHECKING:
    from analogsim import Patch


@command(
    "mechanize",
    ["mechanize duffing --machine that -o duffing.patch.toml"],
    [
        Option("file", "EQUATIONS", "an equation file, or the name of an example"),
        shared.SET,
        shared.MACHINE.but(default="ideal"),
        shared.CORNERS,
        shared.output("the patch"),
        shared.JSON,
    ],
)
def mechanize(options: Options, outcome: Outcome) -> int:
    """turn equations into a scaled patch"""
    from analogsim.io.files import refuse_foreign

    refuse_foreign(path := find_equations(options.file))
    inputs.check_outputs(options, [path])
    given = options.given("machine", "corners")
    with progress_bar("mechanizing") as progress:
        patch = analogsim.mechanize(path, params=dict(options.set), progress=progress, **given)
    outcome.save_patch(patch)
    outcome.remind_of_output()
    outcome.report(lambda: _content(patch), lambda: _show(patch, options.file))
    return DONE


def _content(patch: Patch) -> dict[str, Any]:
    return making.content(patch) | {
        "machine": patch.machine,
        "scales": {name: patch.blocks[name].scale for name in patch.shown},
        "time_scale": patch.run.time_scale,
    }


def _show(patch: Patch, file: str) -> None:
    making.show_heading(patch, file)
    terminal.say()
    shown = ((name, patch.blocks[name]) for name in patch.shown)
    rows = ((name, block.type, block.scale, block.label) for name, block in shown)
    print_table(["variable", "element", "scale", "label"], rows, MOST_ROWS)
    terminal.say(f"\nEach unit of t takes {patch.run.time_scale:g} s on the machine.")
