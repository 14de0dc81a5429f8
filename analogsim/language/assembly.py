"""Putting the parsed statements together: what is constant, where all starts, what lags see."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from analogsim.language.mistakes import Mistakes
from analogsim.language.parser import Written
from analogsim.model.equations import AUXILIARY, LAG, STATE
from analogsim.model.expression import Expression
from analogsim.model.model import Model
from analogsim.model.names import Names
from analogsim.model.primitive import Primitive
from analogsim.model.settings import RunSettings
from analogsim.model.syntax import ExpressionError, Token
from analogsim.model.variables import Param, Variable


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
_Lags = Mapping[str, Mapping[str, Expression]]


@dataclass
class Declarations:
    """A file's statements, each as it was written."""

    lags: dict[str, Written]
    params: dict[str, Param] = field(default_factory=dict)
    orders: dict[str, int] = field(default_factory=dict)
    formulas: dict[str, Expression] = field(default_factory=dict)
    starts: dict[str, Expression] = field(default_factory=dict)
    histories: dict[str, Expression] = field(default_factory=dict)
    uses: dict[str, list[Token]] = field(default_factory=dict)
    """The names that each start value and history has used."""
    labels: dict[str, str] = field(default_factory=dict)
    offsets: dict[str, int] = field(default_factory=dict)
    start: float = RunSettings.start
    duration: float = RunSettings.duration


def assembled(declared: Declarations, mistakes: Mistakes) -> Model:
    """Raises InputError with the mistakes so far, and those that only the whole shows."""
    return _Assembler(declared, mistakes).model()


class _UnreadError(Exception):
    """Something depends on a statement whose mistake has been told."""


class _Assembler:
    def __init__(self, declared: Declarations, mistakes: Mistakes) -> None:
        self.declared, self.mistakes = declared, mistakes
        self.values = {name: param.value for name, param in declared.params.items()}
        self.states = [n + "'" * i for n, order in declared.orders.items() for i in range(order)]
        self.fixed = self._fixed_names()
        self.expansions = Expansions(self._meaning, {*declared.params, "t"})

    def model(self) -> Model:
        declared, source = self.declared, self.mistakes.source
        self._check_uses()
        offsets = self._offsets()
        starts, formulas, lags = {}, {}, {}
        for name in self.states:
            with self._noted(declared.offsets.get(f"{name}(0)", offsets[name])):
                starts[name] = self._finite(Expression.named(f"{name}(0)"))
        for name, formula in declared.formulas.items():
            with self._noted(offsets[name]):
                formulas[name] = self._with_start_values(formula)
                if name in self.fixed:
                    formulas[name] = self._finite(formula)
        for name, written in declared.lags.items():
            with self._noted(written.offset):
                length = self._length(name, written)
                lags[name] = {
                    "of": Expression.named(written.of),
                    "time" if declared.params.keys() >= {*length.names} else "varying_time": length,
                    "history": self.expansions.written_out(self._history(written.of)),
                }
        self.mistakes.tell()

        names = self._names(formulas, lags)
        spellings = {name: key for key, name in names.items() if name != key}
        places = {names[key]: offsets[key] for key in names}
        varying = [name for name in declared.orders if name not in self.fixed]
        show = sorted(varying, key=lambda name: name not in starts) or declared.orders
        first = source.text.lstrip().partition("\n")[0]
        title = first.strip("# \t") if first.startswith("#") else ""
        return Model(
            title or (source.path.stem if source.path else ""),
            declared.params,
            self._variables(names, starts, formulas, lags),
            RunSettings(declared.duration, declared.start, show=tuple(show), on_overload="ignore"),
            source=replace(source, spellings=spellings, offsets=places),
            files=(source.folder / source.path.name,) if source.path else (),
        )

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

    def _names(self, formulas: Mapping[str, Expression], lags: _Lags) -> dict[str, str]:
        """The variable for each quantity that needs one: x, x_dot, x_ddot and x_lagged.

        A highest derivative needs one only if something other than its own state reads it.
        """
        declared = self.declared
        expressions = [*formulas.values(), *(e for lag in lags.values() for e in lag.values())]
        read = {name for expression in expressions for name in expression.names}
        pool = Names([*declared.params, *declared.orders])
        names = {name: name for name in declared.orders}
        for key in (*self.states, *(key for key in formulas if key in read)):
            if order := key.count("'"):
                suffix = {1: "dot", 2: "ddot"}.get(order, f"d{order}")
                names[key] = pool.fresh(f"{key[:-order]}_{suffix}")
        for key, written in declared.lags.items():
            names[key] = pool.fresh(f"{names[written.of]}_lagged")
        return names

    def _variables(
        self,
        names: Mapping[str, str],
        starts: Mapping[str, Expression],
        formulas: Mapping[str, Expression],
        lags: _Lags,
    ) -> dict[str, Variable]:
        renamed = {key: Expression.named(name) for key, name in names.items() if key != name}
        equations: dict[str, tuple[Primitive, Mapping[str, Expression]]] = {}
        for key, start in starts.items():
            rate = Expression.named(f"{key}'") if f"{key}'" in names else formulas[f"{key}'"]
            equations[key] = STATE, {"derivative": rate, "initial": start}
        equations |= {key: (AUXILIARY, {"value": e}) for key, e in formulas.items() if key in names}
        equations |= {key: (LAG, values) for key, values in lags.items()}
        return {
            names[key]: Variable(
                definition,
                {part: value.substituted(renamed) for part, value in values.items()},
                label=self.declared.labels.get(key, key * (key in renamed)),
                unbounded=True,
                owner=key.rstrip("'") * key.endswith("'"),
            )
            for key, (definition, values) in equations.items()
        }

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
        varying = {*self.states, *declared.formulas, *declared.lags} - self.fixed
        if (
            self.mistakes
        ):  # an auxiliary may only seem to vary, for want of a line that was not read
            varying = {*self.states, *declared.lags}
        for key, uses in declared.uses.items():
            is_start = key.endswith("(0)")
            for _, name, at in uses:
                if name in varying or (name == "t" and is_start):
                    what = "a start value may use only" if is_start else "a history may use only t,"
                    plain = name != "t" and name not in declared.lags
                    advice = f"; for its start value, write {name}(0)" * plain
                    message = f"{what} parameters and start values, and {name} varies{advice}"
                    self.mistakes.add(message, at)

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
        start = Expression.of(declared.start)
        if name in self.fixed:
            return declared.formulas[name]
        if stem == name:
            raise _UnreadError
        if stem in declared.lags:
            of, length, _ = declared.lags[stem]
            then = start - self._at_start(length)
            return self._history(of).substituted({"t": then})
        if stem in declared.formulas:
            return self._at_start(declared.formulas[stem])
        if stem not in declared.orders and stem not in self.states:
            raise _UnreadError
        return declared.starts.get(stem) or declared.histories.get(stem, _ZERO).substituted(
            {"t": start}
        )

    def _at_start(self, expression: Expression) -> Expression:
        then = {n: Expression.named(f"{n}(0)") for n in expression.names if not self._is_given(n)}
        return expression.substituted(then | {"t": Expression.of(self.declared.start)})

    def _history(self, name: str) -> Expression:
        """Before the start everything stands still, so a rate is 0."""
        is_rate = name.endswith("'") and name in self.declared.formulas
        return self.declared.histories.get(name) or (
            _ZERO if is_rate else Expression.named(f"{name}(0)")
        )

    def _with_start_values(self, expression: Expression) -> Expression:
        starts = (name for name in expression.names if name.endswith("(0)"))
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

    def _length(self, name: str, written: Written) -> Expression:
        if not all(self._is_given(n) or n in self.fixed for n in written.length.names):
            return self._with_start_values(written.length)
        length = self._finite(written.length)
        if (value := length.evaluate(self.values)) < 0:
            message = f"{name} looks {-value:g} into the future; a lag looks back"
            raise ExpressionError(f"{message}, as in {written.of}(t - {-value:g})", 0)
        if value == 0:
            raise ExpressionError(f"the lag {length.text} comes to 0; it must be above 0", 0)
        return length
