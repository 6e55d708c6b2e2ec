"""Solve drawn objects, so that the kernels are ready when the user's first object comes."""

from threading import Event
from typing import Any

import numpy as np

from ..core.prompts import Prompt
from ..core.runs import complete
from ..core.settings import DEFAULTS
from ..core.view import View
from ..geometry.ellipsoids import sphere
from .commands import outline_each
from .document import Document


def warm_up(dtype: Any, colour: bool, stop: Event) -> None:
    """Load, or compile, what a first click, curve or set of landmarks on such an image needs.

    Landmarks always take the exact search and ADMM, which a click needs only on a harder image.
    """
    disc = (np.hypot(*np.indices((96, 96)) - 48) < 12).astype(dtype)
    pixels, ring = np.stack([disc] * 3, axis=-1) if colour else disc, 48 + 12 * sphere(2)
    for prompt in (Prompt(click=(48, 48)), Prompt(curve=ring), Prompt(landmarks=ring[::16])):
        document = Document(View.of(pixels), (1.0, 1.0), "pixel", "YX", "disc", DEFAULTS)
        document.measure(complete(outline_each(document, (None, None), {1: prompt})).objects)
        if stop.is_set():
            return
