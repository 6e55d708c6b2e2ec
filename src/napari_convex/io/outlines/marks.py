"""What a prompt file holds, before anyone has said what it is for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...core.prompts import Prompt, Strokes


@dataclass(frozen=True, eq=False)
class Mark:
    """One shape or set of points."""

    kind: Literal["area", "line", "points"]
    points: np.ndarray
    """(n, k) coordinates, with pixel centres at whole numbers."""
    name: str = ""
    place: dict[str, int] = field(default_factory=dict)
    """Its index along "Z", "T" or "C"; along "stack" if the file does not say which; or "first"
    if it lies on the first plane unless the user chooses another."""
    number: int = 0
    """Marks with the same number are one shape, such as points on several slices."""
    id: int | None = None
    """The object that the file says it belongs to."""
    axes: str = "YX"
    """The axis of each coordinate, N being a stack's. Empty for the image's own, as in napari."""


def prompt_of(points: Mapping[str, np.ndarray]) -> Prompt:
    """The reverse of `core.prompts.points_of`."""
    inside, outside = points.get("inside", ()), points.get("outside", ())
    strokes = Strokes(inside, outside) if len(inside) + len(outside) else None
    click = points["click"][0] if "click" in points else None
    return Prompt(points.get("curve"), points.get("landmarks"), strokes, click)


def ellipse(centre: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The vertices of the ellipse with two conjugate half axes."""
    angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)[:, None]
    return centre + np.cos(angles) * first + np.sin(angles) * second


def curve_of(shape_type: str, vertices: np.ndarray) -> np.ndarray:
    """What one of napari's shapes means as a rough outline, in the plane in which it was drawn.

    An ellipse is given by the corners of its box, and a line is the diameter of a circle.
    """
    vertices = np.asarray(vertices, float)
    centre = vertices.mean(0)
    if shape_type == "ellipse" and len(vertices) == 4:
        # The far corner is the one that leaves the other two opposite each other.
        others = vertices[1:]
        far = np.linalg.norm(others + vertices[0] - 2 * centre, axis=1).argmin()
        return ellipse(centre, *(np.delete(others, far, axis=0) - vertices[0]) / 2)
    if len(vertices) == 2:
        radius, across = vertices[1] - centre, np.zeros(len(centre))
        # The axes along which it runs, filled up with the last ones, span its plane.
        a, b = sorted(np.argsort(radius != 0, kind="stable")[-2:])
        across[a], across[b] = radius[b], -radius[a]
        return ellipse(centre, radius, across)
    return vertices
