"""The full model as a sector sees it: flat blocks, and the signals that people name."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike

import networkx as nx

from analogsim.io.files import find, load, read
from analogsim.language.files import is_equation_file
from analogsim.model.element import Input
from analogsim.model.errors import Problem, shorten, unknown
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.patch.conversion import as_patch
from analogsim.patch.flattening import flatten
from analogsim.patch.netlist import Patch
from analogsim.textfiles import StrPath

_LINEAR = ("pot", "inverter", "summer")
_HELD_ON_GRID = ("delay", "converter", "noise")
_WITHOUT_MEMORY = {
    *_LINEAR,
    *("amplifier", "servo_pot", "multiplier", "divider", "function", "dfg", "limiter"),
    *("dead_zone", "comparator", "relay", "and", "or", "xor", "not", "formula", "input"),
}


def reach(graph: nx.DiGraph[str], starts: Iterable[str]) -> set[str]:
    """These nodes, and all that they lead to."""
    return {node for layer in nx.bfs_layers(graph, list(starts)) for node in layer}


@dataclass(frozen=True)
class FullModel:
    original: Patch
    """This is what runs, since writing a macro out renames its noise, and so changes it."""
    flat: Patch
    names: Mapping[str, str]
    """The flat block for each name that a user may give."""
    parts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The blocks that go with a name: those of a macro, or a variable's derivatives or stages."""
    lags: frozenset[str] = frozenset()
    """In equations a lag is no variable, but a part of the link that it delays."""
    is_equations: bool = False

    @staticmethod
    def of(model: Patch | StrPath, params: Mapping[str, float] | None = None) -> FullModel:
        if not isinstance(model, Patch | str | PathLike):
            raise TypeError(f"model must be a Patch or a path, not {shorten(model)}")
        if not isinstance(model, Patch) and is_equation_file(path := find(model)):
            return _of_equations(read(path).with_params(params or {}))
        patch = model if isinstance(model, Patch) else load(model)
        return _of_patch(patch.with_params(params) if params else patch)

    @cached_property
    def sources(self) -> dict[str, list[str]]:
        """The blocks that each block reads."""
        blocks = self.flat.blocks
        return {
            name: list(dict.fromkeys(used for _, used in block.mentions() if used in blocks))
            for name, block in blocks.items()
        }

    @cached_property
    def links(self) -> nx.DiGraph[str]:
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self.sources)
        graph.add_edges_from((s, name) for name, read in self.sources.items() for s in read)
        return graph

    @cached_property
    def varying(self) -> set[str]:
        return reach(self.links, filter(self.moves_by_itself, self.sources))

    @cached_property
    def flowing(self) -> set[str]:
        """The blocks that move within a fixed step."""
        blocks = self.flat.blocks
        held = {n for n, b in blocks.items() if b.is_logic or b.type in _HELD_ON_GRID}
        held |= {n for n, b in blocks.items() if b.values.get("interpolation") == "hold"}
        free = self.links.subgraph(blocks.keys() - held)
        return reach(
            free, (n for n in free if self.moves_by_itself(n) and blocks[n].type != "track_store")
        )

    @cached_property
    def run_names(self) -> dict[str, str]:
        """What the original calls each flat block."""
        return {self.names[name]: name for name in self.original.blocks if name in self.names}

    @cached_property
    def owners(self) -> dict[str, str]:
        """The variable that each inner block of an imported model is a part of."""
        return {
            n: b.owner for n, b in self.flat.blocks.items() if b.owner and not self.is_equations
        }

    def meant(self, text: str) -> str:
        """A user's name, if this is its label."""
        return text if text in self.names else self.original.model.resolve(text)

    def moves_by_itself(self, name: str) -> bool:
        block = self.flat.blocks[name]
        return block.type not in _WITHOUT_MEMORY or ("value", "t") in block.mentions()

    def serves_only_start(self, source: str, name: str) -> bool:
        block = self.flat.blocks[name]
        keys = {key for key, used in block.mentions() if used == source}
        return keys == {"ic"} and not block.values.get("reset")

    def is_exogenous(self, name: str) -> bool:
        """Whether it is a constant, or a function of time as it stands."""
        is_source = not self.sources[name] and self.flat.blocks[name].type != "integrator"
        return name not in self.varying or (is_source and not self.is_renamed_noise(name))

    def is_renamed_noise(self, name: str) -> bool:
        return self.flat.blocks[name].type == "noise" and name not in self._noises

    def is_linear(self, name: str) -> bool:
        block = self.flat.blocks[name]
        return block.type in _LINEAR and not block.values.keys() & {"min", "max"}

    def is_carrier(self, name: str) -> bool:
        """Whether it only passes one signal on, as a pot or an inverter does."""
        return name in self.lags or self._only_cord(name) is not None

    def root(self, name: str) -> str:
        """The block that makes a signal, if this one only turns it round for the machine."""
        passed = set()
        while name not in passed and (cord := self._only_cord(name)):
            block, source = self.flat.blocks[name], self.flat.blocks.get(cord.source)
            if block.type == "pot" or not source or -cord.gain * block.scale != source.scale:
                break
            passed.add(name)
            name = cord.source
        return name

    def group(self, name: str) -> list[str]:
        """The blocks that a user's name stands for, its own first."""
        block = self.names[name]
        return list(dict.fromkeys([block, self.root(block), *self.parts.get(name, ())]))

    def unknown_names(self, option: str, names: Iterable[str]) -> list[Problem]:
        return [
            Problem(
                f"{option}: {name} is a parameter; name a signal that uses it"
                if name in self.original.params
                else f"{option}: {unknown('signal', name, self.names)}"
            )
            for name in dict.fromkeys(names)
            if name not in self.names
        ]

    @cached_property
    def _noises(self) -> set[str]:
        return {name for name, block in self.original.blocks.items() if block.type == "noise"}

    def _only_cord(self, name: str) -> Input | None:
        cords: tuple[Input, ...] = self.flat.blocks[name].values.get("in", ())
        return cords[0] if self.is_linear(name) and len(cords) == 1 else None


def _of_patch(patch: Patch) -> FullModel:
    flat = patch.flattened()
    if flat is patch:
        inner: dict[str, tuple[str, ...]] = {}
        for part, variable in ((n, b.owner) for n, b in patch.blocks.items() if b.owner):
            inner[variable] = (*inner.get(variable, ()), part)
        return FullModel(patch, flat, {name: name for name in patch.blocks}, inner)
    renames = flatten(patch.to_dict(), patch.tables, patch.model)[1]
    pairs = ((name, renames.get(name, name)) for name in patch.blocks)
    names = {old: new for old, new in pairs if new in flat.blocks}
    parts = {
        macro: tuple(new for old, new in names.items() if old.startswith(f"{macro}."))
        for macro in patch.tables.outputs
    }
    return FullModel(patch, flat, {name: name for name in flat.blocks} | names, parts)


def _of_equations(model: Model) -> FullModel:
    patch, parts = as_patch(model), {}
    spelled = {model.called(n): n for n in model.variables}
    spelled |= {block.label: n for n, block in patch.blocks.items() if block.owner and block.label}
    for state in model.states:
        called, rates = model.called(state), []
        while (called := f"{called}'") in spelled:
            rates.append(spelled[called])
        parts[model.called(state)] = parts[state] = tuple(rates)
    lengths = (n for n in patch.blocks if n not in spelled.values())
    lags = frozenset({*lengths, *model.having(Role.LAG)})
    return FullModel(patch, patch, {n: n for n in patch.blocks} | spelled, parts, lags, True)
