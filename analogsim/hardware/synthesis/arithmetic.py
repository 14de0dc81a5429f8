"""Each operation of an expression, done with the elements of an analog computer.

A circuit works out both sides of `1/x if x > 0 else 0` all the time. So the divisor goes
through a relay of its own, which gives it a harmless value while it is not wanted.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Container
from functools import cache, reduce
from itertools import combinations

from analogsim.hardware.coefficients import ONE, Coefficient
from analogsim.hardware.synthesis.network import (
    REFERENCE,
    Component,
    ComponentNetwork,
    Logic,
    Sum,
    add_to,
    scaled,
)
from analogsim.model.expression import Expression

# For each operation that is undefined somewhere: the argument at risk, and a safe value for it.
_RISKS = {"div": (1, 1.0), "asin": (0, 0.0), "acos": (0, 0.0)}
_RISKS |= dict.fromkeys(("pow", "sqrt", "log", "log10"), (0, 1.0))
_MARK = "at risk"


def guarded(expression: Expression, parameters: Container[str]) -> Expression:
    def varies(node: Expression) -> bool:
        return any(name not in parameters for name in node.names)

    def only(branch: Expression, test: Expression, when: bool) -> Expression:
        """The branch, made safe except while the test comes out as `when`."""
        wanted = test if when else Expression.call("not", test)

        def guard(node: Expression) -> Expression:
            # What is fixed must have a value throughout, unless the test is fixed as well.
            if node.op != _MARK or (not node.value[1] and varies(test)):
                return node
            safe = Expression.call("if", node.args[0], wanted, node.value[0])
            return Expression(_MARK, (safe,), node.value)

        return branch.rewritten(guard)

    def mark(node: Expression) -> Expression:
        op, args = node.op, list(node.args)
        if op in _RISKS and not (op == "pow" and args[1].op == "number" and args[1].value % 1 == 0):
            index, safe = _RISKS[op]
            if args[index].names:
                args[index] = Expression(_MARK, (args[index],), (safe, varies(args[index])))
        elif op == "if":
            args[0], args[2] = only(args[0], args[1], True), only(args[2], args[1], False)
        elif op in ("and", "or"):
            args[1] = only(args[1], args[0], op == "and")
        return Expression(op, tuple(args), node.value)

    if not any(node.op in ("if", "and", "or") for node in expression.walk()):
        return expression
    return expression.rewritten(mark).rewritten(lambda n: n.args[0] if n.op == _MARK else n)


Value = Expression | Sum | Logic
"""What is fixed stays an expression of the parameters for as long as it can."""

_HIGHEST_DEGREE = 64
_MARGIN = 1e-12
_RESTING = ("relay", "limiter", "register", "dfg", "data")
_CONTACTS = ("on", "off")
_ATAN2 = (
    "atan(a/b) + (0 if b > 0 else pi if a >= 0 else -pi) if abs(b) > abs(a) "
    "else sign(a)*pi/2 - atan(b/a) if a != 0 else 0"
)


@cache
def _recipe(text: str) -> Expression:
    return guarded(Expression.parse(text), ())


def fixed(value: Value) -> Expression | None:
    """The expression of a value that does not vary."""
    if isinstance(value, dict) and value.keys() <= {REFERENCE}:
        return value.get(REFERENCE, Coefficient(0.0)).expression
    return value if isinstance(value, Expression) else None


def _may_rest(total: Sum) -> bool:
    """Whether it can stand at an exact value, as min(x, 2) and floor(x) do."""
    seen, pending = set(total), list(total)
    while pending:
        part = pending.pop()
        if part.type in _RESTING or part.function in ("floor", "sign"):
            return True
        if part.type != "integrator":
            pending += set(part.sources) - seen
            seen.update(part.sources)
    return False


def _with_margin(gap: Sum) -> Sum:
    """Scaling rounds, which must not lift a signal over a threshold that it rests on."""
    if (level := gap.get(REFERENCE)) is None:
        return gap
    margin = Coefficient(-_MARGIN) * Coefficient.of(Expression.call("abs", level.expression))
    return {**gap, REFERENCE: level + margin}


class Arithmetic:
    def __init__(self, network: ComponentNetwork) -> None:
        self.network = network
        self.clock = network.new("integrator")
        """The time since the start."""
        self.clock.inputs["in"] = {REFERENCE: ONE}
        self.clock.hint, self.clock.label = "elapsed", "time since the start"

    def work_out(self, expression: Expression, look_up: Callable[[str], Value]) -> Value:
        def name(text: str) -> Value:
            value = look_up(text)
            return value.copy() if isinstance(value, dict) else value  # sums grow in place

        return expression.fold(lambda number: Expression("number", (), number), name, self._apply)

    def sum(self, value: Value) -> Sum:
        if isinstance(value, Logic):
            return self.network.relay(value, {REFERENCE: ONE}, {})
        return (
            scaled({REFERENCE: ONE}, Coefficient.of(value))
            if isinstance(value, Expression)
            else value
        )

    def truth(self, value: Value) -> Logic:
        if (constant := fixed(value)) is not None:
            return self.network.positive(self.sum(Expression.call("ne", constant, 0)))
        return value if isinstance(value, Logic) else self._compare("ne", self.sum(value))

    def _follow(self, recipe: str, a: Value, b: Value) -> Value:
        return self.work_out(_recipe(recipe), {"a": a, "b": b}.__getitem__)

    def _apply(self, op: str, args: list[Value]) -> Value:
        constants = [constant for arg in args if (constant := fixed(arg))]
        if len(constants) == len(args):
            return Expression.call(op, *constants)
        first, last = args[0], args[-1]
        match op:
            case "not":
                return ~self.truth(first)
            case "and" | "or":
                return self.network.gate(op, self.truth(first), self.truth(last))
            case "if":
                return self._choose(args[1], self.sum(first), self.sum(last))
            case "pow":
                return self._power(first, last)
            case "atan2":
                return self._follow(_ATAN2, first, last)
            case "min" | "max":
                return self._limit("low" if op == "max" else "high", first, last)
        a, b = self.sum(first), self.sum(last)
        match op:
            case "neg":
                return scaled(a, -ONE)
            case "add" | "sub":
                return add_to(a, b if op == "add" else scaled(b, -ONE))
            case "mul":
                return self._multiply(a, b)
            case "div":
                return self._divide(a, b)
            case "gt" | "lt" | "ge" | "le" | "eq" | "ne":
                return self._compare(op, add_to(a, scaled(b, -ONE)))
            case "sin" | "cos" if a.keys() <= {self.clock, REFERENCE}:
                return {self._oscillator(a)[op]: ONE}
        return {self.network.element("function", {"in": a}, function=op): ONE}

    def _compare(self, op: str, gap: Sum) -> Logic:
        network, opposite = self.network, scaled(gap, -ONE)
        if op in ("eq", "ne") or _may_rest(gap):
            gap, opposite = _with_margin(gap), _with_margin(opposite)
        if op in ("eq", "ne"):
            result = network.gate("or", network.positive(gap), network.positive(opposite))
        else:
            result = network.positive(gap if op in ("gt", "le") else opposite)
        return ~result if op in ("ge", "le", "eq") else result

    def _choose(self, test: Value, then: Sum, otherwise: Sum) -> Sum:
        if (constant := fixed(test)) is None:
            return self.network.relay(self.truth(test), then, otherwise)
        return add_to(
            scaled(then, Coefficient.of(Expression.call("if", 1, constant, 0))),
            scaled(otherwise, Coefficient.of(Expression.call("if", 0, constant, 1))),
        )

    def _limit(self, side: str, a: Value, b: Value) -> Sum:
        if fixed(a) is not None:
            a, b = b, a
        inputs, settings = {"in": self.sum(a)}, {}
        if (bound := fixed(b)) is None:
            inputs[side] = self.network.single(self.sum(b))
        else:
            settings[side] = bound
        return {self.network.element("limiter", inputs, (), "", **settings): ONE}

    def _multiply(self, a: Sum, b: Sum) -> Sum:
        if not a or not b:
            return {}
        for one, other in ((a, b), (b, a)):
            if one.keys() == {REFERENCE}:
                return scaled(other, one[REFERENCE])
        for one, other in ((a, b), (b, a)):
            # x(r − z) as rx − xz takes the same multiplier, and no summer.
            if len(one) == 1 and len(other) == 2 and REFERENCE in other:
                terms = (self._multiply(one, {part: weight}) for part, weight in other.items())
                return reduce(add_to, terms)
        (x, x_weight), (y, y_weight) = self.network.term(a), self.network.term(b)
        return scaled(self._product(x, y), x_weight * y_weight)

    def _product(self, x: Component, y: Component) -> Sum:
        unit, network = {REFERENCE: ONE}, self.network
        for one, other in ((x, y), (y, x)):
            if one.type == "divider" and one.inputs["x"] == unit:
                return self._divide({other: ONE}, one.inputs["y"])
            if one.type == "relay" and all(c.keys() == {REFERENCE} for c in one.inputs.values()):
                # A choice between constants can switch the other factor, with no multiplier.
                on, off = (self._multiply(one.inputs.get(c, {}), {other: ONE}) for c in _CONTACTS)
                return network.relay(Logic(one.controls[0]), on, off)
        factors = (*(x.factors or (x,)), *(y.factors or (y,)))
        return {network.product(factors if len(factors) <= _HIGHEST_DEGREE else (x, y)): ONE}

    def _divide(self, a: Sum, b: Sum) -> Sum:
        y, y_weight = self.network.term(b)
        if y is REFERENCE or not a:
            return scaled(a, y_weight.inverse)
        x, x_weight = self.network.term(a)
        divider = self.network.element("divider", {"x": {x: ONE}, "y": {y: ONE}})
        return {divider: x_weight * y_weight.inverse}

    def _power(self, base: Value, exponent: Value) -> Value:
        if fixed(base) is not None:
            return self._follow("exp(b*log(a))", base, exponent)
        if (constant := fixed(exponent)) is None:
            inputs = {
                "in": self.sum(base),
                "exponent": dict([self.network.term(self.sum(exponent))]),
            }
            return {self.network.element("function", inputs, function="pow"): ONE}
        power = Coefficient.of(constant)
        if power.factors or abs(power.number) > _HIGHEST_DEGREE or power.number % 0.5:
            inputs = {"in": self.network.single(self.sum(base))}
            return {
                self.network.element("function", inputs, (), "pow", exponent=power.expression): ONE
            }
        if power.number % 1:
            base, power = self._apply("sqrt", [base]), Coefficient(2 * power.number)
        total, count = self.sum(base), int(abs(power.number))
        factor = self.network.single(total) if count > 1 else total
        result = reduce(self._multiply, [factor] * count, {REFERENCE: ONE})
        return self._divide({REFERENCE: ONE}, result) if power.number < 0 else result

    def _oscillator(self, angle: Sum) -> dict[str, Component]:
        """A sine and a cosine of time come from two integrators in a ring."""
        speed, phase = angle[self.clock], angle.get(REFERENCE, Coefficient(0.0))
        pair = {f: self.network.once("integrator", f, speed, phase) for f in ("sin", "cos")}
        for function, part in pair.items():
            other, weight = ("cos", speed) if function == "sin" else ("sin", -speed)
            part.inputs["in"] = {pair[other]: weight}
            part.settings["initial"] = Expression.call(function, phase.expression)
            part.hint = f"{function}_t"
        return pair


Pair = tuple[Component, Component]


def wire_products(network: ComponentNetwork, products: list[Component]) -> None:
    """Multiply the pair of factors that is most wanted, and repeat until no product is left."""
    left = {product: list(product.factors) for product in products}
    # For each multiplier made here, the factors of the products that it stands for.
    content: dict[Component, tuple[Component, ...]] = {}

    def multiplier(pair: Pair, owner: str) -> Component:
        network.owner = owner
        part = network.product(f for half in pair for f in content.get(half, (half,)))
        content[part] = part.factors
        part.inputs = part.inputs or {"x": {pair[0]: ONE}, "y": {pair[1]: ONE}}
        return part

    while left:
        # Those that are down to one pair must have it; the rest take what these offer first.
        chosen = {_pairs(factors)[0] for factors in left.values() if len(factors) == 2}
        if not chosen:
            wanted = Counter(pair for factors in left.values() for pair in _pairs(factors))
            best = max(wanted, key=lambda pair: (wanted[pair], pair[0] is pair[1]))
            chosen = {best} if wanted[best] > 1 else {_pairs(f)[0] for f in left.values()}
        for product, factors in list(left.items()):
            while pair := next((p for p in _pairs(factors) if p in chosen), None):
                if len(factors) == 2:
                    product.inputs = product.inputs or {"x": {pair[0]: ONE}, "y": {pair[1]: ONE}}
                    del left[product]
                    break
                factors.remove(pair[0])
                factors.remove(pair[1])
                factors.append(multiplier(pair, product.owner))


def _pairs(factors: list[Component]) -> list[Pair]:
    """Squares come first, since a power is best made by squaring."""
    counts = Counter(sorted(factors, key=lambda part: part.index))
    return [*((part, part) for part in counts if counts[part] > 1), *combinations(counts, 2)]
