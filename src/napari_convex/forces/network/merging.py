"""From the candidates of several zooms to one outline for each object."""

from collections.abc import Sequence

import numpy as np

from .stars import Stars, overlaps

P = dict(lo=(2.5, 5.5), hi=(20, 36), same=0.4, crowd=0.45, agree=0.65)


def sharpness(radii: np.ndarray) -> np.ndarray:
    """From 0 to 1: how well the network sees objects of these radii, in zoomed pixels."""
    return np.interp(radii, (*P["lo"], *P["hi"]), (0, 1, 1, 0))


def pooled(stars: Stars, zooms: Sequence[float]) -> Stars:
    """Join the sightings of each object. A zoom that should have seen it, and did not, counts."""
    weights = sharpness(stars.radii * stars.zooms)
    order = np.argsort(-stars.scores * weights, kind="stable")[: np.count_nonzero(weights)]
    stars, weights = stars.where(order), weights[order]
    pairs = overlaps(stars)
    same = pairs.of_union > P["same"]
    leaders = _leaders(stars.total, pairs.small[same], pairs.large[same])
    _, firsts = np.unique(np.column_stack([leaders, stars.zooms]), axis=0, return_index=True)
    stars, weights, leaders = stars.where(firsts), weights[firsts], leaders[firsts]
    _, starts = np.unique(leaders, return_index=True)
    if not stars.total:
        return stars
    odds = weights * stars.scores**2
    shares = (odds / np.add.reduceat(odds, starts)[np.searchsorted(leaders[starts], leaders)])[
        :, None
    ]
    centres, rays = (np.add.reduceat(shares * field, starts) for field in stars[:2])
    tones = np.add.reduceat(shares[..., None] * stars.tones, starts)
    mean = Stars(
        centres, rays, np.add.reduceat(weights * stars.scores, starts), stars.zooms[starts], tones
    )
    possible = sharpness(np.outer(mean.radii, zooms)).sum(1)
    return mean._replace(
        scores=mean.scores / np.maximum(possible, np.maximum(np.add.reduceat(weights, starts), 0.7))
    )


def apart(stars: Stars, merit: np.ndarray) -> np.ndarray:
    """The rows that are left if each object pushes out the lesser ones that it covers."""
    order = np.argsort(-merit, kind="stable")
    pairs = overlaps(stars.where(order))
    clash = pairs.of_small > P["crowd"]
    leaders = _leaders(stars.total, pairs.small[clash], pairs.large[clash])
    return order[leaders == np.arange(stars.total)]


def _leaders(count: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """In order, each row that follows no other takes the later rows that it is paired with."""
    leaders = list(range(count))
    for first, second in sorted(np.sort([a, b], axis=0).T.tolist()):
        if leaders[first] == first and leaders[second] == second:
            leaders[second] = first
    return np.array(leaders, int)
