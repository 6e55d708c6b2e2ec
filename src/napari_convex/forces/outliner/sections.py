"""Planes through a volume, and what a prompt says on one of them."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.checking import CheckedPrompt, hull_of
from ...core.result import Segmentation, result_of
from ...core.sampling import Samples, sample
from ...core.source import Source
from ...geometry.ellipsoids import is_section
from ...geometry.grids import Frame, Grid
from ...geometry.polytope import Polytope
from ...geometry.windows import window_around
from ...kernels.jit import inner_kernel, kernel
from ...networks.outliner.crop import RADIUS, SIDE

_CORNERS = np.indices((2, 2)).reshape(2, -1) * (SIDE - 1)
_CELLS = 72
"""The part of the volume that is read has at most about this many cells a side."""
_SLAB = 0.12
"""A section is the mean of three planes this many radii apart, which lessens the noise."""
_SLIVER = 0.15
"""A section with less of it in the volume shows nothing."""


class Plane(NamedTuple):
    """Its point p is `origin + axes @ p`. Lengths are in units of the shortest voxel side."""

    origin: np.ndarray
    axes: np.ndarray
    """(3, 2), orthonormal."""

    @property
    def normal(self) -> np.ndarray:
        (a, b, c), (d, e, f) = self.axes.T.tolist()  # np.cross takes twenty times as long
        return np.array([b * f - c * e, c * d - a * f, a * e - b * d])

    def flat(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) @ self.axes

    def heights(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) @ self.normal

    def through(self, points: np.ndarray) -> np.ndarray:
        """The corners of the polygon in which it cuts the hull of the points."""
        body = Polytope.hull(points)
        starts, ends = (body.vertices[k.ravel()] for k in (body.faces, np.roll(body.faces, 1, 1)))
        below, above = self.heights(starts), self.heights(ends)
        cut = (below < 0) & (above >= 0)
        share = (below[cut] / (below[cut] - above[cut]))[:, None]
        return self.flat(starts[cut] * (1 - share) + ends[cut] * share)


def prompt_on(plane: Plane, prompt: CheckedPrompt, aspect: np.ndarray) -> CheckedPrompt:
    """The marks that lie on the plane, and the sections of its curve and its partners."""
    thickness = 0.5 * np.linalg.norm(plane.normal * aspect) + 1e-6

    def near(points: np.ndarray) -> np.ndarray:
        if not len(points):
            return points[:, :2]
        return plane.flat(points[np.abs(plane.heights(points * aspect)) < thickness] * aspect)

    def section(result: Segmentation | None) -> Segmentation | None:
        if result and len(corners := plane.through(hull_of(result).vertices * aspect)):
            return result_of(Polytope.hull(corners), (0, 0), model="")
        return None

    if len(prompt.curve) and not is_section(prompt.curve):
        curve = plane.through(prompt.curve * aspect)
    else:
        curve = near(prompt.curve)
        curve = curve if len(curve) == len(prompt.curve) else curve[:0]
    landmarks, inside, outside = near(prompt.landmarks), near(prompt.inside), near(prompt.outside)
    flat = CheckedPrompt(
        curve, landmarks, inside, outside, near(prompt.click), prompt.is_box and len(curve) > 0
    )
    return replace(flat, around=section(prompt.around), within=section(prompt.within))


@dataclass(eq=False)
class Slicer:
    """Reads the sections of one object. The part of the volume around it is kept."""

    source: Source
    centre: np.ndarray

    def __post_init__(self) -> None:
        self._block = lru_cache(None)(self._read)

    def pixels(self, plane: Plane, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """Like `crop.read`, on the plane."""
        axes, origin = plane.axes @ frame.axes, plane.origin + plane.axes @ frame.origin
        ends = axes @ _CORNERS + (origin - self.centre)[:, None]
        block = self._block(max(int(np.ceil(2 * np.log2(np.abs(ends).max()))), 10))
        grid, aspect = block.grid, self.source.aspect
        steps = np.column_stack([axes, plane.normal * (_SLAB * RADIUS * frame.cell)])
        steps /= (aspect * grid.step)[:, None]
        first = grid.to_cells(origin / aspect)
        colours, valid = np.empty((self.source.channels, SIDE * SIDE)), np.empty(SIDE * SIDE, bool)
        _interpolate(block.values, block.valid, first, steps, colours, valid)
        return colours * block.gain, valid & (valid.mean() > _SLIVER)

    def _read(self, level: int) -> Samples:
        reach, aspect = 2 ** (level / 2), self.source.aspect
        low, high = (self.centre - reach) / aspect, (self.centre + reach) / aspect
        window = window_around(low, high, self.source.shape)
        cell = min(2 * reach, self.source.length) / _CELLS
        return sample(self.source, Grid.over(window, cell, aspect))


@kernel
def _interpolate(
    cells: np.ndarray,
    known: np.ndarray,
    first: np.ndarray,
    steps: np.ndarray,
    colours: np.ndarray,
    valid: np.ndarray,
) -> None:
    """Sample (u, v) is the mean at `first + steps @ (u, v, w)`, over w from -1 to 1."""
    nz, ny, nx, channels = cells.shape
    colours[:] = 0
    for n in range(SIDE * SIDE):
        u, v = n // SIDE, n % SIDE
        for w in (-1.0, 1.0, 0.0):
            z = first[0] + steps[0, 0] * u + steps[0, 1] * v + steps[0, 2] * w
            y = first[1] + steps[1, 0] * u + steps[1, 1] * v + steps[1, 2] * w
            x = first[2] + steps[2, 0] * u + steps[2, 1] * v + steps[2, 2] * w
            within = (z > -1) & (z < nz) & (y > -1) & (y < ny) & (x > -1) & (x < nx)
            (k, kk, z), (j, jj, y), (i, ii, x) = _between(z, nz), _between(y, ny), _between(x, nx)
            for c in range(np.uint64(channels)):
                left = (1 - z) * ((1 - y) * cells[k, j, i, c] + y * cells[k, jj, i, c])
                left += z * ((1 - y) * cells[kk, j, i, c] + y * cells[kk, jj, i, c])
                right = (1 - z) * ((1 - y) * cells[k, j, ii, c] + y * cells[k, jj, ii, c])
                right += z * ((1 - y) * cells[kk, j, ii, c] + y * cells[kk, jj, ii, c])
                colours[c, n] += (left + x * (right - left)) * (1 / 3)
        valid[n] = within
        if not known[kk if z > 0.5 else k, jj if y > 0.5 else j, ii if x > 0.5 else i]:
            colours[:, n], valid[n] = np.nan, False


@inner_kernel
def _between(place: float, length: int) -> tuple[np.uint64, np.uint64, float]:
    """The cells on either side of a place along one axis, and the share of the second."""
    place = 0.0 if place < 0 else length - 1.0 if place > length - 1 else place
    cell = np.int64(place)
    return np.uint64(cell), np.uint64(cell + (cell < length - 1)), float(place - cell)
