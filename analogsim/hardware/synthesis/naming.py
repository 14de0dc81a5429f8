"""Names and labels for the blocks that the equations do not name: x_y, sin_x, x_over_y."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from graphlib import TopologicalSorter

from analogsim.hardware.synthesis.coefficients import ONE, Coefficient
from analogsim.hardware.synthesis.network import REFERENCE, Part, Sum
from analogsim.language.model import Model, Names
from analogsim.model.expression import Expression
from analogsim.model.parser import Step

_LONGEST_NAME = 20
_LONGEST_LABEL = 40
_NOUNS = {"multiplier": "product", "divider": "ratio", "summer": "sum", "comparator": "test"}
_NOUNS |= {"relay": "choice", "limiter": "limit"}
_POWERS = {1: "", 2: "_squared", 3: "_cubed"}


class Naming:
    def __init__(self, model: Model, parts: Iterable[Part]) -> None:
        self.pool = Names([*model.params, *model.variables])
        self.names: dict[Part, str] = {REFERENCE: "one"}
        self.labels: dict[Part, str] = {}
        self._meanings: dict[Part, list[Step]] = {REFERENCE: [Step("number", 1.0)]}
        # Every ring passes through a part with a name or a hint.
        feeds = {part: [] if part.variable or part.hint else part.sources for part in parts}
        for part in TopologicalSorter(feeds).static_order():
            if part is not REFERENCE:
                self._name(part, model)

    def for_pot(self, source: Part, weight: Coefficient, target: str) -> str:
        origin = self.names[source]
        if source is REFERENCE:
            params = weight.expression.names
            wanted = f"{params[0]}_to_{target}" if len(params) == 1 else f"{target}_level"
        else:
            wanted = f"{target}_self" if origin == target else f"{origin}_to_{target}"
        return self.pool.fresh(wanted if len(wanted) <= _LONGEST_NAME else f"{target}_pot")

    def _name(self, part: Part, model: Model) -> None:
        if part.variable:
            self.names[part] = part.variable
            self.labels[part] = model.labels.get(part.variable, "")
            self._meanings[part] = [Step("name", part.variable), *[Step("neg")] * (part.sign < 0)]
            return
        wanted = part.hint or self._described(part)
        if not part.hint and not 0 < len(wanted) <= _LONGEST_NAME:
            noun = part.function or _NOUNS.get(part.type, part.type)
            wanted = f"{model.signals[part.owner.rstrip(chr(39))]}_{noun}"
        name = self.names[part] = self.pool.fresh(wanted)
        self._meanings[part] = [Step("name", part.label if part.owner and part.label else name)]
        self.labels[part] = part.label
        if not part.hint:
            steps = self._meaning(part)
            if len(text := Expression.from_steps(steps).text) <= _LONGEST_LABEL:
                self.labels[part], self._meanings[part] = text, steps

    def _described(self, part: Part) -> str:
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

    def _meaning(self, part: Part) -> list[Step]:
        """The part's value, in the terms of the equations."""
        given = {key: self._total(total) for key, total in part.inputs.items()}
        given |= {key: list(setting.steps) for key, setting in part.settings.items()}
        zero, tests = [Step("number", 0.0)], [self._meanings[c] for c in part.controls]
        match part.type:
            case "multiplier" if given["x"] == given["y"]:
                return [*given["x"], Step("number", 2.0), Step("pow")]
            case "multiplier" | "divider":
                return [*given["x"], *given["y"], Step(part.type[:3])]
            case "function" if part.function == "pow":
                return [*given.get("in", zero), *given["exponent"], Step("pow")]
            case "function":
                return [*given["in"], Step(part.function)]
            case "limiter":
                side, op = ("low", "max") if "low" in given else ("high", "min")
                return [*given.get("in", zero), *given[side], Step(op)]
            case "relay":
                return [*given.get("on", zero), *tests[0], *given.get("off", zero), Step("if")]
            case "comparator":
                terms = part.inputs["in"].items()
                above = {source: weight for source, weight in terms if weight.number > 0}
                below = {source: -weight for source, weight in terms if weight.number < 0}
                if above.keys() <= {REFERENCE}:
                    return [*self._total(below), *self._total(above), Step("lt")]
                return [*self._total(above), *self._total(below), Step("gt")]
            case "summer":
                return given["in"]
        return [*(step for test in tests for step in test), Step(part.type)]

    def _total(self, total: Sum) -> list[Step]:
        steps: list[Step] = []
        for source, weight in sorted(total.items(), key=lambda term: term[1].number < 0):
            negative = weight.number < 0
            size, term = -weight if negative else weight, self._meanings[source]
            if size != ONE:
                factor = size.steps
                if negative and not steps:  # -2*x reads better than -(2*x)
                    factor, negative = [*factor, Step("neg")], False
                term = factor if source is REFERENCE else [*factor, *term, Step("mul")]
            joint = [Step("sub" if negative else "add")] if steps else [Step("neg")] * negative
            steps += [*term, *joint]
        return steps or [Step("number", 0.0)]
