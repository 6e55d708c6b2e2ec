"""Whether candidates have the size and look of what is wanted, and not of what was deleted."""

import numpy as np
from scipy.spatial import KDTree

from .kind import ObjectKind
from .star_polygons import StarPolygons

_FREE, _FALL = 0.45, 0.3
"""A score falls once the logarithm of the size is this far off the wanted ones, at this rate."""
_SAME_HUE = 0.5
"""The least cosine between a candidate's contrast and an example's."""
_GAPS = (0.35, 0.3, 0.3, 0.5)
"""The gaps that separate two kinds, in log radius, elongation, contrast and texture."""
_GROUP, _GROUP_SHARE = 3, 0.15
"""Fewer objects than these are strays, not a kind."""
_STEPS = (0.25, 0.2, 0.25)
"""A clear difference in a tone, over the contrast, and in log radius and log elongation."""
_CLEARLY = 1.5
"""Objects this many such differences apart are of two kinds."""
_NEARER = 0.7
"""A candidate goes if it is this much nearer to a deleted object than to a wanted one."""


def of_size(stars: StarPolygons, radii: np.ndarray) -> np.ndarray:
    """1 for the wanted sizes and those near them, and less the further off."""
    low, high = np.log(radii[[0, -1]])
    off = np.maximum(low - np.log(stars.radii), np.log(stars.radii) - high) - _FREE
    return np.exp(-_FALL * np.maximum(off, 0) ** 2)


def of_colour(stars: StarPolygons, wanted: ObjectKind) -> np.ndarray:
    """Return False for candidates whose contrast has another sign or hue than the examples'."""
    shown, grain = _tones(wanted.liked)
    if not len(shown) or np.median(_length(shown) / _length(grain)) < 1:
        return np.ones(stars.total, bool)
    own, grain = _tones(stars.traits())
    cosines = own @ shown.T / np.outer(_length(own), _length(shown))
    return (cosines.max(1) > _SAME_HUE) | (_length(own) < _length(grain))


def of_kind(stars: StarPolygons, wanted: ObjectKind, among: StarPolygons) -> np.ndarray:
    """False for a group that a gap in size, shape, contrast or texture parts from the examples.

    Three examples cannot tell how much one kind varies, but the image shows where another begins.
    `among` are the image's objects, or a sample of them.
    """
    own, all_seen, liked = stars.traits(), among.traits(), wanted.liked
    measures = [(own[:, -2], all_seen[:, -2], np.log(wanted.radii))]
    if len(liked):
        measures += zip(_looks(own), _looks(all_seen), _looks(liked), strict=True)
    like = np.ones(stars.total, bool)
    for (values, seen, shown), gap in zip(measures, _GAPS, strict=False):
        gap = max(gap, np.ptp(shown))  # examples that vary allow for more
        like &= values <= _first_gap(seen, shown.max(), gap)
        like &= -values <= _first_gap(-seen, -shown.min(), gap)
    return like


def far_from(stars: StarPolygons, disliked: np.ndarray) -> np.ndarray:
    """Mark the candidates clearly unlike all deleted objects, or else the less alike half."""
    own = stars.traits()
    distances = _distances(own, disliked, _units(own))
    return distances >= (_CLEARLY if distances.max() >= _CLEARLY else np.median(distances))


def not_deleted(stars: StarPolygons, wanted: ObjectKind, among: StarPolygons) -> np.ndarray:
    """Return False for candidates that resemble a deleted object and no wanted one."""
    if not stars.total:
        return np.ones(0, bool)
    own, liked = stars.traits(), wanted.liked
    liked = liked if len(liked) else among.traits()[far_from(among, wanted.disliked)]
    units = _units(liked)
    disliked = wanted.disliked[_distances(wanted.disliked, liked, units) > _CLEARLY]
    return _distances(own, disliked, units) > _NEARER * _distances(own, liked, units)


def _looks(traits: np.ndarray) -> list[np.ndarray]:
    strength, grain = _strength(traits), _length(_tones(traits)[1])
    return [traits[:, -1], np.log(strength), np.log(0.1 + grain / strength)]


def _first_gap(values: np.ndarray, start: float, gap: float) -> float:
    """A gap is measured over two steps, so that one stray object does not bridge it."""
    beyond = np.sort(np.r_[start, values[values > start]])
    for first in np.flatnonzero(beyond[2:] - beyond[:-2] > gap)[:1]:
        last = first + np.diff(beyond[first : first + 3]).argmax()
        if len(beyond) - last > max(_GROUP, _GROUP_SHARE * len(values)):
            return beyond[last]
    return np.inf


def _units(traits: np.ndarray) -> np.ndarray:
    normalisation = _STEPS[0] * np.median(_strength(traits))
    return np.r_[np.full(traits.shape[1] - 2, normalisation), _STEPS[1:]]


def _distances(traits: np.ndarray, others: np.ndarray, units: np.ndarray) -> np.ndarray:
    """From each row to the nearest of the others, in clear differences."""
    return KDTree(others / units).query(traits / units)[0]


def _tones(traits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The colour inside less that around, and its deviation inside."""
    inside, grain, outside = np.split(traits[:, :-2], 3, axis=1)
    return inside - outside, grain


def _strength(traits: np.ndarray) -> np.ndarray:
    return _length(np.hstack(_tones(traits)))


def _length(rows: np.ndarray) -> np.ndarray:
    return np.linalg.norm(rows, axis=1) + 1e-9
