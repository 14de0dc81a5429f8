"""Which of a model's variables read which, and the variables that a user's name stands for."""

from __future__ import annotations

from collections.abc import Container, Iterable
from dataclasses import replace
from functools import cached_property

import networkx as nx

from analogsim.model.element import Input
from analogsim.model.equations import LAG, auxiliary
from analogsim.model.errors import Problem, unknown
from analogsim.model.expression import Expression
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.patch.conversion import flat_names, rate_name, without_macros


def reach(graph: nx.DiGraph[str], starts: Iterable[str]) -> set[str]:
    """These nodes, and all that they lead to."""
    return {node for layer in nx.bfs_layers(graph, list(starts)) for node in layer}


def with_rates(model: Model, named: Container[str]) -> Model:
    """With a variable for each derivative that is named, as x' or x_dot, and has none."""
    variables, labels = dict(model.variables), {v.label for v in model.variables.values()}
    for name, state in model.variables.items():
        rate, label = rate_name(name), f"{model.called(name)}'"
        is_free = "derivative" in state.values and label not in labels
        if is_free and not model.has_signal(rate) and (rate in named or label in named):
            owner = state.owner or name
            variables[rate] = auxiliary(state.values["derivative"], label=label, owner=owner)
            variables[name] = state.with_values(derivative=Expression.named(rate))
    return replace(model, variables=variables) if len(variables) > len(model.variables) else model


class SignalFlow:
    """The links among the variables of a model, once its macros are written out."""

    def __init__(self, model: Model) -> None:
        self.model, self.flat = model, without_macros(model)
        self.variables = variables = self.flat.variables
        renames = flat_names(model)
        own = {old: new for old in model.variables if (new := renames.get(old, old)) in variables}
        self.run_names = {new: old for old, new in own.items()}
        """What the model itself calls each flat variable."""
        self.names = {name: name for name in variables} | own
        """The flat variable for each name that a user may give."""
        self.parts: dict[str, list[str]] = {}
        """Those that go with a name: a macro's variables, or a variable's derivatives or stages."""
        for old, new in own.items():
            macros = [old[:index] for index, sign in enumerate(old) if sign == "."]
            for whole in filter(None, macros or [variables[new].owner]):
                self.parts.setdefault(whole, []).append(new)
        self.sources = {
            name: list(dict.fromkeys(used for _, used in variable.mentions() if used in variables))
            for name, variable in variables.items()
        }
        """The variables that each one reads."""
        self.graph: nx.DiGraph[str] = nx.DiGraph()
        self.graph.add_nodes_from(variables)
        self.graph.add_edges_from((s, name) for name, read in self.sources.items() for s in read)
        self.varying = reach(self.graph, filter(self.moves_by_itself, variables))

    @cached_property
    def flowing(self) -> set[str]:
        """The variables that move within a fixed step."""
        free = self.graph.subgraph(name for name in self.variables if not self._is_held(name))
        stores = set(self.flat.having(Role.DISCRETE))
        return reach(free, (n for n in free if self.moves_by_itself(n) and n not in stores))

    def meant(self, text: str) -> str:
        """A user's name, if this is its label."""
        return text if text in self.names else self.model.resolve(text)

    def moves_by_itself(self, name: str) -> bool:
        variable = self.variables[name]
        return variable.role is not Role.ALGEBRAIC or any("t" in f.names for f in variable.formulas)

    def serves_only_start(self, source: str, name: str) -> bool:
        variable = self.variables[name]
        return all(
            variable.only_starts_from(k) for k, used in variable.mentions() if used == source
        )

    def is_exogenous(self, name: str) -> bool:
        """Whether it is a constant, or a function of time as it stands."""
        variable = self.variables[name]
        if variable.role is Role.EVENT and not variable.formulas:  # it waits only for its turn
            return all(map(self.is_exogenous, self.sources[name]))
        is_source = not self.sources[name] and variable.role is not Role.STATE
        return name not in self.varying or (is_source and not self.is_renamed_noise(name))

    def is_renamed_noise(self, name: str) -> bool:
        """A random sequence depends on its name, so one from a macro is always recorded."""
        return "seed" in self.variables[name].values and self.run_names.get(name) != name

    def is_delayed_link(self, name: str) -> bool:
        """In equations x(t - 1) is no signal of its own, but a part of the link from x."""
        return self.variables[name].definition is LAG

    def is_linear(self, name: str) -> bool:
        variable = self.variables[name]
        return variable.definition.linear and not variable.values.keys() & {"min", "max"}

    def is_carrier(self, name: str) -> bool:
        """Whether it only passes one signal on, as a pot or an inverter does."""
        return self.is_delayed_link(name) or self._only_cord(name) is not None

    def root(self, name: str) -> str:
        """The variable that makes a signal, if this one only turns it round for the machine."""
        passed = set()
        while name not in passed and (cord := self._only_cord(name)):
            block, source = self.variables[name], self.variables.get(cord.source)
            if "k" in block.values or not source or -cord.gain * block.scale != source.scale:
                break
            passed.add(name)
            name = cord.source
        return name

    def group(self, name: str) -> list[str]:
        """The variables that a user's name stands for, its own first."""
        own = self.names[name]
        return list(dict.fromkeys([own, self.root(own), *self.parts.get(name, ())]))

    def unknown_names(self, option: str, names: Iterable[str]) -> list[Problem]:
        return [
            Problem(
                f"{option}: {name} is a parameter; name a signal that uses it"
                if name in self.model.params
                else f"{option}: {unknown('signal', name, self.names)}"
            )
            for name in dict.fromkeys(names)
            if name not in self.names
        ]

    def _is_held(self, name: str) -> bool:
        """Whether it changes only from one fixed step to the next."""
        variable = self.variables[name]
        if variable.role is Role.DISCRETE:
            return "track" not in variable.definition.keys
        is_stepwise = variable.definition.interval or variable.values.get("interpolation") == "hold"
        return bool(variable.is_logic or variable.role is Role.LAG or is_stepwise)

    def _only_cord(self, name: str) -> Input | None:
        cords: tuple[Input, ...] = self.variables[name].values.get("in", ())
        return cords[0] if self.is_linear(name) and len(cords) == 1 else None
