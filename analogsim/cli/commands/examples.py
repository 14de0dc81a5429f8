"""`analogsim examples`. It reads the files' text alone, and so starts at once."""

from __future__ import annotations

import os
import tomllib
from itertools import takewhile
from pathlib import Path
from typing import Any

from analogsim.cli import inputs, terminal
from analogsim.cli import options as shared
from analogsim.cli.command import Options, argument, command, option
from analogsim.cli.outcome import DONE, PRINTED, Outcome
from analogsim.cli.tables import print_table
from analogsim.language.files import equation_examples, is_equation_file
from analogsim.model.errors import InputError, unknown
from analogsim.patch.shipped import SUFFIX
from analogsim.textfiles import file_error, read_text, shipped_folder, write_all


@command("examples", examples=["examples", "examples lorenz -o mine.patch.toml"])
@argument("name", "NAME", "the example to print or copy", optional=True)
@option(
    "-o --output", "OUT", "write a copy to this file or folder; - prints it", suffixes=(".toml",)
)
@shared.json_option()
def examples(options: Options, outcome: Outcome) -> int:
    """list the shipped patches and equation files, or copy one out"""
    files = sorted(shipped_folder().glob(f"*{SUFFIX}"))
    patches = {path.name.removesuffix(SUFFIX): path for path in files}
    if options.name is None:
        if options.output:
            raise InputError("name the example to copy, as in: analogsim examples lorenz -o .")
        listing = {"examples": _described(patches), "equations": _described(equation_examples())}
        outcome.report(lambda: listing, lambda: _show(listing))
        return DONE
    shipped = patches | equation_examples()
    if options.name not in shipped:
        raise InputError(unknown("example", options.name, shipped))
    text = read_text(shipped[options.name])
    if outcome.as_json:
        outcome.content = {"name": options.name, "text": text}
    if options.output not in (None, PRINTED):
        outcome.wrote(*_copy(shipped[options.name], options.output))
    elif not outcome.as_json:
        outcome.output = PRINTED
        outcome.save_text(lambda: text)
    return DONE


def _described(files: dict[str, Path]) -> list[dict[str, str]]:
    return [
        {"name": name, "title": document["title"], "about": document["about"]}
        for name, path in files.items()
        for document in [_document(path)]
    ]


def _document(example: Path) -> dict[str, Any]:
    text = read_text(example)
    if not is_equation_file(example):
        return tomllib.loads(text)
    title, *about = (line.lstrip("# ") for line in takewhile(bool, text.splitlines()))
    return {"title": title, "about": "\n".join(about), "blocks": {}}


def _show(listing: dict[str, list[dict[str, str]]]) -> None:
    for heading, rows in zip(("patch", "equations"), listing.values(), strict=True):
        print_table([heading, "title"], [[row["name"], row["title"]] for row in rows])
        terminal.say()
    terminal.hint("To run one: analogsim run NAME\nTo copy one: analogsim examples NAME -o .")


def _copy(example: Path, output: str) -> list[Path]:
    """The example, and beside it the data files that it reads. Gives the paths of them all."""
    is_folder = os.path.isdir(output) or output.endswith(("/", os.sep))
    target = Path(output, example.name) if is_folder else Path(output)
    inputs.check_output(str(target), (example.suffix,))
    texts = {target: read_text(example)}
    for block in _document(example)["blocks"].values():
        if block["type"] == "data":
            texts[target.parent / block["file"]] = read_text(example.parent / block["file"])
    for path, text in texts.items():
        if os.path.isfile(path) and path.read_bytes() not in (b"", text.encode()):
            choice = "name" if path == target else "folder"
            message = f"this file exists, and may hold your changes; choose another {choice}"
            raise file_error(path, message)
    write_all(texts)
    return list(texts)
