"""Find every object of a 2D image: settle what to look for, then look at the zooms that suit it."""

from collections.abc import Generator

import numpy as np

from . import likeness, merging
from .looking import FINEST, zoom_for
from .model import Model, parts_of
from .picture import Picture
from .stars import Stars, joined, matched
from .sweep import Search, Sweep
from .wanted import Wanted, commonest, sizes_of, traits_of, wanted_from

P = dict(least=0.55, stay=0.2)
_SURVEYED = 3
"""The tiles of each zoom that are read to settle what to look for."""
_ABOUT = 0.4
"""Objects within this logarithm of a given size have it."""


def find(
    picture: Picture,
    model: Model,
    liked: Stars,
    disliked: Stars,
    taken: Stars,
    radius: float | None = None,
) -> Search:
    """The wanted objects but the `liked`, the `disliked` and the `taken`, from the top down."""
    weights, wanted = parts_of(model)
    examples, told = liked, bool(wanted or liked.total or radius)
    if picture.step and not wanted and not liked.total:
        examples = yield from _obvious(Sweep(picture, weights), disliked, radius)
    if not picture.step or not (wanted or examples.total):
        return liked.where([])
    if wanted:
        sweep = Sweep(picture, weights, wanted)
        if not radius and not liked.total:
            radius = yield from _size_here(sweep, wanted.radii)
        wanted = wanted.sized(radius or sizes_of([liked])[1])
        wanted = wanted._replace(
            disliked=np.vstack([wanted.disliked, traits_of([picture], [disliked])])
        )
    else:
        wanted = wanted_from(weights, [picture], [examples], [disliked])
        wanted, sweep = wanted.sized(radius or wanted.radii[1]), Sweep(picture, weights, wanted)
    seen = yield from sweep.over(sweep.zooms(wanted.radii))
    found = chosen(seen, wanted, joined([liked, disliked, taken]), told)
    if len(wanted.disliked):
        kept = np.vstack(
            [wanted.liked, traits_of([picture], [liked if liked.total else commonest(found)])]
        )
        found = found.where(likeness.not_deleted(found, wanted, kept))
    return found.where(np.lexsort(found.centres.T[::-1]))


def chosen(seen: Stars, wanted: Wanted, known: Stars, told: bool) -> Stars:
    """The candidates that are good and alike enough, and cover no better or `known` one."""
    seen = seen._replace(scores=seen.scores * likeness.of_size(seen, wanted.radii))
    seen = seen.where((seen.scores > P["least"]) & likeness.of_colour(seen, wanted))
    rows = merging.apart(both := joined([known, seen]), np.r_[known.scores + 1, seen.scores])
    found = both.where(rows[rows >= known.total])
    return found.where(likeness.of_kind(found, wanted)) if told else found


def _obvious(sweep: Sweep, disliked: Stars, radius: float | None) -> Search:
    """Examples, where the user gave none."""
    seen = yield from sweep.over([zoom_for(radius)] if radius else sweep.down_from(1.0), _SURVEYED)
    if radius:
        seen = seen.where(np.abs(np.log(seen.radii / radius)) < _ABOUT)
    return commonest(seen.where(~matched(seen, disliked)))


def _size_here(sweep: Sweep, radii: np.ndarray) -> Generator[tuple[int, int], None, float]:
    """The typical radius: as in training, unless nearly all that the model sees has another."""
    zooms = sweep.zooms(radii)
    while True:
        seen = yield from sweep.over(zooms, _SURVEYED)
        seen = seen.where(seen.scores > P["least"])
        if seen.total or 2 * zooms[0] > FINEST:
            break
        zooms.insert(0, 2 * zooms[0])
    order = np.argsort(seen.radii)
    sizes, merit = seen.radii[order], ((seen.scores - P["least"]) * seen.radii)[order]
    usual = (sizes > 0.8 * radii[0]) & (sizes < 1.25 * radii[2])
    if merit[usual].sum() >= P["stay"] * merit.sum():
        return float(radii[1])
    return float(sizes[np.searchsorted(merit.cumsum(), merit.sum() / 2)])
