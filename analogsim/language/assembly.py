"""Putting the parsed statements together: what is constant, where all starts, what lags see."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from analogsim import limits
from analogsim.compiler import ordering
from analogsim.compiler.derivatives import total_derivative
from analogsim.io.tables.reshaping import with_where_as
from analogsim.io.tables.table import read_table
from analogsim.language.declarations import Declarations, WrittenLag
from analogsim.language.mistakes import Mistakes
from analogsim.language.rearranging import interpolated
from analogsim.model.arrays import split_element
from analogsim.model.element import Input
from analogsim.model.equations import AUXILIARY, IMPLICIT, LAG, STATE
from analogsim.model.errors import InputError
from analogsim.model.events import HELD
from analogsim.model.expression import Expression
from analogsim.model.model import Model
from analogsim.model.names import Names
from analogsim.model.primitive import Primitive
from analogsim.model.syntax import ExpressionError
from analogsim.model.system import Floats
from analogsim.model.templates import Instance
from analogsim.model.variables import Variable, names_in
from analogsim.patch.blocks import BLOCK_TYPES


class CircleError(Exception):
    """Names that are each defined by the next, and the last by the first."""

    def __init__(self, names: list[str]) -> None:
        super().__init__(names)
        self.names = names


class Expansions:
    """`meaning` gives the expression that a name stands for, which may use other such names."""

    def __init__(self, meaning: Callable[[str], Expression], kept: Container[str]) -> None:
        self._meaning, self._kept = meaning, kept
        self._done: dict[str, Expression] = {}

    def written_out(self, expression: Expression) -> Expression:
        """Raises CircleError, and ExpressionError if the result is too long."""
        path = {"": expression}  # a stack, since a chain may be too long to recurse along
        while True:
            name, current = next(reversed(path.items()))
            pending = (n for n in current.names if n not in self._kept and n not in self._done)
            if (needed := next(pending, None)) in path:
                raise CircleError([*path][[*path].index(needed or "") :])
            if needed is not None:
                path[needed] = self._meaning(needed)
                continue
            result = current.substituted(self._done)
            if not result.names and math.isfinite(value := float(result.evaluate({}))):
                result = Expression.of(value)
            if not name:
                return result
            self._done[name] = result
            del path[name]


_ZERO = Expression.of(0)
_Equation = tuple[Primitive, dict[str, Any]]


def assembled(declared: Declarations, mistakes: Mistakes) -> Model:
    """Raises InputError with the mistakes so far, and those that only the whole shows."""
    return _Assembler(declared, mistakes).model()


class _UnreadError(Exception):
    """Something depends on a statement whose mistake has been told."""


class _Assembler:
    def __init__(self, declared: Declarations, mistakes: Mistakes) -> None:
        self.declared, self.mistakes, self.start = declared, mistakes, declared.run.start
        self.values = {name: param.value for name, param in declared.params.items()}
        orders = declared.orders.items()
        self.states = dict.fromkeys(n + "'" * i for n, order in orders for i in range(order))
        for name, offset in declared.derived.items():
            with mistakes.noted(offset):
                self._derive(name, offset)
        self.fixed = self._fixed_names()
        self.expansions = Expansions(self._meaning, {*declared.params, "t"})

    def model(self) -> Model:
        declared, source = self.declared, self.mistakes.source
        self._check_uses()
        offsets = self._offsets()
        equations = self._equations(offsets)
        self.mistakes.tell()

        names = self._names(equations)
        spellings = {name: key for key, name in names.items() if name != key} | declared.spellings
        places = {name: offsets[key] for key, name in names.items()}
        places |= {key: at for key, at in offsets.items() if key.startswith("expect ")}
        own = [name for name in declared.orders if name not in declared.owners]
        varying = [name for name in own if name not in self.fixed]
        show = declared.run.show or sorted(varying, key=lambda name: name not in self.states) or own
        first = source.text.lstrip().partition("\n")[0]
        title = first.strip("# \t") if first.startswith("#") else ""
        files = [values["file"] for _, values in equations.values() if "file" in values]
        model = Model(
            title or (source.path.stem if source.path else ""),
            declared.params,
            self._variables(equations, names),
            replace(declared.run, show=tuple(names.get(name, name) for name in show)),
            tuple(replace(e, signal=names.get(e.signal, e.signal)) for e in declared.expectations),
            scenarios=declared.scenarios,
            notes=tuple(
                f"{source.name}:{source.line_at(at)}: {note}" for at, note in self._notes()
            ),
            source=replace(source, spellings=spellings, offsets=places),
            files=tuple(
                source.folder / name
                for name in [*([source.path.name] if source.path else []), *files]
            ),
        )
        if problems := declared.others and model.knobs.problems(declared.others, {}):
            raise model.source.error(*problems)
        return model

    def _offsets(self) -> dict[str, int]:
        """Where each quantity is defined. For a state, that is its differential equation."""
        declared = self.declared
        offsets = declared.offsets | {
            name: written.offset for name, written in declared.lags.items()
        }
        for name in self.states:
            stem = name.rstrip("'")
            offsets[name] = offsets.get(stem + "'" * declared.orders[stem], 0)
        return offsets

    def _equations(self, offsets: Mapping[str, int]) -> dict[str, _Equation]:
        """Each quantity's, with all that is fixed written out in terms of the parameters."""
        declared = self.declared
        found: dict[str, _Equation] = {}
        for name in (*self.states, *sorted(declared.held, key=offsets.__getitem__)):
            with self._noted(declared.offsets.get(f"{name}(0)", offsets[name])):
                values: dict[str, Any] = {"initial": self._start_value(name)}
                if jumps := declared.jumps.get(name):
                    values["jumps"] = tuple(
                        (Input(e), self._with_start_values(v)) for e, v in jumps
                    )
                if name in declared.held:
                    found[name] = HELD, values
                else:
                    found[name] = STATE, {"derivative": Expression.named(f"{name}'"), **values}
        implicit = self._implicit_names()
        for name, formula in declared.formulas.items():
            with self._noted(offsets[name]):
                if name in implicit:
                    found[name] = (
                        IMPLICIT,
                        {"residual": self._with_start_values(declared.residuals[name])},
                    )
                else:
                    value = (
                        self._finite(formula)
                        if name in self.fixed
                        else self._with_start_values(formula)
                    )
                    found[name] = AUXILIARY, {"value": value}
            if name in declared.guesses and name in found:
                with self._noted(declared.offsets[f"{name}(0)"]):
                    found[name][1]["guess"] = self._guess(name)
        for name, written in declared.lags.items():
            with self._noted(written.offset):
                found[name] = self._lag(name, written)
        for name, (kind, given) in declared.others.items():
            with self._noted(offsets[name]):
                if "file" in given:
                    self._series(name)
                found[name] = (
                    kind,
                    {
                        key: _mapped(
                            value, self._with_start_values if key == "condition" else self._finite
                        )
                        for key, value in given.items()
                    },
                )
        return found

    def _start_value(self, name: str) -> Expression:
        given = self.declared.starts.get(name)
        return self._finite(
            given if isinstance(given, Instance) else Expression.named(f"{name}(0)")
        )

    def _lag(self, name: str, written: WrittenLag) -> _Equation:
        length, history = (
            self._length(name, written),
            self.expansions.written_out(self._history(written.of)),
        )
        if written.samples:  # a patch's block, whose time counts from the start
            history = history.substituted(
                {"t": Expression.named("t") + self.start} if self.start else {}
            )
            store = {"in": (Input(written.of),), "time": length, "history": history}
            return BLOCK_TYPES["delay"], store | {"samples": written.samples}
        key = "time" if self.values.keys() >= {*length.names} else "varying_time"
        return LAG, {"of": Expression.named(written.of), key: length, "history": history}

    def _implicit_names(self) -> set[str]:
        """The unknowns of the equations that cannot be solved one after another."""
        residuals = self.declared.residuals
        return self._in_loops & residuals.keys() if residuals else set()

    @cached_property
    def _in_loops(self) -> set[str]:
        formulas = self.declared.formulas
        needs = {
            name: [n for n in formula.names if n in formulas] for name, formula in formulas.items()
        }
        loops = (group for group in ordering.groups(needs) if ordering.is_loop(group, needs))
        return {name for loop in loops for name in loop}

    def _guess(self, name: str) -> Expression:
        if name not in self._in_loops:
            line = self.mistakes.source.line_at(self.declared.offsets[name])
            message = (
                f"{name} takes no start value, since line {line} gives it at every time; remove "
                f"this, or write {name}(t < 0) = … for what its lags see before the start"
            )
            raise ExpressionError(message, self.declared.offsets[f"{name}(0)"])
        return self._finite(self.declared.guesses[name])

    def _derive(self, wanted: str, offset: int) -> None:
        """Give a formula to an auxiliary's derivative, and to those that it needs."""
        declared, path = self.declared, [wanted]
        formulas = declared.formulas

        def is_steady(name: str) -> bool:
            return self._is_given(name) or name in declared.held or name in declared.parameters

        def rate_of(name: str) -> Expression:
            return _ZERO if is_steady(name) else Expression.named(f"{name}'")

        while path:
            name = path[-1][:-1]
            if path[-1] in formulas or path[-1] in self.states:
                path.pop()
            elif name.endswith("'") and name not in formulas and name.count("'") < limits.ORDER:
                path.append(name)
            elif name not in formulas:
                if name in declared.lags or name in declared.others or not self.mistakes:
                    called = declared.spellings.get(name, name)
                    message = (
                        f"{wanted} is not known, since the equations give no derivative of {called}"
                    )
                    raise ExpressionError(
                        f"{message}; filter it, as in transfer(x, s/(0.01s + 1))", offset
                    )
                return
            else:
                needed = (f"{n}'" for n in formulas[name].names if n != "t" and not is_steady(n))
                missing = next(
                    (n for n in needed if n not in formulas and n not in self.states), None
                )
                if missing in path or path[-1].count("'") > limits.ORDER:
                    raise ExpressionError(
                        f"{wanted} is not known, since {name} depends on itself", offset
                    )
                if missing:
                    path.append(missing)
                else:
                    formulas[path[-1]] = total_derivative(formulas[name], rate_of)
                    declared.offsets[path.pop()] = offset

    def _names(self, equations: dict[str, _Equation]) -> dict[str, str]:
        """The variable for each quantity that needs one: x, x_dot, x_ddot and x_lagged.

        A highest derivative that only its own state reads needs none, and moves into that.
        """
        declared = self.declared
        read = {*declared.run.show, *(expected.signal for expected in declared.expectations)}
        for _, values in equations.values():
            read.update(
                n for key, value in values.items() if key != "derivative" for n in names_in(value)
            )
        for name in self.states:
            if (rate := f"{name}'") not in read and rate not in self.states:
                equations[name][1]["derivative"] = equations.pop(rate)[1]["value"]
        pool = Names([*declared.params, *declared.orders])
        names = {name: name for name in declared.orders}
        for key in equations:
            if key.endswith("'") and key not in declared.lags:
                order = key.count("'")
                suffix = {1: "dot", 2: "ddot"}.get(order, f"d{order}")
                names[key] = pool.fresh(f"{key[:-order]}_{suffix}")
        for key, written in declared.lags.items():
            names[key] = pool.fresh(f"{names[written.of]}_lagged")
        return names

    def _variables(
        self, equations: Mapping[str, _Equation], names: Mapping[str, str]
    ) -> dict[str, Variable]:
        declared = self.declared
        renamed = {key: Expression.named(name) for key, name in names.items() if key != name}

        def variable(key: str, kind: Primitive, values: Mapping[str, Any]) -> Variable:
            stem = key.rstrip("'")
            if renamed:
                values = {
                    k: _mapped(v, lambda e: e.substituted(renamed), names)
                    for k, v in values.items()
                }
            return Variable(
                kind,
                values,
                label=declared.labels.get(key)
                or declared.spellings.get(key, key * (key in renamed)),
                unbounded=True,
                owner=declared.owners.get(stem, stem * (key != stem)),
                group=declared.groups.get(stem, ""),
            )

        return {names[key]: variable(key, *equation) for key, equation in equations.items()}

    def _notes(self) -> list[tuple[int, str]]:
        """What is likely to be a slip, and where."""
        declared, found = self.declared, []
        used = {split_element(name)[0] for name in declared.used}
        for name in declared.params:
            if (array := split_element(name)[0]) not in used:
                used.add(array)
                found.append((declared.offsets[name], f"nothing uses the parameter {array}"))
        for key, lag in declared.lags.items() if declared.transfers else ():
            if lag.of not in declared.histories and (value := self._step_through(key, lag.of)):
                note = f"{key} gives {value:.4g} at once, since the past of {lag.of} is taken to be"
                advice = f"if all was at rest before, write {lag.of}(t < {self.start:g}) = 0"
                found.append((lag.offset, f"{note} its start value; {advice}"))
        return sorted(found)

    def _step_through(self, key: str, lagged: str) -> float:
        """An auxiliary's start value, if it meets a transfer function, which starts at rest."""
        formulas, transfers = self.declared.formulas, self.declared.transfers
        if lagged not in formulas or lagged.endswith("'"):
            return 0
        fed = {name for state in transfers for name in formulas[f"{state}'"].names}
        fed |= {
            n
            for name in fed
            if name in self.declared.owners and name in formulas
            for n in formulas[name].names
        }
        if key not in fed and transfers.isdisjoint(formulas[lagged].names):
            return 0
        return float(self.expansions.written_out(self._history(lagged)).evaluate(self.values))

    def _series(self, name: str) -> tuple[Floats, Floats]:
        values = self.declared.others[name][1]
        try:
            path = self.mistakes.source.folder / values["file"]
            return read_table(path, where=values.get("where")).series(values["column"])
        except InputError as error:
            problems = with_where_as(error, 'as the last argument of data: "{}"').problems
            raise ExpressionError("; ".join(map(str, problems)), 0) from None

    def _fixed_names(self) -> set[str]:
        """The auxiliaries that depend on nothing but parameters and start values."""
        waiting, users = {}, defaultdict(list)
        for name, formula in self.declared.formulas.items():
            if not name.endswith("'"):
                waiting[name] = {n for n in formula.names if not self._is_given(n)}
                for used in waiting[name]:
                    users[used].append(name)
        fixed = [name for name, needs in waiting.items() if not needs]
        for name in fixed:
            for user in users[name]:
                waiting[user].remove(name)
                if not waiting[user]:
                    fixed.append(user)
        return set(fixed)

    def _is_given(self, name: str) -> bool:
        return name in self.declared.params or name.endswith("(0)")

    def _check_uses(self) -> None:
        declared = self.declared
        varying = {*self.states, *declared.held, *declared.lags, *declared.others}
        if (
            not self.mistakes
        ):  # an auxiliary may only seem to vary, for want of a line that was not read
            varying |= declared.formulas.keys() - self.fixed
        for what, uses, may_use_time in declared.fixed_uses:
            for _, name, at in uses:
                if name in varying or (name == "t" and not may_use_time):
                    allowed = f"{'t, ' * may_use_time}parameters and start values"
                    plain = (
                        name != "t" and name not in declared.lags and name not in declared.owners
                    )
                    advice = f"; for its start value, write {name}(0)" * plain
                    called = declared.spellings.get(name, name)
                    self.mistakes.add(
                        f"{what} may use only {allowed}, and {called} varies{advice}", at
                    )

    @contextmanager
    def _noted(self, offset: int) -> Iterator[None]:
        with self.mistakes.noted(offset):
            try:
                yield
            except _UnreadError:
                pass
            except CircleError as circle:
                self._tell_circle(circle.names, offset)

    def _tell_circle(self, names: list[str], offset: int) -> None:
        declared, stems = self.declared, [name.removesuffix("(0)") for name in names]
        if given := [name for name in names if name in declared.offsets and name.endswith("(0)")]:
            first = min(given, key=declared.offsets.__getitem__)
            message = f"{first} depends on itself; give it a number or a parameter"
            return self.mistakes.add(message, declared.offsets[first])
        lagged = (lag.of for lag in declared.lags.values() if lag.offset == offset)
        if of := next(lagged, None):
            message = (
                f"the start of {of} cannot be written out, since {stems[0]} depends on itself; "
                f"say what {of} was before the start, as in {of}(t < 0) = 0"
            )
        else:
            message = f"the start of {stems[0]} depends on itself, so it cannot be used here"
        return self.mistakes.add(message, offset)

    def _meaning(self, name: str) -> Expression:
        """A constant, or a quantity at the start, in terms of others."""
        declared, stem = self.declared, name.removesuffix("(0)")
        start = Expression.of(self.start)
        if name in self.fixed:
            return declared.formulas[name]
        if stem == name:
            raise _UnreadError
        if stem in declared.lags:
            of, length, *_ = declared.lags[stem]
            then = start - self._at_start(length)
            return self._history(of).substituted({"t": then})
        if stem in declared.formulas:
            return self._at_start(declared.formulas[stem])
        if stem in declared.others:
            return self._block_at_start(stem)
        if stem not in declared.orders and stem not in self.states:
            raise _UnreadError
        return declared.starts.get(stem) or declared.histories.get(stem, _ZERO).substituted(
            {"t": start}
        )

    def _block_at_start(self, name: str) -> Expression:
        values = self.declared.others[name][1]
        if "file" in values:
            times, series = self._series(name)
            latest = series[max(int(np.searchsorted(times, self.start, "right")) - 1, 0)]
            is_held = values["interpolation"] == "hold"
            return Expression.of(float(latest if is_held else np.interp(self.start, times, series)))
        if not values.get("points"):
            called = self.declared.spellings.get(name, name)
            advice = "say what came before the start, as in x(t < 0) = 0"
            raise ExpressionError(f"{called} has no value before the run begins; {advice}", 0)
        return interpolated(values["points"], Expression.named(f"{values['in'][0].source}(0)"))

    def _at_start(self, expression: Expression) -> Expression:
        then = {n: Expression.named(f"{n}(0)") for n in expression.names if not self._is_given(n)}
        return expression.substituted(then | {"t": Expression.of(self.start)})

    def _history(self, name: str) -> Expression:
        """Before the start everything stands still, so a rate is 0."""
        is_rate = name.endswith("'") and name in self.declared.formulas
        return self.declared.histories.get(name) or (
            _ZERO if is_rate else Expression.named(f"{name}(0)")
        )

    def _with_start_values(self, expression: Expression) -> Expression:
        if not (starts := [name for name in expression.names if name.endswith("(0)")]):
            return expression
        return expression.substituted(
            {name: self._finite(Expression.named(name)) for name in starts}
        )

    def _finite(self, expression: Expression) -> Expression:
        written_out = self.expansions.written_out(expression)
        if "t" in written_out.names:
            raise _UnreadError
        if not math.isfinite(value := written_out.evaluate(self.values)):
            raise ExpressionError(f"this comes to {value}, and must be a finite number", 0)
        return written_out

    def _length(self, name: str, written: WrittenLag) -> Expression:
        if not all(self._is_given(n) or n in self.fixed for n in written.length.names):
            return self._with_start_values(written.length)
        length = self._finite(written.length)
        if (value := length.evaluate(self.values)) < 0:
            message = f"{name} looks {-value:g} into the future; a lag looks back"
            raise ExpressionError(f"{message}, as in {written.of}(t - {-value:g})", 0)
        if value == 0 and (written.samples or self.declared.run.step):
            raise ExpressionError(f"the lag {length.text} comes to 0; it must be above 0", 0)
        return length


def _mapped(
    value: Any, change: Callable[[Expression], Expression], names: Mapping[str, str] | None = None
) -> Any:
    """A key's value with each of its expressions changed, and each of its inputs renamed."""
    if isinstance(value, Input):
        return Input((names or {}).get(value.source, value.source))
    if isinstance(value, tuple):
        return tuple(_mapped(item, change, names) for item in value)
    return change(value) if isinstance(value, Expression) else value
