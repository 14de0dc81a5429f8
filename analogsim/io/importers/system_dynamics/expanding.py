"""From a model's equations to a network of parts."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace

from analogsim.io.importers.system_dynamics.functions import arithmetic, lookups
from analogsim.io.importers.system_dynamics.functions.catalogue import check_count, function_named
from analogsim.io.importers.system_dynamics.functions.site import Clock, Site
from analogsim.io.importers.system_dynamics.model import (
    CONTROLS,
    SAVE,
    START,
    STEP,
    STOP,
    Call,
    Dialect,
    Model,
    Name,
    Operation,
    RefusalError,
    Table,
    Tree,
    Variable,
    key,
)
from analogsim.io.importers.system_dynamics.network import Constant, Formula, Network, RingError
from analogsim.io.importers.system_dynamics.terms import filled, number_of
from analogsim.model.errors import unknown
from analogsim.model.expression import Expression

_XMILE_CONTROLS = {"starttime": START, "stoptime": STOP, "dt": STEP}
_LOOKUP_KINDS = {
    "lookup": None,
    "lookup invert": None,
    "lookup extrapolate": "extrapolate",
    "lookup backward": "discrete",
    "lookup forward": "forward",
}


class Expansion:
    """With no clock, it expands only what is asked for, and the controls are variables too."""

    def __init__(self, model: Model, clock: Clock | None) -> None:
        self.model, self.network, self._clock = model, Network(), clock
        self.names: dict[str, str] = {}
        """The name in the patch of each variable, by its label."""
        self.tables_used: set[str] = set()
        self._waiting: deque[Variable] = deque()
        self._later: list[tuple[Variable, Callable[[], None]]] = []

    def expand(self, variables: Iterable[Variable]) -> None:
        """Raises InputError with all that is wrong with the model."""
        for variable in variables:
            self._named(variable)
        while self._waiting:
            variable = self._waiting.popleft()
            with self.model.blaming(variable.label, variable.line):
                self._define(variable)
        self.model.check()
        self._refuse_rings()
        for variable, work in self._later:
            with self.model.blaming(variable.label, variable.line):
                work()
        self._refuse_rings()

    def _refuse_rings(self) -> None:
        try:
            self.network.order(self.network.parts)
            self.network.start_order(self.network.parts, {"t"})
        except RingError as ring:
            owner = self.network.owners[ring.name]
            with self.model.blaming(owner.label, owner.line):
                raise
        self.model.check()

    def _named(self, variable: Variable) -> str:
        if variable.label not in self.names:
            name = self.names[variable.label] = self.network.names.new(variable.label)
            self.network.owners[name] = variable
            self._waiting.append(variable)
        return self.names[variable.label]

    def _define(self, variable: Variable) -> None:
        assert variable.equation is not None
        name, clock = self.names[variable.label], self._clock or Clock(0, 1, 1, 1, "euler")
        site = Site(self.model, clock, self.network, self._later, variable, name)
        tree = variable.equation
        is_uniflow = variable.non_negative and not (
            isinstance(tree, Call) and tree.function == "INTEG"
        )
        value = self._value(site.inner() if is_uniflow else site, tree)
        if name in self.network.parts:
            return
        if is_uniflow:
            value = filled("max(a, 0)", a=value)
        number = number_of(value)
        if number is not None and not math.isfinite(number):
            raise RefusalError("its value is not a finite number")
        if number is None or variable.unchangeable or _has_names(tree):
            site.put(name, Formula(value))
        else:
            site.put(name, Constant(number))
            if is_uniflow and variable.low is None:
                variable.low = 0

    def _value(self, site: Site, tree: Tree) -> Expression:
        match tree:
            case Name(text):
                return self._reference(site, text)
            case Call(function, arguments):
                return self._call(site, function, arguments)
            case Operation(op, arguments):
                values = [self._value(site.inner(), argument) for argument in arguments]
                return (
                    arithmetic.xmile_mod(site, *values)
                    if op == "mod"
                    else Expression.call(op, *values)
                )
            case Table():
                raise RefusalError("it has a lookup's points where a value belongs")
        return Expression.of(tree)

    def _reference(self, site: Site, text: str) -> Expression:
        wanted, model = key(text), self.model
        if variable := model.variables.get(wanted):
            if variable.equation is None:
                raise RefusalError(f'"{text}" is a lookup; give it an input, as in {text}(Time)')
            return Expression.named(self._named(variable))
        if model.dialect is not Dialect.VENSIM:
            wanted = _XMILE_CONTROLS.get(wanted, wanted)
            if wanted in ("pi", "self"):
                return Expression.of(math.pi) if wanted == "pi" else Expression.named(site.name)
        if wanted == "time":
            return site.clock.time
        if wanted in CONTROLS and self._clock:
            clock = self._clock
            times = {START: clock.start, STOP: clock.stop, STEP: clock.step, SAVE: clock.save}
            return Expression.of(times[wanted])
        if wanted in model.controls:
            return Expression.named(self._named(model.controls[wanted]))
        if wanted in model.refused or wanted in CONTROLS:
            return Expression.named("t")  # which will do, since nothing is going to be written
        # The search for the nearest name is slow, and only the first mistakes are told.
        labels = () if model.has_said_enough else (v.label for v in model.variables.values())
        raise RefusalError(unknown("variable", text, labels))

    def _call(self, site: Site, function: str, arguments: tuple[Tree, ...]) -> Expression:
        name, inner = key(function), site.inner()
        if name in self.model.variables and self.model.variables[name].table:
            check_count(function, len(arguments), (1,))
            return self._lookup(site, "lookup", Name(function), arguments[0])
        if name in self.model.refused and name not in self.model.variables:
            return Expression.named("t")
        if name == "with lookup" or name in _LOOKUP_KINDS:
            check_count(function, len(arguments), (2,))
            if name == "with lookup":
                return self._lookup(site, "lookup", arguments[1], arguments[0])
            return self._lookup(site, name, *arguments)
        if name == "game":
            check_count(function, len(arguments), (1,))
            return self._value(site, arguments[0])
        if name == "if then else":
            check_count(function, len(arguments), (3,))
            test = self._value(inner, arguments[0])
            then = self._value(site.inner(test), arguments[1])
            otherwise = self._value(site.inner(Expression.call("not", test)), arguments[2])
            return Expression.call("if", then, test, otherwise)
        if name == "time" and not arguments:
            return site.clock.time
        write, counts, remembers = function_named(function, self.model.dialect)
        check_count(function, len(arguments), counts)
        if remembers:  # it goes on remembering while its branch is not taken
            site, inner = replace(site, guard=None), replace(inner, guard=None)
        return write(site, *(self._value(inner, argument) for argument in arguments))

    def _lookup(self, site: Site, function: str, source: Tree, x: Tree) -> Expression:
        table = source
        if isinstance(source, Name):
            if key(source.text) in self.model.refused:
                return Expression.named("t")
            holder = self.model.variables.get(key(source.text))
            table = holder.table if holder and holder.table else source
            self.tables_used.add(key(source.text))
        if not isinstance(table, Table):
            raise RefusalError(f"{function.upper()} needs a lookup, and was given something else")
        if function == "lookup invert":
            table = lookups.inverted(table)
        table = replace(table, kind=_LOOKUP_KINDS[function] or table.kind)
        return lookups.looked_up(site, table, self._value(site.inner(), x))


def _has_names(tree: Tree) -> bool:
    if isinstance(tree, Call | Operation):
        return any(map(_has_names, tree.arguments))
    return isinstance(tree, Name) and key(tree.text) != "pi"
