"""From tables and keys to TOML text.

A patch that came from a file is written by editing that file's text, so that its comments,
order and spacing survive.
"""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from analogsim.model.errors import InputError
from analogsim.model.fields import MistakeError
from analogsim.patch.documents import FORMAT, Document, plain, same
from analogsim.patch.editing import edited
from analogsim.patch.macros import find_macro
from analogsim.patch.netlist import Source
from analogsim.patch.toml_reader import parse_document
from analogsim.patch.toml_writer import spell_document
from analogsim.textfiles import StrPath, file_error, read_text, unix_newlines, write_bytes


def write_document(document: Document, source: Source, path: StrPath) -> Source:
    """Save a document, sound or not, and give its new source.

    Relative paths are moved along, so after saving in another folder it is
    the document in its text that belongs with the new source.
    """
    try:
        moved = rebased(plain(document), source.folder, Path(path).absolute().parent)
        text = document_text(moved, source)
        content = _as_on_disk(text, source)
    except ValueError as error:
        raise file_error(path, f"cannot be written: {error}") from None
    write_bytes(path, content)
    return Source(Path(path), text)


def _as_on_disk(text: str, source: Source) -> bytes:
    """An untouched file keeps its encoding. Any other is UTF-8, as TOML asks."""
    if source.path and text == source.text:
        with suppress(InputError, OSError):
            file = source.folder / source.path.name
            if file.is_file() and read_text(file) == text:
                return file.read_bytes()
    return text.encode()


def rebased(document: Document, old: Path, new: Path) -> Document:
    """The document with its relative paths leading to the same files from another folder."""
    if old.resolve() == new.resolve():
        return document

    def moved(table: Any, key: str = "file") -> Any:
        file = table.get(key) if isinstance(table, dict) else None
        if not isinstance(file, str) or os.path.isabs(file):
            return table
        target = _target(table, file, old)
        if target is None or target == _target(table, file, new):
            return table
        with suppress(ValueError):  # there is no relative path between Windows drives
            target = Path(os.path.relpath(target, new.resolve()))
        return {**table, key: target.as_posix()}

    result = dict(moved(document, "machine"))
    if isinstance(result.get("blocks"), dict):
        result["blocks"] = {name: moved(block) for name, block in result["blocks"].items()}
    if isinstance(result.get("expect"), list):
        result["expect"] = [moved(expectation) for expectation in result["expect"]]
    return result


def _target(table: Mapping[str, Any], file: str, folder: Path) -> Path | None:
    """A macro's file may lack its suffix, or be a shipped name unless the folder has that too."""
    with suppress(MistakeError):
        path = find_macro(file, folder) if table.get("type") == "macro" else folder / file
        return path.resolve() if os.path.isfile(path) else None
    return None


def document_text(document: Document, source: Source) -> str:
    try:
        original = parse_document(source.text, source.path)
    except InputError:
        return spell_document(document)
    if original and "format" not in original and same(document.get("format"), FORMAT):
        document = {key: value for key, value in document.items() if key != "format"}
    if not source.text.strip():
        return spell_document(document)
    if same(original, document):
        return source.text
    text = edited(unix_newlines(source.text).removesuffix("\n") + "\n", original, document)
    with suppress(tomllib.TOMLDecodeError):
        if same(tomllib.loads(text), document):
            return text.replace("\n", "\r\n") if "\r\n" in source.text else text
    return spell_document(document)  # a layout too odd to edit must still lose no value
