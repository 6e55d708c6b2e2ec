"""Keep an object off finished ones, pixel for pixel. Where a prompt disagrees, they win."""

import numpy as np

from ..core.checking import CheckedPrompt, describe, hull_of
from ..core.neighbours import Finished
from ..core.result import Segmentation, region_of
from ..geometry.cuts import clear_of
from ..geometry.polytope import THIN, Polytope
from ..geometry.regions import LevelSet, Region, phi_on
from ..geometry.windows import corner


def kept_off(
    region: Region, finished: Finished, prompt: CheckedPrompt
) -> tuple[Region | None, tuple[str, ...]]:
    """What is left of the region, and a note if a point of the prompt lies on a neighbour."""
    low, high = region.bounds()
    held, rest = np.concatenate([prompt.click, prompt.inside]), list[Region | None]([region])[0]
    covered = np.zeros(len(held), bool)
    for other in finished.near((low + high) / 2, (high - low) / 2):
        covered |= region_of(other).holds(held)  # type: ignore[union-attr]
        if isinstance(rest, LevelSet):
            phi = np.maximum(rest.phi, THIN - phi_on(rest.window, region_of(other)))
            rest = rest._replace(phi=phi) if (phi <= 0).any() else None
        elif rest:
            rest = _beside(rest, other, held[~covered])
    if not covered.any():
        return rest, ()
    return rest, (
        f"The point {describe(held[covered.argmax()])} lies on a finished object, which this one "
        "must not cover. Move it, or correct that object first.",
    )


def _beside(body: Polytope, other: Segmentation, held: np.ndarray) -> Polytope | None:
    """Cut along the plane that touches the other, spares the held points, and takes off least."""
    if not other.convex:
        return clear_of(body, np.argwhere(other.window_mask) + corner(other.window) * 1.0)
    theirs = hull_of(other)
    normals = np.concatenate([theirs.normals, -body.normals])
    offsets = (theirs.vertices @ normals.T).max(0) + THIN
    heights = body.vertices @ normals.T - offsets
    losses = -heights.min(0) / np.ptp(heights, axis=0)
    if losses.min() <= 0:
        return body
    if len(held):
        losses += 2 * ((held @ normals.T).min(0) < offsets)
    return body.cut(-normals[best := losses.argmin()], -offsets[best])
