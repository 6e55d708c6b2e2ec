"""One stage of a level set's evolution: a working grid, and the region that passes between two."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..core.grid import Grid, read_grid
from ..core.source import Source
from ..geometry.polytope import Polytope
from ..geometry.windows import Window, window_around
from .admm import level_set
from .reshape import redistance

PAD = 2
"""Cells around the grid, so that an outline can run off the image and stay constrained."""


@dataclass(frozen=True, eq=False)
class Stage:
    """A window of the image on a grid. φ lives on that grid with `PAD` more cells on each side."""

    window: Window
    grid: Grid
    spacing: np.ndarray
    """A cell's sides in units of its shortest one, which is the unit of φ."""
    aspect: np.ndarray

    @classmethod
    def read(cls, source: Source, window: Window, cell: float) -> "Stage":
        """Read cells as nearly cubic as can be, about `cell` shortest pixel sides long."""
        grid = read_grid(source, window, cell / source.aspect)
        sides = grid.step * source.aspect
        return cls(window, grid, sides / sides.min(), source.aspect)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n + 2 * PAD for n in self.grid.shape)

    @property
    def core(self) -> Window:
        """The part of φ that lies on the grid."""
        return (slice(PAD, -PAD),) * len(self.window)

    def to_cells(self, points: np.ndarray) -> np.ndarray:
        return self.grid.to_cells(points) + PAD

    def to_image(self, cells: np.ndarray) -> np.ndarray:
        return self.grid.to_image(cells - PAD)

    def pad(self, values: np.ndarray) -> np.ndarray:
        """Continue values on the grid over the cells around it."""
        return values.ravel().take(self._nearest)

    def mark(self, pixels: np.ndarray) -> np.ndarray:
        """The cells of the grid that hold any of these pixels."""
        cells, marked = np.rint(self.grid.to_cells(pixels)), np.zeros(self.grid.shape, bool)
        marked[tuple(cells[((cells >= 0) & (cells < marked.shape)).all(1)].astype(int).T)] = True
        return marked

    def is_crowded(self, phi: np.ndarray, shape: tuple[int, ...]) -> bool:
        """Whether the region nears a side of the window beyond which the image goes on."""
        inside = phi[self.core] <= 0
        for axis, (part, n) in enumerate(zip(self.window, shape, strict=True)):
            layers = inside.swapaxes(0, axis)
            if (part.start > 0 and layers[:2].any()) or (part.stop < n and layers[-2:].any()):
                return True
        return False

    @cached_property
    def _nearest(self) -> np.ndarray:
        return np.pad(np.arange(self.grid.valid.size).reshape(self.grid.shape), PAD, mode="edge")


@dataclass(frozen=True, eq=False)
class Region:
    """Points of an outline in image coordinates, and a way to draw its φ on any stage."""

    points: np.ndarray
    draw: Callable[[Stage], np.ndarray]

    @classmethod
    def hull(cls, points: np.ndarray) -> "Region":
        def draw(stage: Stage) -> np.ndarray:
            phi = level_set(Polytope.hull(stage.to_cells(points)), stage.shape, stage.spacing)
            return phi - max(phi.min() + 1, 0)  # at least a cell deep, or the grid would lose it

        return cls(points, draw)

    @classmethod
    def polygon(cls, vertices: np.ndarray) -> "Region":
        """The inside of a closed line in the plane, dents and all."""
        from skimage.draw import polygon2mask

        def draw(stage: Stage) -> np.ndarray:
            inside = polygon2mask(stage.shape, stage.to_cells(vertices))
            if inside.sum() < 9:
                return cls.hull(vertices).draw(stage)
            return redistance(0.5 - inside, stage.spacing)

        return cls(vertices, draw)

    @classmethod
    def where(cls, phi: np.ndarray, on: Stage, points: np.ndarray) -> "Region":
        """Where `phi` <= 0, convex or not."""

        def draw(stage: Stage) -> np.ndarray:
            first = stage.to_image(np.zeros(phi.ndim))
            return redistance(resample(phi, on, first, stage.grid.step, stage.shape), stage.spacing)

        return cls(points, draw)

    def radii(self, aspect: np.ndarray) -> np.ndarray:
        """Its rough half-widths in shortest pixel sides, the least first."""
        offsets = (self.points - self.points.mean(0)) * aspect
        axes = np.linalg.eigh(offsets.T @ offsets)[1]
        return np.sort(np.maximum(np.ptp(offsets @ axes, axis=0) / 2, 1))

    def window(self, source: Source, share: float) -> Window:
        """Its bounding box, with a margin of this share of its size."""
        size = self.radii(source.aspect).prod() ** (1 / source.ndim)
        margin = np.maximum(max(share * size, 6) / source.aspect, 3)
        low, high = self.points.min(0), self.points.max(0)
        return window_around(low - margin, high + margin, source.shape)


def resample(
    phi: np.ndarray, on: Stage, first: np.ndarray, step: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """`phi` at the image coordinates `first + step * i`. Off its stage, all is outside."""
    return ndimage.affine_transform(
        phi, step / on.grid.step, on.to_cells(first), shape, order=1, cval=float(PAD)
    )


def union(a: Window, b: Window) -> Window:
    return tuple(
        slice(min(p.start, q.start), max(p.stop, q.stop)) for p, q in zip(a, b, strict=True)
    )
