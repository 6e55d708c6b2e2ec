"""How much convex bodies overlap, to within about a hundredth."""

from functools import cache

import numpy as np

from .ellipsoids import sphere
from .polytope import Polytope


def dice(a: Polytope, b: Polytope) -> float:
    (size, centre, _), other = a.moments(), b.moments()[0]
    if size > other:
        return dice(b, a)
    return 2 * size * _share(a, centre, b) / (size + other)


def _share(a: Polytope, centre: np.ndarray, b: Polytope) -> float:
    """The share of `a` that lies in `b`. Along each ray from a's centre, both hold one stretch."""
    ndim = len(centre)
    rays = _rays(ndim) @ a.ellipsoid(least=0.01)[1]
    ends = a.exits(centre, rays)
    slopes, room = rays @ b.normals.T, b.offsets - b.normals @ centre
    crossings = room / np.where(np.abs(slopes) < 1e-12, 1e-12, slopes)
    first = np.where(slopes <= -1e-12, crossings, 0).max(1).clip(0)
    last = np.minimum(np.where(slopes > -1e-12, crossings, np.inf).min(1), ends)
    return float((np.maximum(last, first) ** ndim - first**ndim).sum() / (ends**ndim).sum())


@cache
def _rays(ndim: int) -> np.ndarray:
    return sphere(ndim, 48 if ndim == 2 else 150)
