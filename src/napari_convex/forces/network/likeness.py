"""Whether candidates have the size and look of what is wanted, and not of what was deleted."""

import numpy as np
from scipy.spatial import KDTree

from .stars import Stars
from .wanted import Wanted

P = dict(free=0.45, fall=0.3, hue=0.5, plain=1.0, dislike=0.7, gaps=(0.35, 0.3, 0.3), group=3)


def of_size(stars: Stars, radii: np.ndarray) -> np.ndarray:
    """1 for the wanted sizes and those near them, and less the further off."""
    low, high = np.log(radii[[0, -1]])
    off = np.maximum(low - np.log(stars.radii), np.log(stars.radii) - high) - P["free"]
    return np.exp(-P["fall"] * np.maximum(off, 0) ** 2)


def of_colour(stars: Stars, wanted: Wanted) -> np.ndarray:
    """If the examples stand out by their colour: whether each does so in the same way."""
    shown, grain = _tones(wanted.liked)
    if not len(shown) or np.median(_length(shown) / _length(grain)) < P["plain"]:
        return np.ones(stars.total, bool)
    own = _tones(stars.traits())[0]
    return ((own / _length(own)) @ (shown / _length(shown)).T).max(1) > P["hue"]


def of_kind(stars: Stars, wanted: Wanted) -> np.ndarray:
    """False for a group that a gap in size, elongation or contrast parts from the examples.

    Three examples cannot tell how much one kind varies, but the image shows where another begins.
    """
    own, liked = stars.traits(), wanted.liked
    measures = [(own[:, -2], np.log(wanted.radii))]
    if len(liked):
        contrasts = (np.log(np.hypot(*map(_length, _tones(rows))))[:, 0] for rows in (own, liked))
        measures += [(own[:, -1], liked[:, -1]), tuple(contrasts)]  # type: ignore[list-item]
    like = np.ones(stars.total, bool)
    for (values, shown), gap in zip(measures, P["gaps"], strict=False):
        for sign in (1, -1):
            last = (sign * shown).max()
            beyond = np.sort(np.r_[last, (sign * values)[sign * values > last]])
            # The gap is measured over two steps, so that one stray object does not bridge it.
            (gaps,) = np.nonzero(beyond[2:] - beyond[:-2] > gap)
            for at in gaps[:1] + [np.diff(beyond[g : g + 3]).argmax() for g in gaps[:1]]:
                if len(beyond) - at > P["group"]:
                    like &= sign * values <= beyond[at]
    return like


def not_deleted(stars: Stars, wanted: Wanted, liked: np.ndarray) -> np.ndarray:
    """False for those much more like a deleted object than like any with the `liked` traits."""
    if not len(wanted.disliked) or not len(liked):
        return np.ones(stars.total, bool)
    tone = 0.25 * np.median(sum(map(_length, _tones(liked))))
    units = np.r_[np.full(liked.shape[1] - 2, tone), 0.2, 0.25]
    to_liked, to_disliked = (
        KDTree(side / units).query(stars.traits() / units)[0] for side in (liked, wanted.disliked)
    )
    return to_disliked > P["dislike"] * to_liked


def _tones(traits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The colour inside less that around, and its deviation inside."""
    inside, grain, outside = np.split(traits[:, :-2], 3, axis=1)
    return inside - outside, grain


def _length(rows: np.ndarray) -> np.ndarray:
    return np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9
