"""Names and labels for the blocks that the equations do not name: x_y, sin_x, x_over_y."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from graphlib import TopologicalSorter

from analogsim.hardware.coefficients import ONE, Coefficient
from analogsim.hardware.synthesis.network import EVENTS, REFERENCE, Component, Sum
from analogsim.model.expression import Expression
from analogsim.model.model import Model
from analogsim.model.names import Names

_LONGEST_NAME = 20
_LONGEST_LABEL = 40
_NOUNS = {"multiplier": "product", "divider": "ratio", "summer": "sum", "comparator": "test"}
_NOUNS |= {"relay": "choice", "limiter": "limit", "dfg": "table"}
_POWERS = {1: "", 2: "_squared", 3: "_cubed"}


def looked_at(model: Model) -> set[str]:
    """The signals that are shown or tested. Even a helper among them keeps its name."""
    return {*model.run.show, *(expected.signal for expected in model.expectations)}


class Naming:
    def __init__(self, model: Model, parts: Iterable[Component]) -> None:
        self.pool = Names([*(n for n in model.signals if model.called(n) == n), *looked_at(model)])
        self.names: dict[Component, str] = {REFERENCE: "one"}
        self.labels: dict[Component, str] = {}
        self._meanings: dict[Component, Expression] = {REFERENCE: Expression.of(1)}
        # Every ring passes through a part with a name or a hint.
        feeds = {part: [] if part.variable or part.hint else part.sources for part in parts}
        for part in TopologicalSorter(feeds).static_order():
            if part is not REFERENCE:
                self._name(part, model)

    def for_pot(self, source: Component, weight: Coefficient, target: str) -> str:
        origin = self.names[source]
        if source is REFERENCE:
            params = weight.expression.names
            wanted = f"{params[0]}_to_{target}" if len(params) == 1 else f"{target}_level"
        else:
            wanted = f"{target}_self" if origin == target else f"{origin}_to_{target}"
        return self.pool.fresh(wanted if len(wanted) <= _LONGEST_NAME else f"{target}_pot")

    def _name(self, part: Component, model: Model) -> None:
        if part.variable:
            self.names[part] = part.variable
            self.labels[part] = model.variables[part.variable].label
            named = Expression.named(part.variable)
            self._meanings[part] = -named if part.sign < 0 else named
            return
        wanted = part.hint or self._described(part)
        if not part.hint and not 0 < len(wanted) <= _LONGEST_NAME:
            noun = part.function or _NOUNS.get(part.type, part.type)
            owner = part.owner.rstrip("'")
            wanted = f"{model.variables[owner].owner or owner}_{noun}"
        name = self.names[part] = self.pool.fresh(wanted)
        is_term = part.owner and part.label and part.type not in EVENTS
        self._meanings[part] = Expression.named(part.label if is_term else name)
        self.labels[part] = part.label
        if not part.hint and part.type != "dfg":
            meaning = self._meaning(part)
            if len(text := meaning.text) <= _LONGEST_LABEL:
                self.labels[part], self._meanings[part] = text, meaning

    def _described(self, part: Component) -> str:
        names = self.names
        fed = [(s, w) for s, w in part.inputs.get("in", {}).items() if s is not REFERENCE]
        if part.type == "multiplier":
            counts = Counter(part.factors)
            if all(factor in names for factor in counts):
                return "_".join(names[f] + _POWERS.get(n, f"_to_{n}") for f, n in counts.items())
        if part.type == "divider":
            return "_over_".join(names[source] for source in part.sources)
        if part.type == "summer" and len(part.inputs["in"]) == 2:
            (a, u), (b, v) = sorted(part.inputs["in"].items(), key=lambda term: term[1].number < 0)
            if u == ONE and v in (ONE, -ONE):
                return f"{names[a]}_{'plus' if v == ONE else 'minus'}_{names[b]}"
        if part.type == "not":
            return f"not_{names[part.controls[0]]}"
        if part.function == "pow" and len(fed) == 1:
            return f"{names[fed[0][0]]}_power"
        if len(fed) != 1:
            return ""
        name, rising = names[fed[0][0]], fed[0][1].number > 0
        return {
            "function": f"{part.function}_{name}",
            "limiter": f"{name}_limited",
            "comparator": f"{name}_{'high' if rising else 'low'}",
        }.get(part.type, "")

    def _meaning(self, part: Component) -> Expression:
        """The part's value, in the terms of the equations."""
        given = {key: self._total(total) for key, total in part.inputs.items()}
        given |= part.settings
        call, tests = Expression.call, [self._meanings[c] for c in part.controls]
        match part.type:
            case "multiplier" if given["x"] == given["y"]:
                return call("pow", given["x"], 2)
            case "multiplier":
                return given["x"] * given["y"]
            case "divider":
                return given["x"] / given["y"]
            case "function" if part.function == "pow":
                return call("pow", given.get("in", 0), given["exponent"])
            case "function":
                return call(part.function, given["in"])
            case "limiter":
                side, op = ("low", "max") if "low" in given else ("high", "min")
                return call(op, given.get("in", 0), given[side])
            case "relay":
                return call("if", given.get("on", 0), tests[0], given.get("off", 0))
            case "comparator":
                terms = part.inputs["in"].items()
                above = {source: weight for source, weight in terms if weight.number > 0}
                below = {source: -weight for source, weight in terms if weight.number < 0}
                if above.keys() <= {REFERENCE}:
                    return call("lt", self._total(below), self._total(above))
                return call("gt", self._total(above), self._total(below))
            case "summer":
                return given["in"]
        return call(part.type, *tests) if len(tests) > (part.type != "not") else tests[0]

    def _total(self, total: Sum) -> Expression:
        result: Expression | None = None
        for source, weight in sorted(total.items(), key=lambda term: term[1].number < 0):
            negative = weight.number < 0
            size, term = -weight if negative else weight, self._meanings[source]
            if size != ONE:
                factor = size.expression
                if negative and not result:  # -2*x reads better than -(2*x)
                    factor, negative = -factor, False
                term = factor if source is REFERENCE else factor * term
            if result:
                result = result - term if negative else result + term
            else:
                result = -term if negative else term
        return result or Expression.of(0)
