"""From a model's equations to a network of parts, and from its time settings to a run."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from analogsim.io.importers.imported import tidy
from analogsim.io.importers.system_dynamics import functions
from analogsim.io.importers.system_dynamics.functions import check_count, function_named
from analogsim.io.importers.system_dynamics.model_file import (
    CONTROLS,
    SAVE,
    START,
    STEP,
    STOP,
    Dialect,
    FileVariable,
    Lookup,
    ModelFile,
    VariableError,
    key,
    unsupported,
)
from analogsim.io.importers.system_dynamics.network import (
    CallSite,
    Constant,
    Formula,
    LoopError,
    StockFlowNetwork,
    TimeSettings,
    filled,
    number_of,
)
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


class Expander:
    """With no clock, it expands only what is asked for, and the controls are variables too."""

    def __init__(self, model: ModelFile, clock: TimeSettings | None) -> None:
        self.model, self.network, self._clock = model, StockFlowNetwork(), clock
        self.names: dict[str, str] = {}
        """The name in the patch of each variable, by its label."""
        self.tables_used: set[str] = set()
        self._waiting: deque[FileVariable] = deque()
        self._later: list[tuple[FileVariable, Callable[[], None]]] = []

    def expand(self, variables: Iterable[FileVariable]) -> None:
        """Raises InputError with all that is wrong with the model."""
        for variable in variables:
            self._named(variable)
        while self._waiting:
            variable = self._waiting.popleft()
            with self.model.blaming(variable.label, variable.line):
                self._define(variable)
        self.model.check()
        self._refuse_loops()
        for variable, work in self._later:
            with self.model.blaming(variable.label, variable.line):
                work()
        self._refuse_loops()

    def _refuse_loops(self) -> None:
        try:
            self.network.order(self.network.parts)
            self.network.start_order(self.network.parts, {"t"})
        except LoopError as ring:
            owner = self.network.owners[ring.name]
            with self.model.blaming(owner.label, owner.line):
                raise
        self.model.check()

    def _named(self, variable: FileVariable) -> str:
        if variable.label not in self.names:
            name = self.names[variable.label] = self.network.names.for_label(variable.label)
            self.network.owners[name] = variable
            self._waiting.append(variable)
        return self.names[variable.label]

    def _define(self, variable: FileVariable) -> None:
        assert variable.equation is not None
        name, clock = self.names[variable.label], self._clock or TimeSettings(0, 1, 1, 1, "euler")
        site = CallSite(self.model, clock, self.network, self._later, variable, name)
        tree = variable.equation
        is_uniflow = variable.non_negative and not variable.is_stock
        value = self._value(site.inner() if is_uniflow else site, tree)
        if name in self.network.parts:
            return
        if is_uniflow:
            value = filled("max(a, 0)", a=value)
        number = number_of(value)
        if number is not None and not math.isfinite(number):
            raise VariableError("its value is not a finite number")
        if number is None or variable.unchangeable or any(key(n) != "pi" for n in tree.names):
            site.put(name, Formula(value))
        else:
            site.put(name, Constant(number))
            if is_uniflow and variable.low is None:
                variable.low = 0

    def _value(self, site: CallSite, tree: Expression) -> Expression:
        match tree.op:
            case "number":
                return tree
            case "name":
                return self._reference(site, tree.value)
            case "call":
                return self._call(site, tree.value, tree.args)
            case "table":
                raise VariableError("it has a lookup's points where a value belongs")
        values = [self._value(site.inner(), argument) for argument in tree.args]
        if tree.op == "mod":
            return functions.xmile_mod(site, *values)
        return Expression.call(tree.op, *values)

    def _reference(self, site: CallSite, text: str) -> Expression:
        wanted, model = key(text), self.model
        if variable := model.variables.get(wanted):
            if variable.equation is None:
                raise VariableError(f'"{text}" is a lookup; give it an input, as in {text}(Time)')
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
        labels = () if model.has_too_many_problems else (v.label for v in model.variables.values())
        raise VariableError(unknown("variable", text, labels))

    def _call(self, site: CallSite, function: str, arguments: tuple[Expression, ...]) -> Expression:
        name, inner = key(function), site.inner()
        if name in self.model.variables and self.model.variables[name].table:
            check_count(function, len(arguments), (1,))
            return self._lookup(site, "lookup", Expression.named(function), arguments[0])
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

    def _lookup(
        self, site: CallSite, function: str, source: Expression, x: Expression
    ) -> Expression:
        table = source.value if source.op == "table" else None
        if source.op == "name":
            if key(source.value) in self.model.refused:
                return Expression.named("t")
            holder = self.model.variables.get(key(source.value))
            table = holder and holder.table
            self.tables_used.add(key(source.value))
        if not isinstance(table, Lookup):
            raise VariableError(f"{function.upper()} needs a lookup, and was given something else")
        if function == "lookup invert":
            table = functions.inverted(table)
        table = replace(table, kind=_LOOKUP_KINDS[function] or table.kind)
        return functions.looked_up(site, table, self._value(site.inner(), x))


def limit_outflows(expander: Expander, clock: TimeSettings) -> None:
    """As a non-negative stock runs dry, Stella cuts its outflows. Others only stop it at 0."""
    model = expander.model
    received = {key(flow) for stock in model.variables.values() for flow in stock.inflows}
    for stock in model.variables.values():
        if stock.non_negative and model.dialect is Dialect.STELLA:
            _limit_as_stella(expander, clock, stock)
        elif stock.non_negative and received.intersection(map(key, stock.outflows)):
            model.notice(
                f'"{stock.label}" stops at 0, but its outflows go on, and still fill other stocks. '
                "Stella would cut them back."
            )


def _limit_as_stella(expander: Expander, clock: TimeSettings, stock: FileVariable) -> None:
    """Each outflow in turn takes no more than the stock and its inflows leave for it."""
    model, network = expander.model, expander.network

    def names(flows: tuple[str, ...]) -> list[str]:
        found = (model.variables.get(key(flow)) for flow in flows)
        return [expander.names[flow.label] for flow in found if flow]

    level, outflows = Expression.named(expander.names[stock.label]), names(stock.outflows)
    for place, outflow in enumerate(outflows):
        supply = filled("level/dt", level=level, dt=clock.step) if clock.is_fixed else None
        supply = supply or Expression.of(0)
        for sign, others in (("+", names(stock.inflows)), ("-", outflows[:place])):
            for other in others:
                if outflow in network.order([other]):
                    flow, skipped = (network.owners[name].label for name in (outflow, other))
                    model.notice(
                        f'As "{stock.label}" runs dry, "{flow}" is cut back with no regard to '
                        f'"{skipped}", which depends on it.'
                    )
                else:
                    supply = filled(f"a {sign} b", a=supply, b=Expression.named(other))
        wanted, start = _wanted(expander, outflow)
        cut = "min(w, max(s, 0))" if place or stock.inflows else "min(w, s)"
        rule = cut if clock.is_fixed else f"w if level > 0 else {cut}"
        # Start values see the flow uncut, since the stock's own may be among them.
        network.parts[outflow] = Formula(filled(rule, w=wanted, s=supply, level=level), start)


def _wanted(expander: Expander, flow: str) -> tuple[Expression, Expression]:
    """A flow before it is cut back, and its start value. A knob or a block moves aside."""
    network = expander.network
    part, owner = network.parts[flow], network.owners[flow]
    if isinstance(part, Formula):
        return part.value, part.start or part.value
    name = network.names.for_label(f"{flow}_wanted")
    is_knob = isinstance(part, Constant)
    network.parts[name] = part
    network.owners[name] = replace(owner, label=f"{owner.label} wanted") if is_knob else owner
    return Expression.named(name), Expression.named(name)


_METHODS = {"euler": "Euler", "rk4": "RK4", "adaptive": "the adaptive solver"}
_ROUNDING = 1e-3
"""The part of a save interval that is put down to a step such as 0.0833333."""


def time_settings(model: ModelFile, method: str, duration: float | None) -> TimeSettings:
    """Raises InputError with all that is wrong with the model, if its times cannot be had."""
    if model.problems:
        _refuse(model, method)
    expander, times = Expander(model, None), {}
    controls = {k: v for k, v in model.controls.items() if k != STOP or duration is None}
    expander.expand(controls.values())
    network = expander.network
    for control, variable in controls.items():
        value = Expression.named(expander.names[variable.label])
        with model.blaming(variable.label, variable.line):
            if control != START and network.varies(value):
                advice = "make it a constant" + ", or give --duration" * (control == STOP)
                raise unsupported("a time setting that changes in the run", advice)
            times[control] = network.start_value(value)
            if not math.isfinite(times[control]) or (control == STEP and times[STEP] <= 0):
                raise VariableError(f"it is {times[control]:g}; make it a number above 0")
            if control == STOP and times[STOP] < times.get(START, -math.inf):
                raise VariableError(f"it is before the start, {times[START]:g}; make it later")
    if model.problems:
        _refuse(model, method)
    if network.varies(Expression.named(expander.names[controls[START].label])):
        model.notice(f"The initial time changes in the run. It is taken as {times[START]:g}.")
    for name, part in network.parts.items():
        if isinstance(part, Constant) and network.owners[name] not in model.controls.values():
            label = network.owners[name].label
            model.notice(f'"{label}" sets the times of the run, but its knob does not move them.')
    stop = times[STOP] if duration is None else times[START] + duration
    return TimeSettings(
        times[START], stop, times[STEP], max(times.get(SAVE, 0), times[STEP]), method
    )


def _refuse(model: ModelFile, method: str) -> None:
    """Any clock will do to find the rest of the mistakes."""
    variables = [v for v in model.variables.values() if v.equation is not None]
    Expander(model, TimeSettings(0, 1, 1, 1, method)).expand(variables)


def run_table(model: ModelFile, clock: TimeSettings) -> dict[str, Any]:
    span = float(f"{clock.stop - clock.start:.15g}")
    interval = clock.save if clock.save <= span else clock.step
    saves = max(1, math.floor(min(span / interval, 1e18) + _ROUNDING))
    duration = span
    if not math.isclose(saves * interval, span, rel_tol=1e-12):
        duration = float(f"{saves * interval:.15g}")
        end = f"{clock.start + duration:.10g}, and not {clock.stop:.10g}"
        model.notice(f"The run ends at {end}: a whole number of save intervals.")
    steps = interval / clock.step
    if clock.is_fixed and abs(steps - round(steps)) > _ROUNDING:
        model.notice("The save interval is no whole number of steps, so samples are interpolated.")
    if model.method.casefold() != clock.method:
        used = _METHODS[clock.method]
        offer = " Import it with the method rk4 to keep to that." * (model.method.upper() == "RK4")
        model.notice(f"The file asks for {model.method}, and the patch uses {used}.{offer}")
    run: dict[str, Any] = {"start": tidy(clock.start)} if clock.start else {}
    run["duration"] = tidy(duration)
    if model.time_unit:
        run["time_unit"] = model.time_unit
    run["method"] = clock.method
    if clock.is_fixed:
        run["step"] = tidy(clock.step)
    return run | {"samples": saves + 1, "on_overload": "ignore"}
