"""Put a question to the outliner, and get the object's logits and their predicted Dice."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...geometry.ellipsoids import SMALLEST_RADIUS, Ellipsoid, principal
from ...geometry.grids import Frame
from ..layers import Weights
from ..runner import Run, compiled
from . import crop, unet
from .question import Question, inputs, unfolded


@dataclass(frozen=True, eq=False)
class Reading:
    """One structure that a prompt may mean, in 2D or 3D."""

    logits: np.ndarray
    """Positive on the object."""
    frame: Frame
    dice: float
    contrast: np.ndarray
    """The colour in the middle less that around it."""
    tones: np.ndarray | None = None
    """In 2D, the planes of the crop that it was read from."""

    @cached_property
    def ellipse(self) -> Ellipsoid:
        """The ellipse or ellipsoid with the moments of the positive cells."""
        ndim, terms = self.logits.ndim, _terms(self.logits.shape)
        sums = (terms @ (self.logits.ravel() > 0).astype(np.float32)).astype(float)
        middle, products = sums[1 : ndim + 1] / sums[0], sums[ndim + 1 :] / sums[0]
        covariance, axes = products.reshape(ndim, ndim) - middle[:, None] * middle, self.frame.axes
        squares, axes = principal(axes @ covariance @ axes.T * (ndim + 2))
        radii = np.sqrt(np.maximum(squares, SMALLEST_RADIUS**2))
        return Ellipsoid(self.frame.to_image(middle), (axes * radii) @ axes.T)


@cache
def _terms(shape: tuple[int, ...]) -> np.ndarray:
    """For each cell: 1, its coordinates, and their products."""
    cells = np.indices(shape, np.float32).reshape(len(shape), -1)
    return np.vstack([np.ones_like(cells[0]), cells, *(cells * axis for axis in cells)])


def outliner(weights: Weights) -> Run:
    side = crop.SIDE // 2
    return compiled(unet.forward, weights, (unet.PLANES, side, side), (unet.FACTS, 1, 1))


@dataclass(frozen=True)
class Reader:
    network: Run
    pixels: crop.Pixels
    aspect: np.ndarray

    def ask(self, question: Question) -> Reading | None:
        """None where the image is flat, or the network sees no object."""
        frame = crop.frame_around(question.ellipse, self.aspect)
        colours, valid = self.pixels(frame)
        if not valid.any():
            return None
        if side := {"bright_line": np.maximum, "dark_line": np.minimum}.get(question.boundary):
            usual = np.median(colours[:, valid], axis=1, keepdims=True)
            colours = side(colours, usual)  # lines of the other kind are not shown
        if (seen := crop.tones(colours, valid)) is None:
            return None
        frame, tones, valid = crop.oriented(frame, seen[0], valid)
        planes, facts = inputs(question, frame, tones, valid, seen[1], self.pixels)
        logits, predicted = self.network(planes, facts)
        if not logits.max() > 0:
            return None
        square = 0.5 + 0.5 * math.tanh(predicted.item() / 2)
        return Reading(unfolded(logits), frame, math.sqrt(square), seen[1], tones)
