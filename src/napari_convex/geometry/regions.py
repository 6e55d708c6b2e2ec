"""The two forms of an object: a convex polytope, or without the prior a level set."""

from typing import NamedTuple

import numpy as np

from .polytope import Polytope
from .windows import Window, corner, extent


class LevelSet(NamedTuple):
    """The pixels of `window` where `phi`, a signed distance in pixels, is not positive."""

    window: Window
    phi: np.ndarray

    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner of a box around it."""
        return np.array([(part.start, part.stop) for part in self.window], float).T

    def holds(self, points: np.ndarray) -> np.ndarray:
        cells = np.rint(points).astype(int) - corner(self.window)
        within = ((cells >= 0) & (cells < self.phi.shape)).all(1)
        within[within] = self.phi[tuple(cells[within].T)] <= 0
        return within

    def cut(self, normal: np.ndarray, offset: float) -> "LevelSet":
        """The part where `normal @ x <= offset`."""
        places = np.moveaxis(np.indices(self.phi.shape), 0, -1) + corner(self.window)
        return self._replace(phi=np.maximum(self.phi, places @ normal - offset, dtype=np.float32))


Region = Polytope | LevelSet


def phi_on(window: Window, region: Region | None) -> np.ndarray:
    """A region's φ on any window; 1 where it has none."""
    if isinstance(region, Polytope):
        return region.signed_distance(window)
    phi = np.ones(extent(window), np.float32)
    if region:
        low = np.maximum(corner(window), corner(region.window))
        high = np.minimum(corner(window) + phi.shape, corner(region.window) + region.phi.shape)
        here, there = (
            tuple(map(slice, low - corner(one), np.maximum(high, low) - corner(one)))
            for one in (window, region.window)
        )
        phi[here] = region.phi[there]
    return phi
