"""What the panel remembers between runs: recent files, and unsaved work in case of a crash."""

from __future__ import annotations

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs
from PySide6.QtCore import QLockFile

from analogsim import InputError
from analogsim.patch.documents import Document
from analogsim.patch.netlist import Source
from analogsim.patch.toml_reader import parse_document
from analogsim.patch.writing import document_text
from analogsim.textfiles import write_text

_MOST_RECENT = 10


def _folder() -> Path:
    return Path(os.environ.get("ANALOGSIM_STATE") or platformdirs.user_state_dir("analogsim"))


def _read(path: Path) -> Any:
    with suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    return None


def _write(path: Path, content: object) -> None:
    """A home folder that cannot be written to must not stop the work."""
    with suppress(OSError, InputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, json.dumps(content))


def recent_files() -> list[Path]:
    names = _read(_folder() / "recent.json")
    return (
        [Path(n) for n in names if isinstance(n, str) and os.path.isfile(n)]
        if isinstance(names, list)
        else []
    )


def note_recent(path: Path) -> None:
    paths = list(dict.fromkeys([path, *recent_files()]))
    _write(_folder() / "recent.json", [str(each) for each in paths[:_MOST_RECENT]])


class Unsaved(NamedTuple):
    document: Document
    source: Source
    file: Path


class Safeguard:
    """One window's copy of its unsaved work. A lock tells it from one that a crash left."""

    def __init__(self) -> None:
        self._file = _folder() / "unsaved" / f"{uuid.uuid4().hex}.json"
        self._lock = _lock_of(self._file)

    def keep(self, document: Document, source: Source) -> None:
        with suppress(OSError, ValueError):
            self._file.parent.mkdir(parents=True, exist_ok=True)
            if not self._lock.isLocked():
                self._lock.tryLock(0)
            text, path = document_text(document, source), source.path and str(source.path)
            _write(self._file, {"path": path, "saved": source.text, "text": text})

    def discard(self) -> None:
        with suppress(OSError):
            self._file.unlink()
        self._lock.unlock()


def left_by_crashes() -> Iterator[Unsaved]:
    for file in sorted((_folder() / "unsaved").glob("*.json")):
        lock, kept = _lock_of(file), _read(file)
        if not lock.tryLock(0):
            continue
        lock.unlock()
        try:
            source = Source(kept["path"] and Path(kept["path"]), kept["saved"])
            document = parse_document(kept["text"])
        except (InputError, KeyError, TypeError):
            continue
        yield Unsaved(document, source, file)


def _lock_of(file: Path) -> QLockFile:
    lock = QLockFile(str(file.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale only if its process is gone, however old it is
    return lock
