"""Reading models, opening and saving patches, and finding the shipped examples."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from pathlib import Path

from analogsim.io.importers.models import foreign_kind, read_foreign
from analogsim.language import files as equation_files
from analogsim.model.errors import shorten, suggestion
from analogsim.model.model import Model
from analogsim.patch.conversion import as_patch, model_of
from analogsim.patch.netlist import Patch, read_patch
from analogsim.patch.shipped import SUFFIX, stem
from analogsim.patch.writing import write_document
from analogsim.textfiles import StrPath, file_error, shipped_folder
from analogsim.wording import command_line


def examples() -> dict[str, Path]:
    """The shipped patches' files, by name."""
    return {stem(path): path for path in sorted(shipped_folder().glob(f"*{SUFFIX}"))}


def find(name: StrPath) -> Path:
    """The file meant by a path, a path less its suffix, or the name of an example."""
    text = os.fspath(name)
    if os.path.isfile(text):
        return Path(text)
    if os.path.isfile(text + SUFFIX):
        return Path(text + SUFFIX)
    if text in examples() and not os.path.isfile(text + equation_files.SUFFIX):
        return examples()[text]
    if path := equation_files.existing_equations(text):
        return path
    if not os.path.lexists(text) and Path(text).name == text and "." not in text:
        nearby = [stem(path) for path in Path().glob(f"*{SUFFIX}")]
        known = [*nearby, *examples(), *equation_files.equation_names()]
        advice = suggestion(text, known, most_listed=0)
        raise file_error(
            text, f"there is no such file or example; {advice} (see analogsim examples)"
        )
    return Path(text)


def read(
    source: StrPath | Patch | Model, *, notify: Callable[[str], object] | None = None
) -> Model:
    """The model of a file, of a shipped example by its name, of a text of equations or of a Patch.

    The file may be a patch, equations, or anything that `import_model` takes. Nothing is
    mechanized or run. Each notice of what was assumed, or looks like a slip, goes to `notify`, or
    else is issued as a warning. Raises InputError.
    """
    if isinstance(source, Patch | Model):
        return model_of(source)
    if not isinstance(source, str | os.PathLike):
        wanted = "a path, a name, a text of equations or a Patch"
        raise TypeError(f"a model is read from {wanted}, not {shorten(source)}")
    is_text = equation_files.is_equation_text(source)
    if is_text or equation_files.is_equation_file(source := find(source)):
        from analogsim.language.reader import read_equations

        model = read_equations(source)
        for note in model.notes:
            notify(note) if notify else warnings.warn(note, stacklevel=2)
        return model
    return read_foreign(Path(source), notify) if foreign_kind(source) else read_patch(source).model


def load(file: StrPath) -> Patch:
    """The patch of a patch file, of a shipped example by its name, or of equations, mechanized.

    Raises InputError. Equations are run in order to be scaled, so they may raise RunError too.
    """
    refuse_foreign(path := find(file))
    if not equation_files.is_equation_file(path):
        return read_patch(path)
    from analogsim.hardware.mechanize import mechanize

    return mechanize(path)


def refuse_foreign(path: Path) -> None:
    """An import has options and notices, so it is never made in passing."""
    if (kind := foreign_kind(path)) and path.is_file():
        command = command_line("analogsim", "import", path, "-o", path.stem + SUFFIX)
        raise file_error(path, f"this is named as {kind}; make a patch of it first: {command}")


def refuse_to_overwrite(path: StrPath) -> None:
    """A patch must not take the place of what it was made from, even by way of a link."""
    equation_files.refuse_to_overwrite(path)
    target = os.path.realpath(path) if os.path.islink(path) else path
    if kind := foreign_kind(path) or foreign_kind(target):
        raise file_error(path, f"a patch cannot be saved as {kind}; name it NAME{SUFFIX}")


def save(patch: Patch | Model, path: StrPath) -> None:
    """Write a patch, all or nothing. One that came from a file keeps its comments and order."""
    refuse_to_overwrite(path)
    patch = as_patch(patch)
    write_document(patch.to_dict(), patch.source, path)
