"""The one way hot loops are compiled."""

import os
import warnings
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from . import progress
from .fingerprints import package_fingerprint
from .helper import Helper, has_spare_core
from .store import folder

Function = Callable[..., Any]
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_helpers: dict[Function, Helper] = {}


def kernel(function: Function) -> Function:
    """Compile `function` on first call: serial, without the GIL, cached where that is possible.

    There is no fast math, so the result does not depend on how the kernel was optimised.
    """
    return _make(function, _OPTIONS)


def short_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL, because handing it to another thread would take longer."""
    return _make(function, _OPTIONS | {"nogil": False})


def meanwhile(function: str) -> Callable[[Function], Function]:
    """While this slow kernel is compiled, let a `Helper` run "module:function" on another core."""

    def mark(slow: Any) -> Function:
        _helpers[slow.py_func] = Helper(function)
        return slow

    return mark


def _plain(function: Function, options: dict[str, Any]) -> Function:
    """numba's cache misses an edit to another file, but it keeps functions apart by name."""
    function.__qualname__ += f"_{package_fingerprint()}"
    return numba.njit(cache=folder() is not None, **options)(function)


def _maker() -> Callable[[Function, dict[str, Any]], Function]:
    if not os.environ.get("NAPARI_CONVEX_PLAIN_NUMBA"):
        try:
            from .quick import dispatch

            dispatch.check()
            return dispatch.Kernel
        except Exception as error:
            warnings.warn(
                f"napari-convex takes longer to start, because its shortcuts fail with this numba "
                f"({type(error).__name__}). Upgrade napari-convex, or install numba 0.68.",
                RuntimeWarning,
                stacklevel=2,
            )
    return _plain


class _Watcher(event.Listener):
    def on_start(self, start: Any) -> None:
        function = start.data["dispatcher"].py_func
        if (function.__module__ or "").startswith("napari_convex."):
            progress.tell(f"{function.__module__}.{function.__name__}")
        # numba's own cache can mix up what two processes write to it at once.
        if function in _helpers and _make is not _plain and has_spare_core():
            _helpers[function].start()

    def on_end(self, _: Any) -> None:
        pass


_make = _maker()
event.register("numba:compile", _Watcher())
