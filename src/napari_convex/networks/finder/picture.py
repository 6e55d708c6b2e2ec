"""The image as the network reads it: at any zoom, tile by tile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from ...core.hot_pixels import mend_stuck_lines, without_hot_pixels
from ...core.source import Source
from ...geometry.windows import Window, corner, extent
from . import normalisation
from .area import Area, within
from .unet import COARSEST

TILE, MARGIN = 48 * COARSEST, 6 * COARSEST
"""The zoomed pixels that one run answers for, and those around them that it also reads."""
_WINDOW_SIDE, _MOST_WINDOWS, _MOST_SAMPLES = {2: 1024, 3: 160}, 12, 1 << 18
"""Colours are judged from a sample of at most this many windows of this side."""
_RARE, _BEYOND_NOISE = 0.01, 30
"""Samples are clipped at their top `_RARE` share, or at this many medians if that is more."""
_TAIL = 0.001
_TAPS = 3
"""The most image pixels that are read along a zoomed pixel."""
REACH = 40
"""The largest radius that the network sees, in zoomed pixels."""


class Tile(NamedTuple):
    """In zoomed pixels."""

    zoom: float
    core: Window
    whole: Window


@dataclass(frozen=True, eq=False)
class Picture:
    """Places are in units of the shortest pixel side, and 0 is the first pixel's centre."""

    source: Source
    sample: np.ndarray
    """(n, channels) finite pixels, less `level` and over `step`."""
    level: np.ndarray
    step: float
    """0 if the image has no contrast."""
    colours: np.ndarray
    """(channels, inputs) how the network's inputs are mixed."""
    field: float
    """The share of the image that lies within padding, or 0 if it has none."""
    area: Area | None = None
    """Where to look, if not everywhere."""

    @classmethod
    def of(cls, source: Source, area: Area | None = None) -> "Picture":
        """Sample the image, and take its first principal component as the network's one input."""
        sample, field = _pixel_sample(source, area)
        sample -= (level := np.median(sample, axis=0))
        lengths = np.abs(sample).max(1)
        most = max(np.quantile(lengths, 1 - _RARE), _BEYOND_NOISE * np.median(lengths))
        most = most or lengths.max()
        sample *= np.divide(most, lengths, out=np.ones_like(lengths), where=lengths > most)[:, None]
        low, high = np.quantile(sample, [_TAIL, 1 - _TAIL], axis=0)
        step = float((high - low).max() or np.ptp(sample)) / 3
        sample /= step or 1
        colours = np.linalg.eigh(covariance_of(sample))[1][:, -1:]
        colours = colours * (np.sign(colours.sum()) or 1)
        return cls(source, sample, level, step, colours, field, area)

    def mixed(self, colours: np.ndarray) -> "Picture":
        return replace(self, colours=colours)

    @property
    def extent(self) -> np.ndarray:
        return self.source.aspect * self.source.shape

    def size(self, zoom: float) -> tuple[int, ...]:
        return tuple(max(int(side * zoom), 1) for side in self.extent)

    def tiles(
        self, zoom: float, box: np.ndarray | None = None, most: int | None = None
    ) -> list[Tile]:
        """Those that may show an object of the area, and whose core meets a box of two corners.

        Of at `most` so many, those that lie well within the area are preferred.
        """
        spans = [
            [slice(0, n)]
            if n <= TILE + 2 * MARGIN
            else [slice(first, min(first + TILE, n)) for first in range(0, n, TILE)]
            for n in self.size(zoom)
        ]
        if box is not None:
            ends = zip(spans, *zoomed_places(self, zoom, box), strict=True)
            spans = [
                [k for k in some if low < k.stop - 1 and k.start < high] for some, low, high in ends
            ]
        tiles, shares = [self._tile(zoom, core, MARGIN) for core in product(*spans)], []
        if area := self.area:
            boxes = (self.box_of(tile, REACH) / self.source.aspect for tile in tiles)
            shares = [area.share(*one) for one in boxes]
            tiles, shares = list(compress(tiles, shares)), list(filter(None, shares))
        return fixed_sample(tiles, most, shares)

    def box_of(self, tile: Tile, margin: float = 0) -> np.ndarray:
        """The two corners of a tile's core, with a margin of zoomed pixels."""
        low, high = corner(tile.core) - 0.5, corner(tile.core) + extent(tile.core) - 0.5
        return image_places(self, tile.zoom, np.array([low - margin, high + margin]))

    def holds(self, places: np.ndarray) -> np.ndarray:
        """Whether each lies in a region that the user drew, if there is any."""
        if self.area and self.area.regions:
            return within(self.area.regions, places / self.source.aspect)
        return np.ones(len(places), bool)

    def tile_around(self, zoom: float, points: np.ndarray, margin: int) -> Tile:
        zoomed, last = zoomed_places(self, zoom, points), np.array(self.size(zoom)) - 1
        low, high = np.clip([zoomed.min(0), zoomed.max(0)], 0, last).astype(int).tolist()
        return self._tile(
            zoom, tuple(slice(a, b + 1) for a, b in zip(low, high, strict=True)), margin
        )

    def _tile(self, zoom: float, core: Window, margin: int) -> Tile:
        """Every tile starts on the coarsest level's lattice, so that all see the same features."""
        whole = tuple(
            slice(max(part.start - margin, 0) // COARSEST * COARSEST, min(part.stop + margin, n))
            for part, n in zip(core, self.size(zoom), strict=True)
        )
        return Tile(zoom, core, whole)

    def read(self, tile: Tile) -> np.ndarray:
        """(rows, columns, channels) in the units of `sample`. Missing data reads as 0."""
        from PIL import Image

        key, box = [], []
        for part, n, side in zip(tile.whole, self.source.shape, self.source.aspect, strict=True):
            pitch = 1 / (tile.zoom * side)
            levels = (step for step in self.source.coarser if step <= pitch)
            stride, reach = max([math.ceil(pitch / _TAPS), *levels]), pitch + 2
            first = max(int(part.start * pitch - reach), 0) // stride * stride
            key.append(slice(first, min(int(part.stop * pitch + reach), n), stride))
            ends = (np.array([part.start, part.stop]) * pitch - first - 0.5) / stride + 0.5
            box.append(ends)
        pixels, planes = self.source.read(tuple(key)), []
        size = [part.stop - part.start for part in tile.whole][::-1]
        corners = tuple((np.array(box)[::-1].T + 1).ravel().tolist())
        for channel, level in enumerate(self.level):
            with np.errstate(over="ignore", invalid="ignore"):
                mend_stuck_lines(plane := without_hot_pixels(pixels[..., channel]) - level)
                plane = (plane / (self.step or 1)).astype(np.float32)
            plane = np.clip(np.nan_to_num(plane, copy=False, posinf=0, neginf=0), -1e6, 1e6)
            pad = [(1, max(math.ceil(b[1]) - n, 1)) for b, n in zip(box, plane.shape, strict=True)]
            padded = Image.fromarray(np.pad(plane, pad, mode="edge"))
            planes.append(np.asarray(padded.resize(size, Image.Resampling.BILINEAR, corners)))
        return np.stack(planes, -1)

    def inputs(self, channels: np.ndarray) -> np.ndarray:
        """What `read` gave, as the network's inputs before `normalisation.softened`."""
        return normalisation.normalised(channels @ self.colours.astype(np.float32))


def zoomed_places(picture: Picture, zoom: float, places: np.ndarray) -> np.ndarray:
    return (places + picture.source.aspect / 2) * zoom - 0.5


def image_places(picture: Picture, zoom: float, zoomed: np.ndarray) -> np.ndarray:
    return (zoomed + 0.5) / zoom - picture.source.aspect / 2


def covariance_of(sample: np.ndarray) -> np.ndarray:
    """Like `np.cov`, which would wake BLAS threads that then spin on the cores in use."""
    centred = np.ascontiguousarray(sample.T) - sample.mean(0)[:, None]
    return np.einsum("in,jn->ij", centred, centred) / len(sample)


def fixed_sample(items: list, most: int | None, shares: Sequence[float] = ()) -> list:
    """Draw at `most` so many of the items, with a fixed seed and in their order.

    Those with less than half of the highest of the `shares` are drawn last.
    """
    drawn = np.random.default_rng(0).permutation(len(items))
    if shares:
        drawn = drawn[np.argsort(np.array(shares)[drawn] < max(shares) / 2, kind="stable")]
    return [items[n] for n in np.sort(drawn[:most])]


def _pixel_sample(source: Source, area: Area | None) -> tuple[np.ndarray, float]:
    """A sample of the finite pixels within any padding, or a single 0; and `Picture.field`."""
    side = _WINDOW_SIDE[source.ndim]
    corners = list(product(*(range(0, n, side) for n in source.shape)))
    shares = [area.share(low, low + side - 1) for low in np.array(corners)] if area else []
    rich = int(np.sum(np.array(shares) >= max(shares) / 2)) if area else len(corners)
    corners = fixed_sample(corners, min(rich, _MOST_WINDOWS), shares)
    share = min(math.prod(source.shape), len(corners) * side**source.ndim) / _MOST_SAMPLES
    stride = math.ceil(share ** (1 / source.ndim))
    keys = [tuple(slice(first, first + side, stride) for first in one) for one in corners]
    sample = np.concatenate([source.read(key).reshape(-1, source.channels) for key in keys])
    sample = sample[np.isfinite(sample).all(1)].astype(float)
    if not len(sample):
        return np.zeros((1, source.channels)), 0.0
    for padding in (sample.min(0), sample.max(0)):
        gaps = np.abs(sample - padding).max(1)
        # Towards a clipped ground the values fade, and a drawn object has one. A field is neither.
        if 0 < len(inner := gaps[gaps > 0]) < 0.97 * len(gaps) and np.ptp(inner):
            lowest, middle = np.quantile(inner, (0.02, 0.5))
            if lowest > middle / 4:
                return sample[gaps > 0], len(inner) / len(gaps)
    return sample, 0.0
