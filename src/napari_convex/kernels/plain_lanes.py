"""Lanes as pairs of pairs of numbers, which any numba can compile. See `lanes`."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload, register_jitable

Function = Callable[..., Any]
f32 = np.float32


class Pair(NamedTuple):
    low: Any
    high: Any


def _is_pair(*kinds: Any) -> bool:
    return any(getattr(kind, "instance_class", None) is Pair for kind in kinds)


def _generic(on_pairs: Function, on_numbers: Function) -> Function:
    """A function for kernels that does the first if any argument is a Pair, and else the second."""

    def function(*arguments: Any) -> Any: ...

    def choose(*kinds: Any) -> Function:
        return on_pairs if _is_pair(*kinds) else on_numbers

    overload(function, strict=False)(choose)
    return function


@register_jitable
def _set(flat: np.ndarray, at: int, value: float) -> int:
    flat[np.uintp(at)] = value
    return 0


_low = _generic(lambda a: a.low, lambda a: f32(a))
_high = _generic(lambda a: a.high, lambda a: f32(a))


def _define(operation: Function, in_place: Function) -> None:
    def on_pairs(a: Any, b: Any) -> Pair:
        return Pair(operation(_low(a), _low(b)), operation(_high(a), _high(b)))

    for one in (operation, in_place):
        overload(one, {"error_model": "numpy"}, strict=False)(
            lambda a, b: on_pairs if _is_pair(a, b) else None
        )


for _name in ("add", "sub", "mul", "truediv"):
    _define(getattr(operator, _name), getattr(operator, f"i{_name}"))

root: Function = _generic(lambda a: Pair(root(a.low), root(a.high)), lambda a: np.sqrt(a))
magnitude: Function = _generic(
    lambda a: Pair(magnitude(a.low), magnitude(a.high)), lambda a: abs(a)
)
total: Function = _generic(lambda a: total(a.low + a.high), lambda a: a)
any_negative: Function = _generic(
    lambda a: any_negative(a.low) or any_negative(a.high), lambda a: a < 0
)
larger: Function = _generic(
    lambda a, b: Pair(larger(_low(a), _low(b)), larger(_high(a), _high(b))),
    lambda a, b: a if a > b else b,
)
smaller: Function = _generic(
    lambda a, b: Pair(smaller(_low(a), _low(b)), smaller(_high(a), _high(b))),
    lambda a, b: a if a < b else b,
)
if_negative: Function = _generic(
    lambda test, a, b: Pair(
        if_negative(test.low, _low(a), _low(b)), if_negative(test.high, _high(a), _high(b))
    ),
    lambda test, a, b: a if test < 0 else b,
)
_size: Function = _generic(lambda a: 2 * _size(a.low), lambda a: 1)
_read: Function = _generic(
    lambda flat, at, a: Pair(_read(flat, at, a.low), _read(flat, at + _size(a.low), a.high)),
    lambda flat, at, a: flat[np.uintp(at)],
)
_write: Function = _generic(
    lambda flat, at, a: _write(flat, at, a.low) + _write(flat, at + _size(a.low), a.high),
    lambda flat, at, a: _set(flat, at, a),
)


@register_jitable
def splat(number: float) -> Pair:
    two = Pair(f32(number), f32(number))
    eight = Pair(Pair(two, two), Pair(two, two))
    return Pair(eight, eight)


@register_jitable
def load(array: np.ndarray, index: int) -> Pair:
    return _read(array.ravel(), np.intp(index), splat(0))


@register_jitable
def store(array: np.ndarray, index: int, value: Pair) -> None:
    _write(array.ravel(), np.intp(index), value)
