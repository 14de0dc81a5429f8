"""The bootstrap method: suppose each highest derivative known, integrate down from it, and
build it out of what the integrators give."""

from __future__ import annotations

import math
from collections.abc import Mapping

from analogsim.compiler import ordering
from analogsim.hardware.coefficients import ONE, Coefficient
from analogsim.hardware.synthesis.arithmetic import Arithmetic, Value, guarded, wire_products
from analogsim.hardware.synthesis.naming import looked_at
from analogsim.hardware.synthesis.network import (
    EVENTS,
    REFERENCE,
    Component,
    ComponentNetwork,
    Logic,
    ScaledOutput,
    add_to,
    needed,
    scaled,
)
from analogsim.language.mistakes import EquationSource, Mistakes
from analogsim.model.equations import IMPLICIT, LAG, STATE
from analogsim.model.events import EVERY, HELD, WHEN
from analogsim.model.expression import Expression
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.patch.conversion import in_machine_units, machine_times, spelled

_MEMORY = ("integrator", "delay", "register", *EVENTS)
_PARTS = {STATE: "integrator", LAG: "delay", HELD: "register", IMPLICIT: "constraint"}
_PARTS |= {WHEN: "trigger", EVERY: "schedule"}


def bootstrap(model: Model, solve_rings: bool) -> tuple[list[Component], list[ScaledOutput]]:
    """With `solve_rings`, simultaneous equations go through constraints, and need not be stable.

    Raises InputError where a coefficient has no value.
    """
    return _Builder(model, solve_rings).build()


def _open_nonlinear_loops(parts: list[Component]) -> None:
    """Such a loop may have several roots, and the one meant has the variable nearest 0.

    An open amplifier makes the solver take that variable for its unknown, and not some helper.
    """
    torn = [part for part in parts if part.type == "summer" and part.hint]
    by_key = {str(part.index): part for part in parts if torn}
    needs = {
        key: [str(s.index) for s in part.sources if s is not REFERENCE and part.type not in _MEMORY]
        for key, part in by_key.items()
    }
    for group in ordering.groups(needs):
        members = [by_key[key] for key in group]
        if any(part.type != "summer" for part in members):
            for part in set(members).intersection(torn):
                part.type = "amplifier"


class _Builder:
    def __init__(self, model: Model, solve_rings: bool) -> None:
        source = model.source
        assert isinstance(source, EquationSource)
        self.model, self.offsets = model, source.offsets
        self.solve_rings, self.looked_at = solve_rings, looked_at(model)
        self.mistakes = Mistakes(source)
        self.network = ComponentNetwork()
        self.arithmetic = Arithmetic(self.network)
        self.roots: list[Component] = []
        self.constants = {
            name: value
            for name, variable in model.variables.items()
            if (value := variable.values.get("value")) and not variable.owner
            if model.params.keys() >= {*value.names}
        }
        start = scaled({REFERENCE: ONE}, Coefficient(model.run.start))
        self.values: dict[str, Value] = {"t": add_to({self.arithmetic.clock: ONE}, start)}
        self.values |= {name: Expression.named(name) for name in model.params}

    def build(self) -> tuple[list[Component], list[ScaledOutput]]:
        model, network = self.model, self.network
        integrators = {name: self._promise("integrator", name) for name in model.states}
        delays = {name: self._promise("delay", name) for name in model.having(Role.LAG)}
        others = {
            name: self._promise(_PARTS.get(variable.definition, variable.type), name)
            for name, variable in model.variables.items()
            if name not in self.values
            if variable.role is not Role.ALGEBRAIC or variable.definition.implicit
        }
        self._work_out_formulas()
        self.mistakes.tell()
        for name, part in integrators.items():
            part.inputs["in"] = self.arithmetic.sum(self.values[self._rate_of(name)])
            part.settings["initial"] = model.variables[name].values["initial"]
        for name, part in delays.items():
            with self.mistakes.noted(self._offset(name)):
                self._connect_delay(name, part)
        for name, part in (integrators | others).items():
            with self.mistakes.noted(self._offset(name)):
                self._connect(name, part, others)
        roots = [*self.roots, *(tap.source for tap in network.taps)]
        network.share_sums(parts := needed(roots))
        wire_products(network, [part for part in parts if part.type == "multiplier"])
        self._check(parts := needed(roots))
        _open_nonlinear_loops(parts)
        return parts, network.taps

    def _offset(self, quantity: str) -> int:
        return self.offsets[quantity.rstrip("'")]

    def _rate_of(self, state: str) -> str:
        """The variable that is its derivative, or else a name for that with a prime."""
        variables, owner = self.model.variables, self.model.variables[state].owner or state
        rate: Expression = variables[state].values["derivative"]
        is_own = rate.op == "name" and rate.value in variables and rate.value != state
        return rate.value if is_own and variables[rate.value].owner == owner else f"{state}'"

    def _formulas(self) -> dict[str, Expression]:
        """The auxiliaries and the derivatives, in the order of the file."""
        variables = self.model.variables
        found = {
            name: values.get("value") or Expression.named(values["in"][0].source)  # of a table
            for name in self.model.having(Role.ALGEBRAIC)
            if "residual" not in (values := variables[name].values)
        }
        for name in self.model.states:
            if (rate := self._rate_of(name)) not in variables:
                found[rate] = variables[name].values["derivative"]
        return {name: found[name] for name in sorted(found, key=self._offset)}

    def _promise(self, type: str, name: str) -> Component:
        """A part whose output can be used before its inputs are known."""
        self.network.owner = name
        part = self.network.new(type)
        part.hint, part.label = name, self.model.called(name)
        self.values[name] = Logic(part) if type in EVENTS else {part: ONE}
        if part.label == name or name in self.looked_at:
            part.variable = name
        if type != "delay" or part.variable:
            self.roots.append(part)
        return part

    def _work_out_formulas(self) -> None:
        model, formulas = self.model, self._formulas()
        for name, constant in self.constants.items():
            self.values[name] = constant
            self.network.taps.append(ScaledOutput(name, REFERENCE, Coefficient.of(constant)))
        varying = {name: None for name in formulas if name not in self.constants}
        needs = {name: [n for n in formulas[name].names if n in varying] for name in varying}
        used = {n for names in needs.values() for n in names}
        used |= {
            used
            for name, variable in model.variables.items()
            if name not in formulas
            for key, used in variable.mentions()
            if key not in ("derivative", "varying_time")
        }
        guesses = {n: v.values["guess"] for n, v in model.variables.items() if "guess" in v.values}
        loops = [group for group in ordering.groups(needs) if ordering.is_loop(group, needs)]
        torn = [n for loop in loops for n in ordering.tears_with(loop, needs, guesses, len(loop))]
        is_solved = self.solve_rings or bool(guesses)
        summers = {n: self._promise("constraint" if is_solved else "summer", n) for n in torn}
        for name in guesses.keys() & summers.keys():
            summers[name].settings["guess"] = guesses[name]
        for [name] in ordering.groups(ordering.within(varying, needs, torn)):
            with self.mistakes.noted(self._offset(name)):
                self.values.setdefault(name, {})  # for its users, should it prove too long
                value = self._work_out(name, formulas[name])
                variable = model.variables.get(name)
                if variable and "points" in variable.values:
                    table = self.network.new("dfg")
                    table.inputs["in"] = self.arithmetic.sum(value)
                    table.verbatim["points"] = spelled(variable.values["points"])
                    value = {table: ONE}
                if name in summers:
                    total = self.arithmetic.sum(value)
                    if is_solved:
                        total = add_to({summers[name]: ONE}, scaled(total, -ONE))
                    summers[name].inputs["in"] = total
                elif name in self.looked_at or (variable and not variable.owner):
                    self.values[name] = self._name(name, value)
                elif name in used:
                    self.values[name] = self.network.single(self.arithmetic.sum(value))
                else:
                    self.values[name] = value

    def _work_out(self, owner: str, expression: Expression) -> Value:
        self.network.owner = owner
        safe = guarded(expression, self.model.params.keys() | self.constants.keys())
        return self.arithmetic.work_out(safe, self.values.__getitem__)

    def _name(self, name: str, value: Value) -> Value:
        """Give an auxiliary's name to the part that has its value, or else to a pot."""
        network = self.network
        if isinstance(value, Logic):
            part, weight = network.upright(value), ONE
            while part.variable:
                part = network.element("or", {}, (part,))
        else:
            part, weight = network.term(self.arithmetic.sum(value))
            value = scaled({part: ONE}, weight)
        if part is REFERENCE or part.variable or weight not in (ONE, -ONE):
            network.taps.append(ScaledOutput(name, part, weight))
        else:
            part.variable, part.sign = name, int(weight.number)
            self.roots.append(part)
        return value

    def _connect_delay(self, name: str, part: Component) -> None:
        lag = self.model.variables[name].values
        if "samples" in lag:  # a store, which is a patch's block already
            part.verbatim["samples"], of, history = (
                lag["samples"],
                lag["in"][0].source,
                lag["history"],
            )
        else:
            of, history = lag["of"].value, in_machine_units(self.model, lag["history"])
        part.inputs["in"], part.settings["history"] = self.arithmetic.sum(self.values[of]), history
        if "time" in lag:
            part.settings["time"] = lag["time"]
        else:
            length = self.arithmetic.sum(self._work_out(name, lag["varying_time"]))
            part.inputs["time"] = dict([self.network.term(length)])

    def _connect(self, name: str, part: Component, events: Mapping[str, Component]) -> None:
        """All that is left: jumps, events, constraints, and the sources of data and noise."""
        values, arithmetic = self.model.variables[name].values, self.arithmetic
        part.controls = tuple(events[event.source] for event in values.get("after", ()))
        match part.type:
            case "integrator" | "register":
                part.settings["initial"] = values["initial"]
                for event, assigned in values.get("jumps", ()):
                    self._add_jump(name, part, events[event.source], assigned)
            case "trigger":
                test = arithmetic.truth(self._work_out(name, values["condition"]))
                if test.part.type == "comparator":  # the trigger takes its place
                    part.inputs["in"] = dict(test.part.inputs["in"])
                    part.verbatim |= {"edge": "falling"} if test.negated else {}
                else:
                    part.inputs["in"] = arithmetic.sum(test)
                part.verbatim |= {"stop": 1} if values.get("stop") else {}
            case "schedule":
                part.settings |= machine_times(self.model, name)
            case "constraint":
                part.inputs["in"] = arithmetic.sum(self._work_out(name, values["residual"]))
                part.settings |= {"guess": values["guess"]} if "guess" in values else {}
            case _:
                keys = self.model.variables[name].definition.keys
                given = ((key, spelled(value)) for key, value in values.items())
                part.verbatim |= {key: value for key, value in given if value != keys[key].default}

    def _add_jump(self, name: str, part: Component, event: Component, assigned: Expression) -> None:
        """A circuit works the new value out all the time, so it must be safe between events."""
        self.network.owner = event.owner
        chosen = Expression.call("if", assigned, Expression.named(event.owner), 0)
        safe = guarded(chosen, self.model.params.keys() | self.constants.keys()).args[0]
        new = self.arithmetic.sum(self.arithmetic.work_out(safe, self.values.__getitem__))
        if part.controls:
            new = self.network.relay(Logic(event), new, part.inputs["to"])
        part.controls, part.inputs["to"] = (*part.controls, event), new

    def _check(self, parts: list[Component]) -> None:
        model = self.model
        fixed = [(tap.variable, tap.weight.expression) for tap in self.network.taps]
        for part in parts:
            weights = (weight for total in part.inputs.values() for weight in total.values())
            fixed += [(part.owner, weight.expression) for weight in weights if weight != ONE]
            fixed += [(part.owner, e) for e in part.settings.values() if "t" not in e.names]
        for owner, expression in fixed:
            if not math.isfinite(value := expression.evaluate(model.knobs.defaults)):
                what = expression.text[:60] if expression.names else "a number in it"
                message = (
                    f"{what} comes to {value}; look for a division by 0, or a root or log below 0"
                )
                self.mistakes.add(message, self._offset(owner))
        self.mistakes.tell()
