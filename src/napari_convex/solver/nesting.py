"""One object in another, pixel for pixel. Where a prompt disagrees, the nesting wins."""

import numpy as np

from ..core.checking import LANDMARK_TOLERANCE, CheckedPrompt, describe, hull_of
from ..core.result import Segmentation, region_of
from ..geometry.cuts import clear_of, cut_to
from ..geometry.polytope import THIN, Polytope
from ..geometry.regions import LevelSet, Region, phi_on
from ..geometry.windows import corner, window_for


def nested(
    region: Region | None, prompt: CheckedPrompt, shape: tuple[int, ...]
) -> tuple[Region | None, tuple[str, ...]]:
    """The region grown to hold `around` and cut to lie `within`, and notes on what that breaks."""
    inner, outer = prompt.around, prompt.within
    region = region or (hull_of(inner) if inner else None)
    if isinstance(region, LevelSet):
        region = _level_set(region, inner, outer, shape)
    elif region:
        region = _body(region, inner, outer)
    if not outer or not len(held := prompt.held):
        return region, ()
    if (beyond := hull_of(outer).distance(held)).max() <= LANDMARK_TOLERANCE:
        return region, ()
    return region, (
        f"The point {describe(held[beyond.argmax()])} lies outside the object that this one must "
        "lie within, so it is not met. Move it, or correct the outer object first.",
    )


def _body(body: Polytope, inner: Segmentation | None, outer: Segmentation | None) -> Region | None:
    if inner:
        core = Polytope.hull(hull_of(inner).vertices, THIN / 10)
        body = Polytope.hull(np.concatenate([body.vertices, core.vertices]))
    if not outer:
        return body
    part = cut_to(body, hull_of(outer), 0 if inner else THIN / 100)
    if part and not outer.convex:
        dents = part.fill(outer.window) & ~outer.window_mask
        part = clear_of(part, np.argwhere(dents) + corner(outer.window) * 1.0)
    return part


def _level_set(
    region: LevelSet, inner: Segmentation | None, outer: Segmentation | None, shape: tuple[int, ...]
) -> LevelSet | None:
    from .reshape import redistance

    ends = [region.bounds(), *([hull_of(inner).bounds()] if inner else [])]
    window = window_for(np.concatenate(ends), 2, shape)
    phi = phi_on(window, region)
    if inner:
        phi = np.minimum(phi, phi_on(window, region_of(inner)))
    if outer:
        phi = np.maximum(phi, phi_on(window, region_of(outer)))
    return LevelSet(window, redistance(phi, np.ones(len(shape)))) if (phi <= 0).any() else None
