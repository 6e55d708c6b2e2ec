"""How the engine tells of progress, numbers and failures."""

import os
from collections.abc import Callable, Sequence

Report = Callable[[int, int], None]
"""Called with how many are done and how many there are."""
_NAMED = 20  # more would push the failures off the screen


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)


def explain(error: BaseException) -> str:
    if os.environ.get("NAPARI_CONVEX_TRACEBACK"):
        raise error
    if isinstance(error, ValueError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer --workers, or convert the image to OME-Zarr."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'A file'}: {error.strerror}. Check the path and the disk."
    return (
        f"{type(error).__name__}: {error}. This is a fault in napari-convex: please report it with "
        "the traceback that setting NAPARI_CONVEX_TRACEBACK=1 shows."
    )
