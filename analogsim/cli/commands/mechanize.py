"""`analogsim mechanize`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs, terminal
from analogsim.cli import options as shared
from analogsim.cli.command import Options, argument, command
from analogsim.cli.outcome import DONE, Outcome, patch_content, show_patch_heading
from analogsim.cli.tables import MOST_ROWS, print_table
from analogsim.cli.terminal import progress_bar
from analogsim.language.files import find_equations

if TYPE_CHECKING:
    from analogsim import Patch


@command("mechanize", examples=["mechanize duffing --machine that -o duffing.patch.toml"])
@argument("file", "EQUATIONS", "an equation file, or the name of an example")
@shared.set_option()
@shared.machine_option(default="ideal")
@shared.corners_option()
@shared.output_option("the patch")
@shared.json_option()
def mechanize(options: Options, outcome: Outcome) -> int:
    """turn equations into a scaled patch"""
    from analogsim.io.files import refuse_foreign
    from analogsim.language.reader import read_equations

    refuse_foreign(path := find_equations(options.file))
    inputs.check_outputs(options, [path])
    model = inputs.resized(read_equations(path), options, outcome)
    knobs = inputs.knobs(model, options)
    given = options.given("machine", "corners")
    with progress_bar("mechanizing") as progress:
        patch = analogsim.mechanize(model, params=knobs, progress=progress, **given)
    outcome.save_patch(patch)
    outcome.remind_of_output()
    outcome.report(lambda: _content(patch), lambda: _show(patch, options.file))
    return DONE


def _content(patch: Patch) -> dict[str, Any]:
    return patch_content(patch) | {
        "machine": patch.machine,
        "scales": {name: patch.blocks[name].scale for name in patch.shown},
        "time_scale": patch.run.time_scale,
    }


def _show(patch: Patch, file: str) -> None:
    show_patch_heading(patch, file)
    terminal.say()
    shown = ((name, patch.blocks[name]) for name in patch.shown)
    rows = ((name, block.type, block.scale, block.label) for name, block in shown)
    print_table(["variable", "element", "scale", "label"], rows, MOST_ROWS)
    terminal.say(f"\nEach unit of t takes {patch.run.time_scale:g} s on the machine.")
