"""The network on one image, set to one kind of object, at any zooms. No tile is read twice."""

from collections.abc import Generator, Sequence

import numpy as np

from . import merging
from .kind import Wanted
from .looking import look, zoom_for
from .picture import Picture, Tile, spread
from .stars import Stars, joined
from .unet import Finder

Search = Generator[tuple[int, int], None, Stars]
"""Yields how many tiles are done, and of how many."""

_SMALLEST_SIDE, _COARSEST = 24, 1 / 100
"""No image is shrunk to fewer pixels than this, or, unless its objects ask for it, further."""
_FAR_LARGER = 4


class Sweep:
    def __init__(self, picture: Picture, network: Finder, wanted: Wanted | None = None) -> None:
        self.picture = picture.mixed(wanted.colours) if wanted else picture
        self._network, self._kind = network, wanted.kind if wanted else np.empty(0)
        self._seen: dict[str, Stars] = {}

    def at(self, tile: Tile) -> Stars:
        if (key := repr(tile)) not in self._seen:
            self._seen[key] = look(self.picture, self._network, self._kind, tile)
        return self._seen[key]

    def over(self, zooms: Sequence[float], most: int | None = None) -> Search:
        """The candidates at these zooms, in at most so many tiles of each."""
        tiles, parts = [one for zoom in zooms for one in spread(self.picture.tiles(zoom), most)], []
        for done, tile in enumerate(tiles):
            yield done, len(tiles)
            parts.append(self.at(tile))
        return merging.pooled(joined(parts), zooms)

    def zooms(self, radii: np.ndarray) -> list[float]:
        """From one that suits about half the small radius, to one for objects far too large."""
        finest = zoom_for(radii[1])
        while finest <= 0.625 * zoom_for(radii[0] / 2):
            finest *= 2
        return self.down_from(finest, zoom_for(_FAR_LARGER * radii[2]))

    def down_from(self, finest: float, coarsest: float = _COARSEST) -> list[float]:
        """Each is half the one before."""
        zooms = [finest]
        while (zoom := zooms[-1] / 2) >= coarsest and min(
            self.picture.size(zoom)
        ) >= _SMALLEST_SIDE:
            zooms.append(zoom)
        return zooms
