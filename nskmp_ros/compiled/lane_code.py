"""Numba's type for `Lanes`, and the LLVM instructions of each operation on them."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from nskmp_ros.compiled import lanes
from nskmp_ros.compiled.lanes import WIDTH

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGER = ir.IntType(32)
_INTEGERS = ir.VectorType(_INTEGER, WIDTH)
_BITS = ir.IntType(WIDTH)
#: A product and a sum may be fused. Nothing is reordered, so that rounding can be bounded.
_FLAGS = ("contract",)


class _LanesType(types.Type):
    """The type of `Lanes` in a kernel."""


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


LANES = _LanesType("Lanes")
_ROWS = types.Array(types.float32, 2, "C")
#: What an operation on two `Lanes` takes. Either may be a number.
_PAIRS = [(LANES, LANES), (LANES, types.float32), (types.float32, LANES)]
_PAIRS += [(LANES, types.float64), (types.float64, LANES)]


def _code_of(function: Any, result: Any, *takes: tuple[Any, ...]) -> Callable[[Any], None]:
    """Return a decorator that makes a function of LLVM's builder the code of `function`.

    It gets each number as `Lanes`, and each array as a pointer to them.

    Args:
        result: Numba's type of what it returns.
        takes: Numba's types of its arguments, for each way to call it.
    """

    class Template(ConcreteTemplate):
        key = function
        cases = tuple(result(*kinds) for kinds in takes)

    def define(emit: Callable[..., Any]) -> None:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            given = zip(arguments, signature.args)
            value = emit(builder, *(_operand(context, builder, *each) for each in given))
            return context.get_dummy_value() if result == types.none else value

        infer_global(function)(Template)
        for kinds in takes:
            lower_builtin(function, *kinds)(lower)

    return define


def _operand(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _ROWS:
        data = context.make_array(kind)(context, builder, value).data
        return builder.bitcast(data, _VECTOR.as_pointer())
    if isinstance(kind, types.Float):
        single = context.cast(builder, value, kind, types.float32)
        first = builder.insert_element(ir.Constant(_VECTOR, None), single, _INTEGER(0))
        return _shuffled(builder, first, [0] * WIDTH)
    return value


def _shuffled(builder: Any, values: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(values, values, ir.Constant(_INTEGERS, order))


@_code_of(operator.add, LANES, *_PAIRS)
def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b, flags=_FLAGS)


@_code_of(operator.sub, LANES, *_PAIRS)
def _subtract(builder: Any, a: Any, b: Any) -> Any:
    return builder.fsub(a, b, flags=_FLAGS)


@_code_of(operator.mul, LANES, *_PAIRS)
def _multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b, flags=_FLAGS)


@_code_of(operator.truediv, LANES, *_PAIRS)
def _divide(builder: Any, a: Any, b: Any) -> Any:
    return builder.fdiv(a, b, flags=_FLAGS)


@_code_of(lanes.root, LANES, (LANES,))
def _root(builder: Any, values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    sqrt = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32")
    return builder.call(sqrt, [values])


@_code_of(lanes.chosen, LANES, (types.int64, LANES, LANES))
def _chosen(builder: Any, bits: Any, a: Any, b: Any) -> Any:
    mask = builder.bitcast(builder.trunc(bits, _BITS), ir.VectorType(ir.IntType(1), WIDTH))
    return builder.select(mask, a, b)


@_code_of(abs, LANES, (LANES,))
def _absolute(builder: Any, values: Any) -> Any:
    all_but_sign = ir.Constant(_INTEGERS, [2**31 - 1] * WIDTH)
    return builder.bitcast(builder.and_(builder.bitcast(values, _INTEGERS), all_but_sign), _VECTOR)


@_code_of(lanes.spread, LANES, (types.float64,))
def _spread(builder: Any, values: Any) -> Any:
    return values


@_code_of(lanes.read, LANES, (_ROWS, types.intp))
def _read(builder: Any, rows: Any, index: Any) -> Any:
    return builder.load(builder.gep(rows, [index]), align=4)


@_code_of(lanes.write, types.none, (_ROWS, types.intp, LANES))
def _write(builder: Any, rows: Any, index: Any, values: Any) -> None:
    builder.store(values, builder.gep(rows, [index]), align=4)


@_code_of(lanes.lane, types.float64, (LANES, types.intp))
def _lane(builder: Any, values: Any, index: Any) -> Any:
    return builder.fpext(builder.extract_element(values, index), ir.DoubleType())


@_code_of(lanes.following, LANES, (LANES,))
def _following(builder: Any, values: Any) -> Any:
    return _shuffled(builder, values, [*range(1, WIDTH), WIDTH - 1])


@_code_of(lanes.lesser, LANES, *_PAIRS)
def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", b, a, flags=_FLAGS), b, a)


@_code_of(lanes.greater, LANES, *_PAIRS)
def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a, flags=_FLAGS), b, a)


@_code_of(lanes.exceeds, types.int64, *_PAIRS)
def _exceeds(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", a, b, flags=_FLAGS), _BITS)
    return builder.zext(bits, ir.IntType(64))
