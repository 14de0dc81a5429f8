"""The patch: an immutable, checked netlist."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from types import MappingProxyType
from typing import Any

from analogsim import limits
from analogsim.model import fields
from analogsim.model.errors import InputError, Place, Problem, shorten
from analogsim.model.fields import Fields
from analogsim.model.knobs import Knobs
from analogsim.model.model import Model, Origin
from analogsim.model.names import name_fault
from analogsim.model.settings import RunSettings
from analogsim.model.variables import Expectation, Param, Variable
from analogsim.patch.block_reader import BlockReader
from analogsim.patch.documents import FORMAT, dotted, merged, plain
from analogsim.patch.documents import Document as Document
from analogsim.patch.flattening import flatten
from analogsim.patch.macros import Tables, at_its_macro, without_echoes, written_out
from analogsim.patch.migration import with_owners_of_old_imports
from analogsim.patch.table_readers import read_expectation, read_param, read_run, read_scenario
from analogsim.patch.toml_reader import key_lines, line_of, parse_document
from analogsim.textfiles import StrPath, read_text, unix_newlines

_TEXTS = dict.fromkeys(("title", "about", "machine"), fields.text)
_FREE_TABLES = ("panel", "hardware", "estimation")
_TOP_LEVEL = ("format", *_TEXTS, "params", "scenarios", "run", "blocks", "expect", *_FREE_TABLES)


@dataclass(frozen=True)
class Source(Origin):
    """Where a patch came from. The text gives messages their lines, and keeps its comments."""

    @cached_property
    def _lines(self) -> dict[Place, int]:
        return key_lines(unix_newlines(self.text))

    def equation_line(self, block: str) -> int | None:
        """If the patch is mechanized equations, the line of the one that needs this block."""
        return None

    def locate(self, problems: Iterable[Problem]) -> list[Problem]:
        lines, file = self._lines, str(self.path) if self.path else None
        own = (p if p.place[:2] in lines else at_its_macro(p) for p in problems)
        located = [
            p if p.file else replace(p, file=file, line=line_of(p.place, lines)) for p in own
        ]
        return sorted(located, key=lambda problem: problem.line or 0)


class Patch:
    """An immutable patch, built from a dictionary with the tables and keys of a patch file.

    Raises InputError with every mistake in it.
    """

    title: str
    about: str
    machine: str
    params: Mapping[str, Param]
    run: RunSettings
    blocks: Mapping[str, Variable]
    expectations: tuple[Expectation, ...]
    source: Source
    knobs: Knobs
    tables: Tables
    model: Model
    """What the patch computes. Its variables are the blocks."""
    _document: Document

    def __init__(self, document: Mapping[str, Any], source: Source | None = None) -> None:
        source = source or Source()
        problems: list[Problem] = []
        if not isinstance(document, Mapping):
            raise InputError("a Patch is built from a dictionary; to read a file, use load()")
        try:
            own = {"format": FORMAT, **plain(document)}
        except ValueError as error:
            raise source.error(Problem(str(error))) from None
        parts = _read(Fields(own, (), problems), source.folder)
        if problems:
            raise source.error(*problems)
        scenarios = parts.pop("scenarios")
        vars(self).update(parts, source=source, _document=own)
        vars(self)["model"] = Model(
            self.title,
            self.params,
            self.blocks,
            self.run,
            self.expectations,
            own.get("estimation", {}),
            has_machine_units=self.run.on_overload != "ignore",
            scenarios=scenarios,
            source=source,
            files=self.files,
            lowered_from=self,
        )
        vars(self.model)["knobs"] = self.knobs  # which reading has worked out already

    @property
    def shown(self) -> tuple[str, ...]:
        """The signals that a run records unless told otherwise."""
        return self.model.shown

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that the patch reads: its own, and those of its blocks and expectations."""
        names = [block.values.get("file") for block in self.blocks.values()]
        names += [expected.file for expected in self.expectations]
        own = [self.source.folder / self.source.path.name] if self.source.path else []
        return (*own, *self.tables.files, *(self.source.folder / name for name in names if name))

    def to_dict(self) -> Document:
        """A copy of the tables and keys, to change and build another patch from."""
        document: Document = plain(self._document)
        return document

    def replace(self, **tables: Any) -> Patch:
        """A patch with changes merged in: `replace(blocks={"loss": {"k": 0.3}})`.

        None removes a key.
        """
        return Patch(merged(self._document, tables), self.source)

    def flattened(self) -> Patch:
        """The same patch with its macros written out as ordinary blocks."""
        if not self.tables.outputs:
            return self
        return Patch(flatten(self.to_dict(), self.tables, self.model)[0], self.source)

    def with_params(self, values: Mapping[str, float]) -> Patch:
        """A patch with these parameters, and settings named BLOCK.KEY, set for good."""
        document = self.to_dict()
        for name, value in self.knobs.checked(values).items():
            set_knob(document, name, value)
        return Patch(document, self.source)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Patch is immutable; use replace() or with_params()")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Patch) and self._document == other._document

    def __hash__(self) -> int:
        return hash((self.title, frozenset(self.blocks)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Patch, (self._document, self.source)

    def __repr__(self) -> str:
        return f"<Patch {self.title!r}: {len(self.blocks)} blocks, {len(self.params)} parameters>"


def set_knob(document: Document, name: str, value: float) -> None:
    params = document.get("params", {})
    macro, _, inner = name.partition(".")
    if inner and document["blocks"][macro].get("type") == "macro":
        table = document["blocks"][macro]
        table["set"] = dotted(table.get("set", {})) | {inner: value}
    elif "." in inner and name not in params:
        advice = f"put a parameter in the function of {macro}, and set that"
        raise InputError(f"{name} follows from a transfer function; {advice}")
    elif name not in params:
        block, _, key = name.rpartition(".")
        document["blocks"][block][key] = value
    elif isinstance(params[name], dict):
        params[name]["value"] = value
    else:
        params[name] = value


def _read(top: Fields, folder: Path) -> dict[str, Any]:
    version = top.table["format"]
    if type(version) is not int or version < 1:
        top.complain(f"format = {shorten(version)}: write format = {FORMAT}", "format")
    elif version > FORMAT:
        message = (
            f"this file has format {shorten(version)}, and this release reads up to format {FORMAT}"
        )
        top.complain(f"{message}; upgrade analogsim", "format")
        return {}
    top.allow(_TOP_LEVEL)
    problems = top.problems
    tables = {
        key: Fields(top.table.get(key, {}), (key,), problems).table
        for key in ("params", "scenarios", "blocks", *_FREE_TABLES)
    }
    if len(tables["blocks"]) > limits.BLOCKS:
        message = f"{len(tables['blocks']):,} blocks are more than the limit of {limits.BLOCKS:,}"
        top.complain(message, "blocks")
        return {}
    _check_names(tables["params"], tables["blocks"], top)
    written = written_out(tables["params"], tables["blocks"], folder, problems, read_patch)
    tables |= {"params": written.params, "blocks": written.blocks}
    signals = dict.fromkeys([*tables["blocks"], *tables["params"]])

    params = {name: read_param(name, entry, problems) for name, entry in tables["params"].items()}
    blocks = BlockReader(tables["blocks"], params, problems).read()
    problems[:] = without_echoes(problems)
    knobs = Knobs(params, blocks)
    unset = {name for name, param in params.items() if math.isnan(param.value)}
    sound = (n for n, b in blocks.items() if unset.isdisjoint(used for _, used in b.mentions()))
    problems += knobs.problems(sound, {})

    mistakes = len(problems)
    broken = {problem.block for problem in problems}
    run = read_run(top.table.get("run", {}), signals, problems)
    if run.on_overload == "ignore":
        migrated = with_owners_of_old_imports(blocks)
        blocks.update({name: replace(block, unbounded=True) for name, block in migrated.items()})
    read = partial(
        read_expectation,
        signals=signals,
        blocks={name: None if name in broken else blocks[name] for name in tables["blocks"]},
        knobs=knobs,
        run=run if len(problems) == mistakes else None,
    )
    expect = top.table.get("expect", [])
    if not isinstance(expect, list):
        top.complain("write each expectation under [[expect]], with two brackets", "expect")
        expect = []
    return {
        "title": "",
        "about": "",
        "machine": "ideal",
        **top.read_all(_TEXTS),
        "params": MappingProxyType(params),
        "blocks": MappingProxyType(blocks),
        "scenarios": {
            name: read_scenario(Fields(table, ("scenarios", name), problems), params)
            for name, table in tables["scenarios"].items()
        },
        "knobs": knobs,
        "tables": written,
        "run": run,
        "expectations": tuple(
            read(Fields(table, ("expect", index), problems)) for index, table in enumerate(expect)
        ),
    }


def _check_names(params: Mapping[str, Any], blocks: Mapping[str, Any], top: Fields) -> None:
    for table, names in (("params", params), ("blocks", blocks)):
        for name in names:
            if fault := name_fault(name):
                top.complain(fault, table, name)
            elif table == "blocks" and name in params:
                top.complain(f"a parameter is also called {name}; rename one of them", table, name)


def read_patch(path: StrPath) -> Patch:
    source = Source(Path(path), read_text(path))
    return Patch(parse_document(source.text, source.path), source)


def require_patch(patch: object) -> None:
    if not isinstance(patch, Patch):
        raise TypeError(f"a Patch is needed, not {shorten(patch)}; load() reads one")
