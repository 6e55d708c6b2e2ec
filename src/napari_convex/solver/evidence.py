"""What a force hands to the solver: a region term, a boundary term and constraints.

The solver minimises the paper's energy, eq. (19): the boundary term g along the outline, less the
region term f over the inside. The two terms come in one of three forms.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..geometry.grids import Frame, Grid
from ..geometry.polytope import Polytope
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
ColourGain = Callable[[Frame, np.ndarray], np.ndarray | None]
"""Given a frame and a body's mask on it: f from -1 to 1, or None unless the colours are plain."""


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


class Logits(NamedTuple):
    """A fixed f on the cells of a frame. The exact search and ADMM find the best region."""

    f: np.ndarray
    frame: Frame
    edges: Callable[[Polytope], EdgeProbe] | None = None
    """In 2D: g at full resolution around a body, which takes the outline past the cells' size."""
    colours: ColourGain | None = None
    """In 3D: f from the voxels' own colours, which takes the surface past the sections."""
    corners_only: bool = False
    """Whether `colours` is skipped for a round body, which has little to gain from it."""


class Gains(NamedTuple):
    """A fixed f for each pixel, and a constant g. The best convex set of pixels is searched for."""

    gain: np.ndarray
    cost: float


class Assessment(NamedTuple):
    """What a force makes of the solver's answer."""

    confidence: float
    energy: float
    notes: tuple[str, ...] = ()


class Rival(NamedTuple):
    """Another structure that a prompt may mean."""

    terms: Logits
    confidence: float


@dataclass(frozen=True)
class Evidence:
    terms: Fields | Logits | Gains | Region | None
    """A region is an outline that the user has chosen. None, where the image says nothing, leaves
    the start."""
    start: Start | None
    """Where the prompt alone puts the outline."""
    constraints: Constraints
    assess: Callable[[Solution], Assessment]
    rivals: Callable[[], Iterable[Rival]] = tuple
    """Other readings of the prompt, best first. It holds no image, and can be pickled."""
    before: "Evidence | None" = None
    """On the prompt without its corrections. The outline stays there, far from them."""
