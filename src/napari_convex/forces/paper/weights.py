"""The weights of the energy, chosen from the image as the paper's authors chose them by hand."""

import math
from typing import NamedTuple

import numpy as np

from ...core.sampling import Samples
from ...solver.start import Start

_BAND = 0.2
"""The weights are read within this share of the radius on each side of the sketch."""
_TENSION = 0.8
"""α in radii, so that it weighs the same against f on every grid and for every size.

It follows the smaller of w₀ and w₁, or edges would hold what a user has asked to let go.
"""
_EDGE = 0.6
"""Edges are scaled so that the band's mean is this."""
_LOPSIDED = 4.0
"""The largest ratio between the chosen w₀ and w₁."""
_PUSH = 0.3
"""The outward force that offsets the pull of the outline's own length."""


class Weights(NamedTuple):
    w0: float
    w1: float
    alpha: float
    beta: float

    def suited(
        self, sketch: Start, samples: Samples, odds: np.ndarray, edges: np.ndarray
    ) -> "Weights":
        """These weights, changed so that the defaults would leave the sketch about at rest.

        The factors on w₀, w₁ and β come from the image alone, so each setting keeps its direction.
        """
        grid = samples.grid
        radius = math.sqrt(sketch.radii(grid.aspect).prod()) / (grid.step * grid.aspect).min()
        band = samples.valid & (np.abs(sketch.draw(grid)) < max(_BAND * radius, 1))
        if not edges[band].any():
            return self
        # The means of -ln(1 - p₁) and -ln p₁, which w₀ and w₁ multiply in eq. (23).
        inwards, outwards = (float(np.logaddexp(0, way * odds[band]).mean()) for way in (-1, 1))
        lean = math.sqrt(min(max((inwards + _PUSH) / outwards, 1 / _LOPSIDED), _LOPSIDED))
        alpha = self.alpha + _TENSION * radius * min(self.w0, self.w1)
        beta = self.beta * _EDGE / edges[band].mean()
        return Weights(self.w0 / lean, self.w1 * lean, float(alpha), float(beta))
