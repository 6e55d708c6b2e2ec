"""The network on one image, set to one kind of object, at any zooms. No tile is read twice."""

from collections.abc import Generator, Sequence
from itertools import count, takewhile

import numpy as np

from . import merging
from .looking import Weights, look, zoom_for
from .picture import Picture, Tile, spread
from .stars import Stars, joined
from .wanted import Wanted

Search = Generator[tuple[int, int], None, Stars]
"""Yields how many tiles are done, and of how many."""

P = dict(finer=2.0, step=2.0, top=2.0)
_SMALLEST_SIDE = 24


class Sweep:
    def __init__(self, picture: Picture, weights: Weights, wanted: Wanted | None = None) -> None:
        self.picture = picture.mixed(wanted.colours) if wanted else picture
        self._weights, self._kind = weights, wanted.kind if wanted else np.empty(0)
        self._seen: dict[str, Stars] = {}

    def at(self, tile: Tile) -> Stars:
        if (key := repr(tile)) not in self._seen:
            self._seen[key] = look(self.picture, self._weights, self._kind, tile)
        return self._seen[key]

    def over(self, zooms: Sequence[float], most: int | None = None) -> Search:
        """The candidates at these zooms, in at most so many tiles of each."""
        tiles, parts = [one for zoom in zooms for one in spread(self.picture.tiles(zoom), most)], []
        for done, tile in enumerate(tiles):
            yield done, len(tiles)
            parts.append(self.at(tile))
        return merging.pooled(joined(parts), zooms)

    def zooms(self, radii: np.ndarray) -> list[float]:
        """From one that shows half the small radius, down to one that shows the whole image."""
        finest = zoom_for(radii[1])
        while P["step"] * finest <= 1.25 * min(P["finer"] * zoom_for(radii[0]), P["top"]):
            finest *= P["step"]
        return self.down_from(finest)

    def down_from(self, zoom: float) -> list[float]:
        coarser = (zoom / P["step"] ** n for n in count(1))
        return [zoom, *takewhile(lambda z: min(self.picture.size(z)) >= _SMALLEST_SIDE, coarser)]
