"""One run of the network on one tile."""

import math

import numpy as np

from ...geometry.windows import corner, extent
from . import unet
from .normalisation import softened
from .picture import Picture, Tile, image_places, zoomed_places
from .star_polygons import StarPolygons

RADIUS, FINEST = 9.0, 2.0
"""An image is zoomed until its objects have this radius, but enlarged by no more than this."""
_FAINTEST = 0.15
"""A peak of the centre map needs this height to be a candidate."""
_AROUND = np.indices((3, 3)).reshape(2, -1).T - 1
_INSIDE, _OUTSIDE = 0.85, 1.3
"""How far tones are read, in radii."""
_LARGE, _EDGE = 0.12, 0.15
"""A candidate over `_LARGE` of the image must explain `_EDGE` of the variance beyond shading."""
_CONTEXT = 48
"""The zoomed pixels around an example that are read with it."""


def zoom_for(radius: float) -> float:
    return float(min(RADIUS / radius, FINEST))


def predict_tile(
    picture: Picture, network: unet.Finder, kind: np.ndarray, tile: Tile, threads: int
) -> StarPolygons:
    """Return a candidate for each peak in the tile's core. An empty `kind` means any object."""
    channels = picture.read(tile)
    centre, lengths = network.outputs(softened(picture.inputs(channels)), kind, threads)
    nearness = 0.5 + 0.5 * np.tanh(centre[..., 0] / 2)
    peaks = np.argwhere((nearness > _FAINTEST) & (nearness == _highest_around(nearness)))
    places = corner(tile.whole) + unet.STRIDE * peaks
    ends = [part.stop for part in tile.core]
    peaks = peaks[((places >= corner(tile.core)) & (places < ends)).all(1)]
    # The outputs around a peak each give an outline, and their weighted mean is steadier.
    cells = np.clip(peaks[:, None] + _AROUND, 0, np.array(nearness.shape) - 1)
    near = nearness[cells[..., 0], cells[..., 1]]
    shares = (near**3 / (near**3).sum(1, keepdims=True))[..., None]
    lengths = np.clip(lengths[cells[..., 0], cells[..., 1]], -3, 3)
    rays = (shares * unet.UNIT * np.exp(lengths)).sum(1) / tile.zoom
    zoomed = unet.STRIDE * (shares * cells).sum(1) + corner(tile.whole)
    centres, zooms = image_places(picture, tile.zoom, zoomed), np.full(len(peaks), tile.zoom)
    stars = StarPolygons(centres, rays, near.max(1), zooms, np.empty(0))
    return stars._replace(tones=_tones(picture, tile, channels, stars))


def without_background(picture: Picture, stars: StarPolygons) -> StarPolygons:
    """Drop the large candidates that are only uneven light, or the field within padding."""
    shares, kept = np.pi * stars.radii**2 / picture.extent.prod(), np.ones(stars.total, bool)
    if not len(large := np.flatnonzero(shares > _LARGE)):
        return stars
    grey = picture.read(picture.tiles(zoom := 40 / picture.extent.max())[0]) @ picture.colours[:, 0]
    places = image_places(picture, zoom, np.argwhere(np.isfinite(grey)))
    y, x = (places / picture.extent - 0.5).T
    light = np.polynomial.polynomial.polyvander2d(y, x, (4, 4))
    for row in large.tolist():
        rings = np.digitize(stars.where([row]).depth(places[None])[0], (-0.1, 0, 0.1, 0.2))
        with_edge = _residual(np.c_[light, np.eye(5)[rings]], grey.ravel())
        padded = 0.6 * picture.field < shares[row] < 3 * picture.field
        kept[row] = with_edge < (1 - _EDGE) * _residual(light, grey.ravel()) and not padded
    return stars.where(kept)


def with_tones(picture: Picture, stars: StarPolygons) -> StarPolygons:
    """Measure the `tones` of the polygons that lack them."""
    tones = stars.tones.copy()
    for row in np.flatnonzero(~tones.any((1, 2))).tolist():
        star = stars.where([row])
        tile = picture.tile_around(zoom_for(star.radii[0]), star.points(_OUTSIDE)[0], 2)
        tones[row] = _tones(picture, tile, picture.read(tile), star)[0]
    return stars._replace(tones=tones)


def mean_features(
    picture: Picture, network: unet.Finder, zoom: float, examples: StarPolygons
) -> np.ndarray:
    """For each example, the encoder's mean features over it."""
    from scipy import ndimage  # its import would add a third to the time of a first click

    tiles = [picture.tile_around(zoom, outline, _CONTEXT) for outline in examples.points()]
    shared = picture.tile_around(zoom, examples.points().reshape(-1, 2), _CONTEXT)
    one_run, *own_runs = (math.prod(extent(tile.whole)) for tile in (shared, *tiles))
    means, levels = np.empty((examples.total, unet.KIND), np.float32), list[np.ndarray]()
    for row, tile in enumerate(tiles):
        read = shared if one_run < sum(own_runs) else tile
        if not row or read is tile:
            levels = network.levels(softened(picture.inputs(picture.read(read))))
        tile = picture.tile_around(zoom, examples.points()[row], unet.COARSEST)
        first = (corner(tile.whole) - corner(read.whole)) // unet.STRIDE
        shape = [-(-n // unet.STRIDE) for n in extent(tile.whole)]
        cells = np.indices(shape).reshape(2, -1).T
        places = image_places(picture, zoom, corner(tile.whole) + unet.STRIDE * cells)
        depth = examples.where(slice(row, row + 1)).depth(places[None])
        mask = (depth >= min(depth.max(), 0)).reshape(shape).astype(np.float32)
        parts = []
        for level, features in enumerate(levels):
            (y, x), (rows, columns) = first >> level, mask.shape
            parts.append(np.tensordot(mask / mask.sum(), features[y : y + rows, x : x + columns]))
            mask = ndimage.uniform_filter(mask, 3, mode="constant")[::2, ::2]
        means[row] = np.concatenate(parts)
    return means


def _residual(terms: np.ndarray, values: np.ndarray) -> float:
    """Return a least-squares residual. The normal equations are too small for BLAS threads."""
    fit = np.linalg.lstsq(np.einsum("ni,nj->ij", terms, terms), values @ terms)[0]
    return float(np.sum((terms @ fit - values) ** 2))


def _highest_around(values: np.ndarray) -> np.ndarray:
    """Apply a 3 × 3 maximum filter."""
    padded = np.pad(values, 1, mode="edge")
    rows = np.maximum(np.maximum(padded[:-2], padded[1:-1]), padded[2:])
    return np.maximum(np.maximum(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])


def _tones(picture: Picture, tile: Tile, channels: np.ndarray, stars: StarPolygons) -> np.ndarray:
    def at(places: np.ndarray) -> np.ndarray:
        cells = np.rint(zoomed_places(picture, tile.zoom, places) - corner(tile.whole)).astype(int)
        cells = np.clip(cells, 0, np.array(channels.shape[:2]) - 1)
        return channels[cells[..., 0], cells[..., 1]]

    inside = at(stars._replace(rays=_INSIDE * stars.rays).probes()[0])
    return np.stack([inside.mean(1), inside.std(1), at(stars.points(_OUTSIDE)).mean(1)], 1)
