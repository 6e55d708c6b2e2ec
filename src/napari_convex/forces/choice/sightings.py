"""What the network sees at one place, at each zoom. Only windows around the place are read."""

import numpy as np

from ...core.source import Source
from ...geometry.windows import window_around
from ..network.looking import FINEST, look
from ..network.model import parts_of, shipped
from ..network.picture import Picture
from ..network.stars import Stars

_CONTEXT, _SMALLEST_SIDE = 40, 24
"""In zoomed pixels: how far around the place is read, and the least side of an image."""
_LARGEST_SEEN = 20
"""The radius up to which an object is seen well, in zoomed pixels."""


def sightings(source: Source, place: np.ndarray, largest: float) -> list[tuple[float, Stars]]:
    """For each look, its zoom and the objects that hold the place, up to about this radius.

    The network also sees the image inverted, so that it does not matter which of the two is given.
    """
    weights, zooms, views = parts_of(shipped())[0], [FINEST], []
    shortest = (source.aspect * source.shape).min()
    while _LARGEST_SEEN / zooms[-1] < largest and shortest * zooms[-1] / 2 >= _SMALLEST_SIDE:
        zooms.append(zooms[-1] / 2)
    for zoom in zooms:
        low, high = ((place + way * _CONTEXT / zoom) / source.aspect for way in (-1, 1))
        picture = Picture.of(source, window_around(low, high, source.shape))
        tile = picture.tile_around(zoom, place[None], _CONTEXT)
        first = np.sign((np.tanh(picture.sample @ picture.colours) ** 3).sum()) or 1
        for sign in (first, -first):
            seen = picture.mixed(sign * picture.colours)
            stars = look(seen, weights, np.empty(0), tile._replace(core=tile.whole))
            views.append((zoom, stars.where(stars.holding(place))))
    return views
