"""Planes through a volume, and what a prompt says on one of them."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.checking import CheckedPrompt, hull_of
from ...core.result import Segmentation, result_of
from ...core.sampling import Samples, sample
from ...core.source import Source
from ...geometry.ellipsoids import is_section
from ...geometry.grids import Frame, Grid
from ...geometry.polytope import Polytope
from ...geometry.windows import window_around
from ...networks.outliner.crop import RADIUS, SIDE

_SAMPLES = np.indices((SIDE, SIDE)).reshape(2, -1)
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
        return np.cross(*self.axes.T)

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
        places = axes @ _SAMPLES + origin[:, None]
        reach = np.abs(places - self.centre[:, None]).max()
        block, aspect = self._block(max(int(np.ceil(2 * np.log2(reach))), 10)), self.source.aspect
        grid, step = block.grid, plane.normal[:, None] * (_SLAB * RADIUS * frame.cell)
        slab = (places + np.array([0, -1, 1])[:, None, None] * step).transpose(1, 0, 2)
        cells = (slab / aspect[:, None, None] - grid.origin[:, None, None]) / grid.step[
            :, None, None
        ]
        colours = np.array(
            [
                ndimage.map_coordinates(channel, cells, float, order=1, mode="nearest").mean(0)
                for channel in np.moveaxis(block.values, -1, 0)
            ]
        )
        valid = ((cells[:, 0] > -1) & (cells[:, 0] < np.array(grid.shape)[:, None])).all(0)
        if not block.valid.all():
            known = ndimage.map_coordinates(block.valid, cells[:, 0], order=0, mode="nearest")
            colours[:, ~known], valid = np.nan, valid & known
        return colours * block.gain, valid & (valid.mean() > _SLIVER)

    def _read(self, level: int) -> Samples:
        reach, aspect = 2 ** (level / 2), self.source.aspect
        low, high = (self.centre - reach) / aspect, (self.centre + reach) / aspect
        window = window_around(low, high, self.source.shape)
        cell = min(2 * reach, self.source.length) / _CELLS
        return sample(self.source, Grid.over(window, cell, aspect))
