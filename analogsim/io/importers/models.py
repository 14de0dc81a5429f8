"""From another tool's file to a Patch, by way of the importer for its format."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from analogsim.io.importers.imported import ForeignSource, Imported
from analogsim.language.files import is_equation_file
from analogsim.model import fields
from analogsim.model.errors import InputError, Problem
from analogsim.model.model import Model
from analogsim.model.primitive import POSITIVE, Rule
from analogsim.model.settings import RUN
from analogsim.patch.netlist import Patch, Source
from analogsim.patch.toml_reader import parse_document
from analogsim.textfiles import StrPath, file_error, read_text

FOREIGN = {
    ".json": "a LUCIDAC configuration",
    ".dda": "a PyAnalog DDA file",
    ".mdl": "a Vensim model",
    ".xmile": "an XMILE model",
    ".stmx": "a Stella model",
}
"""The other tools' files that can be imported, by suffix."""

_IMPORTERS = {".json": "lucidac", ".dda": "dda"}
_OTHERWISE = "system_dynamics"
_OPTIONS = {
    "duration": RUN["duration"],
    "upscale": fields.ruled(POSITIVE),
    "ic_sign": fields.ruled(Rule(lambda sign: abs(sign) == 1, "1 or -1")),
    "method": RUN["method"],
}
_ONLY_FOR = {
    "upscale": ("lucidac", "LUCIDAC configurations"),
    "ic_sign": ("dda", "DDA files"),
    "method": ("system_dynamics", "Vensim and XMILE models"),
}


def foreign_kind(path: StrPath) -> str | None:
    return FOREIGN.get(Path(path).suffix.lower())


def import_model(
    path: StrPath,
    *,
    duration: float | None = None,
    upscale: float | None = None,
    ic_sign: int | None = None,
    method: str | None = None,
    notify: Callable[[str], object] | None = None,
) -> Patch:
    """Make a patch of a LUCIDAC (.json), PyAnalog (.dda), Vensim (.mdl) or XMILE file.

    `upscale` is for LUCIDAC, `ic_sign` for PyAnalog, and `method` for Vensim and XMILE. Each
    notice of what was assumed goes to `notify`, or else is issued as a warning; `save` writes
    them at the head of the file. Raises InputError.
    """
    given = {"duration": duration, "upscale": upscale, "ic_sign": ic_sign, "method": method}
    return _translated(Path(path), given, notify)[0]


def read_foreign(file: Path, notify: Callable[[str], object] | None) -> Model:
    """The model of another tool's file, whose messages name that file's lines and variables."""
    patch, imported = _translated(file, {}, notify)
    labels = {name: label for name, (label, _) in imported.places.items()}
    lines = {name: line for name, (_, line) in imported.places.items()}
    source = ForeignSource(file, spellings=labels, lines=lines)
    return replace(patch.model, source=source, files=(file.absolute(),))


def _translated(
    file: Path, given: Mapping[str, object], notify: Callable[[str], object] | None
) -> tuple[Patch, Imported]:
    importer = _importer(file)
    options = _checked({k: v for k, v in given.items() if v is not None}, importer, file)
    imported: Imported = import_module(f"{__package__}.{importer}").translate(file, **options)
    # With no path, since the lines of this text are not those of the model.
    source = Source(None, imported.text(file.name).encode(errors="replace").decode())
    try:
        patch = Patch(parse_document(source.text, source.path), source)
    except InputError as error:
        raise InputError(*(replace(p, file=str(file), line=None) for p in error.problems)) from None
    for notice in imported.notices:
        if notify:
            notify(notice)
        else:
            warnings.warn(f"{file}: {notice}", stacklevel=3)
    return patch, imported


def _importer(file: Path) -> str:
    if (suffix := file.suffix.lower()) in FOREIGN:
        return _IMPORTERS.get(suffix, _OTHERWISE)
    read_text(file)  # that it is missing, or a folder, matters more than its name
    if suffix == ".toml" or is_equation_file(file):
        raise file_error(file, "this needs no importing; every command takes it as it is")
    kinds = ", ".join(f"{suffix} for {kind}" for suffix, kind in FOREIGN.items())
    raise file_error(file, f"its name does not tell its format; end it in {kinds}")


def _checked(given: Mapping[str, object], importer: str, file: Path) -> dict[str, Any]:
    options = fields.Fields(given, (), [])
    values = options.read_all(_OPTIONS)
    for name, (taker, kinds) in _ONLY_FOR.items():
        if name in given and taker != importer:
            message = (
                f"--{name.replace('_', '-')} is for {kinds}, and this is "
                f"{FOREIGN[file.suffix.lower()]}; leave it out"
            )
            options.problems.append(Problem(message, file=str(file)))
    if options.problems:
        raise InputError(*options.problems)
    return values
