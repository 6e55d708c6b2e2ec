"""The two forms of an object: a convex polytope, or without the prior a level set."""

from typing import NamedTuple

import numpy as np

from .polytope import Polytope
from .windows import Window, corner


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
