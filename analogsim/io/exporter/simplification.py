"""Expressions as a person would write them: like terms gathered, and few numbers and signs."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Sequence
from functools import reduce
from operator import mul

from analogsim.hardware.coefficients import Coefficient, as_ratio, is_short
from analogsim.model.expression import Expression
from analogsim.rounding import tidy

ZERO, ONE = Expression.of(0), Expression.of(1)

_SUMS = ("add", "sub")
_MIRRORED = {"gt": "lt", "ge": "le", "lt": "gt", "le": "ge", "eq": "eq", "ne": "ne"}
_OPPOSITE = {"gt": "le", "ge": "lt", "lt": "ge", "le": "gt"}
# A factor in front of one of these may go inside it instead.
_SCALABLE = (*_SUMS, "if", "min", "max", "abs")
# How many characters it is worth to have no number in front of each.
_BRACKETS = {"add": 2, "sub": 2, "if": 1000, "abs": 0}
_MOST_TRIED = 8


class Simplifier:
    """`constants` has the names that hold still, and `logic` those that are 0 or 1."""

    def __init__(self, constants: Container[str], logic: Container[str]) -> None:
        self._constants, self._logic = constants, logic

    def __call__(self, expression: Expression) -> Expression:
        terms = self.terms(expression)
        if len(terms) > 1:
            whole = self._factored(terms)
            terms = [whole] if len(whole.factors) > 1 else self._over_common_divisors(terms, whole)
        return _sum(terms)

    def varying(self, expression: Expression) -> list[str]:
        return [name for name in expression.names if name not in self._constants]

    def terms(self, expression: Expression) -> list[Coefficient]:
        """The unlike terms that are not 0, with numbers multiplied out."""
        found: dict[object, Coefficient] = {}
        for addend in _addends(expression):
            product = self._product(addend)
            inner = _only_factor(product)
            if inner and inner.op in _SUMS:
                parts = [self._balanced(part.by(product.number)) for part in _addends(inner)]
            else:
                parts = [self._balanced(product)]
            for part in parts:
                found[part.shape] = _added(found.get(part.shape), part)
        return [term for term in found.values() if term.number]

    def multiple(self, expression: Expression) -> tuple[float, str] | None:
        """The number and the variable, if the expression is their product and no more."""
        first, *others = _addends(expression)
        factor = None if others else _only_factor(first)
        if factor and factor.op == "name" and self.varying(factor) and factor.value != "t":
            return first.number, factor.value
        return None

    def _product(self, written: Coefficient) -> Coefficient:
        product = Coefficient(written.number)
        for factor, power in written.factors.items():
            base = self._factor(factor)
            if power < 0 and not base.number:
                base = Coefficient(1.0, {ZERO: 1})
            product *= _raised(base, power)
        factors = sorted(product.factors.items(), key=lambda item: self._rank(item[0]))
        return Coefficient(product.number, dict(factors) if product.number else {})

    def _rank(self, factor: Expression) -> tuple[bool, bool, bool]:
        return bool(self.varying(factor)), bool(factor.names), bool(factor.args)

    def _factor(self, factor: Expression) -> Coefficient:
        if factor.op in _SUMS:
            terms = self.terms(factor)
            if len(terms) > 1:
                return Coefficient(1.0, {_sum(terms): 1})
            return terms[0] if terms else Coefficient(0.0)
        if factor.op == "pow" and factor.args[1].value in range(1, 9):
            return _raised(self._factor_of(factor.args[0]), int(factor.args[1].value))
        simpler = self._operation(factor) if factor.args else factor
        return Coefficient(0.0) if simpler == ZERO else Coefficient.of(simpler, symbolic=True)

    def _factor_of(self, expression: Expression) -> Coefficient:
        return self._product(Coefficient.of(expression, symbolic=True))

    def _operation(self, node: Expression) -> Expression:
        op = node.op
        if op in _MIRRORED:
            return self._comparison(op, self.terms(node.args[0] - node.args[1]))
        args = [self(arg) for arg in node.args]
        result = Expression.call(op, *args)
        if not result.names and math.isfinite(value := float(result.evaluate({}))):
            return Expression.of(value) if is_short(value, 6) or op in _SCALABLE else result
        first = args[0]
        if op == "abs" and all(term.number < 0 for term in _addends(first)):
            return Expression.call(op, self(-first))
        if op == "not" and first.op in _OPPOSITE:
            return Expression(_OPPOSITE[first.op], first.args)
        if op == "not" and first.op == "not" and self._is_logic(first.args[0]):
            return first.args[0]
        if op in ("and", "or"):
            for fixed, other in (args, args[::-1]):
                if not fixed.names and self._is_logic(other):
                    is_true = bool(fixed.evaluate({}))
                    return other if is_true == (op == "and") else Expression.of(int(is_true))
            if args[1].op == op:  # a and (b and c) needs no brackets
                return Expression.call(
                    op, self(Expression.call(op, first, args[1].args[0])), args[1].args[1]
                )
        if op == "if":
            then, test, otherwise = args
            if not test.names or then == otherwise:
                return then if test.names or test.evaluate({}) else otherwise
            if test.op == "not":
                return Expression.call(op, otherwise, test.args[0], then)
        return result

    def _is_logic(self, value: Expression) -> bool:
        return value.is_condition or (value.op == "name" and value.value in self._logic)

    def _comparison(self, op: str, terms: list[Coefficient]) -> Expression:
        """A sum against 0, with what varies and is added on the left, and the rest on the right."""
        leading = [term for term in terms if any(map(self.varying, term.factors))]
        if not (leading := leading or [term for term in terms if term.factors]):
            total = sum(term.number for term in terms)
            return Expression.of(int(Expression.call(op, total, 0).evaluate({})))
        sizes = (1 / abs(term.number) for term in leading[:_MOST_TRIED])
        weight = min(sizes, key=lambda size: _cost(term.by(size) for term in terms))
        if all(term.number < 0 for term in leading):
            weight, op = -weight, _MIRRORED[op]
        shapes = {term.shape for term in leading if term.number * weight > 0}
        left = [term.by(weight) for term in terms if term.shape in shapes]
        right = [term.by(-weight) for term in terms if term.shape not in shapes]
        return Expression.call(op, self(_sum(left)), self(_sum(right)))

    def _factored(self, terms: list[Coefficient]) -> Coefficient:
        """A sum, with the parameters and the number that all of its terms share outside."""
        shared = {
            factor: power
            for factor, power in terms[0].factors.items()
            if not self.varying(factor) and all(t.factors.get(factor) == power for t in terms)
        }
        outside = Coefficient(1.0, shared)
        inside = _sum([term * outside.inverse for term in terms])
        return self._balanced(outside * Coefficient(1.0, {inside: 1}))

    def _over_common_divisors(
        self, terms: list[Coefficient], whole: Coefficient
    ) -> list[Coefficient]:
        """a/k + b/k + c as (a + b)/k + c. `whole` is the sum, for when there is no such pair."""
        groups: dict[object, list[Coefficient]] = {}
        for index, term in enumerate(terms):
            below = frozenset((f, n) for f, n in term.shape if n < 0 and not self.varying(f))
            groups.setdefault(below or index, []).append(term)
        if len(groups) == len(terms):
            return [whole]
        return [self._factored(group) if group[1:] else group[0] for group in groups.values()]

    def _balanced(self, term: Coefficient) -> Coefficient:
        """A product, with its number inside or outside its brackets, wherever that is shorter."""
        for factor, power in term.factors.items():
            if factor.op in _SCALABLE and abs(power) <= 8 and term.number:
                weight = _best_weight(term, factor, power, bool(self.varying(factor)))
                factors: dict[Expression, int] = {}
                for each, exponent in term.factors.items():
                    each = _scaled(each, weight) if each == factor else each
                    factors[each] = factors.get(each, 0) + exponent
                kept = {each: exponent for each, exponent in factors.items() if exponent}
                term = Coefficient(tidy(term.number / weight**power), kept)
                if len(kept) < len(factors) or len(factors) < len(term.factors):
                    break
        return term


def _best_weight(term: Coefficient, factor: Expression, power: int, varies: bool) -> float:
    """The number to take from in front of a factor, and to put inside it.

    A setting such as 1 - a keeps its sign, since that is how its author thinks of it.
    """
    leaves = _leaves(factor)
    is_alone = _only_factor(term) is not None
    sizes = [1.0, abs(term.number) ** (1 / power)]
    sizes += [1 / abs(leaf.number) for leaf in leaves[:_MOST_TRIED]]

    def cost(weight: float) -> float:
        outside, inside = term.number / weight**power, [leaf.by(weight) for leaf in leaves]
        brackets = _BRACKETS.get(factor.op, 1) * (is_alone and not math.isclose(outside, 1))
        signs = 0.6 * (outside < 0) + 0.1 * sum(leaf.number < 0 for leaf in inside)
        if not is_alone and all(leaf.number < 0 for leaf in inside):
            signs += 1
        return _cost([Coefficient(outside, term.factors), *inside]) + brackets + signs

    signs = (1, -1) if (varies or is_alone) and factor.op != "abs" else (1,)
    return min((size * sign for size in sizes for sign in signs), key=cost)


def _cost(terms: Iterable[Coefficient]) -> float:
    """About how many characters their numbers take. One that multiplies also takes a sign."""
    total = 0.0
    for term in terms:
        up, down = _ratio(abs(term.number))
        written = [number for number in (up, down) if number != 1]
        total += sum(len(repr(number)) + 2 * bool(term.factors) for number in written)
        total += up == 1 and not term.factors
    return total


def _branches(factor: Expression) -> Sequence[Expression]:
    return [factor] if factor.op in _SUMS else factor.args[:: 1 + (factor.op == "if")]


def _nested(term: Coefficient) -> Expression | None:
    inner = _only_factor(term)
    return inner if inner and inner.op in _SCALABLE and inner.op != "abs" else None


def _leaves(factor: Expression) -> list[Coefficient]:
    """The terms whose numbers change when a factor is scaled."""
    found: list[Coefficient] = []
    for term in (term for branch in _branches(factor) for term in _addends(branch)):
        if inner := _nested(term):
            found += [leaf.by(term.number) for leaf in _leaves(inner)]
        elif ZERO not in term.factors and term.number:
            found.append(term)
    return found


def _scaled(factor: Expression, weight: float) -> Expression:
    def times(term: Coefficient) -> Coefficient:
        if inner := _nested(term):
            return Coefficient(1.0, {_scaled(inner, weight * term.number): 1})
        return term.by(weight)

    if weight == 1:
        return factor
    args = [
        _sum([times(term) for term in _addends(branch) if term.factors.get(ZERO) != 1])
        for branch in _branches(factor)
    ]
    if factor.op in _SUMS:
        return args[0]
    if factor.op == "if":
        return Expression.call("if", args[0], factor.args[1], args[1])
    turned = {"min": "max", "max": "min"} if weight < 0 else {}
    return Expression.call(turned.get(factor.op, factor.op), *args)


def _addends(expression: Expression) -> list[Coefficient]:
    found, pending = [], [(1, expression)]
    while pending:
        sign, node = pending.pop()
        if node.op in _SUMS:
            pending += [(sign if node.op == "add" else -sign, node.args[1]), (sign, node.args[0])]
        else:
            found.append(Coefficient.of(node, symbolic=True).by(sign))
    return found


def _only_factor(term: Coefficient) -> Expression | None:
    return next(iter(term.factors)) if [*term.factors.values()] == [1] else None


def _raised(base: Coefficient, power: int) -> Coefficient:
    return reduce(mul, [base if power > 0 else base.inverse] * abs(power))


def _added(term: Coefficient | None, like: Coefficient) -> Coefficient:
    if term is None:
        return like
    # What nearly cancels leaves the dust of the larger numbers.
    total, size = term.number + like.number, max(abs(term.number), abs(like.number))
    short = round(total, 11 - math.floor(math.log10(size))) if 0 < size < math.inf else total
    return Coefficient(short if abs(short - total) <= 4e-15 * size else total, term.factors)


def _ratio(size: float) -> tuple[float, float]:
    """What to multiply and to divide by: 0.25, but 1/16 and 8/3."""
    if not 1e-300 < size < 1e300:
        return size, 1
    size = tidy(size)
    inverse = tidy(1 / size)
    is_long = len(repr(size)) > 5 and (size < 1 or (is_short(inverse, 2) and not is_short(size, 6)))
    if is_long and is_short(inverse, 5) and len(repr(inverse)) < len(repr(size)):
        ratio = as_ratio(size)
        return ratio if inverse % 1 and 1 < ratio[1] < 10 else (1, inverse)
    return (size, 1) if is_short(size, 12) and len(repr(size)) < 15 else as_ratio(size)


def _sum(terms: Sequence[Coefficient]) -> Expression:
    first = next((index for index, term in enumerate(terms) if term.number > 0), 0)
    terms = [*terms[first : first + 1], *terms[:first], *terms[first + 1 :]]
    total = _written(terms[0]) if terms else ZERO
    for term in terms[1:]:
        total = total - _written(-term) if term.number < 0 else total + _written(term)
    return total.written_as(None)


def _written(term: Coefficient) -> Expression:
    up, down = _ratio(abs(term.number))
    if not term.factors and is_short(term.number, 8):
        up, down = tidy(abs(term.number)), 1
    above, below = list[Expression](), [Expression.of(down)] * (down != 1)
    for factor, power in term.factors.items():
        raised = Expression.call("pow", factor, abs(power)) if abs(power) > 1 else factor
        (above if power > 0 else below).append(raised)
    above[:0] = [Expression.of(up)] * (up != 1 or not above)
    if term.number < 0:
        above[0] = -above[0]
    product: Expression = reduce(mul, above)
    return product / reduce(mul, below) if below else product
