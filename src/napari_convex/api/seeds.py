"""Propose a click in every object: spots are found, outlined, and the convincing ones kept."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..core.grid import Grid, read_grid
from ..core.result import Segmentation
from ..core.source import Source
from ..forces.adaptive.blobs import Blobs, find_blobs, spread_out
from ..forces.adaptive.guide import guide_along, guide_among
from ..forces.adaptive.likeness import Likeness, typical
from ..forces.adaptive.survey import Survey, survey
from ..geometry.polytope import Polytope
from ..geometry.windows import Window, window_around
from .one import last

_TILE = {2: 2048, 3: 192}
_SAMPLE = 12
_FAINTEST = 0.2
"""The weakest contrast that is kept, as a share of the typical object's."""
_LEAST_CONFIDENCE, _LEAST_SEPARATION = 0.25, 0.2
_SURE = 0.5
"""Unless one of the most distinct spots is outlined with this confidence, there are no objects."""
_BELOW_PAR = 16.0
"""An outline that scores this far below its kin must be as sure."""
_OVERLAP = 0.3
_DENTED, _OVERSIZED, _UNDERSIZED = 10.0, 7.0, 1.0
"""What an outline loses for looking like two objects, or like a part of one."""


class _Kind(NamedTuple):
    """What to look for."""

    like: Likeness
    tint: np.ndarray
    """The colour in which objects are bright spots."""


def find_seeds(
    image: Any,
    *,
    examples: Iterable[Segmentation] = (),
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Propose one point in each object, as an (n, ndim) array of clicks for `segment_many`.

    Parameters
    ----------
    image, spacing, channel_axis
        As for `segment`. Without examples or `spacing`, a last axis of at most 4 holds channels.
    examples
        A few finished objects, which show what to look for and get no seed. Without them, the
        image's most distinct spots do.
    """
    given = list(examples)
    if not all(isinstance(one, Segmentation) for one in given):
        raise ValueError("An example is not a Segmentation. Pass results of segment.")
    source = Source.of(image, len(given[0].shape) if given else None, spacing, channel_axis)
    if any(one.shape != source.shape for one in given):
        raise ValueError(
            f"An example was not found on an image of shape {source.shape}. Outline it on this one."
        )
    outlines = [one.outline for one in given if not one.empty]
    kind = _from_examples(source, outlines) if outlines else _from_image(source)
    if kind is None:
        return np.empty((0, source.ndim))
    taken, seeds = _Taken(4 * kind.like.radius), []
    for outline in outlines:
        taken.add(outline * source.aspect)
    for tile in _tiles(source, 2 * kind.like.radius):
        proposals = _proposals(source, _spots(source, tile, kind), kind.like)
        seeds += [point for point, _ in _choose(source, proposals, kind.like, taken)]
    return np.array(sorted(seeds, key=tuple)).reshape(-1, source.ndim)


def _from_examples(source: Source, outlines: list[np.ndarray]) -> _Kind | None:
    guides = [guide_along(outline, source.aspect) for outline in outlines[-_SAMPLE:]]
    like = typical([last(survey(source, guide)).likeness() for guide in guides])
    like = typical([_outlined(source, g.centre, g.radius, like).likeness() for g in guides])
    return _Kind(like, like.contrast / np.abs(like.contrast).max()) if like.contrast.any() else None


def _from_image(source: Source) -> _Kind | None:
    """Learn from the most distinct spots, bright or dark, and then from a fair sample."""
    tile = max(_tiles(source, 0, 9), key=lambda tile: read_grid(source, tile, 8).gain)
    if not (grid := read_grid(source, tile)).gain:
        return None
    cells = grid.values.reshape(-1, source.channels)
    tint = np.linalg.eigh(cells.T @ cells)[1][:, -1].astype(float)
    blobs = _blobs(source, grid, tint, 3.0, np.sort(grid.shape * source.aspect)[-2] / 4)
    kinds = []
    for sign in (1, -1):
        merit = sign * blobs.strengths * blobs.radii**0.5
        strong = merit > 0.4 * merit.max(initial=0)
        side = spread_out(blobs.where(strong), merit[strong], 2, _SAMPLE)
        found = [_outlined(source, *spot, None) for spot in zip(*side[:2], strict=True)]
        if sure := [one.likeness() for one in found if one.confidence() > _SURE]:
            merit = np.mean([one.score for one in found]) + np.log(len(sure))
            kinds.append((merit, _Kind(typical(sure), sign * tint)))
    if not kinds:
        return None
    kind = max(kinds, key=lambda pair: pair[0])[1]
    spots = _spots(source, tile, kind)
    sample = spots.where(slice(None, None, len(spots.radii) // (4 * _SAMPLE) + 1))
    found = [_outlined(source, spot, kind.like.radius, kind.like) for spot in sample.centres]
    kept = _choose(source, found, kind.like, _Taken(4 * kind.like.radius))
    sure = [one.likeness() for _, one in kept if one.confidence() > _SURE]
    return kind._replace(like=typical(sure)) if len(sure) > 2 else kind


def _tiles(source: Source, margin: float, most: int | None = None) -> list[Window]:
    side, pad = _TILE[source.ndim], margin / source.aspect
    corners = np.array(list(product(*(range(0, n, side) for n in source.shape))))
    if most and len(corners) > most:
        corners = corners[np.random.default_rng(0).permutation(len(corners))[:most]]
    return [window_around(low - pad, low + side + pad, source.shape) for low in corners]


def _blobs(source: Source, grid: Grid, tint: np.ndarray, smallest: float, largest: float) -> Blobs:
    grey = grid.values @ tint.astype(np.float32)
    blobs = find_blobs(grey, grid.step * source.aspect, smallest, largest)
    centres = blobs.centres + grid.origin * source.aspect
    blobs = Blobs(centres, blobs.radii, blobs.strengths.astype(float) * grid.gain)
    cells = np.rint(grid.to_cells(centres / source.aspect)).astype(int)
    return blobs.where(grid.valid[tuple(cells.T)])


def _spots(source: Source, tile: Window, kind: _Kind) -> Blobs:
    """Spots of about the right size that are not far too faint, the strongest first."""
    like, tint = kind
    grid = read_grid(source, tile, like.radius / 8 / source.aspect)
    widest = 2.1 * np.exp(2 * max(like.spread - 0.25, 0))
    blobs = _blobs(source, grid, tint, max(like.radius / widest, 2.0), like.radius * widest)
    blobs = blobs.where(blobs.strengths > 0.25 * _FAINTEST * abs(like.contrast @ tint))
    return spread_out(blobs, blobs.strengths / blobs.radii**0.5, 0.6, len(blobs.radii))


def _outlined(
    source: Source,
    spot: np.ndarray,
    radius: float,
    like: Likeness | None,
    others: np.ndarray | None = None,
) -> Survey:
    guide = guide_among(spot, spot[None][:0] if others is None else others, radius)
    return last(survey(source, guide, like=like))


def _proposals(source: Source, spots: Blobs, like: Likeness) -> Iterator[Survey]:
    """Each spot's outline; and where that holds another spot, one that keeps clear of it."""
    apart = spots._replace(radii=np.full(len(spots.radii), like.radius))
    rivals = spread_out(apart, -np.arange(len(spots.radii)), 1.0, len(spots.radii)).centres
    tree = KDTree(rivals)
    for spot in spots.centres:
        yield (free := _outlined(source, spot, like.radius, like))
        others = rivals[tree.query_ball_point(spot, 3.5 * like.radius)]
        others = others[np.hypot.reduce(others - spot, axis=1) > 0.8 * like.radius]
        if len(others) and Polytope.hull(free.points(free.best)).distance(others).min() < 0:
            yield _outlined(source, spot, like.radius, like, others)


def _choose(
    source: Source, proposals: Iterable[Survey], like: Likeness, taken: "_Taken"
) -> list[tuple[np.ndarray, Survey]]:
    """The convincing outlines that do not cover better ones, each with a point in it."""
    ranked, kept = [], []
    for found in proposals:
        own = found.likeness()
        faint = np.abs(own.contrast).sum() < _FAINTEST * np.abs(like.contrast).sum()
        wrong = faint or found.trait("separation") < _LEAST_SEPARATION
        wrong = wrong or np.sign(own.contrast) @ like.contrast < 0
        wanted = _SURE if found.score < like.score - _BELOW_PAR else _LEAST_CONFIDENCE
        if found.confidence() > wanted and (like.mode or not wrong):
            size = np.log(own.radius / like.radius)
            flaws = _DENTED * found.trait("dented") + max(_OVERSIZED * size, -_UNDERSIZED * size)
            ranked.append((flaws - found.score, found))
    for _, found in sorted(ranked, key=lambda pair: pair[0]):
        points = np.clip(found.points(found.best), 0, (np.array(source.shape) - 1) * source.aspect)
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
