"""From the candidates of several zooms to one outline for each object."""

from collections.abc import Sequence

import numpy as np

from .stars import Stars, overlaps, overlaps_between

_POORLY_SEEN = 0.4
"""An object that all zooms together see less well than this loses some of its score."""
_SAME = 0.4
"""Candidates that share this much of their union show one object."""
_CROWDED = 0.45
"""Two objects cannot share this much of the smaller."""


def focus_at(radii: np.ndarray) -> np.ndarray:
    """How well the network sees objects of these radii, in zoomed pixels."""
    return np.interp(radii, (2.5, 5.5, 20, 36), (0, 1, 1, 0))


def pooled(stars: Stars, zooms: Sequence[float]) -> Stars:
    """The best sighting of each object, with its mean score over the zooms that should see it."""
    focus = focus_at(stars.radii * stars.zooms)
    order = np.argsort(-stars.scores * focus, kind="stable")[: np.count_nonzero(focus)]
    stars, focus = stars.where(order), focus[order]
    pairs = overlaps(stars)
    same = pairs.of_union > _SAME
    leaders = _leaders(stars.total, pairs.first[same], pairs.second[same])
    _, rows = np.unique(np.column_stack([leaders, stars.zooms]), axis=0, return_index=True)
    best, groups = np.unique(leaders[rows], return_inverse=True)
    scores, seen = (np.bincount(groups, one[rows]) for one in (focus * stars.scores, focus))
    possible = focus_at(np.outer(stars.radii[best], zooms)).sum(1)
    scores = scores / np.maximum(np.maximum(possible, seen), _POORLY_SEEN)
    return stars.where(best)._replace(scores=scores)


def apart(stars: Stars, merit: np.ndarray) -> np.ndarray:
    """The rows that are left, best first, if each object pushes out lesser ones that it crowds."""
    order = np.argsort(-merit, kind="stable")
    pairs = overlaps(stars.where(order))
    clash = pairs.of_small > _CROWDED
    leaders = _leaders(stars.total, pairs.first[clash], pairs.second[clash])
    return order[leaders == np.arange(stars.total)]


def clear_of(stars: Stars, others: Stars) -> np.ndarray:
    """Whether each crowds none of the others."""
    pairs = overlaps_between(stars, others)
    return ~np.isin(np.arange(stars.total), pairs.first[pairs.of_small > _CROWDED])


def _leaders(count: int, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """In order, each row that follows no other takes the later rows that it is paired with."""
    leaders = list(range(count))
    for first, second in sorted(zip(firsts.tolist(), seconds.tolist(), strict=True)):
        if leaders[first] == first and leaders[second] == second:
            leaders[second] = first
    return np.array(leaders, int)
