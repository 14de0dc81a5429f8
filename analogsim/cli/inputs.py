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
from analogsim.cli.terminal import progress_bar
from analogsim.cli.values import number_or_text
from analogsim.model.errors import AnalogsimError, InputError, check_all, did_you_mean, unknown
from analogsim.textfiles import StrPath, checked_suffix, file_error

if TYPE_CHECKING:
    from analogsim import Model, Patch, Table
    from analogsim.model.system import Floats


_QUICK_TO_COMPILE = 5000


def load_model(
    options: Options,
    outcome: Outcome,
    *checks: Callable[[Model], object],
    naming: Iterable[str] = (),
) -> Model:
    """FILE, with the values of --set in it. `checks` are the command's own.

    `naming` has the signals and knobs that its other options name. Equations are mechanized only
    if one of those, or of --set, belongs to their circuit.
    """
    model = resized(analogsim.read(options.file, notify=outcome.note), options, outcome)
    if len(model.variables) > _QUICK_TO_COMPILE:  # LLVM cannot tell how far it has got
        outcome.note(f"compiling {len(model.variables):,} variables, which takes a while")
        outcome.tell()
    options = _without_sizes(options, model)
    named = [*naming, *(name for name, _ in options.set)]
    return _checked(_circuit_if_named(model, named), options, checks)


def load_patch(options: Options, outcome: Outcome, *checks: Callable[[Model], object]) -> Patch:
    """The same, for the commands about hardware: equations are always mechanized."""
    model = resized(analogsim.read(options.file, notify=outcome.note), options, outcome)
    return circuit(_checked(circuit(model).model, _without_sizes(options, model), checks))


def _without_sizes(options: Options, model: Model) -> Options:
    """A circuit has none."""
    return options.changed(set=[pair for pair in options.set if pair[0] not in model.sizes])


def circuit(model: Model) -> Patch:
    """A patch as it is, and equations as scaled analog elements."""
    from analogsim.hardware.synthesis.patching import mechanized

    with progress_bar("mechanizing") as progress:
        return mechanized(model, progress)


def _circuit_if_named(model: Model, named: Iterable[str]) -> Model:
    if model.lowered_from:
        return model
    # A setting such as x.initial is the circuit's too: it is in machine units.
    names = model.with_elements(map(model.resolve, model.rejoined(named)))
    if strangers := [n for n in names if n != "t" and not model.has_signal(n)]:
        with suppress(AnalogsimError):  # the name is then refused in the equations' own terms
            cords = circuit(model).model
            if any(cords.has_signal(cords.resolve(n)) or n in cords.knobs.names for n in strangers):
                return cords
    return model


def _checked(model: Model, options: Options, checks: Iterable[Callable[[Model], object]]) -> Model:
    from analogsim.model.settings import with_options

    span = {key: vars(options).get(key) for key in ("duration", "tol")}
    check_all(
        lambda: knobs(model, options),
        lambda: check_machine(model, vars(options).get("machine")),
        lambda: with_options(model.run, **span),
        *(partial(check, model) for check in checks),
        lambda: check_outputs(options, files_of(model)),
    )
    return model.with_params(knobs(model, options)) if options.set else model


def check_machine(model: Model, machine: str | None = None) -> None:
    """A misspelt machine in a patch is a mistake for every command."""
    if model.lowered_from:
        from analogsim.hardware.machines.profile import machine_of

        machine_of(model.lowered_from, machine)


def with_duration(model: Model, options: Options) -> Model:
    """The model with --duration in it, and so without its tests, which are of the run as it was."""
    if options.duration is None:
        return model
    return replace(model.with_run(duration=options.duration), expectations=())


def scenario(model: Model, options: Options) -> dict[str, float]:
    """The values of --scenario. Every model has `base`, which changes nothing."""
    if options.scenario[1:]:
        raise InputError(f"{options.command.name} takes one --scenario; run compares several")
    if not options.scenario:
        return {}
    [name], known = options.scenario, {"base": {}, **model.scenarios}
    if name not in known:
        advice = "; equations name one as in scenario dry: rain = 0.5" * (not model.scenarios)
        raise model.error(unknown("scenario", name, known) + advice)
    return dict(known[name])


def resized(model: Model, options: Options, outcome: Outcome) -> Model:
    """The model with --scenario in it, and with the sizes of --set, which decide what it names."""
    values = scenario(model, options)
    values |= {name: value for name, value in options.set if name in model.sizes}
    model = model.with_params(values) if values else model
    outcome.note(*model.notes)
    return model


def knobs(model: Model, options: Options) -> dict[str, float]:
    """The other values of --set, checked against a model."""
    given = {model.resolve(name): value for name, value in options.set if name not in model.sizes}
    try:
        for name in given.keys() - {*model.knobs.names, *model.arrays}:
            if hint := did_you_mean(name, model.sizes):
                raise InputError(f"unknown parameter {name!r}; {hint}")
        return model.checked(given)
    except InputError as error:
        raise model.source.error(
            *(replace(p, message=f"with --set, {p.message}") for p in error.problems)
        ) from None


def signals(model: Model, asked: Iterable[str]) -> dict[str, str]:
    """The name of each signal that is asked for by name or label, with what it was called."""
    called = {model.resolve(text): text for text in model.with_elements(model.rejoined(asked))}
    called.pop("t", None)  # time is always recorded
    return called or {name: name for name in model.shown}


def check_recording(model: Model, asked: Iterable[str], samples: int | None) -> None:
    from analogsim.model.settings import with_options
    from analogsim.solver.plans import checked_signals

    check_all(
        lambda: checked_signals(model, list(signals(model, asked)), samples=0),
        lambda: with_options(model.run, samples=samples),
    )


def log_times(model: Model, signals: list[str], options: Options) -> Floats | None:
    """The times to sample at, if --logx asks for others than the even ones."""
    if not options.logx:
        return None
    from analogsim.analysis import sampling
    from analogsim.model.settings import with_options

    run = with_options(model.run, **options.given("duration", "samples", "tol"))
    return sampling.log_times(analogsim.Computer(model), run, signals)


def load_data(options: Options, outcome: Outcome, model: Model | None) -> Table:
    """Read DATA in a model's unit of time, and tell the user what had to be assumed."""
    reading = options.given(*READING)
    saved = model.estimation.get("time") if model else None
    reading = ({"time": saved} if isinstance(saved, str) else {}) | reading
    table = analogsim.read_table(
        options.data, time_unit=model.run.time_unit if model else "", **reading
    )
    outcome.warn(*(f"{table.path}: {note}" for note in table.notes))
    outcome.tell()
    return table


def observed(options: Options) -> dict[str, str] | None:
    return {signal: column or signal for signal, column in options.observe} or None


def noise(options: Options) -> dict[str, Any]:
    return {key: by_name(getattr(options, key)) for key in NOISE}


def estimation_names(options: Options) -> list[str]:
    """The signals that --observe and the options for noise name. A word such as fit is not one."""
    noises = (pair for key in NOISE for pair in getattr(options, key))
    return [*(signal for signal, _ in options.observe), *(name for name, v in noises if v)]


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


def files_of(model: Model) -> list[StrPath]:
    """The files that a model reads, with its machine's profile."""
    patch = model.lowered_from
    return [*model.files, *([patch.source.folder / patch.machine] if patch else [])]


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
