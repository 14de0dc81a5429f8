"""Write blocks.md from the block definitions: `python docs/make_blocks.py`."""

from __future__ import annotations

from itertools import groupby
from pathlib import Path

from analogsim.model.primitive import Key, Primitive
from analogsim.patch.blocks import BLOCK_TYPES

PAGE = Path(__file__).with_name("blocks.md")

_INTRODUCTION = """\
<!-- Made by docs/make_blocks.py from analogsim/patch/blocks/. Edit those, not this page. -->

# Blocks

A block has one output, under its own name. Σ is the weighted sum of the inputs under `in`, and an
unpatched input reads 0. Values are in machine units and times in machine seconds. Besides the keys
below, every block takes `scale`, `unit`, `label` and `group`.
[The patch file](patch-format.md) explains inputs, settings and units."""


def page() -> str:
    families = {
        family.capitalize(): list(types)
        for family, types in groupby(BLOCK_TYPES.values(), lambda block: block.family)
    }
    index = [
        [family, ", ".join(f"[`{block.name}`](#{block.name})" for block in types)]
        for family, types in families.items()
    ]
    parts = [_INTRODUCTION, _table(["family", "types"], index)]
    for family, types in families.items():
        parts += [f"## {family}", *map(_section, types)]
    return "\n\n".join(parts) + "\n"


def _section(block: Primitive) -> str:
    text = block.help
    if block.logic:
        text = f"Logic output. {text}"
    elif not block.overloads:
        text = f"{text} It never overloads."
    parts = [f"### `{block.name}`", text]
    if block.keys:
        rows = [
            [f"`{key.name}`", _takes(key), _default(key), key.help] for key in block.keys.values()
        ]
        parts.append(_table(["key", "takes", "default", "meaning"], rows))
    return "\n\n".join(parts)


def _takes(key: Key) -> str:
    if key.choices:
        return "one of " + ", ".join(f"`{choice}`" for choice in key.choices)
    if key.rule is None:
        return key.kind.value
    if key.rule.wording.startswith(key.kind.value):
        return key.rule.wording
    return f"{key.kind.value}: {key.rule.wording}"


def _default(key: Key) -> str:
    if key.required:
        return "required"
    return "" if key.default is None else f"`{key.default}`"


def _table(headings: list[str], rows: list[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
