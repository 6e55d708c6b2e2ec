"""A convex body with a large sum of gain in 3D, where no exact search is known."""

import math

import numpy as np
from scipy import ndimage

from ..geometry.polytope import Polytope
from .admm import Admm, Steps, level_set
from .cells import blocks, grown, row_ends

_GRIDS = (24**3, 56**3)
_PAD = 3


def best_body(gain: np.ndarray, cost: float) -> tuple[np.ndarray, float]:
    """Run the ADMM from the richest patches, coarse to fine. Return the vertices and the value."""
    coarse, fine = (math.ceil((gain.size / cells) ** (1 / 3)) for cells in _GRIDS)

    def best(outlines: list[np.ndarray]) -> tuple[np.ndarray, float]:
        return max((_valued(gain, cost, points) for points in outlines), key=lambda pair: pair[1])

    peak = np.array([np.unravel_index(gain.argmax(), gain.shape)], float)
    starts = [peak, *_patches(gain, fine)]
    points, _ = best(starts + [_evolved(gain, cost, start, coarse, 150) for start in starts[1:]])
    tried = [points, _evolved(gain, cost, points, fine, 40)]
    # The outline may shave off single voxels, so also try every gain that lies next to it.
    body = Polytope.hull(tried[-1])
    for reach in (0, fine, 2 * fine):
        if (near := grown(body, reach, gain.shape) & (gain > 0)).any():
            tried.append(row_ends(near))
    return best(tried)


def _patches(gain: np.ndarray, block: int) -> list[np.ndarray]:
    """The richest connected patch, and the richest 2, 4, ... together, as if one were cut up."""
    smooth = ndimage.gaussian_filter(blocks(gain, block), 1, mode="nearest")
    labels, count = ndimage.label(smooth > 0)
    riches = np.bincount(labels.ravel(), np.maximum(smooth.ravel(), 0))
    order = np.argsort(-riches)[: min(count, np.sum(riches > riches.max() / 20))]
    counts = sorted({min(k, len(order)) for k in (1, 2, 4, 64)} - {0})
    return [row_ends(np.isin(labels, order[:k])) * block + (block - 1) / 2 for k in counts]


def _evolved(
    gain: np.ndarray, cost: float, points: np.ndarray, block: int, iterations: int
) -> np.ndarray:
    f = blocks(gain, block) / block**2
    f = np.pad(f, _PAD, constant_values=-abs(f.max()))
    origin = (block - 1) / 2 - _PAD * block
    phi = level_set(Polytope.hull((points - origin) / block, 0.5).vertices, f.shape)
    admm = Admm(phi, "hessian", Steps(pace=1e30))
    admm.advance(f, np.full(f.shape, cost, np.float32), iterations)
    return origin + block * cells if len(cells := admm.points()) else points


def _valued(gain: np.ndarray, cost: float, points: np.ndarray) -> tuple[np.ndarray, float]:
    """The hull of the points: its vertices, and its voxels' gain less the cost of its surface."""
    body = Polytope.hull(points).within(gain.shape)
    if body is None:
        return points[:0], -np.inf
    mask = grown(body, 0, gain.shape)
    a, b, c = body.vertices[body.faces.T]
    area = np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
    least = (36 * np.pi * float(mask.sum()) ** 2) ** (1 / 3)  # a point or a line has a surface too
    return body.vertices, float(gain[mask].sum() - cost * max(area, least))
