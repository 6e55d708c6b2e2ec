"""Put a question to the outliner, and get a reading: the object's logits and their predicted Dice."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.ellipsoids import SMALLEST_RADIUS, Ellipsoid, principal
from ...geometry.grids import Frame
from ..layers import Weights
from ..runner import Run, compiled
from . import crop, unet
from .question import Question, inputs, unfolded

Pixels = Callable[[Frame], tuple[np.ndarray, np.ndarray]]
"""Like `crop.read`, for one image or one section through a volume."""


@dataclass(frozen=True, eq=False)
class Reading:
    """One structure that a prompt may mean, in 2D or 3D."""

    logits: np.ndarray
    """Positive on the object."""
    frame: Frame
    dice: float
    contrast: np.ndarray
    """The colour in the middle less that around it."""
    seen: tuple[np.ndarray] | None = None
    """In 2D, the planes of the crop that it was read from."""

    def rim(self) -> np.ndarray:
        """The centres of the positive cells, moved half a cell outwards."""
        cells = np.argwhere(self.logits > 0)
        return self.frame.to_image(cells + 0.35 * np.sign(cells - cells.mean(0)))

    @cached_property
    def ellipse(self) -> Ellipsoid:
        """The ellipse or ellipsoid with the moments of the positive cells."""
        cells = np.array(np.unravel_index(np.flatnonzero(self.logits > 0), self.logits.shape), float)
        middle = cells.sum(1) / cells.shape[1]
        offsets = self.frame.axes @ (cells - middle[:, None])
        squares, axes = principal(offsets @ offsets.T * ((len(cells) + 2) / cells.shape[1]))
        radii = np.sqrt(np.maximum(squares, SMALLEST_RADIUS**2))
        return Ellipsoid(self.frame.to_image(middle), (axes * radii) @ axes.T)


def outliner(weights: Weights) -> Run:
    side = crop.SIDE // 2
    return compiled(unet.forward, weights, (unet.PLANES, side, side), (unet.FACTS, 1, 1))


@dataclass(frozen=True)
class Reader:
    network: Run
    pixels: Pixels
    aspect: np.ndarray

    def ask(self, question: Question) -> Reading | None:
        """None where the image is flat, or the network sees no object."""
        frame = crop.frame_around(question.ellipse, self.aspect)
        colours, valid = self.pixels(frame)
        if not valid.any() or (seen := crop.tones(colours, valid)) is None:
            return None
        logits, predicted = self.network(*inputs(question, frame, seen[0], valid, seen[1]))
        if not logits.max() > 0:
            return None
        square = 0.5 + 0.5 * math.tanh(predicted.item() / 2)
        return Reading(unfolded(logits), frame, math.sqrt(square), seen[1], (seen[0],))
