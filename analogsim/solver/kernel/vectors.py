"""Four doubles as one value. Where a processor has no such register, LLVM uses two."""

import operator
from typing import TYPE_CHECKING

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from analogsim.model.flags import LANES
from analogsim.solver.core import Doubles

if TYPE_CHECKING:

    class Vector:
        def __add__(self, other: "Vector | float") -> "Vector": ...
        def __sub__(self, other: "Vector | float") -> "Vector": ...
        def __mul__(self, other: "Vector | float") -> "Vector": ...
        def __truediv__(self, other: "Vector | float") -> "Vector": ...

    Either = Vector | float

    def splat(value: float) -> Vector: ...
    def load(start: Doubles, index: int) -> Vector: ...
    def store(start: Doubles, index: int, value: Vector) -> None: ...
    def size(value: Vector) -> Vector: ...
    def root(value: Vector) -> Vector: ...
    def if_above(a: Either, b: Either, then: Either, otherwise: Either) -> Vector: ...
    def larger(a: Either, b: Either) -> Vector: ...
    def smaller(a: Either, b: Either) -> Vector: ...
    def above(a: Either, b: Either) -> int: ...
    def not_below(a: Either, b: Either) -> int: ...
    def largest(value: Vector) -> float: ...

else:
    _IR = ir.VectorType(ir.DoubleType(), LANES)
    _INDEX = ir.IntType(32)

    class _VectorType(types.Type):
        pass

    _V = _VectorType("Vector")
    Vector = _V  # as an annotation
    register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _IR))

    def _widened(context, builder, signature, args):
        def widen(value, kind):
            if kind == _V:
                return value
            scalar = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_IR(ir.Undefined), scalar, _INDEX(0))
            return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

        return list(map(widen, args, signature.args))

    def _lowering(emit):
        return lambda context, builder, signature, args: emit(
            builder, *_widened(context, builder, signature, args)
        )

    def _define(function, instruction):
        cases = [_V(_V, _V), _V(_V, types.float64)]
        infer_global(function)(type(instruction, (ConcreteTemplate,), {"cases": cases}))
        emit = _lowering(lambda builder, a, b: getattr(builder, instruction)(a, b))
        for case in cases:
            lower_builtin(function, *case.args)(emit)

    _define(operator.add, "fadd")
    _define(operator.sub, "fsub")
    _define(operator.mul, "fmul")
    _define(operator.truediv, "fdiv")

    def _at(builder, start, index):
        return builder.bitcast(builder.gep(start, [index]), _IR.as_pointer())

    def _call(builder, name, vector):
        kind, symbol = ir.FunctionType(_IR, [_IR]), f"llvm.{name}.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), [vector])

    def _choose(builder, a, b, then, otherwise):
        return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)

    def _bits(builder, mask):
        return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))

    @intrinsic
    def splat(_, value):
        return _V(value), _lowering(lambda builder, vector: vector)

    @intrinsic
    def load(_, start, index):
        return _V(start, types.intp), lambda _, b, __, args: b.load(_at(b, *args), align=8)

    @intrinsic
    def store(_, start, index, value):
        def emit(context, builder, signature, args):
            # Else LLVM makes a masked store of a choice, and AMD's are very slow.
            fenced = _call(builder, "arithmetic.fence", args[2])
            builder.store(fenced, _at(builder, *args[:2]), align=8)
            return context.get_dummy_value()

        return types.none(start, types.intp, _V), emit

    @intrinsic
    def size(_, value):
        return _V(value), _lowering(lambda builder, vector: _call(builder, "fabs", vector))

    @intrinsic
    def root(_, value):
        return _V(value), _lowering(lambda builder, vector: _call(builder, "sqrt", vector))

    @intrinsic
    def if_above(_, a, b, then, otherwise):
        return _V(a, b, then, otherwise), _lowering(_choose)

    @intrinsic
    def larger(_, a, b):
        """b where either is nan; and so for `smaller`."""
        return _V(a, b), _lowering(lambda builder, a, b: _choose(builder, a, b, a, b))

    @intrinsic
    def smaller(_, a, b):
        return _V(a, b), _lowering(lambda builder, a, b: _choose(builder, b, a, a, b))

    @intrinsic
    def above(_, a, b):
        """A bit for each lane in which a > b."""
        return types.int64(a, b), _lowering(lambda c, a, b: _bits(c, c.fcmp_ordered(">", a, b)))

    @intrinsic
    def not_below(_, a, b):
        """A bit for each lane in which a ≥ b, or either is nan."""
        return types.int64(a, b), _lowering(lambda c, a, b: _bits(c, c.fcmp_unordered(">=", a, b)))

    @intrinsic
    def largest(_, value):
        def emit(builder, vector):
            a, b, c, d = (builder.extract_element(vector, _INDEX(lane)) for lane in range(LANES))
            a, c = _choose(builder, a, b, a, b), _choose(builder, c, d, c, d)
            return _choose(builder, a, c, a, c)

        return types.float64(value), _lowering(emit)
