"""What the network sees at one place, at each zoom. Only windows around the place are read."""

import numpy as np

from ...core.source import Source
from ...geometry.windows import window_around
from ..network.looking import FINEST, look
from ..network.model import parts_of, shipped
from ..network.picture import Picture
from ..network.stars import Stars, joined

_CONTEXT, _SMALLEST_SIDE = 44, 24
"""In zoomed pixels: how far around the place is read, and the least side of an image."""
_LARGEST_SEEN = 20
"""The radius up to which an object is seen well, in zoomed pixels."""


def sightings(source: Source, place: np.ndarray, largest: float) -> tuple[Stars, np.ndarray]:
    """The objects that hold the place, up to about this radius; and the zooms that were tried."""
    weights, zooms, parts = parts_of(shipped())[0], [FINEST], []
    shortest = (source.aspect * source.shape).min()
    while _LARGEST_SEEN / zooms[-1] < largest and shortest * zooms[-1] / 2 >= _SMALLEST_SIDE:
        zooms.append(zooms[-1] / 2)
    for zoom in zooms:
        low, high = ((place + way * _CONTEXT / zoom) / source.aspect for way in (-1, 1))
        picture = Picture.of(source, window_around(low, high, source.shape))
        tile = picture.tile_around(zoom, place[None], _CONTEXT)
        parts.append(look(picture, weights, np.empty(0), tile._replace(core=tile.whole)))
    stars = joined(parts)
    return stars.where(stars.holding(place)), np.array(zooms)
