"""A click in every object of a volume: spots are found, outlined, and the convincing ones kept."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...core.sampling import Samples, sample
from ...core.source import Source
from ...geometry.grids import Grid
from ...geometry.polytope import Polytope
from ...geometry.windows import Window, window_around
from .blobs import Blobs, find_blobs, spread_out
from .prior import prior_along, prior_among
from .ranking import Ranking, rank
from .template import Template, typical

_TILE = 192
"""The side of what is read at once."""
_SAMPLE = 12
"""This many objects show what to look for."""
_FAINTEST = 0.15
"""The weakest contrast that is kept, as a share of the typical object's."""
_LEAST_CONFIDENCE, _LEAST_SEPARATION = 0.15, 0.2
_SURE = 0.3
"""Unless one of the most distinct spots is outlined with this confidence, there are no objects."""
_BELOW_TYPICAL = 12.0
"""An outline that scores this far below its template must be as sure."""
_OVERLAP = 0.3
"""An outline with more of it taken by better ones repeats them."""
_DENTED, _OVERSIZED, _UNDERSIZED = 10.0, 7.0, 1.0
"""What an outline loses for looking like two objects, or like a part of one."""


class _Kind(NamedTuple):
    """What to look for."""

    template: Template
    tint: np.ndarray
    """The colour in which objects are bright spots."""


def propose(
    source: Source, outlines: list[np.ndarray], others: list[np.ndarray], radius: float | None
) -> np.ndarray:
    """One point in each object that is like these examples, but is none of them or the `others`."""
    kind = _from_examples(source, outlines) if outlines else _from_image(source, radius)
    if kind is None:
        return np.empty((0, source.ndim))
    if radius:
        kind = kind._replace(template=replace(kind.template, radius=radius))
    taken, seeds = _Taken(4 * kind.template.radius), []
    for outline in (*outlines, *others):
        taken.add(outline * source.aspect)
    for tile in _tiles(source, 2 * kind.template.radius):
        proposals = _proposals(source, _spots(source, tile, kind), kind.template)
        seeds += [point for point, _ in _choose(source, proposals, kind.template, taken)]
    return np.array(sorted(seeds, key=tuple)).reshape(-1, source.ndim)


def _from_examples(source: Source, outlines: list[np.ndarray]) -> _Kind | None:
    priors = [prior_along(outline, source.aspect) for outline in outlines[-_SAMPLE:]]
    template = typical([rank(source, prior).template() for prior in priors])
    template = typical([_outlined(source, g.centre, g.radius, template).template() for g in priors])
    return (
        _Kind(template, template.contrast / np.abs(template.contrast).max())
        if template.contrast.any()
        else None
    )


def _from_image(source: Source, radius: float | None) -> _Kind | None:
    """Learn from the most distinct spots, bright or dark, and then from a fair sample."""
    tile = max(_tiles(source, 0, 9), key=lambda tile: _read(source, tile, 8).gain)
    if not (samples := _read(source, tile, 1)).gain:
        return None
    cells = samples.values.reshape(-1, source.channels)
    tint = np.linalg.eigh(cells.T @ cells)[1][:, -1].astype(float)
    largest = np.sort(samples.grid.shape * source.aspect)[-2] / 4
    blobs = _blobs(samples, tint, *((radius / 1.5, 1.5 * radius) if radius else (3.0, largest)))
    kinds = []
    for sign in (1, -1):
        merit = sign * blobs.strengths * blobs.radii**0.5
        strong = merit > 0.4 * merit.max(initial=0)
        side = spread_out(blobs.where(strong), merit[strong], 2, _SAMPLE)
        found = [_outlined(source, *spot, None) for spot in zip(*side[:2], strict=True)]
        if sure := [one.template() for one in found if one.confidence() > _SURE]:
            merit = np.mean([one.score for one in found]) + np.log(len(sure))
            kinds.append((merit, _Kind(typical(sure), sign * tint)))
    if not kinds:
        return None
    kind = max(kinds, key=lambda pair: pair[0])[1]
    spots = _spots(source, tile, kind)
    some = spots.where(slice(None, None, len(spots.radii) // (4 * _SAMPLE) + 1))
    found = [_outlined(source, spot, kind.template.radius, kind.template) for spot in some.centres]
    kept = _choose(source, found, kind.template, _Taken(4 * kind.template.radius))
    sure = [one.template() for _, one in kept if one.confidence() > _SURE]
    return kind._replace(template=typical(sure)) if len(sure) > 2 else kind


def _tiles(source: Source, margin: float, most: int | None = None) -> list[Window]:
    side, pad = _TILE, margin / source.aspect
    corners = np.array(list(product(*(range(0, n, side) for n in source.shape))))
    if most and len(corners) > most:
        corners = corners[np.random.default_rng(0).permutation(len(corners))[:most]]
    return [window_around(low - pad, low + side + pad, source.shape) for low in corners]


def _read(source: Source, tile: Window, cell: float) -> Samples:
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
    template, tint = kind
    samples = _read(source, tile, template.radius / 8)
    widest = 2.1 * np.exp(2 * max(template.spread - 0.25, 0))
    blobs = _blobs(samples, tint, max(template.radius / widest, 2.0), template.radius * widest)
    blobs = blobs.where(blobs.strengths > 0.25 * _FAINTEST * abs(template.contrast @ tint))
    return spread_out(blobs, blobs.strengths / blobs.radii**0.5, 0.6, len(blobs.radii))


def _outlined(
    source: Source,
    spot: np.ndarray,
    radius: float,
    template: Template | None,
    others: np.ndarray | None = None,
) -> Ranking:
    prior = prior_among(spot, spot[None][:0] if others is None else others, radius)
    return rank(source, prior, template=template)


def _proposals(source: Source, spots: Blobs, template: Template) -> Iterator[Ranking]:
    """Each spot's outline; and where that holds another spot, one that keeps clear of it."""
    apart = spots._replace(radii=np.full(len(spots.radii), template.radius))
    rivals = spread_out(apart, -np.arange(len(spots.radii)), 1.0, len(spots.radii)).centres
    tree = KDTree(rivals)
    for spot in spots.centres:
        yield (free := _outlined(source, spot, template.radius, template))
        others = rivals[tree.query_ball_point(spot, 3.5 * template.radius)]
        others = others[np.hypot.reduce(others - spot, axis=1) > 0.8 * template.radius]
        if len(others) and Polytope.hull(free.outline()).distance(others).min() < 0:
            yield _outlined(source, spot, template.radius, template, others)


def _choose(
    source: Source, proposals: Iterable[Ranking], template: Template, taken: "_Taken"
) -> list[tuple[np.ndarray, Ranking]]:
    """The convincing outlines that do not cover better ones, each with a point in it."""
    ranked, kept = [], []
    for found in proposals:
        own = found.template()
        faint = np.abs(own.contrast).sum() < _FAINTEST * np.abs(template.contrast).sum()
        wrong = faint or found.feature("separation") < _LEAST_SEPARATION
        wrong = wrong or np.sign(own.contrast) @ template.contrast < 0
        wanted = _SURE if found.score < template.score - _BELOW_TYPICAL else _LEAST_CONFIDENCE
        if found.confidence() > wanted and (template.mode or not wrong):
            size = np.log(own.radius / template.radius)
            flaws = _DENTED * found.feature("dented") + max(_OVERSIZED * size, -_UNDERSIZED * size)
            ranked.append((flaws - found.score, found))
    for _, found in sorted(ranked, key=lambda pair: pair[0]):
        points = np.clip(found.outline(), 0, (np.array(source.shape) - 1) * source.aspect)
        if taken.share(points) < _OVERLAP:
            taken.add(points)
            kept.append((points.mean(0) / source.aspect, found))
    return kept


class _Taken:
    """The objects kept so far, filed by place."""

    def __init__(self, cell: float) -> None:
        self._cell = cell
        self._bodies: dict[tuple[int, ...], list[Polytope]] = defaultdict(list)

    def add(self, points: np.ndarray) -> None:
        body = Polytope.hull(points)
        for key in self._keys(points):
            self._bodies[key].append(body)

    def share(self, points: np.ndarray) -> float:
        """About how much of the body within these points is taken; all, if it holds another."""
        near = {id(body): body for key in self._keys(points) for body in self._bodies.get(key, ())}
        middle, own = points.mean(0), Polytope.hull(points)
        probes = np.concatenate([middle + size * (points - middle) for size in (0.4, 0.7, 0.9)])
        covered = np.zeros(len(probes), bool)
        for body in near.values():
            if own.distance(body.moments()[1][None])[0] < 0:
                return 1.0
            covered |= body.distance(probes) < 0
        return float(covered.mean())

    def _keys(self, points: np.ndarray) -> Iterator[tuple[int, ...]]:
        low, high = points.min(0) // self._cell, points.max(0) // self._cell
        return product(*(range(int(a), int(b) + 1) for a, b in zip(low, high, strict=True)))
