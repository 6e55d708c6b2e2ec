"""A region grown or shrunk by a distance."""

from functools import cache

import numpy as np

from .polytope import Polytope
from .regions import LevelSet, Region, phi_on
from .windows import window_around


def offset(
    region: Region | None, distance: float, spacing: np.ndarray, shape: tuple[int, ...]
) -> Region | None:
    """`distance` is in the unit of `spacing`. Where the image's border cuts it, it stays."""
    if isinstance(region, LevelSet):
        return _of_level_set(region, distance, spacing, shape)
    if region is None or distance < 0:
        return region and _shrunk(region, -distance, spacing, shape)
    steps = _directions(len(shape)) * distance / spacing
    return Polytope.hull((region.vertices[:, None] + steps).reshape(-1, len(shape))).within(shape)


@cache
def _directions(ndim: int) -> np.ndarray:
    """Evenly spread unit vectors, whose hull lies within 1 % of the circle or sphere."""
    if ndim == 2:
        angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    heights, angles = np.linspace(-1, 1, 400), np.arange(400) * np.pi * (3 - 5**0.5)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([heights, radii * np.cos(angles), radii * np.sin(angles)])


def _shrunk(
    body: Polytope, distance: float, spacing: np.ndarray, shape: tuple[int, ...]
) -> Polytope | None:
    from scipy.optimize import linprog
    from scipy.spatial import HalfspaceIntersection

    normals, ndim = body.normals, len(shape)
    borders = np.where(normals.sum(1) > 0, normals @ (np.array(shape) - 0.5), 0.5)
    cut = (abs(normals).max(1) > 1 - 1e-9) & (body.offsets > borders - 1e-3)
    offsets = body.offsets - ~cut * distance * np.linalg.norm(normals / spacing, axis=1)
    inside = body.moments()[1]
    if (offsets - normals @ inside).min() < 1e-3:  # take the centre of the largest ball in it
        sides = np.column_stack([normals, np.ones(len(normals))])
        *inside, room = linprog([0] * ndim + [-1], sides, offsets, bounds=(None, None)).x
        if room < 1e-3:
            return None
    sides = np.column_stack([normals, -offsets])
    return Polytope.hull(
        HalfspaceIntersection(sides, np.array(inside), qhull_options="QJ").intersections
    )


def _of_level_set(
    region: LevelSet, distance: float, spacing: np.ndarray, shape: tuple[int, ...]
) -> LevelSet:
    from scipy.ndimage import distance_transform_edt as nearest

    (low, high), reach, side = region.bounds(), max(distance, 0) / spacing + 1, spacing.min()
    window = window_around(low - reach, high + reach, shape)
    if not (mask := phi_on(window, region) <= 0).any():
        return region
    phi = np.where(mask, side / 2 - nearest(mask, spacing), nearest(~mask, spacing) - side / 2)
    return LevelSet(window, ((phi - distance) / side).astype(np.float32))
