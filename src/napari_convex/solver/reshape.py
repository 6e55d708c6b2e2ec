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
    rim = np.zeros(phi.shape, bool)
    for axis in range(phi.ndim):
        crossing = np.diff(inside.swapaxes(0, axis), axis=0)
        rim.swapaxes(0, axis)[1:] |= crossing
        rim.swapaxes(0, axis)[:-1] |= crossing
    cells, slopes = np.nonzero(rim), []
    for axis, (n, side) in enumerate(zip(phi.shape, spacing, strict=True)):
        before, after = (
            phi[(*cells[:axis], np.clip(cells[axis] + k, 0, n - 1), *cells[axis + 1 :])]
            for k in (-1, 1)
        )
        back, ahead = phi[cells] - before, after - phi[cells]
        slopes.append(np.where(abs(back) > abs(ahead), back, ahead) / side)
    steps = phi[cells] / (sum(slope**2 for slope in slopes) + 1e-20)
    # Measure to the point of the outline that lies next to the nearest cell of the rim.
    nearest = ndimage.distance_transform_edt(~rim, spacing, False, return_indices=True)
    nearest = np.ravel_multi_index(tuple(nearest), phi.shape)
    square, feet = np.full(phi.shape, 1e-12, np.float32), np.zeros(phi.shape, np.float32)
    for axis, places in enumerate(np.ix_(*map(range, phi.shape))):
        feet[cells] = cells[axis] * spacing[axis] - steps * slopes[axis]
        square += (feet.take(nearest) - np.float32(places * spacing[axis])) ** 2
    return np.negative(distance := np.sqrt(square), out=distance, where=inside)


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
