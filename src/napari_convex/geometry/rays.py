"""Outlines as distances along rays from the centre of an ellipse or ellipsoid.

A distance t is logarithmic and relative to the ellipse, so t = 0 lies on it and an object of any
size or elongation looks alike. Rays come in closed rings: one in 2D, nine in 3D.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .ellipsoids import sphere
from .polytope import Polytope

RING = 48
"""Rays in a ring. A multiple of 8, so that flips and transpositions map rays to rays."""


@cache
def directions(ndim: int) -> np.ndarray:
    """(rays, ndim) unit vectors, ring after ring. In 3D the rings are a cube's mirror planes."""
    circle = sphere(2, RING)
    if ndim == 2:
        return circle
    planes = []
    for i, j in combinations(range(3), 2):
        a, b, c = np.eye(3)[[i, j, 3 - i - j]]
        planes += [(a, b), (c, (a + b) / 2**0.5), (c, (a - b) / 2**0.5)]
    return np.concatenate([circle @ np.array(plane) for plane in planes])


class Outlines(NamedTuple):
    """One row each. The point on a ray is `centre + exp(t) * frame @ ray`."""

    centres: np.ndarray
    frames: np.ndarray
    t: np.ndarray
    deviations: np.ndarray
    """The standard deviation of each t."""

    @classmethod
    def of(cls, body: Polytope) -> "Outlines":
        centre, frame = body.ellipsoid()
        spokes = directions(len(centre)) @ frame.T
        t = np.log(body.exits(centre, spokes))[None]
        return cls(centre[None], frame[None], t, np.zeros_like(t))

    def points(self) -> np.ndarray:
        """(rows, rays, ndim)"""
        rays = directions(self.centres.shape[1]) * np.exp(self.t)[..., None]
        return self.centres[:, None] + rays @ self.frames.mT
