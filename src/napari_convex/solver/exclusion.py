"""Keep an object off finished ones, pixel for pixel. Where a prompt disagrees, they win."""

import numpy as np

from ..core.checking import LANDMARK_TOLERANCE, CheckedPrompt, describe, hull_of
from ..core.neighbours import Finished
from ..core.result import Segmentation, region_of
from ..geometry.cuts import room_in
from ..geometry.polytope import THIN, Polytope
from ..geometry.regions import LevelSet, Region, phi_on
from ..geometry.windows import corner

_GAP = THIN / 100
"""Between two outlines, so that no pixel's centre lies on both."""


def kept_off(
    region: Region, finished: Finished, prompt: CheckedPrompt
) -> tuple[Region | None, tuple[str, ...]]:
    """What is left of the region, and a note if a point of the prompt is given up for that.

    Nothing is left if the middle of the prompt lies on a neighbour, since it then means that one.
    """
    core = np.rint(prompt.anchor)[None]
    centred = isinstance(region, Polytope) or len(prompt.click) > 0
    if centred and not prompt.partner and finished.hold(core)[0]:
        return None, (
            f"The prompt at {describe(core[0])} lies on a finished object, which this one must not "
            "cover. Move it, or correct that object.",
        )
    if prompt.around and isinstance(region, Polytope):
        core = Polytope.hull(hull_of(prompt.around).vertices, THIN).vertices
        region = Polytope.hull(np.concatenate([region.vertices, core]))
    low, high = region.bounds()
    others, held = finished.near((low + high) / 2, (high - low) / 2), prompt.held
    if isinstance(region, LevelSet):
        rest: Region | None = _without(region, others)
        lost = finished.hold(held)
    else:
        body: Polytope | None = region
        for other in others:
            body = body and _beside(body, other, core, held)
        rest, lost = body, _meets(region, held) & ~_meets(body, held)
    if not lost.any():
        return rest, ()
    return rest, (
        f"The point {describe(held[lost.argmax()])} lies on or behind a finished object, which "
        "this one must not cover. Move it, or correct that object first.",
    )


def _meets(body: Polytope | None, points: np.ndarray) -> np.ndarray:
    return body.distance(points) <= LANDMARK_TOLERANCE if body else np.zeros(len(points), bool)


def _without(region: LevelSet, others: list[Segmentation]) -> LevelSet | None:
    from .reshape import redistance

    phi = region.phi
    for other in others:
        phi = np.maximum(phi, THIN - phi_on(region.window, region_of(other)))
    if np.array_equal(phi <= 0, region.phi <= 0):
        return region
    return region._replace(phi=redistance(phi, np.ones(phi.ndim))) if (phi <= 0).any() else None


def _beside(
    body: Polytope, other: Segmentation, core: np.ndarray, held: np.ndarray
) -> Polytope | None:
    """Cut along a plane that touches the other. It spares the core, the held points, the bulk."""
    if not other.convex:
        pixels = np.argwhere(other.window_mask) + corner(other.window) * 1.0
        return room_in(body, core, pixels)
    theirs, spared = hull_of(other), Polytope.hull(np.concatenate([core, held]))
    normals = np.concatenate([theirs.normals, -body.normals, -spared.normals])
    offsets = (theirs.vertices @ normals.T).max(0) + _GAP
    heights = body.vertices @ normals.T - offsets
    if heights.min(0).max() > -_GAP / 2:
        return body
    losses = -heights.min(0) / np.ptp(heights, axis=0)
    losses += 4 * ((core @ normals.T).min(0) < offsets)
    if len(held):
        losses += (spared.vertices @ normals.T < offsets - LANDMARK_TOLERANCE).mean(0) ** 0.5
    best = losses.argmin()
    return body.cut(-normals[best], -offsets[best])
