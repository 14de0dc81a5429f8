"""Opening a command's inputs. Every mistake in its options is told at once, before the work."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli.command import Options
from analogsim.cli.options import DEFAULT_LEVEL, NOISE, READING
from analogsim.cli.outcome import PRINTED, Outcome
from analogsim.cli.values import number_or_text
from analogsim.model.errors import InputError, check_all
from analogsim.textfiles import StrPath, checked_suffix, file_error

if TYPE_CHECKING:
    from analogsim import Patch, Table


def load_patch(options: Options, *checks: Callable[[Patch], object]) -> Patch:
    """FILE, with the values of --set in it. `checks` are the command's own."""
    from analogsim.hardware.machines.profile import machine_of
    from analogsim.model.settings import with_options

    patch = analogsim.load(options.file)
    span = {key: vars(options).get(key) for key in ("duration", "tol")}
    check_all(
        lambda: knobs(patch, options),
        lambda: machine_of(patch, vars(options).get("machine")),
        lambda: with_options(patch.run, **span),
        *(partial(check, patch) for check in checks),
        lambda: check_outputs(options, files_of(patch)),
    )
    return patch.with_params(knobs(patch, options)) if options.set else patch


def with_duration(patch: Patch, options: Options) -> Patch:
    """The patch with --duration in it, and so without its tests, which are of the run as it was."""
    if options.duration is None:
        return patch
    return patch.replace(run={"duration": options.duration}, expect=None)


def knobs(patch: Patch, options: Options) -> dict[str, float]:
    """The values of --set, checked against a patch."""

    try:
        return patch.knobs.checked({patch.model.resolve(n): value for n, value in options.set})
    except InputError as error:
        raise patch.source.error(
            *(replace(p, message=f"with --set, {p.message}") for p in error.problems)
        ) from None


def signals(patch: Patch, asked: Iterable[str]) -> dict[str, str]:
    """The name of each signal that is asked for by name or label, with what it was called."""

    called = {patch.model.resolve(text): text for text in patch.model.rejoined(asked)}
    called.pop("t", None)  # time is always recorded
    return called or {name: name for name in patch.shown}


def check_recording(patch: Patch, asked: Iterable[str], samples: int | None) -> None:
    from analogsim.model.settings import with_options
    from analogsim.solver.plans import checked_signals

    check_all(
        lambda: checked_signals(patch.model, list(signals(patch, asked)), samples=0),
        lambda: with_options(patch.run, samples=samples),
    )


def load_data(options: Options, outcome: Outcome, patch: Patch | None) -> Table:
    """Read DATA in a patch's unit of time, and tell the user what had to be assumed.

    There is no patch for equations, which have no unit of time and no saved time column.
    """
    reading = options.given(*READING)
    saved = patch.to_dict().get("estimation", {}).get("time") if patch else None
    reading = ({"time": saved} if isinstance(saved, str) else {}) | reading
    unit = patch.run.time_unit if patch else ""
    table = analogsim.read_table(options.data, time_unit=unit, **reading)
    outcome.warn(*(f"{table.path}: {note}" for note in table.notes))
    outcome.tell()
    return table


def observed(options: Options) -> dict[str, str] | None:
    return {signal: column or signal for signal, column in options.observe} or None


def noise(options: Options) -> dict[str, Any]:
    return {key: by_name(getattr(options, key)) for key in NOISE}


def by_name(pairs: list[tuple[str, str]]) -> Any:
    """A word that stands alone, or numbers by name. They are left for the library to check."""
    if len(pairs) == 1 and not pairs[0][1]:
        return pairs[0][0]
    return {name: value and number_or_text(value) for name, value in pairs} or None


def level(options: Options) -> float:
    from analogsim.estimation.filtering.passes import deviations

    chance = DEFAULT_LEVEL if options.level is None else options.level
    deviations(chance)
    return chance


def files_of(patch: Patch) -> list[StrPath]:
    """The files that a patch reads, with its machine's profile."""
    return [*patch.files, patch.source.folder / patch.machine]


def check_outputs(options: Options, more_inputs: Iterable[StrPath] = ()) -> None:
    """Refuse an output that cannot be written, or that would take the place of an input."""
    named = (vars(options).get(key) for key in ("file", "data", "machine"))
    inputs = [*filter(None, named), *more_inputs]
    check_all(
        *(
            partial(check_output, path, option.suffixes, inputs)
            for option in options.command.output_options
            if (path := getattr(options, option.name)) is not None
            if (option.name, path) != ("output", PRINTED)
        )
    )


def check_output(path: str, suffixes: tuple[str, ...], inputs: Iterable[StrPath] = ()) -> None:
    if os.path.isdir(path) or path.endswith(("/", os.sep)):
        raise file_error(path, "this is a folder; give a file name")
    if any(_is_same_file(path, other) for other in inputs):
        raise file_error(path, "this file is an input of the command; choose another name")
    if suffixes == (".toml",):
        _check_patch_name(path)
    checked_suffix(path, suffixes)
    if not os.path.isdir(Path(path).parent):
        raise file_error(path, "cannot be written: its folder does not exist")


def _check_patch_name(path: str) -> None:
    if os.path.islink(path) or not path.endswith(".toml"):
        from analogsim.io.files import refuse_to_overwrite

        refuse_to_overwrite(path)


def _is_same_file(one: StrPath, other: StrPath) -> bool:
    with suppress(OSError, ValueError):
        return os.path.samefile(one, other)
    return False
