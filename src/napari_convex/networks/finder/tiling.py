"""The network over the tiles of an image, at any zooms. No tile is read twice."""

from collections.abc import Generator

import numpy as np

from ...core.runs import in_threads
from . import suppression
from .inference import predict_tile, without_background, zoom_for
from .kind import ObjectKind
from .picture import Picture, Tile, fixed_sample
from .star_polygons import StarPolygons, joined
from .unet import Finder

TileRun = Generator[tuple[int, int], None, StarPolygons]
"""Yields how many tiles are done, and of how many."""

_SMALLEST_SIDE, _COARSEST = 24, 1 / 100
"""The shortest side of a zoomed image in pixels, and the least zoom of a survey."""
_FAR_LARGER = 4
_ANY = np.empty(0)


class TiledFinder:
    def __init__(self, network: Finder, workers: int = 1) -> None:
        self.network, self.workers = network, workers
        self._seen: dict[tuple[Picture, bytes, str], StarPolygons] = {}

    def over(
        self, picture: Picture, wanted: ObjectKind | None, zooms: list, most: int | None = None
    ) -> TileRun:
        """Return the candidates of this kind, or of any, in at `most` so many tiles a zoom."""
        mixed, kind = (picture.mixed(wanted.colours), wanted.kind) if wanted else (picture, _ANY)

        def at(tile: Tile) -> StarPolygons:
            if (key := (picture, kind.tobytes(), repr(tile))) not in self._seen:
                self._seen[key] = predict_tile(mixed, self.network, kind, tile, self.workers)
            return self._seen[key]

        tiles = [one for zoom in zooms for one in fixed_sample(picture.tiles(zoom), most)]
        parts = []
        for stars in in_threads(at, tiles, self.workers):
            parts.append(stars)
            yield len(parts), len(tiles)
        return without_background(mixed, suppression.pooled(joined(parts), zooms))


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
