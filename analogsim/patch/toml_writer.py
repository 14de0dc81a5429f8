"""Spelling values and tables as TOML, the way that patches are written by hand."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from typing import Any

from analogsim.model.errors import Place, shorten

SECTIONS = ("params", "scenarios", "run", "blocks", "expect", "panel", "hardware", "estimation")

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_ESCAPES = {code: f"\\u{code:04x}" for code in (*range(32), 127)} | str.maketrans(
    {"\\": "\\\\", '"': '\\"', "\t": "\\t", "\n": "\\n"}
)


def spell_document(document: Mapping[str, Any]) -> str:
    names = [name for name in SECTIONS if takes_header((name,), document.get(name))]
    head = spell_lines({key: value for key, value in document.items() if key not in names})
    return (head + "".join(spell_section((name,), document[name]) for name in names)).lstrip("\n")


def takes_header(place: Place, value: object) -> bool:
    """Whether a value is better under a header of its own than on one line."""
    if len(place) == 1:
        return place[0] in SECTIONS and (isinstance(value, dict) or is_table_list(value))
    is_long = isinstance(value, dict) and len(value) > 6  # as [panel.positions] is
    return is_long and len(place) == 2 and place[0] not in ("blocks", "params", "expect")


def is_table_list(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def spell_section(place: Place, value: Any) -> str:
    """A table, or a list of tables, each under its header and after a blank line."""
    if isinstance(value, list):
        return "".join(f"\n[[{spell_path(place)}]]\n{spell_lines(table)}" for table in value)
    long = [key for key, item in value.items() if takes_header((*place, key), item)]
    short = spell_lines({key: item for key, item in value.items() if key not in long})
    inner = "".join(spell_section((*place, key), value[key]) for key in long)
    return f"\n[{spell_path(place)}]\n{short}{inner}"


def spell_lines(table: Mapping[str, Any]) -> str:
    return "".join(f"{spell_pair(key, value)}\n" for key, value in table.items())


def spell_pair(key: str, value: object) -> str:
    return f"{spell_path((key,))} = {spell(value)}"


def spell_path(place: Place) -> str:
    keys = (key for key in place if isinstance(key, str))
    return ".".join(k if _BARE_KEY.fullmatch(k) else f'"{k.translate(_ESCAPES)}"' for k in keys)


def spell(value: object) -> str:
    """Raises ValueError for what TOML has no way to say."""
    match value:
        case dict():
            return inline_table([spell_pair(key, item) for key, item in value.items()])
        case list():
            return f"[{', '.join(map(spell, value))}]"
        case str():
            text = "\n".join(line.translate(_ESCAPES) for line in value.split("\n"))
            return f'"""\n{text}"""' if "\n" in text else f'"{text}"'
        case bool():
            return str(value).lower()
        case int() | float():
            return repr(value)
        case datetime.date() | datetime.time():
            return value.isoformat()
    raise ValueError(f"{shorten(value)} is not a number, text, a list or a table")


def inline_table(pairs: list[str]) -> str:
    return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
