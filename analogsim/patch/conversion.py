"""From a patch to its model, and from any model to a patch with a block for each variable."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields
from graphlib import CycleError, TopologicalSorter
from typing import Any

from analogsim.model.element import Input
from analogsim.model.equations import AUXILIARY, IMPLICIT, LAG, STATE
from analogsim.model.errors import shorten
from analogsim.model.events import EVERY, HELD, WHEN
from analogsim.model.expression import Expression
from analogsim.model.model import Model
from analogsim.model.names import fresh
from analogsim.model.primitive import JACKS, Role
from analogsim.model.settings import RunSettings
from analogsim.model.variables import Expectation, Param, Variable
from analogsim.patch.block_reader import spell_input
from analogsim.patch.documents import Document, plain
from analogsim.patch.flattening import flatten
from analogsim.patch.netlist import Patch, Source, set_knob

_NOTHING = Model("", {}, {}, RunSettings())


def model_of(subject: Model | Patch) -> Model:
    """What each public function begins with."""
    if not isinstance(subject, Model | Patch):
        raise TypeError(f"a Model or a Patch is needed, not {shorten(subject)}; read() gives one")
    return subject.model if isinstance(subject, Patch) else subject


def without_macros(model: Model) -> Model:
    """With no dots in its names. A variable inside a macro cannot be rewired and saved."""
    patch = model.lowered_from
    return as_patch(model).flattened().model if patch and patch.tables.outputs else model


def flat_names(model: Model) -> dict[str, str]:
    """The names that `without_macros` changes, and what to."""
    patch = model.lowered_from
    if not patch or not patch.tables.outputs:
        return {}
    return flatten(patch.to_dict(), patch.tables, patch.model)[1]


def as_patch(model: Model | Patch) -> Patch:
    """A patch with the same run and the same names. Nothing is mechanized.

    If the model came from a patch, it is that patch with the model's changes, and keeps its
    macros, comments and layout.
    """
    model = model_of(model)
    original: Patch | None = model.lowered_from
    if original and original.model is model:
        return original
    # With no text, since saving would otherwise try to keep the layout of the equations.
    return Patch(as_document(model), original.source if original else Source(model.source.path))


def as_document(model: Model) -> Document:
    """The tables of `as_patch`."""
    original: Patch | None = model.lowered_from
    document, old = (original.to_dict(), original.model) if original else ({}, _NOTHING)
    if model.title != old.title:
        document["title"] = model.title
    if about := model.source.about(model.knobs.defaults):
        document["about"] = about
    for name in old.params.keys() - model.params.keys():
        del document["params"][name]
    for name, param in model.params.items():
        if name not in old.params:
            document.setdefault("params", {})[name] = param_table(param)
        elif param != old.params[name]:
            set_knob(document, name, param.value)
    if (scenarios := _scenarios(model)) != old.scenarios:
        document["scenarios"] = scenarios or None
    if model.run != old.run:
        always = (
            {} if original else {"start": model.run.start or None, "duration": model.run.duration}
        )
        document["run"] = document.get("run", {}) | always | _changes(model.run, old.run)
    _BlockWriter(model, document).write(old)
    if model.expectations != old.expectations:
        document["expect"] = [_expectation_table(each) for each in model.expectations] or None
    if model.estimation != old.estimation:
        document["estimation"] = dict(model.estimation) or None
    written: Document = plain(document)
    return written


def rate_name(state: str) -> str:
    """What a patch calls the block that works out a state's derivative."""
    return f"{state}_dot".replace("_dot_dot", "_ddot")


def param_table(param: Param) -> float | Document:
    table = {"value": param.value} | _changes(param, Param(param.value))
    return table if len(table) > 1 else param.value


def setting(expression: Expression) -> float | str:
    """An expression as a patch's file has it."""
    return expression.text if expression.names else float(expression.evaluate({})) + 0.0


def _changes(new: Any, old: Any) -> Document:
    pairs = ((each.name, getattr(new, each.name)) for each in fields(new))
    return {key: value for key, value in pairs if value != getattr(old, key)}


def _scenarios(model: Model) -> Document:
    """Those that a patch can hold, which has no sizes and no arrays."""
    spread = {
        name: {each: value for key, value in values.items() for each in model.with_elements([key])}
        for name, values in model.scenarios.items()
    }
    return {name: values for name, values in spread.items() if values.keys() <= model.params.keys()}


def _expectation_table(expected: Expectation) -> Document:
    table = _changes(expected, Expectation(expected.kind))
    if expected.kind in ("switches", "overloads"):  # an empty list says something too
        table[expected.kind] = getattr(expected, expected.kind)
    table |= {key: table[key][0] for key in ("at", "value") if len(table.get(key, ())) == 1}
    return table | ({"equals": expected.equals.text} if expected.equals else {})


def spelled(value: Any) -> Any:
    """A key's value as a patch's file has it."""
    if isinstance(value, Input):
        return spell_input(value)
    if isinstance(value, tuple):
        return [spelled(item) for item in value]
    return setting(value) if isinstance(value, Expression) else value


class _BlockWriter:
    def __init__(self, model: Model, document: Document) -> None:
        self.model, self.document = model, document
        self.blocks: Document = document.setdefault("blocks", {})
        self.taken = {*model.signals, *self.blocks}
        self.unknowns = set() if model.lowered_from else _in_algebraic_loops(model)

    def write(self, old: Model) -> None:
        for name in old.variables.keys() - self.model.variables.keys():
            del self.blocks[name]
        for name, variable in self.model.variables.items():
            before = old.variables.get(name)
            if before is None or not self._update(name, before, variable):
                self.blocks[name] = {}  # so that it comes before those that help to make it
                self.blocks[name] = self._table(name, variable) | _description(variable)

    def _update(self, name: str, before: Variable, variable: Variable) -> bool:
        """Write only the keys that have changed, if nothing else has."""
        if variable is before:
            return True
        if variable != before.with_values(**variable.values):
            return False
        changed = (key for key, value in variable.values.items() if value != before.values.get(key))
        for key, value in self._keys(variable, changed).items():
            set_knob(self.document, f"{name}.{key}", value)
        return True

    def _keys(self, variable: Variable, keys: Iterable[str]) -> Document:
        table = {key: spelled(variable.values[key]) for key in keys}
        jacks = (key for key in table if variable.definition.keys[key].kind in JACKS)
        return table | {key: table[key][0] for key in jacks if len(table[key]) == 1}

    def _table(self, name: str, variable: Variable) -> Document:
        values, pace = variable.values, self.model.run.time_scale
        if variable.definition is AUXILIARY and not (name in self.unknowns or "guess" in values):
            return self._formula(values["value"])
        if variable.definition in (AUXILIARY, IMPLICIT):
            residual = values.get("residual") or Expression.named(name) - values["value"]
            error = self._input(name, f"{name}_error", residual, 1)
            guess = {"guess": setting(values["guess"])} if "guess" in values else {}
            return {"type": "constraint", "in": error, **guess}
        if variable.definition is HELD:
            return {"type": "register", "initial": setting(values["initial"])} | self._jumps(name)
        if variable.definition is WHEN:
            condition = in_machine_units(self.model, values["condition"]).text
            rest = self._keys(variable, (key for key in values if key != "condition"))
            return {"type": "trigger", "condition": condition} | rest
        if variable.definition is EVERY:
            times = {key: setting(time) for key, time in machine_times(self.model, name).items()}
            return {"type": "schedule"} | self._keys(variable, values) | times
        if variable.definition is STATE:
            label = f"{self.model.called(name)}'"
            rate = self._input(name, rate_name(name), values["derivative"], -1 / pace, label=label)
            table = {"type": "integrator", "in": rate, "initial": setting(values["initial"])}
            return table | self._jumps(name)
        if variable.definition is LAG:
            if "time" in values:
                length = setting(values["time"] if pace == 1 else pace * values["time"])
            else:
                length = self._input(name, f"{name}_by", values["varying_time"], pace)
            signal = self._input(name, f"{name}_input", values["of"], 1)
            history = setting(in_machine_units(self.model, values["history"]))
            return {"type": "delay", "in": signal, "time": length, "history": history}
        keys = variable.definition.keys
        given = (key for key, value in values.items() if spelled(value) != keys[key].default)
        return {"type": variable.type, **self._keys(variable, given)}

    def _jumps(self, name: str) -> Document:
        if not (jumps := self.model.variables[name].values.get("jumps")):
            return {}
        new = Expression.of(0)  # between events, when what they assign may have no value
        for event, assigned in jumps:
            new = Expression.call("if", assigned, Expression.named(event.source), new)
        events = [event.source for event, _ in jumps]
        to = self._input(name, f"{name}_new", new, 1)
        return {"jump": events if len(events) > 1 else events[0], "to": to}

    def _formula(self, value: Expression) -> Document:
        return {"type": "formula", "value": in_machine_units(self.model, value).text}

    def _input(self, user: str, wanted: str, value: Expression, gain: float, **more: str) -> str:
        """A cord that carries `gain` times this value, from a new formula if it needs one."""
        if value.op == "name" and value.value in self.model.variables:
            return spell_input(Input(value.value, gain * self.model.scales[value.value]))
        self.taken.add(name := fresh(wanted, self.taken))
        owner = self.model.variables[user].owner or user
        more |= {"group": group} if (group := self.model.variables[user].group) else {}
        self.blocks[name] = self._formula(value) | more | {"part_of": owner}
        return spell_input(Input(name, gain))


def _in_algebraic_loops(model: Model) -> set[str]:
    """An auxiliary of each ring, to solve for: a ring of formulas would have to be stable."""
    needs = {
        name: [used for _, used in variable.mentions()]
        for name, variable in model.variables.items()
        if variable.role is Role.ALGEBRAIC and not (variable.is_logic or "guess" in variable.values)
    }
    needs = {name: [each for each in used if each in needs] for name, used in needs.items()}
    found = set()
    while True:
        try:
            TopologicalSorter(needs).prepare()
        except CycleError as error:
            ring = [model.variables[name].definition for name in error.args[1]]
            first = next((ring.index(kind) for kind in (IMPLICIT, AUXILIARY) if kind in ring), 0)
            found.add(error.args[1][first])
            del needs[error.args[1][first]]
        else:
            return found


def machine_times(model: Model, event: str) -> dict[str, Expression]:
    """The times of an equation's timed event, as a `schedule` block has them."""
    run, values = model.run, model.variables[event].values
    times = {key: values[key] for key in ("first", "period", "last") if key in values}
    if run.start:
        times |= {key: time - run.start for key, time in times.items() if key != "period"}
    return {k: time if run.time_scale == 1 else run.time_scale * time for k, time in times.items()}


def in_machine_units(model: Model, value: Expression) -> Expression:
    """An expression of the problem, as a formula has it: of scaled signals and machine time."""
    scales, run, t = model.scales, model.run, Expression.named("t")
    meanings = {n: scales[n] * Expression.named(n) for n in value.names if scales.get(n, 1) != 1}
    t = t if run.time_scale == 1 else t / run.time_scale
    return value.substituted(meanings | {"t": t + run.start if run.start else t})


def _description(variable: Variable) -> Document:
    table = {"scale": variable.scale} if variable.scale != 1 else {}
    words = {"unit": variable.unit, "label": variable.label, "group": variable.group}
    parts = {"part_of": variable.owner, "stage": variable.stage}
    return table | {key: value for key, value in (words | parts).items() if value}
