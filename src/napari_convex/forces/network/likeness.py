"""Whether candidates have the size and colour of what is wanted, and not of what was deleted."""

import numpy as np
from scipy.spatial import KDTree

from .model import Wanted
from .stars import Stars

P = dict(free=0.45, fall=0.5, hue=0.5, plain=1.0)


def traits(stars: Stars) -> np.ndarray:
    """(rows, 3 * channels + 2): the tones, then the logarithms of radius and elongation."""
    half = stars.rays.shape[1] // 2
    widths = stars.rays[:, :half] + stars.rays[:, half:]
    shapes = np.log([stars.radii, widths.max(1) / widths.min(1)]).T
    return np.hstack([stars.tones.reshape(stars.total, 3 * stars.tones.shape[2]), shapes])


def contrasts(described: np.ndarray) -> np.ndarray:
    """From `traits`: the colour inside, less that around."""
    inside, _, outside = np.split(described[:, :-2], 3, axis=1)
    return inside - outside


def of_size(stars: Stars, radii: np.ndarray) -> np.ndarray:
    """1 for the wanted sizes and those near them, and less the further off."""
    low, high = np.log(radii[[0, -1]])
    off = np.maximum(low - np.log(stars.radii), np.log(stars.radii) - high) - P["free"]
    return np.exp(-P["fall"] * np.maximum(off, 0) ** 2)


def of_look(stars: Stars, wanted: Wanted) -> np.ndarray:
    """False for those of another colour than every example, or more like a deleted object."""
    like, own = np.ones(stars.total, bool), traits(stars)
    if not len(wanted.liked) or not stars.total:
        return like
    shown, grain = contrasts(wanted.liked), np.split(wanted.liked[:, :-2], 3, axis=1)[1]
    if np.median(_length(shown) / _length(grain)) > P["plain"]:
        cosines = (contrasts(own) / _length(contrasts(own))) @ (shown / _length(shown)).T
        like = cosines.max(1) > P["hue"]
    if len(wanted.disliked):
        tone = 0.25 * np.median(_length(shown) + _length(grain))
        units = np.r_[np.full(own.shape[1] - 2, tone), 0.2, 0.25]
        to_liked, to_disliked = (
            KDTree(side / units).query(own / units)[0] for side in (wanted.liked, wanted.disliked)
        )
        like &= to_disliked > P.get("dislike", 0.7) * to_liked
    return like


def _length(rows: np.ndarray) -> np.ndarray:
    return np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9
