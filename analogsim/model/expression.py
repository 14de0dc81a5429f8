"""Arithmetic written as text. It is parsed into postfix steps and never executed."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from analogsim import limits
from analogsim.model.operations import VOCABULARY
from analogsim.model.parser import (
    Parser,
    Step,
    spell_name,
    spell_number,
    spell_operation,
    tokens_of,
    too_long,
)

T = TypeVar("T")

_ARITHMETIC: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
}


@dataclass(frozen=True)
class Expression:
    text: str
    steps: tuple[Step, ...]

    @staticmethod
    def parse(text: str) -> Expression:
        return Expression(text, Parser(tokens_of(text)).whole())

    @staticmethod
    def of(number: float) -> Expression:
        return Expression(repr(number), (Step("number", float(number)),))

    @staticmethod
    def named(name: str) -> Expression:
        return Expression(name, (Step("name", name),))

    @staticmethod
    def from_steps(steps: Iterable[Step]) -> Expression:
        """The expression that these steps make, spelled with no more brackets than it needs."""
        bare = Expression("", tuple(steps))
        text, _ = bare.fold(spell_number, spell_name, spell_operation)
        return Expression(text, bare.steps)

    def substituted(self, meanings: Mapping[str, Expression]) -> Expression:
        """The expression with others written out in place of some of its names."""
        if not any(name in meanings for name in self.names):
            return self
        steps: list[Step] = []
        for step in self.steps:
            replaced = step.op == "name" and step.value in meanings
            steps += meanings[step.value].steps if replaced else [step]
            if len(steps) > limits.EXPRESSION_TERMS:
                raise too_long()
        return Expression.from_steps(steps)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step.value for step in self.steps if step.op == "name"))

    @cached_property
    def _is_arithmetic(self) -> bool:
        return all(step.op in ("number", "name", "neg", *_ARITHMETIC) for step in self.steps)

    @property
    def is_condition(self) -> bool:
        last = self.steps[-1].op
        return last in VOCABULARY and VOCABULARY[last].boolean

    def fold(
        self,
        number: Callable[[float], T],
        name: Callable[[str], T],
        apply: Callable[[str, list[T]], T],
    ) -> T:
        """Work the expression out with any kind of value."""
        stack: list[T] = []
        for op, value in self.steps:
            if op == "number":
                stack.append(number(value))
            elif op == "name":
                stack.append(name(value))
            else:
                arity = VOCABULARY[op].arity
                stack[-arity:] = [apply(op, stack[-arity:])]
        return stack[0]

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The value for numbers or arrays. What is undefined comes out as nan or inf."""
        if len(self.steps) == 1:
            op, value = self.steps[0]
            return value if op == "number" else values[value]
        if self._is_arithmetic and (result := self._in_floats(values)) is not None:
            return result
        with np.errstate(all="ignore"):
            return self.fold(float, values.__getitem__, lambda op, x: VOCABULARY[op].value(*x))

    def _in_floats(self, values: Mapping[str, Any]) -> float | None:
        """Several times quicker than numpy, which is left the arrays and divisions by zero."""
        stack: list[float] = []
        for op, value in self.steps:
            if op == "number":
                stack.append(float(value))
            elif op == "name" and type(values[value]) is float:
                stack.append(values[value])
            elif op == "name" or (op == "div" and not stack[-1]):
                return None
            elif op == "neg":
                stack[-1] = -stack[-1]
            else:
                right = stack.pop()
                stack[-1] = _ARITHMETIC[op](stack[-1], right)
        return stack[0]
