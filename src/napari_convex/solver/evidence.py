"""What a force hands to the solver: a region term, a boundary term and constraints.

The solver minimises the paper's energy, eq. (19): the boundary term g along the outline, less the
region term f over the inside. The two terms come in one of three forms.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..geometry.grids import Grid
from ..geometry.polytope import Polytope
from ..geometry.rays import Outlines
from ..geometry.regions import Region
from ..geometry.windows import Window
from .admm import Steps
from .constraints import Constraints, Solution
from .start import Start

Field = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From φ on a grid to f (positive on the object) and g (the cost of outline) on that grid."""
EdgeProbe = Callable[[np.ndarray, np.ndarray, float, float], tuple[np.ndarray, np.ndarray, float]]
"""Given points, their normals, a step and a reach in pixels: how many pixels along each normal the
edge lies; whether it is a clean step; and how wide those steps are."""


@dataclass(frozen=True)
class Fields:
    """f and g on any grid, which may change as φ does. ADMM moves the start, coarse to fine."""

    on: Callable[[Grid], Field]
    window: Window
    """Where the first grid lies."""
    steps: Steps = field(default_factory=Steps)
    coarsest: float = 10.0
    """The cells along the object's least radius, on the first grid."""
    keeps_start: bool = False
    """Whether the start is the answer if the region vanishes."""


@dataclass(frozen=True)
class Votes:
    """f as weighted votes of rough outlines. The exact search and ADMM find the best region.

    Either of the two finer terms then lets the solver go past the votes' resolution.
    """

    outlines: Outlines
    """In units of the shortest pixel side. They need not be convex."""
    odds: np.ndarray
    """The weight of each, 1 for the heaviest."""
    edges: Callable[[Polytope], EdgeProbe] | None = None
    """In 2D: g at full resolution, around this body."""
    gain: Callable[[np.ndarray, np.ndarray, int], np.ndarray | None] | None = None
    """In 3D: f from -1 to 1 on the n³ cells `origin + axes @ i`, or None if nothing shows."""
    one_of_many: bool = False
    """Allows the quick exit, where the votes are all for nearly one convex region."""


class Gains(NamedTuple):
    """A fixed f for each pixel, and a constant g. The best convex set of pixels is searched for."""

    gain: np.ndarray
    cost: float


class Assessment(NamedTuple):
    """What a force makes of the solver's answer."""

    confidence: float
    energy: float
    notes: tuple[str, ...] = ()


class Reading(NamedTuple):
    """One structure that a prompt may mean."""

    body: Polytope
    confidence: float
    energy: float
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, points: np.ndarray, confidence: float, energy: float) -> "Reading":
        return cls(Polytope.hull(points), float(confidence), float(energy))


@dataclass(frozen=True)
class Evidence:
    terms: Fields | Votes | Gains | Region | None
    """A region is an outline that is already known. None, where the image says nothing, leaves
    the start."""
    start: Start | None
    """Where the prompt alone puts the outline."""
    constraints: Constraints
    assess: Callable[[Solution], Assessment]
    rivals: Callable[[], Iterable[Reading]] = tuple
    """Other readings of the prompt, best first. It holds no image, and can be pickled."""


def settled(region: Region, constraints: Constraints, assessment: Assessment) -> Evidence:
    """The evidence for an outline that has only the constraints left to meet."""
    return Evidence(region, None, constraints, lambda _: assessment)
