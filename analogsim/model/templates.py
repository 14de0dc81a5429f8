"""One equation for many elements of an array, kept once.

To every reader an instance is an ordinary expression, whose tree is made when it is asked for. The
compiler asks for the template instead, and makes a loop of it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analogsim.model.expression import Expression


class Template:
    """An expression with blanks, which are names. Each row of the columns fills them in."""

    def __init__(
        self,
        expression: Expression,
        names: Mapping[str, Sequence[str]],
        numbers: Mapping[str, Sequence[float]],
        rows: int,
    ) -> None:
        self.expression, self.names, self.numbers, self.rows = expression, names, numbers, rows
        self.shared = tuple(n for n in expression.names if n not in names and n not in numbers)
        """The names that are the same in every row."""
        self._changed: dict[tuple[Expression | None, ...], Template] = {}
        self._values: tuple[list[float], list[float]] | None = None

    def instances(self) -> list[Instance]:
        return [Instance(self, row) for row in range(self.rows)]

    def filled(self, row: int) -> Expression:
        meanings = {blank: Expression.named(column[row]) for blank, column in self.names.items()}
        meanings |= {blank: Expression.of(column[row]) for blank, column in self.numbers.items()}
        return self.expression.substituted(meanings)

    def substituted(self, meanings: Mapping[str, Expression]) -> Template:
        """With others written out in place of some of its shared names."""
        if (key := tuple(map(meanings.get, self.shared))) not in self._changed:
            expression = self.expression.substituted(meanings)
            self._changed[key] = Template(expression, self.names, self.numbers, self.rows)
        return self._changed[key]

    def evaluate(self, values: Mapping[str, float]) -> list[float]:
        """Every row's value, if the blanks are all for numbers. The last result is kept."""
        given, last = [values[name] for name in self.shared], self._values
        if last is None or last[0] != given:
            columns = {blank: np.array(column) for blank, column in self.numbers.items()}
            result = self.expression.evaluate(dict(zip(self.shared, given, strict=True)) | columns)
            last = self._values = given, (np.zeros(self.rows) + result).tolist()
        return last[1]


class Instance(Expression):
    """One row of a template."""

    __slots__ = ("row", "template")

    def __init__(self, template: Template, row: int) -> None:
        self.template, self.row, self._names = template, row, None

    def __getattr__(self, slot: str) -> Any:
        """Python calls this for a slot that is still empty."""
        if slot not in Expression.__slots__:
            raise AttributeError(slot)
        tree = self.template.filled(self.row)
        Expression.__init__(self, tree.op, tree.args, tree.value, tree.offset)
        return getattr(self, slot)

    def __reduce__(self) -> tuple[Any, ...]:
        return Instance, (self.template, self.row)

    @property
    def names(self) -> tuple[str, ...]:
        template = self.template
        if not template.names:
            return template.shared
        if self._names is None:
            own = [column[self.row] for column in template.names.values()]
            self._names = tuple(dict.fromkeys([*template.shared, *own]))
        return self._names

    def substituted(self, meanings: Mapping[str, Expression]) -> Expression:
        if not meanings or not any(name in meanings for name in self.names):
            return self
        if any(column[self.row] in meanings for column in self.template.names.values()):
            return super().substituted(meanings)
        return Instance(self.template.substituted(meanings), self.row)

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        template = self.template
        if template.names or not all(type(values[name]) is float for name in template.shared):
            return super().evaluate(values)
        return template.evaluate(values)[self.row]
