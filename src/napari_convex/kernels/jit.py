"""The one way hot loops are compiled.

numba compiles every NumPy function that a kernel calls, and `min` and `max` once for each mix of
types. A kernel therefore compiles soonest if it only loops over arrays that Python has allocated.
Loops vectorise with unsigned indices and float32 constants.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from . import progress

Function = Callable[..., Any]
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` on first call: serial, without the GIL, cached where that is possible.

    There is no fast math, so the result does not depend on how the kernel was optimised.
    """
    return _compiled(function, nogil=True)


def short_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL, because handing it to another thread would take longer."""
    return _compiled(function, nogil=False)


def inner_kernel(function: Function) -> Function:
    """A kernel for other kernels only. It compiles sooner, but a call from Python crashes."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def _compiled(function: Function, nogil: bool) -> Function:
    # numba's cache misses an edit to another file, but it keeps functions apart by name.
    function.__qualname__ += f"_{_fingerprint()}"
    try:
        return numba.njit(cache=True, nogil=nogil, **_OPTIONS)(function)
    except RuntimeError:  # numba found no folder that it can write to
        return numba.njit(nogil=nogil, **_OPTIONS)(function)


@cache
def _fingerprint() -> str:
    """A digest of the package's source."""
    files = sorted(Path(__file__).parents[1].rglob("[!.]*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


class _Watcher(event.Listener):
    def on_start(self, start: Any) -> None:
        function = start.data["dispatcher"].py_func
        if (function.__module__ or "").startswith("napari_convex."):
            progress.tell(f"{function.__module__}.{function.__name__}")

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Watcher())
