"""The one way hot loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any], nogil: bool = True) -> Callable[..., Any]:
    """Compile `function` on first call: serial, without the GIL, cached where that is possible.

    There is no fast math: with it, a fresh compilation and its cached copy round differently.

    numba's cache does not notice edits to a kernel that is called from another file. After such
    an edit, delete the `__pycache__` folders.
    """
    options: dict[str, Any] = {"nogil": nogil, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only install with no writable home
        return numba.njit(**options)(function)


def short_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that keeps the GIL, because handing it to another thread would take longer."""
    return kernel(function, nogil=False)
