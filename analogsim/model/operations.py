"""Each operation's value, machine code and derivative, side by side."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Partials = Callable[..., Sequence[Any]]
"""They take nodes of the graph, and give nodes or numbers."""


@dataclass(frozen=True)
class Operation:
    arity: int
    value: Callable[..., Any]
    code: str
    """LLVM IR, with {0} for an argument as a double and {b0} for it as a truth value."""
    partials: Partials | None = None
    """From the result and the arguments to the partial derivatives. None: they are all zero."""
    boolean: bool = False


def _call(symbol: str, value: Any, partials: Partials | None, arity: int = 1) -> Operation:
    arguments = ", ".join(f"double {{{i}}}" for i in range(arity))
    return Operation(arity, value, f"call double @{symbol}({arguments})", partials)


def _test(arity: int, value: Any, code: str) -> Operation:
    return Operation(arity, lambda *args: value(*args) * 1.0, code, boolean=True)


_erf = np.vectorize(math.erf, otypes=[float])


def _is_true(value: Any) -> Any:
    return np.abs(value) > 0


OPERATIONS: dict[str, Operation] = {
    "add": Operation(2, np.add, "fadd double {0}, {1}", lambda y, a, b: (1, 1)),
    "sub": Operation(2, np.subtract, "fsub double {0}, {1}", lambda y, a, b: (1, -1)),
    "mul": Operation(2, np.multiply, "fmul double {0}, {1}", lambda y, a, b: (b, a)),
    "gain": Operation(2, np.multiply, "fmul double {0}, {1}", lambda y, a, b: (b, a)),
    "div": Operation(2, np.divide, "fdiv double {0}, {1}", lambda y, a, b: (1 / b, -y / b)),
    "neg": Operation(1, np.negative, "fneg double {0}", lambda y, a: (-1,)),
    "pow": _call("pow", np.power, lambda y, a, b: (b * a ** (b - 1), y * a.call("log")), 2),
    "sin": _call("sin", np.sin, lambda y, a: (a.call("cos"),)),
    "cos": _call("cos", np.cos, lambda y, a: (-a.call("sin"),)),
    "tan": _call("tan", np.tan, lambda y, a: (1 + y * y,)),
    "asin": _call("asin", np.arcsin, lambda y, a: (1 / (1 - a * a).call("sqrt"),)),
    "acos": _call("acos", np.arccos, lambda y, a: (-1 / (1 - a * a).call("sqrt"),)),
    "atan": _call("atan", np.arctan, lambda y, a: (1 / (1 + a * a),)),
    "atan2": _call(
        "atan2", np.arctan2, lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)), 2
    ),
    "sinh": _call("sinh", np.sinh, lambda y, a: (a.call("cosh"),)),
    "cosh": _call("cosh", np.cosh, lambda y, a: (a.call("sinh"),)),
    "tanh": _call("tanh", np.tanh, lambda y, a: (1 - y * y,)),
    "exp": _call("exp", np.exp, lambda y, a: (y,)),
    "erf": _call("erf", _erf, lambda y, a: ((0 - a * a).call("exp") * (2 / math.sqrt(math.pi)),)),
    "log": _call("log", np.log, lambda y, a: (1 / a,)),
    "log10": _call("log10", np.log10, lambda y, a: (1 / (a * math.log(10)),)),
    "sqrt": _call("llvm.sqrt.f64", np.sqrt, lambda y, a: (0.5 / y,)),
    "abs": _call("llvm.fabs.f64", np.abs, lambda y, a: ((a < 0).choose(-1, 1),)),
    # A value that holds at one point only, and so has no derivative or series.
    "limit": Operation(1, np.positive, "fadd double {0}, -0.0"),
    "floor": _call("llvm.floor.f64", np.floor, None),
    "gt": _test(2, np.greater, "fcmp ogt double {0}, {1}"),
    "ge": _test(2, np.greater_equal, "fcmp oge double {0}, {1}"),
    "eq": _test(2, np.equal, "fcmp oeq double {0}, {1}"),
    "isnan": _test(1, np.isnan, "fcmp uno double {0}, 0.0"),
    "and": _test(2, np.logical_and, "and i1 {b0}, {b1}"),
    "or": _test(2, np.logical_or, "or i1 {b0}, {b1}"),
    "xor": _test(2, np.logical_xor, "xor i1 {b0}, {b1}"),
    "not": _test(1, np.logical_not, "xor i1 {b0}, true"),
    "choose": Operation(3, np.where, "select i1 {b0}, double {1}, double {2}"),
}

# What an expression may say beyond the graph's own operations; lowering spells these out.
SPELLED_OUT: dict[str, Operation] = {
    "sign": Operation(1, np.sign, ""),
    "min": Operation(2, np.minimum, ""),
    "max": Operation(2, np.maximum, ""),
    "lt": _test(2, np.less, ""),
    "le": _test(2, np.less_equal, ""),
    # What is undefined is false, here as in a formula.
    "ne": _test(2, lambda a, b: np.less(a, b) | np.greater(a, b), ""),
    "and": _test(2, lambda a, b: _is_true(a) & _is_true(b), ""),
    "or": _test(2, lambda a, b: _is_true(a) | _is_true(b), ""),
    "not": _test(1, lambda a: ~_is_true(a), ""),
    "if": Operation(3, lambda then, test, other: np.where(_is_true(test), then, other), ""),
}

VOCABULARY = OPERATIONS | SPELLED_OUT
UNARY_FUNCTIONS = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("exp", "log", "log10", "sqrt", "abs", "sign", "floor"),
)
FUNCTIONS = (*UNARY_FUNCTIONS, "atan2", "min", "max")

# Functions that are written out in terms of the others, which locate their jumps and corners.
DERIVED_FUNCTIONS = {
    "mod": "a - b*floor(a/b)",
    "round": "floor(a + 0.5)",
    "ceil": "-floor(-a)",
    "clip": "min(max(a, b), c)",
    "step": "1 if a >= 0 else 0",
    "pulse": "1 if 0 <= a < b else 0",
    "hypot": "sqrt(abs(a)^2 + abs(b)^2)",
}
LATER_FUNCTIONS = (*DERIVED_FUNCTIONS, "erf")
"""Release 0.1 lacked these, so an equation file's own names win over them."""
