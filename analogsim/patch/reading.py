"""From a patch file to a Patch."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from pathlib import Path

from analogsim.patch.documents import Document
from analogsim.patch.netlist import Patch, Source
from analogsim.patch.shipped import SUFFIX as SUFFIX
from analogsim.textfiles import StrPath, file_error, read_text, unix_newlines

_POSITION = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")
_HINTS = {
    "Cannot overwrite a value": "a name is used twice; rename or remove one",
    "Unclosed inline table": "a comma or } is missing; a table in { } stays on one line, "
    'and an expression needs "quotes"',
    "Unclosed array": "a comma or ] is missing",
    "Invalid initial character for a key part": "a key is missing; a table in { } stays on one "
    "line, with no comma after its last value",
    "Expected newline or end of document after a statement": "there is more after the value; "
    'an expression needs "quotes", and a number is written like 0.5',
    "Illegal character '\\n'": "the closing quote is missing",
    "Unescaped '\\' in a string": "a lone \\ in quotes; write paths with /",
    "Invalid value": 'a value is missing or malformed; text and expressions need "quotes", '
    "and a number is written like 0.5",
}


def read_patch(path: StrPath) -> Patch:
    source = Source(Path(path), read_text(path))
    return Patch(parse_document(source), source)


def parse_document(source: Source) -> Document:
    """The tables and keys of a patch file, whether or not they make sense as a patch."""
    text, name = unix_newlines(source.text), source.path or "the patch"
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise file_error(name, "broken TOML: its brackets are nested too deeply") from None
    except ValueError as error:
        if not isinstance(error, tomllib.TOMLDecodeError):
            raise file_error(name, "broken TOML: a number has thousands of digits") from None
        position = _POSITION.search(str(error))
        reason = _POSITION.sub("", str(error))
        message = f"broken TOML: {_HINTS.get(reason, reason[:1].lower() + reason[1:])}"
        if not position or not position[1]:
            raise file_error(name, message, text.rstrip().count("\n") + 1) from None
        line, column = int(position[1]), int(position[2]) - 1
        first = max(0, column - 60)
        excerpt = text.split("\n")[line - 1][first : first + 100].replace("\t", " ")
        if (culprit := excerpt[column - first :][:1]) > "~":
            called = unicodedata.name(culprit, "character").lower()
            message += f"; the {called} here is allowed only within plain quotes"
        caret = " " * (column - first) + "^"
        raise file_error(name, f"{message}\n    {excerpt}\n    {caret}", line) from None


def stem(path: StrPath) -> str:
    """A patch file's name without its suffixes."""
    name = Path(path).name
    return name.removesuffix(SUFFIX) if name.endswith(SUFFIX) else Path(path).stem
