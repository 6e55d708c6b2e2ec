"""What comes out for one object."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.polytope import Polytope
from ..geometry.windows import Window, corner, extent, window_around

_PHI_MARGIN = 3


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
    _body: Polytope | None = field(default=None, repr=False)
    _level_set: tuple[Window, np.ndarray] | None = field(default=None, repr=False)

    @classmethod
    def from_outline(
        cls, points: np.ndarray, shape: tuple[int, ...], **details: Any
    ) -> "Segmentation":
        """The convex hull of `points`, cut to the image. No points give an empty result."""
        body = Polytope.hull(points).within(shape) if len(points) else None
        return cls(shape=shape, _body=body, **details)

    @classmethod
    def from_phi(
        cls, phi: np.ndarray, window: Window, shape: tuple[int, ...], **details: Any
    ) -> "Segmentation":
        """The region, convex or not, where `phi` <= 0 on the pixels of `window`."""
        return cls(shape=shape, _level_set=(window, phi), **details)

    @property
    def convex(self) -> bool:
        """Whether the object is the convex hull of its outline."""
        return self._level_set is None

    @property
    def empty(self) -> bool:
        """Whether no pixel belongs to the object."""
        if self._body is not None:
            middle = np.rint(self._body.moments()[1])[None]
            if self._body.distance(middle)[0] < -1e-6:
                return False
        return not self.window_mask.any()

    @cached_property
    def window(self) -> Window:
        """The slices of the image that `phi` and `window_mask` cover."""
        if self._level_set is not None:
            return self._level_set[0]
        if self._body is None:
            return (slice(0, 0),) * len(self.shape)
        low, high = self._body.bounds()
        return window_around(low - _PHI_MARGIN, high + _PHI_MARGIN, self.shape)

    @property
    def window_mask(self) -> np.ndarray:
        """`mask[window]`, without building `mask`."""
        if self._body is None:
            return self.phi <= 0
        return self._body.fill(self.window)

    @property
    def mask(self) -> np.ndarray:
        """A new boolean array of the image's shape."""
        mask = np.zeros(self.shape, bool)
        mask[self.window] = self.window_mask
        return mask

    @cached_property
    def phi(self) -> np.ndarray:
        """The signed distance to the outline in pixels over `window`, negative inside."""
        if self._level_set is not None:
            return self._level_set[1]
        if self._body is None:
            return np.empty(extent(self.window), np.float32)
        return self._body.signed_distance(self.window)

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
        if self._body is not None:
            return self._body.vertices, self._body.faces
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


def closed_off(phi: np.ndarray) -> np.ndarray:
    """φ with a rim of one pixel, mirrored in sign, so that outlines close half a pixel past it."""
    closed = np.abs(np.pad(phi, 1, mode="edge")) + 1e-6
    closed[(slice(1, -1),) * phi.ndim] = np.where(phi == 0, -1e-6, phi)
    return closed
