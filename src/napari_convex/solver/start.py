"""Where an outline starts, in a form that can be drawn on any grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..geometry.grids import Grid
from ..geometry.polytope import Polytope
from ..geometry.regions import LevelSet, Region
from ..geometry.windows import Window, window_for
from .admm import level_set
from .constraints import Constraints

OUTSIDE = 2.0
"""φ beyond the grid that it was found on."""
_LEAST_MARGIN = 6
"""Pixels around even the smallest start, which give it a background to compare with."""


@dataclass(frozen=True, eq=False)
class Start:
    points: np.ndarray
    """Points of its outline, in image coordinates."""
    draw: Callable[[Grid], np.ndarray]
    """Its signed distance, eq. (1)."""

    @classmethod
    def hull(cls, points: np.ndarray) -> "Start":
        def draw(grid: Grid) -> np.ndarray:
            phi = level_set(grid.to_cells(points), grid.shape, grid.spacing)
            return phi - max(phi.min() + 1, 0)  # at least a cell deep, or the grid would lose it

        return cls(points, draw)

    @classmethod
    def polygon(cls, vertices: np.ndarray) -> "Start":
        """The inside of a closed line in the plane, dents and all."""
        from skimage.draw import polygon2mask

        from .reshape import redistance

        def draw(grid: Grid) -> np.ndarray:
            inside = polygon2mask(grid.shape, grid.to_cells(vertices))
            if inside.sum() < 3 * 3:  # too few cells to measure distances from
                return cls.hull(vertices).draw(grid)
            return redistance(0.5 - inside, grid.spacing)

        return cls(vertices, draw)

    def radii(self, aspect: np.ndarray) -> np.ndarray:
        """Its rough half-widths in shortest pixel sides, the least first."""
        offsets = (self.points - self.points.mean(0)) * aspect
        axes = np.linalg.eigh(offsets.T @ offsets)[1]
        return np.sort(np.maximum(np.ptp(offsets @ axes, axis=0) / 2, 1))

    def window(self, constraints: Constraints, share: float) -> Window:
        """A box around it and all that it must hold, with a margin of this share of their size."""
        whole = Start.hull(np.concatenate([self.points, constraints.prompt.held]))
        aspect = constraints.aspect
        size = whole.radii(aspect).prod() ** (1 / len(aspect))
        margin = np.maximum(max(share * size, _LEAST_MARGIN) / aspect, _LEAST_MARGIN / 2)
        return window_for(whole.points, margin, constraints.shape)

    def region(self, constraints: Constraints) -> Region:
        """The start itself as an answer."""
        if constraints.convex:
            return Polytope.hull(self.points)
        window = self.window(constraints, 0)
        return LevelSet(window, self.draw(Grid.over(window, 1, np.ones(len(window)))))
