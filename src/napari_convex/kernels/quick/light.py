"""`min`, `max` and new arrays as a few instructions each.

numba writes them in Python, and compiles that again for each mix of types, some eighty times for a
first outline. These give the same values.
"""

import operator
import sys
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, typing
from numba.core.typing.npydecl import parse_dtype, parse_shape
from numba.extending import lower_builtin, type_callable
from numba.np.arrayobj import populate_array

_ALIGNMENT = 64


def _extreme(beats: Callable[..., Any]) -> Callable[..., Any]:
    def function(*numbers: Any) -> Any: ...

    @type_callable(function)
    def typer(context: Any) -> Any:
        return lambda a, b, c=None, d=None: context.unify_types(*filter(None, (a, b, c, d)))

    @lower_builtin(function, types.VarArg(types.Any))
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (best, kind), *others = zip(args, signature.args, strict=True)
        for value, own in others:
            both = context.typing_context.unify_types(kind, own)
            best, value = (
                context.cast(builder, best, kind, both),
                context.cast(builder, value, own, both),
            )
            test = context.get_function(beats, typing.signature(types.boolean, both, both))
            best, kind = builder.select(test(builder, (value, best)), value, best), both
        return best

    return function


def _new(zeroed: bool) -> Callable[..., Any]:
    def function(shape: Any, dtype: Any = None) -> Any: ...

    @type_callable(function)
    def typer(_: Any) -> Any:
        return lambda shape, dtype=None: types.Array(
            parse_dtype(dtype) if dtype else types.float64, parse_shape(shape), "C"
        )

    @lower_builtin(function, types.VarArg(types.Any))
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, given = signature.return_type, signature.args[0]
        sides = [(args[0], given)]
        if isinstance(given, types.BaseTuple):
            sides = list(zip(cgutils.unpack_tuple(builder, args[0]), given, strict=True))
        shape = [context.cast(builder, side, own, types.intp) for side, own in sides]
        item = context.get_data_type(kind.dtype)
        strides = [cgutils.intp_t(context.get_abi_sizeof(item))]
        for side in reversed(shape):
            strides.insert(0, builder.mul(strides[0], side))
        size = strides.pop(0)
        size = builder.select(cgutils.is_neg_int(builder, size), size.type(sys.maxsize), size)
        memory = context.nrt.meminfo_alloc_aligned_unchecked(builder, size, _ALIGNMENT)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, memory)):
            context.call_conv.return_user_exc(builder, MemoryError, ("Allocation failed.",))
        data = context.nrt.meminfo_data(builder, memory)
        if zeroed:
            cgutils.memset(builder, data, size, 0)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(data, item.as_pointer())
        return populate_array(array, data, shape, strides, strides[-1], memory)._getvalue()

    return function


_NUMPY = ModuleType("numpy")
vars(_NUMPY).update(vars(np), empty=_new(False), zeros=_new(True))
_NAMES = {"min": _extreme(operator.lt), "max": _extreme(operator.gt), "np": _NUMPY}


def lightened(function: Any) -> Any:
    """A copy of the function that finds these under the usual names."""
    scope = function.__globals__ | _NAMES
    return FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)
