"""From the sections that the finder saw on a volume's planes to one ellipsoid for each object."""

from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from ...core.checking import CheckedPrompt
from ...core.runs import in_threads
from ...core.slabs import depth_axis
from ...geometry.ellipsoids import Ellipsoid, sphere
from .volume import RoughBody, VolumeSearch

_LEAST_DICE = 0.65
_FAINT, _FEW = 0.2, 0.2
"""Bodies under `_FAINT` of the median contrast are haze, if they are at most `_FEW` of all."""
_WAIST = 0.95
"""A section with under this share of the radii above and below it lies between two objects."""
_OVERLAP = 0.3
"""A body is a duplicate if better ones cover more than this share of it."""
_PROBES = np.concatenate([size * sphere(3, 20) for size in (0.4, 0.7, 0.9)])


def rough_bodies(
    search: VolumeSearch, sections: np.ndarray, taken: Sequence[Ellipsoid], workers: int
) -> Generator[tuple[int, int], None, list[RoughBody]]:
    """Fit a body to each section (centre, radius, score) that no larger one's body holds.

    Lengths are in units of the shortest voxel side.
    """
    aspect, nothing = search.source.aspect, CheckedPrompt.of_outline(np.empty((0, 3)))
    sections = sections[np.argsort(-sections[:, 3] * sections[:, 4], kind="stable")]
    places, free, found = sections[:, :3], np.ones(len(sections), bool), []
    for body in taken:
        free &= body.gauge(places) > 1

    def rough_body(row: int) -> tuple[int, RoughBody | None]:
        others = _beyond_waists(sections, row, depth_axis(search.source))
        prompt = replace(nothing, click=places[[row]] / aspect, outside=others / aspect)
        return row, search.rough_body(prompt, sections[row, 3] / aspect.prod() ** (1 / 3))

    # A thread may read a section that the one before it covers. Dropping that keeps the result.
    for row, one in in_threads(rough_body, (n for n in range(len(free)) if free[n]), workers):
        yield row, len(sections)
        if free[row] and one and one.dice > _LEAST_DICE:
            free &= one.body.gauge(places) > 1
            found.append(one)
    if found:
        usual = np.median([one.contrast for one in found], axis=0)
        faint = np.array([one.contrast @ usual < _FAINT * usual @ usual for one in found])
        found = [k for k, weak in zip(found, faint, strict=True) if not weak or faint.mean() > _FEW]
    kept = non_maximum_suppression([one.body for one in found], [one.dice for one in found], taken)
    return sorted((found[row] for row in kept), key=lambda one: one.body.centre.tolist())


def _beyond_waists(sections: np.ndarray, row: int, axis: int) -> np.ndarray:
    """Points in the objects that are stacked on this section's, above and below it.

    The sections of a convex body never narrow and then widen again, so past a waist lies another.
    """
    radius, offsets = sections[row, 3], sections[:, :3] - sections[row, :3]
    column = np.hypot(*np.delete(offsets, axis, 1).T) < radius / 2
    points = np.empty((0, 3))
    for depths in (offsets[:, axis], -offsets[:, axis]):
        rows = np.flatnonzero(column & (depths > 0) & (depths < 3 * radius))
        others = sections[rows[np.argsort(depths[rows])]]
        waists = np.minimum.accumulate(others[:, 3]) < _WAIST * np.minimum(others[:, 3], radius)
        points = np.r_[points, others[waists, :3][:1]]
    return np.where(np.arange(3) == axis, points, sections[row, :3])


def non_maximum_suppression(
    bodies: Sequence[Ellipsoid], merits: Sequence[float], taken: Sequence[Ellipsoid] = ()
) -> list[int]:
    """Return the rows of the bodies that neither `taken` nor better ones overlap much."""
    bodies, first = [*taken, *bodies], len(taken)
    centres = np.reshape([one.centre for one in bodies], (-1, 3))
    reaches = np.array([one.reach().max() for one in bodies])
    kept = np.arange(len(bodies)) < first
    # A fragment must not push out the whole. Nor is more than the usual size a merit.
    radii = np.array([one.radius for one in bodies[first:]])
    sizes = np.minimum(radii, np.median(radii) if len(radii) else 0) ** 0.25
    for row in first + np.argsort(-sizes * merits, kind="stable"):
        body, covered = bodies[row], np.zeros(len(_PROBES), bool)
        near = kept & (np.abs(centres - body.centre).max(1) < reaches + reaches[row])
        for other in np.flatnonzero(near):
            covered |= bodies[other].gauge(body.centre + _PROBES @ body.frame.T) < 1
        kept[row] = covered.mean() < _OVERLAP and body.gauge(centres[near]).min(initial=1) >= 1
    return np.flatnonzero(kept[first:]).tolist()
