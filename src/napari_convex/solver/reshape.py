"""Changes to a level set that small steps of its outline cannot make."""

import numpy as np
from scipy import ndimage

_DECISIVE = 0.5
"""A smoothed force beyond this flips a patch at once."""


def redistance(phi: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """A signed distance with the same sign as `phi`, and the same outline within a cell."""
    inside = phi <= 0
    if inside.all() or not inside.any():
        return np.where(inside, -1, 1).astype(np.float32) * max(phi.shape)
    rim, slope = np.zeros(phi.shape, bool), np.zeros(phi.shape, np.float32)
    for axis, side in enumerate(spacing.tolist()):
        values, steepest = phi.swapaxes(0, axis), np.zeros_like(slope).swapaxes(0, axis)
        crossing, rise = np.diff(values <= 0, axis=0), np.abs(np.diff(values, axis=0)) / side
        steepest[1:] = rise
        np.maximum(steepest[:-1], rise, out=steepest[:-1])
        slope += steepest.swapaxes(0, axis) ** 2
        rim.swapaxes(0, axis)[1:] |= crossing
        rim.swapaxes(0, axis)[:-1] |= crossing
    distance, nearest = ndimage.distance_transform_edt(~rim, spacing, return_indices=True)
    near = (np.abs(phi) / np.sqrt(slope + 1e-20))[tuple(nearest)]
    return (np.where(inside, -1, 1) * (distance + near + 1e-6)).astype(np.float32)


def leap(phi: np.ndarray, f: np.ndarray, spacing: np.ndarray) -> np.ndarray | None:
    """Open holes, and take in what joins the object, where f is decisive well off the outline.

    The paper's δ has long tails that do this slowly. Returns None if there is nothing to change.
    """
    smooth = ndimage.gaussian_filter(f, 1 / spacing, mode="nearest")
    inside, far = phi <= 0, np.abs(phi) > 1.5 * spacing.max()
    kept = inside & ~_patches(inside & (smooth < -_DECISIVE), far)
    wanted = _patches(kept | (smooth > _DECISIVE), kept)
    changed = _patches(wanted != inside, far)
    if not changed.any():
        return None
    return redistance(np.where(changed, np.where(wanted, -0.5, 0.5), np.clip(phi, -1, 1)), spacing)


def _patches(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The connected parts of `mask` that hold a few seeds."""
    labels, count = ndimage.label(mask)
    chosen = np.bincount(labels[seeds], minlength=count + 1) >= 3
    chosen[0] = False
    return chosen[labels]
