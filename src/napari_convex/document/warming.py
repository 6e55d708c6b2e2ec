"""Solve drawn objects, so that the kernels are ready when the user's first object comes."""

from threading import Event
from typing import Any

import numpy as np

from ..core.prompts import Prompt
from ..core.runs import complete
from ..core.view import View
from ..geometry.ellipsoids import sphere
from .document import Document
from .solving import one


def warm_up(dtype: Any, colour: bool, stop: Event) -> None:
    """Compile the solver on a drawn disc, so that the user's first object need not wait."""
    disc = (np.hypot(*np.mgrid[-24:24, -24:24]) < 12).astype(dtype)
    pixels = View.of(np.stack([disc] * 3, axis=-1) if colour else disc)
    document, ring = Document(pixels, (1.0, 1.0), "pixel", "YX", "disc"), 24 + 12 * sphere(2)
    for prompt in (Prompt(curve=ring), Prompt(click=(24, 24)), Prompt(landmarks=ring[::16])):
        if not stop.is_set():
            document.prepare(complete(one(document, (None, None), prompt)))
