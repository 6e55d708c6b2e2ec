"""Lanes as LLVM vectors, which LLVM splits into the processor's registers. See `lanes`."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .jit import kernel

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="napari_convex.Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


def _instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """numba's `intrinsic`. Callers leave out the definition's first argument."""
    return intrinsic(definition)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    if kind.dtype != types.float32 or kind.layout != "C":
        raise TypeError(f"Lanes need a contiguous float32 array, not {kind}.")
    view = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, end, view.nitems)
    return builder.bitcast(builder.gep(view.data, [index]), _VECTOR.as_pointer())


@_instruction
def load(_: Any, array: Any, index: Any) -> Any:
    """`array.ravel()[index : index + LANES]`."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4, typ=_VECTOR)

    return _LANES(array, types.intp), build


@_instruction
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`array.ravel()[index : index + LANES] = value`."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.intp, _LANES), build


def _spread(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments as vectors, with each number in every lane."""
    vectors = []
    for value, kind in zip(args, signature.args, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
            zeros = ir.VectorType(ir.IntType(32), LANES)(None)
            value = builder.shuffle_vector(first, first, zeros)
        vectors.append(value)
    return vectors


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *_spread(context, builder, signature, args))

    return build


def _define(operations: tuple[Any, Any], instruction: str) -> None:
    build = _lowered(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for operation in operations:
        type_callable(operation)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
        for pair in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
            lower_builtin(operation, *pair)(build)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv, operator.itruediv), "fdiv")


@_instruction
def splat(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _LANES(number), _lowered(lambda builder, a: a)


@_instruction
def larger(_: Any, a: Any, b: Any) -> Any:
    return _LANES(a, b), _lowered(lambda builder, a, b: _select(builder, ">", a, b, a, b))


@_instruction
def smaller(_: Any, a: Any, b: Any) -> Any:
    return _LANES(a, b), _lowered(lambda builder, a, b: _select(builder, "<", a, b, a, b))


@_instruction
def if_negative(_: Any, test: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `test` < 0, and `b` in the others."""

    def emit(builder: Any, test: Any, a: Any, b: Any) -> Any:
        return _select(builder, "<", test, _VECTOR(None), a, b)

    return _LANES(test, a, b), _lowered(emit)


@_instruction
def any_negative(_: Any, a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, _VECTOR(None)), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a), _lowered(emit)


@_instruction
def root(_: Any, a: Any) -> Any:
    """The square root."""
    return _LANES(a), _lowered(lambda builder, a: _call(builder, "sqrt", a))


@_instruction
def magnitude(_: Any, a: Any) -> Any:
    """The absolute value."""
    return _LANES(a), _lowered(lambda builder, a: _call(builder, "fabs", a))


@_instruction
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, a: Any) -> Any:
        for shift in (8, 4, 2, 1):
            order = ir.VectorType(ir.IntType(32), LANES)([k ^ shift for k in range(LANES)])
            a = builder.fadd(a, builder.shuffle_vector(a, a, order))
        return builder.extract_element(a, ir.IntType(32)(0))

    return types.float32(a), _lowered(emit)


def _call(builder: Any, name: str, a: Any) -> Any:
    kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{LANES}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])


def _select(builder: Any, order: str, left: Any, right: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(order, left, right), a, b)


@kernel
def _trial(values: np.ndarray) -> float:
    a = load(values, 1)
    store(values, 0, if_negative(2 - a, root(a * a), larger(smaller(a, 1) / splat(2), 0)))
    return total(magnitude(load(values, 0))) + any_negative(a + 1)


def check() -> None:
    """Raise an error unless every instruction compiles and works."""
    if _trial(np.arange(LANES + 1, dtype=np.float32)) != sum(range(3, LANES + 1)) + 1:
        raise ArithmeticError("A vector instruction gave a wrong value.")
