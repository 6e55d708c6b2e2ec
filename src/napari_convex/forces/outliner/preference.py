"""What finished objects, other clicks or a model say about a click: size, colour and edge."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.grids import Frame
from ...networks.outliner.reader import Reading

_FREE = 0.2
"""A size within this logarithm of the wanted ones is as good as they are."""
_OTHER_COLOUR = 0.7
"""The factor on the merit of a reading whose contrast is the opposite of the wanted one."""
_UNNOTICED = 0.03
"""A smaller difference in the logarithm of the radius is chance."""


class Example(NamedTuple):
    """One finished object. It is small, and holds no image."""

    radius: float
    """In the unit of the spacing."""
    contrast: np.ndarray
    wider: float
    """The logarithm of its radius over that of the outliner's reading."""


class Preference(NamedTuple):
    radii: tuple[float, float] = (0.0, math.inf)
    """A small and a large one, in pixels."""
    contrast: np.ndarray | None = None
    """A unit vector."""
    wider: float = 0.0

    @classmethod
    def like(cls, examples: Sequence[Example], pixel: float) -> "Preference":
        """What the examples have in common, on an image whose pixels have this side."""
        if not examples:
            return cls()
        small, large = np.quantile([one.radius / pixel for one in examples], (0.15, 0.85))
        contrast = np.mean([_unit(one.contrast) for one in examples], axis=0)
        return cls((small, large), contrast, agreed([one.wider for one in examples]))

    def merit(self, reading: Reading) -> float:
        """The predicted Dice, less for another size or colour."""
        (small, large), merit = self.radii, reading.dice
        if small:
            radius = reading.ellipse.radius * math.exp(self.wider)
            off = math.log(max(small / radius, radius / large))
            merit /= 1 + max(off - _FREE, 0) ** 3
        if self.contrast is not None:
            merit *= _OTHER_COLOUR ** ((1 - _unit(reading.contrast) @ self.contrast) / 2)
        return merit

    def drawn(self, reading: Reading) -> Reading:
        """With the logits stretched about their centre, to where the user draws the edge."""
        if not self.wider:
            return reading
        centre, (origin, axes), factor = reading.ellipse.centre, reading.frame, math.exp(self.wider)
        return replace(reading, frame=Frame(centre + factor * (origin - centre), factor * axes))


ANY = Preference()


def agreed(widths: Sequence[float]) -> float:
    """Return the median of these logarithms, shrunk towards 0 by about its standard error."""
    if not len(widths):
        return 0.0
    middle = float(np.median(widths))
    doubt = (np.abs(np.subtract(widths, middle)).mean() + _UNNOTICED) / len(widths) ** 0.5
    return math.copysign(max(abs(middle) - doubt, 0), middle)


def _unit(contrast: np.ndarray) -> np.ndarray:
    contrast = contrast / (np.abs(contrast).max() or 1)
    return contrast / (np.linalg.norm(contrast) or 1)
