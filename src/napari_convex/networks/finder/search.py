"""Find every object of a 2D image: settle what to look for, then look at the zooms that suit it."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from . import likeness, merging
from .kind import Wanted
from .looking import FINEST, describe, zoom_for
from .picture import Picture
from .stars import Stars, joined, matched, overlaps_between
from .sweep import Search, Sweep
from .unet import Finder
from .wanted import are_cut, commonest, wanted_from

LEAST_SCORE = 0.52
_SURVEYED = 3
"""The tiles of each zoom that are read to settle what to look for."""
_BEYOND_NOISE, _CUT = 0.66, 0.12
"""Unless a candidate has this score, or so much more at the image's edge, there are no objects."""
_ABOUT = 0.4
"""Objects within this logarithm of a given size have it."""
_SPECK, _SPECKS_FALL = 4.0, 0.3
"""Objects this many times smaller than the image's typical one need an ever higher score."""
_STAYS = 0.2
"""A model keeps its size while this share of what it sees has that."""


class Known(NamedTuple):
    """Objects that are not to be found again."""

    liked: Stars
    disliked: Stars
    others: Stars

    @classmethod
    def nothing(cls, channels: int) -> "Known":
        return cls(*[Stars.around([], channels)] * 3)


def find(
    picture: Picture,
    network: Finder,
    wanted: Wanted | None,
    known: Known,
    radius: float | None = None,
) -> Search:
    """The wanted objects, from the top down. Without `wanted`, examples or the image tell."""
    examples, told = known.liked, bool(wanted or known.liked.total or radius)
    if picture.step and not wanted and not examples.total:
        examples = yield from _obvious(Sweep(picture, network), known.disliked, radius)
    if not picture.step or not (wanted or examples.total):
        return examples.where([])
    if wanted:
        sweep = Sweep(picture, network, wanted)
        wanted = wanted.sized(radius or (yield from _size_here(sweep, wanted.radii)))
        disliked = np.vstack([wanted.disliked, describe(picture, known.disliked).traits()])
        wanted = wanted._replace(disliked=disliked)
    else:
        wanted = wanted_from(network, [picture], [examples], [known.disliked])
        if not known.liked.total:  # its own picks are the most distinct, and so no fair sample
            wanted = wanted._replace(liked=wanted.liked[:0])
        wanted, sweep = wanted.sized(radius or wanted.radii[1]), Sweep(picture, network, wanted)
    seen = yield from sweep.over(sweep.zooms(wanted.radii))
    found = _chosen(seen, wanted, known)
    if told:
        found = found.where(likeness.of_kind(found, wanted))
    if len(wanted.disliked):
        found = found.where(likeness.not_deleted(found, wanted))
    found = found._replace(rays=np.maximum(found.rays + _margin(seen, known.liked), found.rays / 2))
    return found.where(np.lexsort(found.centres.T[::-1]))


def _chosen(seen: Stars, wanted: Wanted, known: Known) -> Stars:
    """The candidates that are good and alike enough, and cover no better or known one."""
    seen = seen._replace(scores=seen.scores * likeness.of_size(seen, wanted.radii))
    seen = seen.where((seen.scores > LEAST_SCORE) & likeness.of_colour(seen, wanted))
    seen = seen.where(merging.clear_of(seen, joined([known.liked, known.others])))
    seen = seen.where(~matched(seen, known.disliked))
    # Of a whole and its parts with like scores, the whole is more often right.
    found = seen.where(merging.apart(seen, seen.scores * seen.radii**0.25))
    if not found.total:
        return found
    smaller = np.maximum(np.log(_typical(found) / _SPECK / found.radii), 0)
    return found.where(found.scores > LEAST_SCORE + _SPECKS_FALL * smaller)


def _margin(seen: Stars, examples: Stars) -> float:
    """How much further out than the network the examples draw the edge. Few count for less."""
    seen = seen.where(seen.scores > 0.8 * LEAST_SCORE)
    pairs = overlaps_between(examples, seen)
    theirs, ours = pairs.first[pairs.of_union > 0.55], pairs.second[pairs.of_union > 0.55]
    return float((examples.radii[theirs] - seen.radii[ours]).sum() / (len(ours) + 1))


def _obvious(sweep: Sweep, disliked: Stars, radius: float | None) -> Search:
    """Examples, where the user gave none."""
    seen = yield from sweep.over([zoom_for(radius)] if radius else sweep.down_from(1.0), _SURVEYED)
    seen = seen.where(seen.scores > LEAST_SCORE)
    if not (seen.scores - _CUT * are_cut(sweep.picture, seen) > _BEYOND_NOISE).any():
        return seen.where([])
    if radius:
        seen = seen.where(np.abs(np.log(seen.radii / radius)) < _ABOUT)
    if disliked.total and seen.total:
        seen = seen.where(likeness.far_from(seen, describe(sweep.picture, disliked).traits()))
    return commonest(seen)


def _size_here(sweep: Sweep, radii: np.ndarray) -> Generator[tuple[int, int], None, float]:
    """The typical radius: as in training, unless nearly all that the model sees has another."""
    zooms = max(own := sweep.zooms(radii), sweep.down_from(own[0]), key=len)
    while True:
        seen = yield from sweep.over(zooms, _SURVEYED)
        seen = seen.where(seen.scores > LEAST_SCORE)
        if seen.total or 2 * zooms[0] > FINEST:
            break
        zooms.insert(0, 2 * zooms[0])
    usual = seen.where((seen.radii > 0.8 * radii[0]) & (seen.radii < 1.25 * radii[2]))
    stays = _merit(usual).sum() >= _STAYS * _merit(seen).sum()
    return float(radii[1]) if stays else _typical(seen)


def _typical(objects: Stars) -> float:
    """The median radius, with the sure and the large counting more."""
    radii, merit = objects.radii, _merit(objects)
    return float(np.quantile(radii, 0.5, weights=merit, method="inverted_cdf"))


def _merit(objects: Stars) -> np.ndarray:
    return (objects.scores - LEAST_SCORE) * objects.radii
