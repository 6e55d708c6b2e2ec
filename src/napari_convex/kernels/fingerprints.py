"""Digests that change whenever a kernel's machine code would, so that stale code is never run."""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

_HERE = Path(__file__).parent


def digest(value: Any) -> str:
    """Of constants, and of functions with all the functions and constants that they name."""
    return hashlib.sha256("\0".join(_words(value, set())).encode()).hexdigest()[:20]


def fingerprint(kernel: Any) -> str:
    return digest([kernel, _COMPILER])


@cache
def package_fingerprint() -> str:
    """Coarser: it changes with any file of the package."""
    return digest([_sources(_HERE.parent, "*.py"), _sources(_HERE.parent, "*.json"), _COMPILER])


def _sources(folder: Path, pattern: str) -> list[bytes]:
    files = sorted(path for path in folder.rglob(pattern) if not path.name.startswith("."))
    return [hashlib.sha256(path.read_bytes()).digest() for path in files]


def _words(value: Any, seen: set[int]) -> Iterator[str]:
    function = getattr(value, "py_func", value)
    if isinstance(function, FunctionType):
        yield f"{function.__module__}.{function.__name__}"
        if id(function) not in seen:
            seen.add(id(function))
            options = getattr(value, "targetoptions", None)
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
            named = _named(function.__globals__, function.__code__.co_names)
            yield from _words(
                [function.__code__, function.__defaults__, options, cells, named], seen
            )
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_argcount
        yield from _words(parts, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple | list):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for part in value:
            yield from _words(part, seen)
    elif callable(value) or isinstance(value, ModuleType):
        yield repr([getattr(value, name, "") for name in ("__module__", "__name__", "_fields")])
    else:
        yield repr(value)


def _named(scope: dict[str, Any], names: tuple[str, ...]) -> list[tuple[str, Any]]:
    """The globals of these names, and the same within those that are modules of this package."""
    found = [(name, scope[name]) for name in names if name in scope]
    package = scope["__name__"].partition(".")[0]
    for _, value in list(found):
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] == package:
            found += [(name, vars(value)[name]) for name in names if name in vars(value)]
    return found


_COMPILER = [
    sys.version,
    numba.__version__,
    llvmlite.__version__,
    np.__version__,
    _sources(_HERE, "*.py"),
]
