"""A rectangle says "inside this": the paper's Ω₁, the part of the image that holds the object."""

import numpy as np

from ..core.checking import CheckedPrompt
from ..geometry.polytope import Polytope
from ..solver.stage import Region, Stage
from . import Field, Force

_FULL = 0.85
"""If more of the rectangle's inner rim than this looks like object, it was drawn inside."""


def within_rectangle(force: Force, hints: CheckedPrompt) -> Force:
    """The force, fenced in if the prompt's curve is a rectangle."""
    if not _is_rectangle(hints.curve):
        return force
    return _Fence(force, Region.hull(np.concatenate([hints.curve, hints.held])))


def _is_rectangle(curve: np.ndarray) -> bool:
    """Four corners whose diagonals halve each other, which holds on a sheared layer too."""
    if curve.shape not in ((4, 2), (5, 2)):
        return False
    corners = Polytope.hull(curve).vertices
    return len(corners) == 4 and np.allclose(
        corners[0] + corners[2], corners[1] + corners[3], atol=0.5
    )


class _Fence:
    """Another force, made to repel the outline beyond a region that was drawn around the object."""

    def __init__(self, force: Force, region: Region) -> None:
        self._force, self._region = force, region
        self._stands: bool | None = None

    def __call__(self, stage: Stage) -> Field:
        field, distance = self._force(stage), self._region.draw(stage)[stage.core]
        beyond = distance > 0.5

        def fenced(phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            f, g = field(phi)
            if self._stands is None:
                rim = f[(distance <= 0) & (distance > -2) & stage.grid.valid]
                self._stands = bool(np.sum(rim > 0) < _FULL * len(rim))
            return np.where(beyond, -np.abs(f).max(), f) if self._stands else f, g

        return fenced
