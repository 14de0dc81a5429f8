"""`analogsim sheet`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import analogsim
from analogsim.cli import inputs, terminal
from analogsim.cli import options as shared
from analogsim.cli.command import Options, command
from analogsim.cli.outcome import DONE, FAILED, PRINTED, Outcome
from analogsim.cli.tables import print_table
from analogsim.cli.terminal import progress_bar

if TYPE_CHECKING:
    from analogsim.hardware.sheets.sheet import Sheet

_FACT_COLUMN = 12


@command("sheet", examples=["sheet lorenz --machine that -o lorenz.html"])
@shared.file_argument()
@shared.set_option()
@shared.machine_option()
@shared.output_option("a page to print, or the diagram alone,", ".html", ".svg")
@shared.json_option()
def sheet(options: Options, outcome: Outcome) -> int:
    """give the cord list, pot settings, static check and diagram"""
    patch = inputs.load_patch(options, outcome)
    with progress_bar("running") as progress:
        paperwork = analogsim.sheet(patch, options.machine, progress=progress)
    outcome.warn(*paperwork.warnings)
    with progress_bar("drawing") as progress:
        if options.output == PRINTED:
            outcome.save_text(lambda: paperwork.html(progress=progress))
        else:
            outcome.save(lambda path: paperwork.save(path, progress=progress))
    outcome.report(paperwork.to_dict, lambda: _show(paperwork, with_tables=not options.output))
    return DONE if paperwork.is_complete else FAILED


def _show(paperwork: Sheet, with_tables: bool) -> None:
    from analogsim.hardware.sheets.page import facts, tables

    terminal.heading(paperwork.title, "the operator's sheet")
    terminal.say()
    for name, words in facts(paperwork):
        terminal.say(f"{name + ':':{_FACT_COLUMN}}{' '.join(words.split())}", indent=_FACT_COLUMN)
    for table in tables(paperwork) if with_tables else ():
        terminal.say()
        terminal.heading(table.title)
        if table.note:
            terminal.hint(table.note)
        print_table(["", *table.headings], [["[ ]" * table.ticks, *row] for row in table.rows])
