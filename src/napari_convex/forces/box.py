"""A rectangle says "inside this": the paper's Ω₁ of eq. (38), the part that holds the object."""

import numpy as np

from ..core.checking import CheckedPrompt
from ..core.sampling import Samples
from ..solver.evidence import Field
from ..solver.start import Start
from .base import Terms

_FULL = 0.85
"""If more of the rectangle's inner rim than this looks like object, it was drawn inside."""


def within_box(terms: Terms, prompt: CheckedPrompt) -> Terms:
    """The terms, made to repel the outline beyond a rectangle that was drawn around the object."""
    if not prompt.is_box or prompt.curve.shape[1] != 2:
        return terms
    box, around = Start.hull(np.concatenate([prompt.curve, prompt.held])), list[bool]()

    def on(samples: Samples) -> Field:
        field, distance = terms(samples), box.draw(samples.grid)
        beyond = distance > 0.5

        def fenced(phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            f, g = field(phi)
            if not around:  # judged once, on the first grid
                rim = f[(distance <= 0) & (distance > -2) & samples.valid]
                around.append(bool(np.sum(rim > 0) < _FULL * len(rim)))
            return np.where(beyond, -np.abs(f).max(), f) if around[0] else f, g

        return fenced

    return on
