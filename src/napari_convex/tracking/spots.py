"""What the linker knows of each object: a few numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.result import Segmentation
from ..core.source import Source
from ..geometry.windows import corner

FADED = 0.3
"""An outline with less than this share of an object's `strength` does not hold that object."""
_BACKGROUND_PIXELS = 4096
"""About so many pixels tell a frame's background."""


class Spots(NamedTuple):
    """A row for each object, in the order of frames. Lengths are in shortest pixel sides."""

    frame: np.ndarray
    centre: np.ndarray
    size: np.ndarray
    form: np.ndarray
    """Its second moments as shares of their sum, which tell its elongation and direction."""
    contrast: np.ndarray
    """Its mean in each channel, less the frame's background."""
    grain: np.ndarray
    """The standard deviation of its pixels."""
    cut: np.ndarray
    """Whether the image's edge cuts it."""

    @classmethod
    def joined(cls, parts: Sequence["Spots"]) -> "Spots":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def strength(self) -> np.ndarray:
        """How far its pixels lie from the background."""
        return np.hypot(np.linalg.norm(self.contrast, axis=1), self.grain)

    @property
    def radius(self) -> np.ndarray:
        """That of a disc or ball of its size."""
        ndim = self.centre.shape[1]
        return (self.size / (np.pi if ndim == 2 else 4 * np.pi / 3)) ** (1 / ndim)


def of_labels(frame: int, source: Source, labels: np.ndarray) -> tuple[Spots, np.ndarray]:
    """The spots of a label image, and the label of each."""
    where = np.flatnonzero(labels != 0)
    numbers = labels.ravel()[where]
    ids = np.unique(numbers[np.flatnonzero(np.diff(numbers, prepend=0))])
    pixels = np.unravel_index(where, labels.shape)
    return _measured(frame, source, np.searchsorted(ids, numbers), pixels, len(ids)), ids


def of_objects(frame: int, source: Source, objects: Sequence[Segmentation]) -> Spots:
    """The spots of objects, none of which is empty."""
    parts = [np.argwhere(one.window_mask) + corner(one.window) for one in objects]
    owners = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    pixels = np.concatenate([np.empty((0, source.ndim), int), *parts])
    return _measured(frame, source, owners, tuple(pixels.T), len(parts))


def _measured(
    frame: int, source: Source, owners: np.ndarray, pixels: tuple[np.ndarray, ...], total: int
) -> Spots:
    counts, ndim = np.bincount(owners, minlength=total), source.ndim

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(owners, values, total) / counts

    places = [at * side for at, side in zip(pixels, source.aspect, strict=True)]
    centre = [mean(at) for at in places]
    moments = {
        (a, b): mean(places[a] * places[b]) - centre[a] * centre[b] + (a == b) / 12
        for a in range(ndim)
        for b in range(a, ndim)
    }
    form = np.array([*moments.values()][:-1]) / sum(moments[a, a] for a in range(ndim))
    at_edge = np.any(
        [(k == 0) | (k == n - 1) for k, n in zip(pixels, source.shape, strict=True)], 0
    )

    image = source.read((slice(None),) * ndim)
    values = np.nan_to_num(image[pixels] - _background(image, pixels), posinf=0, neginf=0)
    contrast = np.array([mean(channel) for channel in values.T])
    variance = sum(mean(channel**2) for channel in values.T) - (contrast**2).sum(0)
    return Spots(
        np.full(total, frame),
        np.column_stack(centre),
        counts * source.aspect.prod(),
        form.T,
        contrast.T,
        np.sqrt(variance.clip(0)),
        mean(at_edge) > 0,
    )


def _background(image: np.ndarray, pixels: tuple[np.ndarray, ...]) -> np.ndarray:
    """Each channel's median outside the objects, or 0 if they leave no room."""
    free = np.ones(image.shape[:-1], bool)
    free[pixels] = False
    grid = (slice(None, None, int((free.size / _BACKGROUND_PIXELS) ** (1 / free.ndim)) + 1),)
    values = image[grid * free.ndim][free[grid * free.ndim]].astype(float)
    values = values[np.isfinite(values).all(1)]
    return np.median(values, axis=0) if len(values) else np.zeros(image.shape[-1])
