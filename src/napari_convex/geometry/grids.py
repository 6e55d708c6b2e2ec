"""A working grid: a window of the image in cells of whole pixels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .ellipsoids import determinant, inverse
from .windows import Window

_TAPS = 3
"""Pixels averaged along each side of a cell. Larger cells are sampled, which bounds the cost."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell `i` is centred on the image coordinates `origin + step * i`."""

    shape: tuple[int, ...]
    origin: np.ndarray
    step: np.ndarray
    aspect: np.ndarray
    """A pixel's sides, in units of its shortest one."""
    pixels: Window
    """The pixels that are read, `taps` of them for each cell along each axis."""
    taps: tuple[int, ...]

    @classmethod
    def over(cls, window: Window, cell: float, aspect: np.ndarray) -> "Grid":
        """Cells as nearly cubic as can be, about `cell` shortest pixel sides long."""
        axes = []
        for part, side in zip(window, aspect.tolist(), strict=True):
            length = part.stop - part.start
            size = min(max(round(cell / side), 1), length)
            stride = -(-size // _TAPS)
            taps = min(round(size / stride), -(-length // stride))
            cells = max((length + stride - 1) // (stride * taps), 1)
            span = (cells * taps - 1) * stride + 1
            start = part.start + (length - span) // 2
            origin, pixels = start + (taps - 1) * stride / 2, slice(start, start + span, stride)
            axes.append((cells, origin, float(taps * stride), pixels, taps))
        shape, origins, steps, key, counts = zip(*axes, strict=True)
        return cls(shape, np.array(origins), np.array(steps), aspect, key, counts)

    @cached_property
    def spacing(self) -> np.ndarray:
        """A cell's sides in units of its shortest one, which is the unit of φ."""
        sides = self.step * self.aspect
        return sides / sides.min()

    def padded(self, cells: int) -> "Grid":
        """The same places with more cells on each side, for which there are no pixels."""
        shape = tuple(n + 2 * cells for n in self.shape)
        return replace(self, shape=shape, origin=self.origin - cells * self.step)

    def to_image(self, cells: np.ndarray) -> np.ndarray:
        return self.origin + self.step * cells

    def to_cells(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) / self.step

    def holding(self, pixels: np.ndarray) -> np.ndarray:
        """The cells that hold any of these pixels."""
        cells, marked = np.rint(self.to_cells(pixels)), np.zeros(self.shape, bool)
        marked[tuple(cells[((cells >= 0) & (cells < marked.shape)).all(1)].astype(int).T)] = True
        return marked

    def resample(self, values: np.ndarray, source: "Grid", beyond: float) -> np.ndarray:
        """`values` on the grid `source`, interpolated onto this one."""
        from scipy import ndimage

        zoom, first = self.step / source.step, source.to_cells(self.origin)
        return ndimage.affine_transform(values, zoom, first, self.shape, order=1, cval=beyond)


class Frame(NamedTuple):
    """A grid at any angle and shear. Cell `i` is centred on `origin + axes @ i`."""

    origin: np.ndarray
    axes: np.ndarray

    @classmethod
    def around(cls, centre: np.ndarray, axes: np.ndarray, side: int) -> "Frame":
        """The one with `side` cells along each axis and this centre."""
        return cls(centre - axes.sum(1) * ((side - 1) / 2), axes)

    def to_image(self, cells: np.ndarray | float) -> np.ndarray:
        if isinstance(cells, float):
            return self.origin + self.axes.sum(1) * cells
        return self.origin + cells @ self.axes.T

    def to_cells(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) @ inverse(self.axes).T

    def inverted(self) -> "Frame":
        """The frame whose `to_image` is this one's `to_cells`."""
        return Frame(-inverse(self.axes) @ self.origin, inverse(self.axes))

    def of(self, inner: "Frame") -> "Frame":
        """A frame that is given in this one's cells, in image coordinates."""
        return Frame(self.to_image(inner.origin), self.axes @ inner.axes)

    @property
    def cell(self) -> float:
        """The side of a square cell of the same size, in pixels."""
        return abs(determinant(self.axes)) ** (1 / len(self.axes))
