"""A patch file's tables and values as plain Python, whether or not they make sense."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from analogsim import limits

FORMAT = 1
"""The newest version of the patch file."""

Document = dict[str, Any]


def plain(value: Any, depth: int = 0) -> Any:
    """A deep copy made of the types that TOML has. Raises ValueError if it is too deep."""
    if depth > limits.NESTING:
        raise ValueError(f"its tables are nested deeper than the limit of {limits.NESTING}")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, PurePath) else value


def merged(old: Any, new: Any) -> Any:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return {**old, **{key: merged(old.get(key), value) for key, value in new.items()}}
    return new


def same(one: Any, other: Any) -> bool:
    """Equal as a file tells them apart: 1, 1.0 and true all differ, and nan is nan."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same(v, other[key]) for key, v in one.items())
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same, one, other))
    if isinstance(one, str):
        return bool(one == other)
    return type(one) is type(other) and bool(one == other or (one != one and other != other))


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads a bare N0.k as a table in a table. This makes it one key again."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": item for inner, item in dotted(value).items()}
        else:
            flat[key] = value
    return flat
