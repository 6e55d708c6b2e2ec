"""The constraints without the convex prior, met on the image's own pixels."""

import numpy as np
from scipy import ndimage

from ..core.checking import LANDMARK_TOLERANCE, CheckedPrompt, describe
from ..geometry.regions import LevelSet
from ..geometry.windows import corner, extent, window_for
from .front import zero_points
from .reshape import redistance

_FINGER = 2.0
"""The radius in pixels of the bulge or notch that takes the outline to a landmark."""


def constrain_level_set(
    region: LevelSet, prompt: CheckedPrompt, shape: tuple[int, ...]
) -> tuple[LevelSet | None, tuple[str, ...]]:
    """The region's window must hold the landmarks, the click and the object strokes."""
    unit, origin = np.ones(len(shape)), corner(region.window)
    phi, landmarks = redistance(region.phi, unit), prompt.landmarks - origin
    for landmark in landmarks:
        phi = _reach(phi, landmark)
    for pixels, sign in ((prompt.outside, 1), (prompt.inside, -1), (prompt.click, -1)):
        cells = np.rint(np.clip(pixels, 0, np.array(shape) - 1)).astype(int) - origin
        where = tuple(cells[((cells >= 0) & (cells < phi.shape)).all(1)].T)
        phi[where] = np.where(sign * phi[where] > 0, phi[where], sign / 2)
    if not (phi <= 0).any():
        return None, ()
    if len(prompt.held) or len(prompt.outside):
        phi = redistance(phi, unit)
    outline, notes = _outline(phi) if len(landmarks) else landmarks, []
    for number, landmark in enumerate(landmarks, start=1):
        if (miss := np.linalg.norm(outline - landmark, axis=1).min()) > LANDMARK_TOLERANCE + 0.5:
            notes.append(
                f"Landmark {number} at {describe(landmark + origin)} is {miss:.1f} px from the "
                "outline, because it lies on a stroke or next to another landmark. Move or "
                "delete it."
            )
    return region._replace(phi=phi), tuple(notes)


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
