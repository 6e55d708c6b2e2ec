"""Round spots of any size in a grey image: extrema of the difference of Gaussians."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

_RATIO = 2**0.5


class Blobs(NamedTuple):
    """Centres and radii in isotropic units; strengths are positive for bright spots."""

    centres: np.ndarray
    radii: np.ndarray
    strengths: np.ndarray

    def where(self, keep: np.ndarray | slice) -> "Blobs":
        return Blobs(*(part[keep] for part in self))


def find_blobs(grey: np.ndarray, cell: np.ndarray, smallest: float, largest: float) -> Blobs:
    """Spots with radii in this range. `cell` is the length of the sides of a cell of `grey`."""
    ndim, found = grey.ndim, []
    factor = (ndim * _RATIO) ** 0.5  # from the inner Gaussian's width to the radius that it suits
    width = smallest / factor
    inner = ndimage.gaussian_filter(grey, width / cell)
    while width * factor <= max(largest, smallest):
        outer = ndimage.gaussian_filter(inner, width * (_RATIO**2 - 1) ** 0.5 / cell)
        response = inner - outer
        size = np.abs(response)
        peaks = np.argwhere((size == ndimage.maximum_filter(size, 3)) & (size > 1e-4))
        found.append((peaks * cell, np.full(len(peaks), width * factor), response[tuple(peaks.T)]))
        width *= _RATIO
        stride = np.where(width / cell > 3, 2, 1)
        inner, cell = outer[tuple(slice(None, None, s) for s in stride)], cell * stride
    return Blobs(*map(np.concatenate, zip(*found, strict=True)))


def spread_out(blobs: Blobs, merit: np.ndarray, gap: float, most: int) -> Blobs:
    """The best by `merit`, leaving out any within `gap` radii of a better one."""
    blobs = blobs.where(np.argsort(-merit, kind="stable")[: 40 * most])
    tree, free = KDTree(blobs.centres), np.ones(len(blobs.radii), bool)
    kept: list[int] = []
    for n in range(len(free)):
        if free[n] and len(kept) < most:
            kept.append(n)
            free[tree.query_ball_point(blobs.centres[n], gap * blobs.radii[n])] = False
    return blobs.where(np.array(kept, int))
