"""Propose a click in every object: spots are found, outlined, and the convincing ones kept."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .adaptive.guide import FOLLOW, among, around, guide_for, guide_at
from .adaptive.kin import typical
from .adaptive.survey import Likeness, Survey, survey
from .blobs import Blobs, find_blobs, spread_out
from .grid import Grid, read_grid
from .pipeline import last
from .polytope import Polytope
from .result import Segmentation
from .source import Source, Window, window_around

_TILE = {2: 2048, 3: 192}
_SAMPLE = 12
_FAINTEST = 0.15
"""The weakest contrast that is kept, as a share of the typical object's."""
_BELOW_PAR = 14.0
"""How far below the typical object's score an outline may fall."""
_OVERLAP = 0.3
_SURE = 0.3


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
    taken = _Taken(4 * kind.like.radius)
    for outline in outlines:
        taken.add(outline * source.aspect)
    proposals = [one for spot in _spots(source, kind) if (one := _propose(source, spot, kind.like))]
    seeds = []
    for _, points in sorted(proposals, key=lambda one: -one[0]):
        points = np.clip(points, 0, (np.array(source.shape) - 1) * source.aspect)
        if taken.share(points) < _OVERLAP:
            taken.add(points)
            seeds.append(points.mean(0) / source.aspect)
    return np.array(sorted(seeds, key=tuple)).reshape(-1, source.ndim)


def _from_examples(source: Source, outlines: list[np.ndarray]) -> _Kind | None:
    guides = [
        guide_for(around(o), source.aspect)._replace(kind=FOLLOW) for o in outlines[-_SAMPLE:]
    ]
    like = typical([last(survey(source, guide)).likeness() for guide in guides])
    seen = [_outlined(source, guide.centre, like) for guide in guides]
    like = like._replace(score=float(np.median([found.scores.max() for found in seen])))
    tint = like.colours[0] - like.colours[1]
    return _Kind(like, tint / np.abs(tint).max()) if tint.any() else None


def _from_image(source: Source) -> _Kind | None:
    """Outline the most distinct bright and dark spots, and take the side that convinces more."""
    grid = max((read_grid(source, tile) for tile in _tiles(source, 0, 9)), key=lambda g: g.gain)
    if not grid.gain:
        return None
    cells = grid.values.reshape(-1, source.channels)
    tint = np.linalg.eigh(cells.T @ cells)[1][:, -1].astype(float)
    blobs = _blobs(source, grid, tint, 3.0, np.sort(grid.shape * source.aspect)[-2] / 4)
    sides = []
    for sign in (1, -1):
        side = blobs.where(sign * blobs.strengths > 0)
        merit = np.abs(side.strengths) * side.radii**0.25
        side = spread_out(
            side.where(keep := merit > 0.4 * merit.max(initial=0)), merit[keep], 2, _SAMPLE
        )
        surveys = [
            last(survey(source, among(guide_at(centre, source.aspect), centre[None][:0], radius)))
            for centre, radius in zip(side.centres, side.radii, strict=True)
        ]
        surveys.sort(key=lambda found: -found.scores.max())
        if surveys := surveys[: len(surveys) * 2 // 3 + 1]:
            like = typical([found.likeness() for found in surveys])
            sure = max(
                found.confidence(guide_at(side.centres[0], source.aspect).kind) for found in surveys
            )
            sides.append((like.score, sure, _Kind(like, sign * tint)))
    _, sure, kind = max(sides, key=lambda side: side[0], default=(0, 0, None))
    return kind if sure > _SURE else None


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
    blobs = Blobs(centres, blobs.radii, blobs.strengths * grid.gain)
    cells = np.rint(grid.to_cells(centres / source.aspect)).astype(int)
    return blobs.where(grid.valid[tuple(cells.T)])


def _spots(source: Source, kind: _Kind) -> Iterator[np.ndarray]:
    """The centres of spots of about the right size that are not far too faint."""
    like, tint = kind
    contrast = abs((like.colours[0] - like.colours[1]) @ tint)
    for tile in _tiles(source, 2 * like.radius):
        grid = read_grid(source, tile, like.radius / 8 / source.aspect)
        blobs = _blobs(source, grid, tint, max(0.5 * like.radius, 2.0), 2.1 * like.radius)
        blobs = blobs.where(blobs.strengths > 0.25 * _FAINTEST * contrast)
        yield from spread_out(blobs, blobs.strengths, 0.6, len(blobs.radii)).centres


def _outlined(source: Source, centre: np.ndarray, like: Likeness) -> Survey:
    guide = among(guide_at(centre, source.aspect), centre[None][:0], like.radius)
    return last(survey(source, guide, like=like))


def _propose(source: Source, spot: np.ndarray, like: Likeness) -> tuple[float, np.ndarray] | None:
    found = _outlined(source, spot, like)
    mine, usual = (np.abs(np.subtract(*one.colours)).sum() for one in (found.likeness(), like))
    score = float(found.scores.max())
    if score < like.score - _BELOW_PAR or (not like.mode and mine < _FAINTEST * usual):
        return None
    return score, found.points(found.best)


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
