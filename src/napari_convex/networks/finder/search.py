"""Every object of a wanted kind on one plane."""

from typing import NamedTuple

import numpy as np

from . import likeness, merging
from .kind import Wanted
from .picture import Picture
from .stars import Stars, joined, matched
from .sweep import Search, Sweep, zooms_for

LEAST_SCORE, _LOW_SCORE = 0.52, 0.4
"""The second holds if nobody has said what is wanted, and on the planes of a volume."""
_AMONG_SURE = 0.56
"""An object also needs this share of the median score."""
_SPECK, _SPECKS_FALL = 4.0, 0.3
"""Objects this many times smaller than the image's typical one need an ever higher score."""


class Known(NamedTuple):
    """Objects that are not to be found again."""

    liked: Stars
    disliked: Stars
    others: Stars

    @classmethod
    def nothing(cls, channels: int) -> "Known":
        return cls(*[Stars.around([], channels)] * 3)


def find(
    sweep: Sweep,
    picture: Picture,
    wanted: Wanted,
    known: Known,
    told: bool = True,
    zooms: list[float] | None = None,
) -> Search:
    """The objects, from the top down. If the user has `told` what is wanted, no other kinds."""
    if not zooms:
        # A survey picks objects of one size. Told ones may vary, and two zooms between steady them.
        zooms = zooms_for(picture, wanted.radii, finer=told)
        zooms += [zoom / 2**0.5 for zoom in zooms[:2] if told]
    seen = yield from sweep.over(picture, wanted, zooms)
    found = _chosen(seen, wanted, known, LEAST_SCORE if told else _LOW_SCORE)
    if told:
        found = found.where(likeness.of_kind(found, wanted))
    if len(wanted.disliked):
        found = found.where(likeness.not_deleted(found, wanted))
    return found.where(np.lexsort(found.centres.T[::-1]))


def _chosen(seen: Stars, wanted: Wanted, known: Known, least: float) -> Stars:
    """The candidates that are good and alike enough, and cover no better or known one."""
    seen = seen._replace(scores=seen.scores * likeness.of_size(seen, wanted.radii))
    seen = seen.where((seen.scores > least) & likeness.of_colour(seen, wanted))
    seen = seen.where(merging.clear_of(seen, joined([known.liked, known.others])))
    seen = seen.where(~matched(seen, known.disliked))
    # Of a whole and its parts with like scores, the whole is more often right.
    found = seen.where(merging.apart(seen, seen.scores * seen.radii**0.25))
    if not found.total:
        return found
    smaller = np.maximum(np.log(typical(found) / _SPECK / found.radii), 0)
    least = max(least, _AMONG_SURE * np.median(found.scores))
    return found.where(found.scores > least + _SPECKS_FALL * smaller)


def typical(objects: Stars) -> float:
    """The median radius, with the sure and the large counting more."""
    return float(np.quantile(objects.radii, 0.5, weights=merit(objects), method="inverted_cdf"))


def merit(objects: Stars) -> np.ndarray:
    return np.maximum(objects.scores - LEAST_SCORE, 0.01) * objects.radii
