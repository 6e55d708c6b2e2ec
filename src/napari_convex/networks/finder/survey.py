"""What to look for when nobody has said: the commonest distinct objects of an image or a folder."""

from collections.abc import Generator, Sequence

import numpy as np

from . import filters, suppression
from .examples import PlaneObjects, are_cut
from .inference import FINEST, zoom_for
from .kind import ObjectKind
from .picture import TILE, Picture, fixed_sample
from .search import LEAST_SCORE, merit, typical
from .star_polygons import StarPolygons, joined
from .tiling import TiledFinder, down_from, zooms_for

_TILES, _ENOUGH = 3, 24
"""So many tiles of each zoom are read first, and more until so many objects have been seen."""
_BEYOND_NOISE, _CUT = 0.6, 0.12
"""Unless a candidate has this score, or so much more at the image's edge, there are no objects."""
_SURE, _LEAST_RANK = 0.55, 0.1
"""The score that a candidate needs to vote, and the share of the best rank to be picked."""
_MOST_SEEN, _CHOSEN = 1000, 12
ONE_SIZE = 0.45
"""Objects within this logarithm of each other's radius have one size."""
_STAYS = 0.2
"""A model keeps its trained size if this share of its detections has that size."""
DEBRIS = 0.015
"""Objects that cover less of an image may be the dirt in an empty well."""
_AGREED = 0.7
"""With this share of its images alike, a folder is one experiment."""


def dominant_objects(
    finder: TiledFinder, planes: Sequence[Picture], disliked: np.ndarray, radius: float | None
) -> Generator[tuple[int, int], None, PlaneObjects]:
    """Pick objects of the commonest kind. Every tile is read before none is returned."""
    seen: list[StarPolygons] = []
    count = 0
    for picture in planes:
        zooms, most, sure = [zoom_for(radius)] if radius else down_from(picture, 1.0), 0, 0
        stars = StarPolygons.around([], picture.source.channels)
        while count + sure < _ENOUGH and most < len(picture.tiles(zooms[0])):
            stars = yield from finder.over(picture, None, zooms, most := 4 * most or _TILES)
            stars = stars.where(stars.scores > _SURE)
            if radius:
                stars = stars.where(np.abs(np.log(stars.radii / radius)) < ONE_SIZE)
            sure = np.sum(stars.scores - _CUT * are_cut(picture, stars) > _BEYOND_NOISE)
        if len(disliked) and stars.total:
            stars = stars.where(filters.far_from(stars, disliked))
        seen.append(stars.where(np.argsort(-stars.scores)[: _MOST_SEEN if sure else 0]))
        if (count := count + sure) >= _ENOUGH:
            break
    if not count:
        return []
    rank, marked = _ranks(joined(seen)), []
    ranks = np.split(rank / rank.max(), np.cumsum([one.total for one in seen]))
    for picture, stars, own in zip(planes, seen, ranks, strict=False):
        rows = suppression.non_maximum_suppression(stars, own)
        marked.append((picture, stars.where(rows[own[rows] > _LEAST_RANK])))
    return [one for one in marked if one[1].total]


def examples_in(marked: PlaneObjects) -> PlaneObjects:
    """Subsample the picks to about `_CHOSEN`."""
    each = max(_CHOSEN // len(marked), 2)
    return [(picture, k.where(fixed_sample(list(range(k.total)), each))) for picture, k in marked]


def consensus(images: Sequence[PlaneObjects]) -> list[PlaneObjects]:
    """Keep the images whose picks agree in size and polarity, or none if too few agree."""
    images = [one for one in images if one]
    images = [one for one in images if max(cover(*plane) for plane in one) > DEBRIS] or images
    objects = [joined([stars for _, stars in one]) for one in images]
    sizes = np.log([np.median(one.radii) for one in objects])
    contrasts = np.array([np.median(one.contrasts, axis=0) for one in objects])
    if not images:
        return []
    alike = (np.abs(sizes[:, None] - sizes) < ONE_SIZE) & (contrasts @ contrasts.T >= 0)
    most = alike[alike.sum(1).argmax()]
    return [one for one, own in zip(images, most, strict=True) if own and most.mean() >= _AGREED]


def cover(picture: Picture, objects: StarPolygons) -> float:
    """The share of the image that they cover, or of the part that is surveyed first."""
    return float(np.pi * (objects.radii**2).sum() / min(picture.extent.prod(), _TILES * TILE**2))


def size_in(
    finder: TiledFinder, picture: Picture, wanted: ObjectKind
) -> Generator[tuple[int, int], None, float]:
    """The typical radius: as in training, unless nearly all that the model sees has another."""
    small, usual, large = wanted.radii
    zooms = max(own := zooms_for(picture, wanted.radii), down_from(picture, own[0]), key=len)
    while True:
        seen = yield from finder.over(picture, wanted, zooms, _TILES)
        seen = seen.where(seen.scores > LEAST_SCORE)
        if seen.total or 2 * zooms[0] > FINEST:
            break
        zooms.insert(0, 2 * zooms[0])
    alike = seen.where((seen.radii > 0.8 * small) & (seen.radii < 1.25 * large))
    stays = merit(alike).sum() >= _STAYS * merit(seen).sum() or cover(picture, seen) < DEBRIS
    return float(usual) if stays else typical(seen)


def _ranks(seen: StarPolygons) -> np.ndarray:
    """Rank candidates by how well their size and polarity match those of the confident ones."""
    contrast, sizes, sureness = seen.contrasts, np.log(seen.radii), seen.scores - _SURE
    strength = np.linalg.norm(contrast, axis=1) + 1e-6
    strength = np.minimum(strength, 2 * np.quantile(strength, 0.75))  # a speck has no more say
    alike = np.exp(-0.5 * ((sizes[:, None] - sizes) / ONE_SIZE) ** 2)
    alike *= contrast @ contrast.T >= 0
    support = alike @ (sureness * strength)
    return alike[support.argmax()] * sureness * strength**0.5
