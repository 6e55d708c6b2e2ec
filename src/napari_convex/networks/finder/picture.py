"""The image as the network reads it: in its own range of intensities, at any zoom, tile by tile."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ...core.source import Source
from ...geometry.windows import Window, extent
from . import tone
from .unet import COARSEST

TILE, MARGIN = 48 * COARSEST, 6 * COARSEST
"""The zoomed pixels that one run answers for, and those around them that it also reads."""
_GLIMPSE, _GLIMPSES, _MOST_SAMPLES = 1024, 12, 1 << 18
"""Intensities are judged from a sample of at most this many windows of this side."""
_SAMPLES_IN_WINDOW = 1 << 12
_TAPS = 3
"""The most image pixels that are read along a zoomed pixel."""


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

    @classmethod
    def of(cls, source: Source, window: Window | None = None) -> "Picture":
        """Its one input is the mixture of channels that varies most, in all or in a window."""
        sample = _glimpse(source, window)
        level = np.median(sample, axis=0)
        step = max(tone.span(channel)[1] for channel in sample.T)
        sample = (sample - level) / (step or 1)
        colours = np.linalg.eigh(np.atleast_2d(np.cov(sample.T, bias=True)))[1][:, -1:]
        return cls(source, sample, level, step, colours * (np.sign(colours.sum()) or 1))

    def mixed(self, colours: np.ndarray) -> "Picture":
        return replace(self, colours=colours)

    @cached_property
    def _mixing(self) -> tuple[np.ndarray, np.ndarray]:
        """The first input sets the gain of all, so that a colour that is absent stays faint."""
        inputs = self.sample @ self.colours
        step = tone.span(inputs[:, 0])[1] or 1
        return (self.colours / step).astype("f4"), (np.median(inputs, axis=0) / step).astype("f4")

    @property
    def extent(self) -> np.ndarray:
        return self.source.aspect * self.source.shape

    def size(self, zoom: float) -> tuple[int, ...]:
        return tuple(max(int(side * zoom), 1) for side in self.extent)

    def tiles(self, zoom: float) -> list[Tile]:
        return [self._tile(zoom, core, MARGIN) for core in product(*self._spans(zoom))]

    def tile_at(self, zoom: float, place: np.ndarray) -> Tile:
        """The one of `tiles` that holds a place."""
        steps = zoomed_places(self, zoom, place) // TILE
        pairs = zip(self._spans(zoom), steps, strict=True)
        return self._tile(zoom, tuple(s[int(np.clip(n, 0, len(s) - 1))] for s, n in pairs), MARGIN)

    def _spans(self, zoom: float) -> list[list[slice]]:
        return [
            [slice(0, n)]
            if n <= TILE + 2 * MARGIN
            else [slice(first, min(first + TILE, n)) for first in range(0, n, TILE)]
            for n in self.size(zoom)
        ]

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
            stride, reach = math.ceil(pitch / _TAPS), pitch + 2
            first = max(int(part.start * pitch - reach), 0) // stride * stride
            key.append(slice(first, min(int(part.stop * pitch + reach), n), stride))
            ends = (np.array([part.start, part.stop]) * pitch - first - 0.5) / stride + 0.5
            box.append(ends)
        pixels, planes = self.source.read(tuple(key)), []
        size = [part.stop - part.start for part in tile.whole][::-1]
        corners = tuple((np.array(box)[::-1].T + 1).ravel().tolist())
        for channel, level in enumerate(self.level):
            with np.errstate(over="ignore", invalid="ignore"):
                plane = ((pixels[..., channel] - level) / (self.step or 1)).astype(np.float32)
            plane = np.clip(np.nan_to_num(plane, copy=False, posinf=0, neginf=0), -1e6, 1e6)
            pad = [(1, max(math.ceil(b[1]) - n, 1)) for b, n in zip(box, plane.shape, strict=True)]
            padded = Image.fromarray(np.pad(plane, pad, mode="edge"))
            planes.append(np.asarray(padded.resize(size, Image.Resampling.BILINEAR, corners)))
        return np.stack(planes, -1)

    def inputs(self, channels: np.ndarray) -> np.ndarray:
        """What `read` gave, as the network's inputs before `tone.softened`."""
        mixing, level = self._mixing
        return (channels.reshape(-1, len(mixing)) @ mixing - level).reshape(*channels.shape[:2], -1)


def zoomed_places(picture: Picture, zoom: float, places: np.ndarray) -> np.ndarray:
    return (places + picture.source.aspect / 2) * zoom - 0.5


def image_places(picture: Picture, zoom: float, zoomed: np.ndarray) -> np.ndarray:
    return (zoomed + 0.5) / zoom - picture.source.aspect / 2


def spread(items: list, most: int | None) -> list:
    """A fair sample that is always the same."""
    chosen = np.sort(np.random.default_rng(0).permutation(len(items))[:most])
    return [items[n] for n in chosen]


def _glimpse(source: Source, window: Window | None) -> np.ndarray:
    """A sample of the finite pixels; a single 0 if there is none."""
    if window:
        windows, share = [window], math.prod(extent(window)) / _SAMPLES_IN_WINDOW
    else:
        corners = spread(list(product(*(range(0, n, _GLIMPSE) for n in source.shape))), _GLIMPSES)
        windows = [tuple(slice(first, first + _GLIMPSE) for first in one) for one in corners]
        share = min(math.prod(source.shape), len(corners) * _GLIMPSE**2) / _MOST_SAMPLES
    stride = math.ceil(math.sqrt(share))
    keys = [tuple(slice(part.start, part.stop, stride) for part in one) for one in windows]
    sample = np.concatenate([source.read(key).reshape(-1, source.channels) for key in keys])
    sample = sample[np.isfinite(sample).all(1)].astype(float)
    return sample if len(sample) else np.zeros((1, source.channels))
