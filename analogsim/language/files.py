"""Finding equation files. This is light to import, since every command asks."""

from __future__ import annotations

import os
import re
from pathlib import Path

from analogsim.model.errors import InputError, suggestion
from analogsim.textfiles import StrPath, file_error, read_text, shipped_folder

SUFFIX = ".eq"
_EXPECT = re.compile(r"^(?:[^#\n]*[;:])?[ \t]*expect[ \t]+[^=\s#]", re.MULTILINE)


def is_equation_file(path: StrPath) -> bool:
    """Notepad adds .txt to whatever name it is given."""
    return os.fspath(path).lower().endswith((SUFFIX, f"{SUFFIX}.txt"))


def has_tests(path: Path) -> bool:
    """Whether these are equations with an `expect` line. They need not be free of mistakes."""
    try:
        return is_equation_file(path) and path.is_file() and bool(_EXPECT.search(read_text(path)))
    except InputError:
        return False


def equation_examples() -> dict[str, Path]:
    """The shipped equation files, by name."""
    return {path.stem: path for path in sorted(shipped_folder().glob(f"*{SUFFIX}"))}


def equation_names() -> list[str]:
    """Those in the working folder, and the shipped ones."""
    return [*(path.stem for path in Path().glob(f"*{SUFFIX}")), *equation_examples()]


def existing_equations(name: StrPath) -> Path | None:
    """The file meant by a path less its suffix, or by the name of an example."""
    text = os.fspath(name)
    if os.path.isfile(text + SUFFIX):
        return Path(text + SUFFIX)
    return equation_examples().get(text)


def find_equations(name: StrPath) -> Path:
    text = os.fspath(name)
    if text.endswith(".toml"):
        raise file_error(text, f"this is a patch already; give an equation file, NAME{SUFFIX}")
    if not os.path.isfile(text) and (path := existing_equations(text)):
        return path
    if not os.path.lexists(text) and Path(text).name == text and "." not in text:
        advice = suggestion(text, equation_names())
        raise file_error(text, f"there is no such equation file or example; {advice}")
    return Path(text)


def is_equation_text(given: object) -> bool:
    """Whether this is the text of some equations, and not a path or a name."""
    if not isinstance(given, str):
        return False
    paths = (given + suffix for suffix in ("", SUFFIX, ".patch.toml") if given)
    return ("=" in given or "\n" in given or not given) and not any(map(os.path.exists, paths))


def refuse_to_overwrite(path: StrPath) -> None:
    if is_equation_file(path):
        raise file_error(path, "a patch cannot be saved as equations; name it NAME.patch.toml")
