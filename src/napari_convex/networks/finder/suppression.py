"""Non-maximum suppression, within one zoom and across several."""

from collections.abc import Sequence

import numpy as np

from .star_polygons import StarPolygons, overlaps, overlaps_between

_POORLY_SEEN = 0.4
"""A score is divided by at least this sum of scale weights, so odd sizes score less."""
_SAME = 0.4
"""Candidates that share this much of their union show one object."""
_CROWDED = 0.45
"""Two objects cannot share this much of the smaller."""


def scale_weight(radii: np.ndarray) -> np.ndarray:
    """Return how well the network sees objects of these zoomed radii, from 0 to 1."""
    return np.interp(radii, (2.5, 5.5, 20, 36), (0, 1, 1, 0))


def pooled(stars: StarPolygons, zooms: Sequence[float]) -> StarPolygons:
    """Keep each object's best candidate, with its mean score over the zooms that suit it."""
    weight = scale_weight(stars.radii * stars.zooms)
    order = np.argsort(-stars.scores * weight, kind="stable")[: np.count_nonzero(weight)]
    stars, weight = stars.where(order), weight[order]
    pairs = overlaps(stars)
    same = pairs.of_union > _SAME
    leaders = _greedy_groups(stars.total, pairs.first[same], pairs.second[same])
    _, rows = np.unique(np.column_stack([leaders, stars.zooms]), axis=0, return_index=True)
    best, groups = np.unique(leaders[rows], return_inverse=True)
    scores, seen = (np.bincount(groups, one[rows]) for one in (weight * stars.scores, weight))
    possible = scale_weight(np.outer(stars.radii[best], zooms)).sum(1)
    scores = scores / np.maximum(np.maximum(possible, seen), _POORLY_SEEN)
    return stars.where(best)._replace(scores=scores)


def non_maximum_suppression(stars: StarPolygons, merit: np.ndarray) -> np.ndarray:
    """Return the rows, best first, that do not overlap much with a better one that is kept."""
    order = np.argsort(-merit, kind="stable")
    pairs = overlaps(stars.where(order))
    clash = pairs.of_small > _CROWDED
    leaders = _greedy_groups(stars.total, pairs.first[clash], pairs.second[clash])
    return order[leaders == np.arange(stars.total)]


def clear_of(stars: StarPolygons, others: StarPolygons) -> np.ndarray:
    """Return for each polygon whether it is free of large overlaps with the `others`."""
    pairs = overlaps_between(stars, others)
    return ~np.isin(np.arange(stars.total), pairs.first[pairs.of_small > _CROWDED])


def _greedy_groups(count: int, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Return each row's group: in order, every ungrouped row takes the later ones paired to it."""
    leaders = list(range(count))
    for first, second in sorted(zip(firsts.tolist(), seconds.tolist(), strict=True)):
        if leaders[first] == first and leaders[second] == second:
            leaders[second] = first
    return np.array(leaders, int)
