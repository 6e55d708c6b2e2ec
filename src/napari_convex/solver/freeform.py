"""The result without the convex prior: φ on the image's own pixels, made to obey the prompt."""

from typing import Any

import numpy as np
from scipy import ndimage

from ..core.checking import CheckedPrompt, describe
from ..core.result import Segmentation
from ..geometry.windows import Window, corner, extent, window_around
from .constraints import LANDMARK_TOLERANCE, NOTHING_FOUND
from .front import zero_points
from .reshape import redistance
from .stage import Stage, resample

_FINGER = 2.0
"""The radius in pixels of the bulge or notch that takes the outline to a landmark."""


def on_pixels(phi: np.ndarray, stage: Stage, window: Window) -> np.ndarray:
    """A stage's φ over the pixels of `window`, in about their units."""
    pixels = resample(phi, stage, corner(window), np.ones(phi.ndim), extent(window))
    return pixels * np.float32((stage.grid.step * stage.aspect).min())


def window_for(points: np.ndarray, margin: float | np.ndarray, shape: tuple[int, ...]) -> Window:
    return window_around(points.min(0) - margin, points.max(0) + margin, shape)


def conclude_free(
    phi: np.ndarray,
    window: Window,
    hints: CheckedPrompt,
    shape: tuple[int, ...],
    notes: tuple[str, ...] = (),
    **details: Any,
) -> Segmentation:
    """The final result. `window` must hold the landmarks, the click and the object strokes."""
    unit, landmarks = np.ones(phi.ndim), hints.landmarks - corner(window)
    phi = redistance(phi, unit)
    for landmark in landmarks:
        phi = _reach(phi, landmark)
    for pixels, sign in ((hints.outside, 1), (hints.inside, -1), (hints.click, -1)):
        cells = np.rint(np.clip(pixels, 0, np.array(shape) - 1)).astype(int) - corner(window)
        where = tuple(cells[((cells >= 0) & (cells < phi.shape)).all(1)].T)
        phi[where] = np.where(sign * phi[where] > 0, phi[where], sign / 2)
    if not (phi <= 0).any():
        details["confidence"] = 0.0
        return Segmentation(shape=shape, notes=(*notes, NOTHING_FOUND), **details)
    if len(hints.held) or len(hints.outside):
        phi = redistance(phi, unit)
    outline = _outline(phi) if len(landmarks) else landmarks
    for number, landmark in enumerate(landmarks, start=1):
        if (miss := np.linalg.norm(outline - landmark, axis=1).min()) > LANDMARK_TOLERANCE + 0.5:
            notes += (
                f"Landmark {number} at {describe(hints.landmarks[number - 1])} is {miss:.1f} px "
                "from the outline, because it lies on a stroke or next to another landmark. "
                "Move or delete it.",
            )
    return Segmentation.from_phi(phi, window, shape, notes=notes, **details)


def _outline(phi: np.ndarray) -> np.ndarray:
    return zero_points(phi.ravel(), np.array(phi.shape))


def _reach(phi: np.ndarray, landmark: np.ndarray) -> np.ndarray:
    """Push a finger from the nearest point of the outline, so that its tip is at the landmark."""
    miss = ndimage.map_coordinates(phi, landmark[:, None], order=1, mode="nearest")[0]
    if abs(miss) < LANDMARK_TOLERANCE / 2 or not len(outline := _outline(phi)):
        return phi
    root = outline[np.linalg.norm(outline - landmark, axis=1).argmin()]
    if (length := float(np.linalg.norm(root - landmark))) < LANDMARK_TOLERANCE / 2:
        return phi
    near = window_for(np.array([root, landmark]), 2 * _FINGER + 2, phi.shape)
    back = (root - landmark) / length
    offsets = np.moveaxis(np.indices(extent(near)), 0, -1) + corner(near) - landmark
    along = np.clip(offsets @ back, _FINGER, max(length, _FINGER))
    finger = np.linalg.norm(offsets - along[..., None] * back, axis=-1) - _FINGER
    phi[near] = np.minimum(phi[near], finger) if miss > 0 else np.maximum(phi[near], -finger)
    return phi
