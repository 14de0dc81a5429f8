"""`analogsim gui`."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from importlib import import_module
from itertools import count

import analogsim
from analogsim.cli import display, inputs
from analogsim.cli import options as shared
from analogsim.cli.outcome import DONE, Outcome
from analogsim.cli.parsing import values
from analogsim.cli.parsing.declaring import Option, Options, command
from analogsim.cli.printing.progress import progress_bar
from analogsim.model.errors import AnalogsimError

_FIRST_PATCH = "lorenz"


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{3,4})[x×](\d{3,4})", text)):
        raise values.FormError("give a width and a height in pixels, as in 1366x768")
    return int(match[1]), int(match[2])


@command(
    "gui",
    ["gui van-der-pol"],
    [
        replace(shared.FILE.but("or a model to import", default=_FIRST_PATCH), optional=True),
        shared.SET,
        Option("--size", "WxH", "the window's size in pixels, as in 1366x768", _size),
        Option(
            "--screenshot",
            "OUT",
            "write the window as .png after its first run, and exit",
            suffixes=(".png",),
        ),
    ],
)
def gui(options: Options, outcome: Outcome) -> int:
    """open the panel, to plug cords, turn knobs and watch the scope"""
    options.file = options.file or _FIRST_PATCH
    inputs.check_outputs(options)
    if not display.has_display():
        if not options.screenshot:
            return _plot_instead(options, outcome)
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    if obstacle := display.obstacle():
        raise AnalogsimError(obstacle)
    launch = import_module("analogsim.gui.app").launch
    launch(options.file, dict(options.set), options.screenshot, options.size)
    if options.screenshot:
        outcome.wrote(options.screenshot)
    return DONE


def _plot_instead(options: Options, outcome: Outcome) -> int:
    from analogsim.io.files import foreign_kind
    from analogsim.patch.reading import stem

    if foreign_kind(options.file):
        patch = analogsim.import_model(options.file, notify=outcome.note)
    else:
        patch = analogsim.load(options.file)
    with progress_bar("running") as progress:
        trace = analogsim.Computer(patch).run(inputs.knobs(patch, options), progress=progress)
    outcome.warn(*trace.warnings)
    outcome.note("there is no display for the panel, so the patch was run and plotted")
    # Nobody named this file, so it must not take the place of another.
    names = (f"{stem(options.file)}{f'-{n}' if n > 1 else ''}.png" for n in count(1))
    outcome.plot_path = next(name for name in names if not os.path.lexists(name))
    outcome.plot(trace)
    return DONE
