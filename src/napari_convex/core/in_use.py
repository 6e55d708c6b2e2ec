"""Changing a file that another program has open."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

_WAITS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8) if os.name == "nt" else ()
"""The seconds between attempts at a file that is in use. Only Windows refuses those."""
_T = TypeVar("_T")


def patiently(change: Callable[..., _T], *arguments: Any, **keywords: Any) -> _T:
    """Rename or remove a file that a virus scanner or a viewer may hold for a moment."""
    for seconds in _WAITS:
        with suppress(PermissionError):
            return change(*arguments, **keywords)
        time.sleep(seconds)
    return change(*arguments, **keywords)
