"""The network over the tiles of an image, at any zooms. No tile is read twice."""

from collections.abc import Generator, Sequence

import numpy as np

from ...core.runs import in_threads
from . import merging
from .kind import Wanted
from .looking import look, without_ground, zoom_for
from .picture import Picture, Tile, spread
from .stars import Stars, joined
from .unet import Finder

Search = Generator[tuple[int, int], None, Stars]
"""Yields how many tiles are done, and of how many."""

_SMALLEST_SIDE, _COARSEST = 24, 1 / 100
"""No image is shrunk to fewer pixels than this, or, unless its objects ask for it, further."""
_FAR_LARGER = 4


class Sweep:
    def __init__(self, network: Finder, workers: int = 1) -> None:
        self.network, self.workers = network, workers
        self._seen: dict[tuple[Picture, bytes, str], Stars] = {}

    def over(
        self, picture: Picture, wanted: Wanted | None, zooms: list[float], most: int | None = None
    ) -> Search:
        """The candidates of this kind, or of any, in at most so many tiles of each zoom."""
        mixed, kind = (picture.mixed(wanted.colours), wanted.kind) if wanted else (picture, _ANY)

        def at(tile: Tile) -> Stars:
            if (key := (picture, kind.tobytes(), repr(tile))) not in self._seen:
                self._seen[key] = look(mixed, self.network, kind, tile, self.workers)
            return self._seen[key]

        tiles, parts = [one for zoom in zooms for one in spread(picture.tiles(zoom), most)], []
        for stars in in_threads(at, tiles, self.workers):
            parts.append(stars)
            yield len(parts), len(tiles)
        return without_ground(mixed, merging.pooled(joined(parts), zooms))


_ANY = np.empty(0)


def zooms_for(
    picture: Picture, radii: Sequence[float] | np.ndarray, finer: bool = True
) -> list[float]:
    """From the zoom for the typical radius, or if `finer` for half the small one, to far coarser."""
    finest = zoom_for(radii[1])
    while finer and finest <= 0.625 * zoom_for(radii[0] / 2):
        finest *= 2
    return down_from(picture, finest, zoom_for(_FAR_LARGER * radii[2]))


def down_from(picture: Picture, finest: float, coarsest: float = _COARSEST) -> list[float]:
    """Each is half the one before."""
    zooms = [finest]
    while (zoom := zooms[-1] / 2) >= coarsest and min(picture.size(zoom)) >= _SMALLEST_SIDE:
        zooms.append(zoom)
    return zooms
