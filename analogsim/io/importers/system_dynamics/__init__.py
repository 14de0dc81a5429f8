"""Vensim and XMILE models as patches.

`vensim` and `xmile` read a file into a `model_file`, with the help of `parsing`. `expansion` writes
out its `functions` and `delays` as a `network` of a few kinds of part, and `patching` makes blocks.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from analogsim.io.importers.imported import Imported
from analogsim.io.importers.system_dynamics.model_file import ModelFile
from analogsim.io.importers.system_dynamics.patching import patch_of
from analogsim.model.errors import InputError, unknown
from analogsim.model.settings import METHODS, RunSettings, with_options
from analogsim.textfiles import file_error, read_text, unix_newlines
from analogsim.wording import install_command

_PYSD = "pysd==3.14.3"
_DEEPEST_CALLS = 6000


def translate(path: Path, *, method: str | None = None, duration: float | None = None) -> Imported:
    """Raises InputError with every variable that cannot be imported, and why."""
    method = method or "euler"
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if duration is not None:
        duration = with_options(RunSettings(), duration=duration).duration
    with _room_to_recurse():
        model = _read(path, unix_newlines(read_text(path)))
        return patch_of(model, method, duration)


def _read(path: Path, text: str) -> ModelFile:
    try:
        from analogsim.io.importers.system_dynamics.vensim import read_vensim
        from analogsim.io.importers.system_dynamics.xmile import read_xmile
    except ImportError as error:
        message = f"Vensim and XMILE files need PySD, the extra named models ({error})"
        raise file_error(path, f"{message}; install it with: {install_command(_PYSD)}") from None
    is_xml = text.lstrip().startswith("<") or path.suffix.lower() in (".xmile", ".stmx", ".itmx")
    return read_xmile(path, text) if is_xml else read_vensim(path, text)


@contextmanager
def _room_to_recurse() -> Iterator[None]:
    """PySD's parser goes some thirty calls deeper for each bracket."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, _DEEPEST_CALLS))
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
