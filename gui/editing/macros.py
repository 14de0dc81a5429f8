"""What the panel needs to know of a macro's own file."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from analogsim.patch.macros import find_macro
from analogsim.patch.netlist import read_patch


class Outline(NamedTuple):
    ports: tuple[str, ...] = ()
    logic: bool = False


def outline(block: dict[str, Any], folder: Path) -> Outline:
    """It is empty where the file cannot be used. The engine says why."""
    try:
        path = find_macro(str(block.get("file")), folder)
        return _read(path, path.stat().st_mtime_ns)
    except (ValueError, OSError):
        return Outline()


@lru_cache(maxsize=64)
def _read(path: Path, version: int) -> Outline:
    patch = read_patch(path)
    ports = tuple(name for name, block in patch.blocks.items() if block.type == "input")
    return Outline(
        ports, any(n in patch.blocks and patch.blocks[n].is_logic for n in patch.shown[:1])
    )
