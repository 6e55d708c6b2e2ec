"""A click in every object of a volume: spots are found, read, and the convincing ones kept."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ...core.checking import CheckedPrompt
from ...core.sampling import Samples, sample
from ...core.settings import DEFAULTS
from ...core.source import Source
from ...geometry.ellipsoids import Ellipsoid, sphere
from ...geometry.grids import Grid
from ...geometry.polytope import Polytope
from ...geometry.windows import Window, window_around
from .blobs import Blobs, find_blobs, spread_out
from .force import OutlinerForce
from .volume import Sighting, VolumeSearch

_TILE = 192
"""The side of what is read at once."""
_SAMPLE = 10
"""This many objects show what to look for."""
_FAINTEST = 0.15
"""The weakest contrast that is kept, as a share of the typical object's."""
_SURE, _AS_USUAL = 0.7, 0.7
"""The predicted Dice of a spot that shows what to look for, and the share of that of any other."""
_SIZES = 2.1
"""Objects are at most this many times smaller or larger than the typical one."""
_OVERLAP = 0.3
"""An object with more of it taken by better ones repeats them."""
_PROBES = np.concatenate([size * sphere(3, 20) for size in (0.4, 0.7, 0.9)])


class _Kind(NamedTuple):
    """What to look for."""

    radius: float
    """In units of the shortest voxel side."""
    contrast: np.ndarray
    dice: float

    @classmethod
    def of(cls, objects: Sequence[Sighting]) -> "_Kind":
        fields = zip(*((one.body.radius, one.contrast, one.dice) for one in objects), strict=True)
        radius, contrast, dice = (np.median(values, axis=0) for values in fields)
        return cls(float(radius), contrast, float(dice))

    @property
    def tint(self) -> np.ndarray:
        """The colour in which objects are bright spots."""
        return self.contrast / (np.abs(self.contrast).max() or 1)


def propose(
    source: Source, outlines: list[np.ndarray], others: list[np.ndarray], radius: float | None
) -> np.ndarray:
    """One point in each object that is like these examples, but is none of them or the `others`."""
    search = OutlinerForce(source, DEFAULTS).search()
    assert isinstance(search, VolumeSearch)
    taken = [Ellipsoid(*Polytope.hull(k * source.aspect).ellipsoid()) for k in outlines + others]
    known = len(taken)
    if outlines:
        seen = [(one, _read(search, one.centre, one.radius)) for one in taken[: len(outlines)]]
        typical = [found._replace(body=one) for one, found in seen if found]
    else:
        typical = _most_distinct(search, radius)
    if not typical:
        return np.empty((0, 3))
    kind = _Kind.of(typical)
    kind = kind._replace(radius=radius or kind.radius)
    for tile in _tiles(source, 2 * kind.radius):
        found = [_read(search, spot, kind.radius) for spot in _spots(source, tile, kind).centres]
        wanted = [one for one in found if one and _is_like(one, kind)]
        for one in sorted(wanted, key=lambda one: -one.dice):
            if _is_free(one.body, taken):
                taken.append(one.body)
    seeds = np.array(sorted(tuple(one.centre / source.aspect) for one in taken[known:]))
    return np.clip(seeds.reshape(-1, 3), 0, np.array(source.shape) - 1)


def _read(search: VolumeSearch, spot: np.ndarray, radius: float) -> Sighting | None:
    aspect = search.source.aspect
    prompt = replace(CheckedPrompt.of_outline(np.empty((0, 3))), click=spot[None] / aspect)
    return search.sighting(prompt, radius / aspect.prod() ** (1 / 3))


def _most_distinct(search: VolumeSearch, radius: float | None) -> list[Sighting]:
    """The sure ones among the strongest bright spots, or among the strongest dark ones."""
    source = search.source
    tile = max(_tiles(source, 0, 9), key=lambda tile: _samples(source, tile, 8).gain)
    if not (samples := _samples(source, tile, 1)).gain:
        return []
    cells = samples.values.reshape(-1, source.channels)
    tint = np.linalg.eigh(cells.T @ cells)[1][:, -1].astype(float)
    largest = np.sort(samples.grid.shape * source.aspect)[-2] / 4
    blobs = _blobs(samples, tint, *((radius / 1.5, 1.5 * radius) if radius else (3.0, largest)))
    sides = []
    for sign in (1, -1):
        merit = sign * blobs.strengths * blobs.radii**0.5
        strong = merit > 0.4 * merit.max(initial=0)
        spots = spread_out(blobs.where(strong), merit[strong], 2, _SAMPLE)
        found = (_read(search, *spot) for spot in zip(spots.centres, spots.radii, strict=True))
        sides.append([k for k in found if k and k.dice > _SURE and sign * k.contrast @ tint > 0])
    return max(sides, key=lambda side: sum(one.dice - _SURE for one in side))


def _is_like(one: Sighting, kind: _Kind) -> bool:
    bright = one.contrast @ kind.tint > _FAINTEST * kind.contrast @ kind.tint
    sized = 1 / _SIZES < one.body.radius / kind.radius < _SIZES
    return bool(bright and sized and one.dice > _AS_USUAL * kind.dice)


def _is_free(body: Ellipsoid, taken: Sequence[Ellipsoid]) -> bool:
    """Whether it holds the centre of none of the taken, and they cover little of it."""
    gaps = body.gauge(np.reshape([one.centre for one in taken], (-1, 3)))
    probes, covered = body.centre + _PROBES @ body.frame.T, np.zeros(len(_PROBES), bool)
    for row in np.flatnonzero(gaps < 2 * _SIZES).tolist():
        covered |= taken[row].gauge(probes) < 1
    return bool(gaps.min(initial=1) >= 1 and covered.mean() < _OVERLAP)


def _tiles(source: Source, margin: float, most: int | None = None) -> list[Window]:
    side, pad = _TILE, margin / source.aspect
    corners = np.array(list(product(*(range(0, n, side) for n in source.shape))))
    if most and len(corners) > most:
        corners = corners[np.random.default_rng(0).permutation(len(corners))[:most]]
    return [window_around(low - pad, low + side + pad, source.shape) for low in corners]


def _samples(source: Source, tile: Window, cell: float) -> Samples:
    return sample(source, Grid.over(tile, cell, source.aspect))


def _blobs(samples: Samples, tint: np.ndarray, smallest: float, largest: float) -> Blobs:
    grid, grey = samples.grid, samples.values @ tint.astype(np.float32)
    blobs = find_blobs(grey, grid.step * grid.aspect, smallest, largest)
    centres = blobs.centres + grid.origin * grid.aspect
    blobs = Blobs(centres, blobs.radii, blobs.strengths.astype(float) * samples.gain)
    cells = np.rint(grid.to_cells(centres / grid.aspect)).astype(int)
    return blobs.where(samples.valid[tuple(cells.T)])


def _spots(source: Source, tile: Window, kind: _Kind) -> Blobs:
    """Spots of about the right size that are not far too faint, the strongest first."""
    samples = _samples(source, tile, kind.radius / 8)
    blobs = _blobs(samples, kind.tint, max(kind.radius / _SIZES, 2.0), kind.radius * _SIZES)
    blobs = blobs.where(blobs.strengths > 0.25 * _FAINTEST * kind.contrast @ kind.tint)
    return spread_out(blobs, blobs.strengths / blobs.radii**0.5, 0.8, len(blobs.radii))
