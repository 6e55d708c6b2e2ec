"""Every object of a wanted kind on one plane."""

from collections.abc import Callable, Generator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...geometry.windows import corner
from . import filters, suppression
from .inference import zoom_for
from .kind import ObjectKind
from .picture import REACH, Picture, Tile
from .star_polygons import StarPolygons, joined, matched
from .tiling import TiledFinder, TileRun, candidates, zooms_for

LEAST_SCORE, _LOW_SCORE = 0.52, 0.4
"""The score thresholds. The lower is for an unprompted search, and for a volume's planes."""
_AMONG_SURE = 0.56
"""An object also needs this share of the median score."""
_SPECK, _SPECKS_FALL = 4.0, 0.3
"""Objects this many times smaller than the image's typical one need an ever higher score."""
_MARGIN, _SAMPLED_PARTS = 4, 4
"""What is read around a part, in large radii; and how many parts stand for a slide."""
_OUTWARDS = np.array([[-1, -1], [1, 1]])
EVERYWHERE = _OUTWARDS * np.inf


class Known(NamedTuple):
    """Objects that are not to be found again."""

    liked: StarPolygons
    disliked: StarPolygons
    others: StarPolygons

    @classmethod
    def nothing(cls, channels: int) -> "Known":
        return cls(*[StarPolygons.around([], channels)] * 3)


class Search:
    """The search on one plane. A slide is taken in `parts`, and any other image as one.

    Each part is decided with all that lies around it, on tiles that do not depend on the parts.
    What only the whole could tell, such as the usual score, comes from one `sample`. So no object
    depends on where a part ends.
    """

    def __init__(
        self,
        finder: TiledFinder,
        picture: Picture,
        wanted: ObjectKind,
        known: Known,
        told: bool = True,
        zooms: list[float] | None = None,
    ) -> None:
        """If the user has `told` the kind, objects of others are dropped."""
        if not zooms:
            # A survey picks objects of one size. Told ones may vary, and two zooms between steady
            # them.
            zooms = zooms_for(picture, wanted.radii, finer=told)
            zooms += [zoom / 2**0.5 for zoom in zooms[:2] if told]
        self._finder, self._picture, self._wanted = finder, picture, wanted
        self._known, self._told, self._zooms = known, told, zooms
        self._least = LEAST_SCORE if told else _LOW_SCORE
        self.margin = _MARGIN * max(wanted.radii[2], 2 * wanted.radii[1])
        """How far objects have a say in each other's fate."""
        self.parts = self._sampled = [EVERYWHERE]
        """Each is a box of two corners. An object belongs to the one that holds its centre."""
        if picture.area and picture.source.is_slide:
            zoom = zoom_for(wanted.radii[1])
            self.parts, self._sampled = (
                [self._box(tile) for tile in picture.tiles(zoom, most=most)]
                for most in (None, _SAMPLED_PARTS)
            )
        self._among: StarPolygons | None = None

    def sample(self) -> TileRun:
        """Return the objects of a few parts, which are all objects if there is only one."""
        if self._among is None:
            found = yield from self._distinct(self._sampled, 0)
            self._among = joined(found or [StarPolygons.around([], self._picture.source.channels)])
        return self._kept(self._among)

    def within(self, parts: list[np.ndarray]) -> Generator[tuple[int, int], None, list]:
        """Return the objects of each of these parts, sorted by row. The `sample` comes first."""
        if self.parts is self._sampled:
            return [(yield from self.sample())]
        yield 0, len(parts)  # the caller may stop, or show what it has, though no tile is due
        return list(map(self._kept, (yield from self._distinct(parts, self.margin))))

    def _box(self, tile: Tile) -> np.ndarray:
        """A centre may lie a little outside the image."""
        low, high = self._picture.box_of(tile)
        last = np.equal([k.stop for k in tile.core], self._picture.size(tile.zoom))
        return np.array([np.where(corner(tile.core), low, -np.inf), np.where(last, np.inf, high)])

    def _distinct(self, parts: list, margin: float) -> Generator[tuple[int, int], None, list]:
        """For each part, the candidates of the wanted size and colour, with no overlaps."""
        picture, wanted, found = self._picture, self._wanted, []
        boxes = [part + _OUTWARDS * margin for part in parts]
        reaches = [(zoom, _OUTWARDS * REACH / zoom * bool(margin)) for zoom in self._zooms]
        tiles = [
            [k for zoom, by in reaches for k in picture.tiles(zoom, box + by)] for box in boxes
        ]
        yield from self._finder.peaks(picture, wanted, list(chain(*tiles)))
        for part, box, own in zip(parts, boxes, tiles, strict=True):
            peaks = _near((yield from self._finder.peaks(picture, wanted, own)), box)
            seen = candidates(picture.mixed(wanted.colours), peaks, self._zooms)
            seen = seen._replace(scores=seen.scores * filters.of_size(seen, wanted.radii))
            seen = seen.where((seen.scores > self._least) & filters.of_colour(seen, wanted))
            liked, disliked, others = (_near(some, box) for some in self._known)
            seen = seen.where(suppression.clear_of(seen, joined([liked, others])))
            seen = seen.where(~matched(seen, disliked))
            # Of a whole and its parts with like scores, the whole is more often right.
            merits = seen.scores * seen.radii**0.25
            seen = seen.where(suppression.non_maximum_suppression(seen, merits))
            inside = ((seen.centres >= part[0]) & (seen.centres < part[1])).all(1)
            found.append(seen.where(inside & picture.holds(seen.centres)))
        return found

    def _kept(self, found: StarPolygons) -> StarPolygons:
        """Drop what is unlike the sample, or like what the user deleted."""
        tests: list[Callable] = [self._sure, *[filters.of_kind] * self._told]
        tests += [filters.not_deleted] * bool(len(self._wanted.disliked))
        among = self._among
        for test in tests:
            among = among if among and among.total else found
            if found.total:
                found, among = (k.where(test(k, self._wanted, among)) for k in (found, among))
        return found.where(np.lexsort(found.centres.T[::-1]))

    def _sure(self, stars: StarPolygons, _wanted: ObjectKind, among: StarPolygons) -> np.ndarray:
        smaller = np.maximum(np.log(typical(among) / _SPECK / stars.radii), 0)
        least = max(self._least, _AMONG_SURE * np.median(among.scores))
        return stars.scores > least + _SPECKS_FALL * smaller


def find(
    finder: TiledFinder,
    picture: Picture,
    wanted: ObjectKind,
    known: Known,
    told: bool = True,
    zooms: list[float] | None = None,
) -> TileRun:
    """Find the objects of a plane, sorted by row. Of a slide, only a sample."""
    return Search(finder, picture, wanted, known, told, zooms).sample()


def _near(stars: StarPolygons, box: np.ndarray) -> StarPolygons:
    """Those that may reach into a box."""
    reach = stars.rays.max(1)[:, None]
    return stars.where(((stars.centres + reach > box[0]) & (stars.centres - reach < box[1])).all(1))


def typical(objects: StarPolygons) -> float:
    """Return the median radius, weighted by score and size."""
    return float(np.quantile(objects.radii, 0.5, weights=merit(objects), method="inverted_cdf"))


def merit(objects: StarPolygons) -> np.ndarray:
    return np.maximum(objects.scores - LEAST_SCORE, 0.01) * objects.radii
