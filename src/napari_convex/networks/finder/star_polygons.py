"""Star-convex polygons, as in StarDist: distances along fixed rays from a centre."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.polytope import Polytope
from .unet import RAYS, SPOKES

_PROBES = 40
_PROBE_RAYS = np.arange(_PROBES) * 13 % RAYS
_PROBE_DEPTHS = np.sqrt((np.arange(_PROBES) + 0.5) / _PROBES).astype(np.float32)
"""A sunflower pattern, which covers a disc evenly."""
_PAIRS_AT_ONCE = 1 << 14


class StarPolygons(NamedTuple):
    """Each field has a row for each polygon. Lengths are in units of the shortest pixel side."""

    centres: np.ndarray
    rays: np.ndarray
    scores: np.ndarray
    """From 0 to 1."""
    zooms: np.ndarray
    """The zoom at which each was detected."""
    tones: np.ndarray
    """(rows, 3, channels): the mean inside, its deviation, and the mean just outside."""

    @classmethod
    def around(cls, outlines: Sequence[np.ndarray], channels: int) -> "StarPolygons":
        """Make polygons of the convex hulls of known outlines."""
        bodies = [Polytope.hull(outline) for outline in outlines]
        centres = np.array([body.moments()[1] for body in bodies]).reshape(-1, 2)
        rays = [body.exits(centre, SPOKES) for body, centre in zip(bodies, centres, strict=True)]
        ones, tones = np.ones(len(bodies)), np.zeros((len(bodies), 3, channels))
        return cls(centres, np.maximum(np.reshape(rays, (-1, RAYS)), 0.5), ones, ones, tones)

    @property
    def total(self) -> int:
        return len(self.scores)

    @property
    def radii(self) -> np.ndarray:
        """The radii of the discs that have the same areas."""
        return np.sqrt((self.rays**2).mean(1))

    @property
    def contrasts(self) -> np.ndarray:
        return self.tones[:, 0] - self.tones[:, 2]

    def points(self, scale: float | np.ndarray = 1.0) -> np.ndarray:
        """(rows, rays, 2)"""
        return self.centres[:, None] + (scale * self.rays)[..., None] * SPOKES

    def probes(self) -> tuple[np.ndarray, np.ndarray]:
        """Points within each, and the share of its area that each point stands for."""
        rays = self.rays[:, _PROBE_RAYS]
        points = self.centres[:, None] + (rays * _PROBE_DEPTHS)[..., None] * SPOKES[_PROBE_RAYS]
        return points, rays**2 / (rays**2).sum(1, keepdims=True)

    def traits(self) -> np.ndarray:
        """(rows, 3 * channels + 2): the tones, then the logarithms of radius and elongation."""
        widths = self.rays[:, : RAYS // 2] + self.rays[:, RAYS // 2 :]
        shapes = np.log([self.radii, widths.max(1) / widths.min(1)]).T
        return np.hstack([self.tones.reshape(self.total, 3 * self.tones.shape[2]), shapes])

    def where(self, rows: np.ndarray | slice | list[int]) -> "StarPolygons":
        return StarPolygons(*(field[rows] for field in self))

    def depth(self, points: np.ndarray) -> np.ndarray:
        """For (rows, n, 2) points: 1 at the row's centre, 0 on its outline, negative outside."""
        y, x = np.moveaxis(points - self.centres[:, None], -1, 0).astype(np.float32)
        ray = np.rint(np.arctan2(x, y) * (RAYS / 2 / np.pi)).astype(int) % RAYS
        return 1 - np.sqrt(y * y + x * x) / np.take_along_axis(self.rays, ray, 1)


def joined(parts: Sequence[StarPolygons]) -> StarPolygons:
    return StarPolygons(*map(np.concatenate, zip(*parts, strict=True)))


class Overlaps(NamedTuple):
    """One row for each pair that overlaps."""

    first: np.ndarray
    second: np.ndarray
    of_small: np.ndarray
    of_union: np.ndarray
    """The area that they share, over that of the smaller and over that of their union."""


def overlaps(stars: StarPolygons) -> Overlaps:
    """Find the overlapping pairs, in linear time. Those that barely touch may be missed."""
    from scipy.spatial import KDTree  # a lone click is spared its import

    if not stars.total:
        return Overlaps(*np.empty((4, 0), int))
    radii = stars.radii
    near = KDTree(stars.centres).query_ball_point(stars.centres, stars.rays.max(1) + 0.4 * radii)
    large, small = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near)
    ordered = (radii[small] < radii[large]) | ((radii[small] == radii[large]) & (small > large))
    small, large, shares = small[ordered], large[ordered], np.empty(ordered.sum())
    for first in range(0, len(small), _PAIRS_AT_ONCE):
        some = slice(first, first + _PAIRS_AT_ONCE)
        points, weights = stars.where(small[some]).probes()
        shares[some] = ((stars.where(large[some]).depth(points) > 0) * weights).sum(1)
    of_union = shares / (1 - shares + (radii[large] / radii[small]) ** 2)
    rows = np.sort([small, large], axis=0)
    return Overlaps(*(field[shares > 0] for field in (*rows, shares, of_union)))


def overlaps_between(stars: StarPolygons, others: StarPolygons) -> Overlaps:
    """`first` is a row of the `stars`, and `second` one of the others."""
    pairs = overlaps(joined([stars, others]) if others.total else others)
    across = (pairs.first < stars.total) & (pairs.second >= stars.total)
    pairs = Overlaps(*(field[across] for field in pairs))
    return pairs._replace(second=pairs.second - stars.total)


def matched(stars: StarPolygons, others: StarPolygons) -> np.ndarray:
    """Return for each polygon whether its IoU with one of the `others` is over 0.5."""
    pairs = overlaps_between(stars, others)
    return np.isin(np.arange(stars.total), pairs.first[pairs.of_union > 0.5])
