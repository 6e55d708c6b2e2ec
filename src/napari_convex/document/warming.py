"""Solve drawn objects, so that the kernels are ready when the user's first object comes."""

import os
from collections.abc import Iterator
from threading import Event
from typing import Any

import numpy as np

from ..core.prompts import Prompt
from ..core.runs import complete
from ..core.sampling import NATIVE
from ..core.settings import DEFAULTS, Settings
from ..core.view import View
from ..geometry.ellipsoids import sphere
from ..kernels.fingerprints import package_fingerprint
from ..kernels.helper import Helper
from ..kernels.store import Slot
from .document import Document
from .solving import many

_RADIUS = 12
forerunner = Helper(f"{__name__}:everything")
"""Compiling is mostly Python, so in a thread it would hold up the viewer at every turn."""


def compile_ahead(dtype: Any, colour: bool) -> None:
    """Have all kernels compiled, first those for such an image, unless that has been done."""
    if not _finished().read():
        forerunner.start(np.dtype(dtype).str, "colour" if colour else "grey")


def warm_up(dtype: Any, colour: bool, stop: Event) -> None:
    """Load, or compile, what a first outline on such an image needs."""
    for _ in _first_outlines(dtype, colour):
        if stop.is_set():
            return


def _first_outlines(dtype: Any, colour: bool) -> Iterator[None]:
    """Yield after a click, after a curve and after landmarks."""
    disc = _ball(2, 96).astype(dtype)
    pixels, ring = np.stack([disc] * 3, axis=-1) if colour else disc, 48 + _RADIUS * sphere(2)
    for prompt in (Prompt(click=(48, 48)), Prompt(curve=ring), Prompt(landmarks=ring[::16])):
        _solve(pixels, 2, [prompt])
        yield


def everything(first: str, look: str) -> Iterator[None]:
    """The forerunner's work: then come other pixel types, many objects, other models, volumes."""
    yield from _first_outlines(first, look == "colour")
    if hasattr(os, "nice"):
        os.nice(5)
    disc, ring = _ball(2, 48), 24 + _RADIUS * sphere(2)
    for dtype in NATIVE:
        list(_first_outlines(dtype, False))
        _solve(_ball(2, 28).astype(dtype), 2, [Prompt(click=(14, 14))])  # is read in one piece
    _solve(np.tile(disc, 3), 2, [Prompt(click=(24, x)) for x in (24, 72, 120)])
    _solve(disc, 2, [Prompt(curve=ring), Prompt(curve=ring + 4)])
    for settings in (Settings(force="paper"), Settings(convex=False)):
        _solve(disc, 2, [Prompt(curve=ring, landmarks=ring[::16])], settings)
    _solve(_ball(3, 48), 3, [Prompt(click=(24, 24, 24))])
    _finished().write(True)


def _finished() -> Slot:
    return Slot("forerunner", package_fingerprint())


def _ball(ndim: int, side: int) -> np.ndarray:
    return 1.0 * (np.hypot.reduce(np.indices((side,) * ndim) - side / 2) < _RADIUS)


def _solve(
    pixels: np.ndarray, ndim: int, prompts: list[Prompt], settings: Settings = DEFAULTS
) -> None:
    document = Document(View.of(pixels), (1.0,) * ndim, "pixel", "ZYX"[-ndim:], "disc", settings)
    document.prepare(complete(many(document, (None,) * ndim, dict(enumerate(prompts, 1)))))
