"""Writing out macros and transfer functions, so that all that follows sees ordinary blocks."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

from analogsim import limits
from analogsim.model import fields
from analogsim.model.errors import InputError, Problem, suggestion, unknown
from analogsim.model.expression import Expression
from analogsim.model.fields import Fields, MistakeError
from analogsim.model.knobs import Knobs
from analogsim.model.primitive import Primitive
from analogsim.model.syntax import NAME, ExpressionError
from analogsim.model.transfer import TransferFunction
from analogsim.model.variables import Variable
from analogsim.patch.blocks.macros import GAIN, INNER_INTEGRATOR, WIRE
from analogsim.patch.documents import dotted
from analogsim.patch.renaming import renamed_in_block
from analogsim.patch.shipped import SUFFIX, shipped_macros

_KEPT = ("scale", "unit", "label", "group")
_SPREAD = (("set",), ("function",))
# Each file's patch or first mistake, so that it is read once. None while it is still being read.
_opened: ContextVar[dict[Path, Subpatch | str | None] | None] = ContextVar("opened", default=None)


@dataclass
class Tables:
    """`[params]` and `[blocks]` with no macro in them. A wire has the type WIRE itself."""

    params: dict[str, Any]
    blocks: dict[str, Any] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    outputs: dict[str, str] = field(default_factory=dict)
    """For each macro, the block that its name stands for."""


class Subpatch(Protocol):
    """What a macro needs of the patch that it names."""

    blocks: Mapping[str, Variable]
    knobs: Knobs
    tables: Tables

    @property
    def source(self) -> Any: ...

    @property
    def shown(self) -> tuple[str, ...]: ...

    @property
    def files(self) -> Sequence[Path]: ...


def written_out(
    params: Mapping[str, Any],
    blocks: Mapping[str, Any],
    folder: Path,
    problems: list[Problem],
    read_patch: Callable[[Path], Subpatch],
) -> Tables:
    tables = Tables(dict(params))
    assigned: list[tuple[Fields, dict[str, Any]]] = []
    transfers: list[Fields] = []
    with _reading():
        for name, block in blocks.items():
            kind = block.get("type") if isinstance(block, dict) else None
            if kind == "transfer":
                _add_transfer(tables, name, Fields(block, ("blocks", name), problems), transfers)
                continue
            if kind != "macro":
                tables.blocks[name] = block
                continue
            given = Fields(block, ("blocks", name), problems)
            given.allow(["type", "file", "inputs", "set", *_KEPT])
            tables.blocks[name] = {"type": WIRE}
            if (inner := _inner(given, folder, read_patch)) is None:
                continue
            if len(tables.blocks) + len(inner.blocks) > limits.BLOCKS:
                given.complain(f"its macros make more than the limit of {limits.BLOCKS:,} blocks")
                break
            settings = _entries(given, "set", "parameter", inner.knobs.names)
            if _growth(inner, settings) > limits.MACRO_TEXT:
                limit = f"the limit of {limits.MACRO_TEXT:,} characters"
                given.complain(f"written out, its set makes more than {limit}; shorten it", "set")
                continue
            _add(tables, name, given, inner, settings)
            assigned.append((given, settings))
    for given, settings in assigned:  # last, since they may use another macro's knobs
        _check_only_params(given, settings, tables)
    for given in transfers:
        given.read("function", lambda value: _check_ratio(value, tables))
    return tables


def find_macro(file: str, folder: Path) -> Path:
    nearby = (folder / name for name in (file, file + SUFFIX))
    if path := next(filter(os.path.isfile, nearby), None) or shipped_macros().get(file):
        return path
    raise MistakeError(
        f"there is no such file or shipped patch; {suggestion(file, shipped_macros())}"
    )


def at_its_macro(problem: Problem) -> Problem:
    """A problem of a macro's block, moved to the macro, which is what the file has."""
    match problem.place:
        case ("blocks" | "params", str(name), *_) if "." in name.strip("."):
            macro, _, inner = name.partition(".")
            return replace(
                problem, place=("blocks", macro), message=f"in {inner}, {problem.message}"
            )
    return problem


def without_echoes(problems: list[Problem]) -> list[Problem]:
    """A mistake in a `set` or a transfer function is not told again for each of its parts."""
    unset = {problem.block for problem in problems if problem.place[2:] in _SPREAD}
    inside = {name for p in problems if (name := p.block) and name.partition(".")[0] in unset}
    return [problem for problem in problems if problem.block not in inside - unset]


@contextmanager
def _reading() -> Iterator[None]:
    token = _opened.set({}) if _opened.get() is None else None
    try:
        yield
    finally:
        if token:
            _opened.reset(token)


def _inner(given: Fields, folder: Path, read_patch: Callable[[Path], Subpatch]) -> Subpatch | None:
    opened = _opened.get()
    assert opened is not None

    def read(value: object) -> Subpatch:
        path = find_macro(fields.text(value), folder).resolve()
        if list(opened.values()).count(None) >= limits.MACRO_DEPTH:
            raise MistakeError(f"macros are nested deeper than the limit of {limits.MACRO_DEPTH}")
        if path not in opened:
            opened[path] = None
            try:
                opened[path] = read_patch(path)
            except InputError as error:
                opened[path] = str(error.problems[0])
        patch = opened[path]
        if patch is None or isinstance(patch, str):
            raise MistakeError(patch or "that patch would contain itself")
        if not patch.blocks:
            raise MistakeError("that patch has no blocks")
        return patch

    if "file" not in given:
        given.complain("it needs the key 'file': a patch file, or the name of a shipped one")
    return given.read("file", read)


def _growth(inner: Subpatch, settings: Mapping[str, Any]) -> int:
    """An expression is written out wherever the macro uses the parameter that it is set to."""
    lengths = {name: len(value) for name, value in settings.items() if isinstance(value, str)}
    used = re.findall(NAME, str(inner.tables.blocks)) if lengths else ()
    return sum(lengths.get(name, 0) for name in used)


def _add(
    tables: Tables, name: str, given: Fields, inner: Subpatch, settings: dict[str, Any]
) -> None:
    own = inner.tables
    names = {n: f"{name}.{n}" for n in (*own.blocks, *own.params)}
    ports = [n for n, block in inner.blocks.items() if block.type == "input"]
    inputs = _entries(given, "inputs", "input", ports)
    for param, entry in own.params.items():
        value = settings.get(param)
        if isinstance(value, str) and fields.expression(value).names:
            names[param] = f"({value})"
        else:
            described = entry if isinstance(entry, dict) else {"value": entry}
            tables.params[names[param]] = described | ({} if value is None else {"value": value})
    for block, table in own.blocks.items():
        moved = renamed_in_block(table, names)
        if block in ports:
            moved = {**moved, "type": WIRE, "in": inputs.get(block, [])}
        if "file" in moved:
            moved["file"] = str(inner.source.folder / moved["file"])
        tables.blocks[names[block]] = moved
    for knob in settings.keys() - own.params.keys():
        block, _, key = knob.rpartition(".")
        tables.blocks[names[block]][key] = settings[knob]

    shown = next((n for n in inner.shown if n in own.blocks), next(iter(own.blocks)))
    kept = {
        key: table[key]
        for table in (own.blocks[shown], given.table)
        for key in _KEPT
        if key in table
    }
    tables.blocks[name] = {"type": WIRE, "in": names[shown], **kept}
    tables.outputs |= {name: names[shown], **{names[n]: names[o] for n, o in own.outputs.items()}}
    tables.files += inner.files


def _add_transfer(tables: Tables, name: str, given: Fields, added: list[Fields]) -> None:
    """In the observable canonical form, whose first state is the output unless Σ feeds through."""
    given.allow(["type", "in", "function", *_KEPT])
    kept = {key: given.table[key] for key in _KEPT if key in given}
    tables.blocks[name] = {"type": WIRE}
    if "function" not in given:
        given.complain("it needs the key 'function', as in function = \"1/(s + 1)\"")
    if (function := given.read("function", _transfer_function)) is None:
        return
    (b, a), order = function.monic(), function.order
    if len(tables.blocks) + 3 * order > limits.BLOCKS:
        given.complain(f"written out, it makes more than the limit of {limits.BLOCKS:,} blocks")
        return
    shared = {key: kept[key] for key in ("scale", "group") if key in kept}

    def add(part: str, kind: Primitive, cords: Any, **keys: Any) -> str:
        tables.blocks[f"{name}.{part}"] = {"type": kind, "in": cords, **keys, **shared}
        return f"{name}.{part}"

    def through(part: str, source: str, k: Expression) -> list[str]:
        if k.names:
            return [add(part, GAIN, source, k=k.text)]
        number = float(k.evaluate({}))
        return [] if number == 0 else [source if number == 1 else add(part, GAIN, source, k=number)]

    u, x = add("input", WIRE, given.table.get("in", [])), [f"{name}.x{i + 1}" for i in range(order)]
    direct = through("b0", u, b[0])
    output = add("output", GAIN, x[:1] + direct, k=1) if direct or not x else x[0]
    for i in range(1, order + 1):
        gains = [*x[i : i + 1], *through(f"b{i}", u, b[i])]
        cords = [*(f"-{cord}" for cord in gains), *through(f"a{i}", output, a[i])]
        add(f"x{i}", INNER_INTEGRATOR, cords)
    tables.blocks[output]["type"] = tables.blocks[output]["type"].name  # so that it can overload
    tables.blocks[name] = {"type": WIRE, "in": output, **kept}
    tables.outputs[name] = output
    added.append(given)


def _transfer_function(value: object) -> TransferFunction:
    try:
        function = TransferFunction.of(fields.expression(value))
        function.monic()
    except ExpressionError as error:
        raise MistakeError(str(error)) from None
    return function


def _check_ratio(value: object, tables: Tables) -> None:
    """So that a wrong name is told once, and not for each pot that it reaches."""
    names = (name for name in fields.expression(value).names if name != "s")
    if strange := [name for name in names if name not in tables.params]:
        raise MistakeError(*(fields.unknown_name("parameter", n, tables.params) for n in strange))


def _check_only_params(given: Fields, settings: Mapping[str, Any], tables: Tables) -> None:
    """Else a signal would get in wherever the macro happens to use a parameter in a formula."""

    def check(_: object) -> None:
        used = {
            name: None for value in settings.values() for name in fields.expression(value).names
        }
        if reasons := [
            f"a setting may use only parameters, and {name} varies; pass it in through inputs"
            if name in tables.blocks or name == "t"
            else fields.unknown_name("parameter", name, tables.params)
            for name in used
            if name not in tables.params
        ]:
            raise MistakeError(*reasons)

    given.read("set", check)


def _entries(given: Fields, key: str, what: str, known: Any) -> dict[str, Any]:
    def read(value: object) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise MistakeError(f"it must be a table, as in {key} = {{ name = … }}")
        entries = dotted(value)
        if strange := [name for name in entries if name not in known]:
            raise MistakeError(*(unknown(what, name, known) for name in strange))
        for entry in entries.values() if key == "set" else ():
            fields.expression(entry)
        return entries

    return given.read(key, read) or {}
