"""What comes out for one object."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.polytope import Polytope
from ..geometry.regions import LevelSet, Region
from ..geometry.windows import Window, corner, extent, window_around

_PHI_MARGIN = 3
"""Pixels around a convex object that its `window` includes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Segmentation:
    """One object. It is stored by its outline, so it is small however large the image is."""

    shape: tuple[int, ...]
    """The image's spatial shape."""
    model: str
    """"GMMC", "GMMLC", "RPC", "GMM", "GMML" or "RP" under the paper's force."""
    energy: float = 0.0
    """The energy of the outline on its last working grid; lower is better."""
    iterations: int = 0
    converged: bool = True
    confidence: float = 0.0
    """From 0 to 1. Check the objects with the lowest values first."""
    notes: tuple[str, ...] = ()
    """What the user should know, such as a landmark that could not be met."""
    partner: "Segmentation | None" = field(default=None, repr=False)
    """The object that it was found `around`, or else `within`."""
    _region: Region | None = field(default=None, repr=False)
    _others: Callable[[], tuple["Segmentation", ...]] = field(default=tuple, repr=False)

    @classmethod
    def from_outline(
        cls, points: np.ndarray, shape: tuple[int, ...], **details: Any
    ) -> "Segmentation":
        """The convex hull of `points`, cut to the image. No points give an empty result."""
        return result_of(
            Polytope.hull(points).within(shape) if len(points) else None, shape, **details
        )

    @classmethod
    def from_phi(
        cls, phi: np.ndarray, window: Window, shape: tuple[int, ...], **details: Any
    ) -> "Segmentation":
        """The region, convex or not, where `phi` <= 0 on the pixels of `window`."""
        return result_of(LevelSet(window, phi), shape, **details)

    @cached_property
    def alternatives(self) -> tuple["Segmentation", ...]:
        """Other readings of the same prompt, best first. To keep one, pass it as `chosen`."""
        return self._others()

    @property
    def convex(self) -> bool:
        """Whether the object is the convex hull of its outline."""
        return not isinstance(self._region, LevelSet)

    @property
    def empty(self) -> bool:
        """Whether no pixel belongs to the object."""
        if isinstance(self._region, Polytope):
            return not self._region.holds_a_pixel()
        return not self.window_mask.any()

    @cached_property
    def window(self) -> Window:
        """The slices of the image that `phi` and `window_mask` cover."""
        if isinstance(self._region, LevelSet):
            return self._region.window
        if self._region is None:
            return (slice(0, 0),) * len(self.shape)
        low, high = self._region.bounds()
        return window_around(low - _PHI_MARGIN, high + _PHI_MARGIN, self.shape)

    @property
    def window_mask(self) -> np.ndarray:
        """`mask[window]`, without building `mask`."""
        if isinstance(self._region, Polytope):
            return self._region.fill(self.window)
        return self.phi <= 0

    @property
    def mask(self) -> np.ndarray:
        """A new boolean array of the image's shape."""
        mask = np.zeros(self.shape, bool)
        mask[self.window] = self.window_mask
        return mask

    @cached_property
    def phi(self) -> np.ndarray:
        """The signed distance to the outline in pixels over `window`, negative inside."""
        if isinstance(self._region, LevelSet):
            return self._region.phi
        if self._region is None:
            return np.empty(extent(self.window), np.float32)
        return self._region.signed_distance(self.window)

    @property
    def outline(self) -> np.ndarray:
        """(n, ndim) sub-pixel vertices: in order in 2D (of the largest piece), a mesh's in 3D."""
        return self._mesh[0]

    @property
    def faces(self) -> np.ndarray:
        """(m, ndim) rows of `outline` that form its edges in 2D and its triangles in 3D."""
        return self._mesh[1]

    @cached_property
    def _mesh(self) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(self._region, Polytope):
            return self._region.vertices, self._region.faces
        ndim = len(self.shape)
        if self.empty:
            return np.empty((0, ndim)), np.empty((0, ndim), int)
        from skimage import measure

        closed = closed_off(self.phi)
        if ndim == 3:
            vertices, faces, *_ = measure.marching_cubes(closed, 0.0)
        else:
            vertices = max(measure.find_contours(closed, 0.0), key=len)[:-1]
            faces = (np.arange(len(vertices))[:, None] + [0, 1]) % len(vertices)
        return vertices.astype(float) + corner(self.window) - 1, faces


def result_of(region: Region | None, shape: tuple[int, ...], **details: Any) -> Segmentation:
    return Segmentation(shape=shape, _region=region, **details)


def region_of(result: Segmentation) -> Region | None:
    """For this package's own use: what the solver returned."""
    return result._region


def closed_off(phi: np.ndarray) -> np.ndarray:
    """φ with a rim of one pixel, mirrored in sign, so that outlines close half a pixel past it."""
    closed = np.abs(np.pad(phi, 1, mode="edge")) + 1e-6
    closed[(slice(1, -1),) * phi.ndim] = np.where(phi == 0, -1e-6, phi)
    return closed
