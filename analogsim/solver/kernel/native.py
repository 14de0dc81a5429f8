"""The few things that the kernel needs beyond numba's own: pointers, and calls through them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from analogsim.model.flags import LANES
from analogsim.solver.core import FIELDS, Complexes, Core, Doubles, Ints, Pointer
from analogsim.solver.kernel.vectors import Vector, load, store

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

EPSILON = 2.0**-52
INFINITY = float("inf")
NAN = float("nan")

_TYPES = {
    "int": types.int64,
    "float": types.float64,
    "Doubles": types.CPointer(types.float64),
    "Ints": types.CPointer(types.int64),
    "Complexes": types.CPointer(types.complex128),
}


class _CoreType(types.Record):  # type: ignore[misc]
    """A record with pointers among its fields, which a numpy dtype cannot describe."""

    dtype = np.dtype((np.void, 8 * len(FIELDS)))

    def __init__(self) -> None:
        layout = [(name, _TYPES[kind], 8 * i) for i, (name, kind) in enumerate(FIELDS.items())]
        fields = [(name, {"type": kind, "offset": offset}) for name, kind, offset in layout]
        super().__init__(fields, self.dtype.itemsize, aligned=True)
        self.name = "Core"


register_model(_CoreType)(models.RecordModel)
_RECORD = _CoreType()
_ARGUMENTS: dict[Any, Any] = {
    Core: _RECORD,
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    np.uint64: types.uint64,
    Vector: Vector,
    Doubles: _TYPES["Doubles"],
    Ints: _TYPES["Ints"],
    Complexes: _TYPES["Complexes"],
}
OPTIONS = {"error_model": "numpy", "_nrt": False}


def kernel(function: F) -> F:
    """Compile for the annotated types. numba would else compile again for each literal argument."""
    hints = [hint for name, hint in function.__annotations__.items() if name != "return"]
    variants = dict.fromkeys(
        tuple(_ARGUMENTS[either if hint == Pointer[Any] else hint] for hint in hints)
        for either in (Doubles, Complexes)
    )
    wrapperless = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    # Fused multiply-adds only: the rest of fast-math assumes that nothing is nan.
    options: Any = {"fastmath": {"contract"}, **wrapperless, **OPTIONS}
    return cast(F, numba.njit(list(variants), **options)(function))


ENTRIES: dict[str, Any] = {}


def entry(function: Callable[..., float]) -> None:
    """An entry takes the core's address and doubles, and gives a double."""
    doubles = [numba.float64] * (function.__code__.co_argcount - 1)
    signature = numba.float64(numba.intp, *doubles)
    ENTRIES[function.__name__] = numba.cfunc(signature, **OPTIONS)(function)


if TYPE_CHECKING:

    def core_at(address: int) -> Core: ...
    def call_entry(function: int, address: int) -> float: ...
    def pointer(array: Any) -> Doubles: ...
    def shift(start: Pointer[T], count: int) -> Pointer[T]: ...
    def call(routine: int, m: Core, t: float, x: Doubles, cells: Doubles, out: Doubles) -> None: ...

else:

    @intrinsic
    def core_at(_, address):
        def emit(context, builder, signature, args):
            return builder.inttoptr(args[0], context.get_value_type(_RECORD))

        return _RECORD(types.intp), emit

    @intrinsic
    def call_entry(_, function, address):
        def emit(context, builder, signature, args):
            kind = ir.FunctionType(ir.DoubleType(), [args[1].type])
            return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

        return types.float64(types.int64, types.intp), emit

    @intrinsic
    def pointer(_, array):
        def emit(context, builder, signature, args):
            return context.make_array(array)(context, builder, args[0]).data

        return types.CPointer(array.dtype)(array), emit

    @intrinsic
    def shift(_, start, count):
        return start(start, types.intp), lambda _, builder, __, args: builder.gep(args[0], args[1:])

    @intrinsic
    def call(_, routine, m, t, x, cells, out):
        def emit(context, builder, signature, args):
            kind = ir.FunctionType(ir.VoidType(), [arg.type for arg in args[1:]])
            builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])
            return context.get_dummy_value()

        return types.none(types.int64, m, types.float64, x, cells, out), emit


@kernel
def copy(target: Doubles, source: Doubles, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def combine(out: Doubles, weights: Doubles, rows: Doubles, count: int, stride: int) -> None:
    """out = w₀·row₀ + Σ wⱼ·(rowⱼ − row₀), so that equal rows give an exact result."""
    for i in range(0, stride, LANES):
        first = load(rows, i)
        total = first * weights[0]
        for j in range(1, count):
            total = total + (load(rows, j * stride + i) - first) * weights[j]
        store(out, i, total)


@kernel
def slack(m: Core, t: float) -> float:
    """How far from t a time may be and still be the same instant."""
    return 8 * EPSILON * (t + m.origin)


@kernel
def count_lanes(bits: int) -> int:
    return (bits & 1) + (bits >> 1 & 1) + (bits >> 2 & 1) + (bits >> 3)
