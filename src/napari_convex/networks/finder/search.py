"""Every object of a wanted kind on one plane."""

from typing import NamedTuple

import numpy as np

from . import filters, suppression
from .kind import ObjectKind
from .picture import Picture
from .star_polygons import StarPolygons, joined, matched
from .tiling import TiledFinder, TileRun, zooms_for

LEAST_SCORE, _LOW_SCORE = 0.52, 0.4
"""The score thresholds. The lower is for an unprompted search, and for a volume's planes."""
_AMONG_SURE = 0.56
"""An object also needs this share of the median score."""
_SPECK, _SPECKS_FALL = 4.0, 0.3
"""Objects this many times smaller than the image's typical one need an ever higher score."""


class Known(NamedTuple):
    """Objects that are not to be found again."""

    liked: StarPolygons
    disliked: StarPolygons
    others: StarPolygons

    @classmethod
    def nothing(cls, channels: int) -> "Known":
        return cls(*[StarPolygons.around([], channels)] * 3)


def find(
    finder: TiledFinder,
    picture: Picture,
    wanted: ObjectKind,
    known: Known,
    told: bool = True,
    zooms: list[float] | None = None,
) -> TileRun:
    """Find the objects, sorted by row. If the user has `told` the kind, others are dropped."""
    if not zooms:
        # A survey picks objects of one size. Told ones may vary, and two zooms between steady them.
        zooms = zooms_for(picture, wanted.radii, finer=told)
        zooms += [zoom / 2**0.5 for zoom in zooms[:2] if told]
    seen = yield from finder.over(picture, wanted, zooms)
    found = _chosen(seen, wanted, known, LEAST_SCORE if told else _LOW_SCORE)
    if told:
        found = found.where(filters.of_kind(found, wanted))
    if len(wanted.disliked):
        found = found.where(filters.not_deleted(found, wanted))
    return found.where(np.lexsort(found.centres.T[::-1]))


def _chosen(seen: StarPolygons, wanted: ObjectKind, known: Known, least: float) -> StarPolygons:
    """Filter the candidates by score, size and colour, and suppress overlaps."""
    seen = seen._replace(scores=seen.scores * filters.of_size(seen, wanted.radii))
    seen = seen.where((seen.scores > least) & filters.of_colour(seen, wanted))
    seen = seen.where(suppression.clear_of(seen, joined([known.liked, known.others])))
    seen = seen.where(~matched(seen, known.disliked))
    # Of a whole and its parts with like scores, the whole is more often right.
    found = seen.where(suppression.non_maximum_suppression(seen, seen.scores * seen.radii**0.25))
    if not found.total:
        return found
    smaller = np.maximum(np.log(typical(found) / _SPECK / found.radii), 0)
    least = max(least, _AMONG_SURE * np.median(found.scores))
    return found.where(found.scores > least + _SPECKS_FALL * smaller)


def typical(objects: StarPolygons) -> float:
    """Return the median radius, weighted by score and size."""
    return float(np.quantile(objects.radii, 0.5, weights=merit(objects), method="inverted_cdf"))


def merit(objects: StarPolygons) -> np.ndarray:
    return np.maximum(objects.scores - LEAST_SCORE, 0.01) * objects.radii
