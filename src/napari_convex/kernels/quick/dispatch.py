"""A kernel as Python calls it, and as other kernels do."""

import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba import config, types
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from ..fingerprints import digest, fingerprint
from ..helper import Helper
from ..store import Slot

_TRIED = (0, 62), (0, 68)
"""The oldest and the newest numba with which the shortcuts are known to work."""
_TRIED_ON = "linux", "x86_64"


def _pipeline(*arguments: Any) -> Any:
    from .pipeline import Pipeline  # a run that finds all its kernels in the store is spared this

    return Pipeline(*arguments)


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, keywords: Any) -> Any:
        """Compile once for all whole numbers, not once for each constant."""
        return super().get_call_template(tuple(map(types.unliteral, args)), keywords)


class Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        options = options | {"nopython": True, "no_cfunc_wrapper": True}
        super().__init__(function, {}, options, _pipeline)

    @cached_property
    def _callee(self) -> _Callee:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, {}, options, _pipeline)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    def _compilation_chain_init_hook(self) -> None:
        """numba looks for its plugins again if anything has to be compiled."""

    def compile(self, args: tuple) -> Any:
        """Load the kernel for these types, or else compile and store it."""
        if args in self.overloads:
            return self.overloads[args].entry_point
        processor = self.targetctx.codegen().magic_tuple()
        variant = digest([[_spelt(kind) for kind in args], processor, config.BOUNDSCHECK])
        slot = Slot(f"{self.__module__}.{self.__name__}.{variant}", fingerprint(self))
        with ExitStack() as held:
            if (stored := slot.read()) is None:
                held.enter_context(slot.turn())
                stored = slot.read()
            held.enter_context(global_compiler_lock)
            if args not in self.overloads and stored:
                rtsys.initialize(self.targetctx)
                self.add_overload(CompileResult._rebuild(self.targetctx, *stored))
            elif args not in self.overloads:
                super().compile(args)
                built = self.overloads[args]._replace(type_annotation=None)
                if not built.library.has_dynamic_globals:  # an address holds only in this process
                    slot.write(built._reduce())
        return self.overloads[args].entry_point


def _spelt(kind: Any) -> Any:
    """A type in full. Its name alone leaves out the fields of a named tuple."""
    if isinstance(kind, types.BaseTuple):
        return getattr(kind, "instance_class", None), [_spelt(part) for part in kind]
    return str(kind)


def check() -> None:
    """Raise an error unless a kernel compiles or loads, and works.

    A numba or a system that was never tried may crash outright, so there another process goes
    first, once.
    """
    known = (sys.platform, platform.machine()) == _TRIED_ON
    if not (known and _TRIED[0] <= numba.version_info[:2] <= _TRIED[1]):
        verdict = Slot("trial", fingerprint(None))
        if verdict.read() is None:
            (helper := Helper(f"{__name__}:trial")).start()
            verdict.write(helper.process is not None and helper.process.wait() == 0)
        if not verdict.read():
            raise RuntimeError("The trial failed.")
    next(trial())


def trial() -> Iterator[None]:
    if Kernel(_trial, {"nogil": True})((np.arange(3.0), 2)).tolist() != [[0, 1, 4], [0, 0, 0]]:
        raise ArithmeticError("A kernel gave a wrong value.")
    yield


def _trial(pair: tuple[np.ndarray, int]) -> np.ndarray:
    values, rows = pair
    squares = np.zeros((rows, len(values)), np.float32)
    for i in range(len(values)):
        squares[0, i] = max(values[i] ** 2, 0)
    return squares
