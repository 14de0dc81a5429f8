"""The equations as a model, and the patch that follows them link for link."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from analogsim.language.mistakes import Page
from analogsim.language.values import with_values
from analogsim.model.expression import Expression
from analogsim.model.knobs import Knobs
from analogsim.model.names import Names
from analogsim.model.parts import Param
from analogsim.patch.documents import Document
from analogsim.patch.netlist import Patch, Source


class Lag(NamedTuple):
    """The variable `of` as it was `length` ago. `history` is of the parameters and t."""

    of: str
    length: Expression
    history: Expression


@dataclass(frozen=True)
class Model:
    """A checked system of equations, in problem units.

    Its expressions use parameters, t, and quantities under the names that the file has for
    them: "x", "x'" and "x(t - 1)". The rate of a state is the quantity with one more prime.
    """

    page: Page
    title: str
    params: Mapping[str, Param]
    states: Mapping[str, Expression]
    """The start value of each, in terms of the parameters."""
    formulas: Mapping[str, Expression]
    """The auxiliaries and the rates."""
    constants: Mapping[str, Expression]
    """Those auxiliaries that never vary, written out in terms of the parameters."""
    lags: Mapping[str, Lag]
    variables: tuple[str, ...]
    """The states and auxiliaries that the file names, in its order."""
    labels: Mapping[str, str]
    offsets: Mapping[str, int]
    """Where on the page each quantity is defined."""
    start: float
    duration: float

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: param.value for name, param in self.params.items()}

    @cached_property
    def signals(self) -> dict[str, str]:
        """For each quantity, its block in the direct patch: x, x_dot, x_ddot, x_lagged."""
        names = Names([*self.params, *self.variables])
        signals = {name: name for name in self.variables}
        for name in (*self.states, *self.formulas):
            if order := name.count("'"):
                suffix = {1: "dot", 2: "ddot"}.get(order, f"d{order}")
                signals[name] = names.fresh(f"{name[:-order]}_{suffix}")
        for name, lag in self.lags.items():
            signals[name] = names.fresh(f"{signals[lag.of]}_lagged")
        return signals

    def with_params(self, values: Mapping[str, float]) -> Model:
        """Raises InputError for a name that is no parameter, or a value that is no number."""
        checked = Knobs(self.params, {}).checked(values)
        changed = {name: replace(self.params[name], value=v) for name, v in checked.items()}
        return replace(self, params={**self.params, **changed})

    def direct_patch(self) -> Patch:
        """An unscaled patch with one block for each quantity, named as in `signals`.

        A link runs from each quantity to each that uses it. States are integrators, lags are
        delays, and the rest are formulas.
        """
        signals, names = self.signals, Names([*self.params, *self.signals.values()])
        renamed = {key: Expression.named(name) for key, name in signals.items()}
        blocks: dict[str, dict[str, Any]] = {}

        def formula(expression: Expression) -> dict[str, Any]:
            value = self.in_machine_time(expression.substituted(renamed))
            return {"type": "formula", "value": value.text}

        for key, start in self.states.items():
            rate = f"-1*{signals[key + chr(39)]}"
            blocks[signals[key]] = {"type": "integrator", "in": rate, "initial": setting(start)}
        for key, expression in self.formulas.items():
            blocks[signals[key]] = formula(expression)
        for key, lag in self.lags.items():
            length = setting(lag.length)
            if not self.is_fixed(lag.length):
                length = names.fresh(f"{signals[key]}_by")
                blocks[length] = formula(lag.length)
            history = setting(self.in_machine_time(lag.history))
            delay = {"type": "delay", "in": signals[lag.of], "time": length, "history": history}
            blocks[signals[key]] = delay
        for key, name in signals.items():
            if label := self.labels.get(key, key if key != name else ""):
                blocks[name]["label"] = label
        return self.patch_of(blocks)

    def is_fixed(self, expression: Expression) -> bool:
        return all(name in self.params for name in expression.names)

    def in_machine_time(self, expression: Expression) -> Expression:
        """In an unscaled patch, t is the time since the start."""
        if not self.start:
            return expression
        return expression.substituted({"t": Expression.parse(f"t + {self.start!r}")})

    def patch_of(self, blocks: Document) -> Patch:
        """These blocks, with the model's parameters and run."""
        varying = [name for name in self.variables if name not in self.constants]
        varying.sort(key=lambda name: name not in self.states)
        run = {"start": self.start} if self.start else {}
        document = {
            "title": self.title,
            "about": with_values(self.page.text, self.values).strip("\n") + "\n",
            "params": {name: _table(param) for name, param in self.params.items()},
            "run": {**run, "duration": self.duration, "show": varying or list(self.variables)},
            "blocks": blocks,
        }
        # With no text, since saving would otherwise try to keep the equations' layout.
        return Patch({k: v for k, v in document.items() if v}, Source(self.page.path))


def setting(expression: Expression) -> float | str:
    """An expression as a patch's file has it."""
    return expression.text if expression.names else float(expression.evaluate({})) + 0.0


def _table(param: Param) -> float | dict[str, Any]:
    table: dict[str, Any] = {"value": param.value}
    if param.bounds:
        table |= {"min": param.min, "max": param.max, "bounds": list(param.bounds)}
    if param.label:
        table["label"] = param.label
    return table if len(table) > 1 else param.value
