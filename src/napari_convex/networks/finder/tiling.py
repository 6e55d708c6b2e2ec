"""The network over the tiles of an image, at any zooms. No tile is read twice."""

from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial

import numpy as np

from ...core.runs import in_threads
from . import suppression
from .inference import predict_tile, without_background, zoom_for
from .kind import ObjectKind
from .picture import Picture, Tile
from .star_polygons import StarPolygons, joined
from .unet import Finder

TileRun = Generator[tuple[int, int], None, StarPolygons]
"""Yields how many tiles are done, and of how many."""
Glances = Callable[[Picture, np.ndarray, Iterable[Tile]], Iterator[StarPolygons]]
"""Gives what the network sees of a kind in each tile."""

_SMALLEST_SIDE, _COARSEST = 24, 1 / 100
"""The shortest side of a zoomed image in pixels, and the least zoom of a survey."""
_FAR_LARGER = 4
_ANY = np.empty(0)


class TiledFinder:
    def __init__(self, network: Finder, workers: int = 1, glances: Glances | None = None) -> None:
        """The tiles are shared among threads, unless `glances` has others run them."""
        self.network, self.workers, self._glances = network, workers, glances
        self._seen: dict[tuple[Picture, bytes, str], StarPolygons] = {}

    def over(
        self, picture: Picture, wanted: ObjectKind | None, zooms: list, most: int | None = None
    ) -> TileRun:
        """Return the candidates of this kind, or of any, in at `most` so many tiles a zoom."""
        tiles = [one for zoom in zooms for one in picture.tiles(zoom, most=most)]
        stars = yield from self.peaks(picture, wanted, tiles)
        stars = candidates(picture.mixed(wanted.colours) if wanted else picture, stars, zooms)
        return stars.where(picture.holds(stars.centres))

    def peaks(self, picture: Picture, wanted: ObjectKind | None, tiles: list[Tile]) -> TileRun:
        """Return all that the network sees in the tiles. An object shows at several zooms."""
        mixed, kind = (picture.mixed(wanted.colours), wanted.kind) if wanted else (picture, _ANY)
        keys = {(picture, kind.tobytes(), repr(tile)): tile for tile in tiles}
        due = {key: tile for key, tile in keys.items() if key not in self._seen}
        if self._glances:
            answers = self._glances(mixed, kind, due.values())
        else:
            run = partial(predict_tile, mixed, self.network, kind, threads=self.workers)
            answers = in_threads(run, due.values(), self.workers)
        for done, (key, stars) in enumerate(zip(due, answers, strict=True), 1):
            self._seen[key] = stars
            yield done, len(due)
        nothing = StarPolygons.around([], picture.source.channels)
        return joined([self._seen[key] for key in keys] or [nothing])


def candidates(picture: Picture, peaks: StarPolygons, zooms: list) -> StarPolygons:
    """One row for each thing that was seen."""
    return without_background(picture, suppression.pooled(peaks, zooms))


def zooms_for(picture: Picture, radii: np.ndarray, finer: bool = True) -> list[float]:
    """Return halving zooms from that of the typical radius, or if `finer` of half the small."""
    finest = zoom_for(radii[1])
    while finer and finest <= 0.625 * zoom_for(radii[0] / 2):
        finest *= 2
    return down_from(picture, finest, zoom_for(_FAR_LARGER * radii[2]))


def down_from(picture: Picture, finest: float, coarsest: float = _COARSEST) -> list[float]:
    """Return the zooms from `finest` to `coarsest`, each half the one before."""
    zooms = [finest]
    while (zoom := zooms[-1] / 2) >= coarsest and min(picture.size(zoom)) >= _SMALLEST_SIDE:
        zooms.append(zoom)
    return zooms
