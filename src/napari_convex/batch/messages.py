"""How the engine tells of progress and failures."""

import os
from collections.abc import Callable
from pathlib import Path

Report = Callable[[int, int], None]
"""Called with how many are done and how many there are."""


def cause(failure: str, image: Path) -> str:
    """A failure without the image's path, for a list that names the image itself."""
    if failure.startswith(f"{image} "):
        return "It" + failure.removeprefix(str(image))
    return failure.removeprefix(f"{image}: ")


def explain(error: BaseException) -> str:
    if os.environ.get("NAPARI_CONVEX_TRACEBACK"):
        raise error
    if isinstance(error, ValueError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer --workers, or convert the image to OME-Zarr."
    if isinstance(error, OSError) and error.strerror:
        staged = ".napari-convex-" in str(error.filename)  # the user knows only where it goes
        path = (staged and error.filename2) or error.filename or "A file"
        remedy = "Check the path and the disk."
        if isinstance(error, PermissionError):
            remedy = "Close it in other programs, such as a spreadsheet, or check its permissions."
        return f"{path}: {error.strerror}. {remedy}"
    return (
        f"{type(error).__name__}: {error}. This is a fault in napari-convex: please report it with "
        "the traceback that setting NAPARI_CONVEX_TRACEBACK=1 shows."
    )
