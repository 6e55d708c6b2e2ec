"""Data augmentation for the finder: random crops of a user's images."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..finder import normalisation
from ..finder.inference import FINEST, zoom_for
from ..finder.picture import zoomed_places
from . import crops
from .labelled import UNKNOWN, LabelledImage

_SIDE = 80
_ZOOM, _STRETCH, _GAIN, _TINT, _LEVEL, _NOISE = 0.33, 0.08, 0.35, 0.25, 0.2, 0.15
"""The deviations of the changes. The first four are of logarithms."""
_OTHER_ZOOM, _BLURRED, _INVERTED = 0.15, 0.25, 0.3
"""The shares of the crops with these changes."""
_EMPTY = 0.08
"""The share that are mere noise. Without them, a model would find objects in an empty well."""
_DIVERSE = 2.5
"""Images whose objects differ this much in size are of several kinds. The next may then have the
other polarity, so some crops are inverted."""
_TRIES = 8


class Augmenter:
    def __init__(self, rng: np.random.Generator, dataset: Sequence[LabelledImage]) -> None:
        self._rng, self._dataset = rng, dataset
        radii = np.array(
            [np.median(k.objects.radii) if k.objects.total else np.nan for k in dataset]
        )
        self._diverse = np.nanmax(radii) > _DIVERSE * np.nanmin(radii)
        self._radii = np.nan_to_num(radii, nan=np.nanmedian(radii))
        self._odds = np.sqrt([one.objects.total + 3 for one in dataset])

    def next(self) -> crops.Crop:
        if (rng := self._rng).random() < _EMPTY:
            return self._empty()
        n = rng.choice(len(self._dataset), p=self._odds / self._odds.sum())
        image, zoom = self._dataset[n], zoom_for(self._radii[n])
        if rng.random() < _OTHER_ZOOM:  # the finder looks at these too
            zoom *= rng.choice([0.25, 0.5, 0.5, 2 if 2 * zoom <= FINEST else 0.5])
        zoom *= np.exp(_ZOOM * rng.normal())
        where = crops.places(self._centre(image, zoom), crops.turned(rng, _STRETCH) / zoom, _SIDE)
        picture, corners = image.picture, where[:, :: _SIDE - 1, :: _SIDE - 1].reshape(2, -1).T
        tile = picture.tile_around(read := min(zoom, 1.0), corners, 2)
        local = zoomed_places(picture, read, where.T) - [part.start for part in tile.whole]
        pixels = self._changed(crops.pixels_at(picture.inputs(picture.read(tile)), local.T))
        labels = crops.labels_at(image.labels, where / picture.source.aspect[:, None, None])
        return crops.crop(rng, pixels, labels, np.r_[0, image.objects.radii * zoom])

    def _empty(self) -> crops.Crop:
        """An image with nothing in it has its noise stretched to the full range of intensities."""
        rng, inputs = self._rng, self._dataset[0].picture.colours.shape[1]
        noise = rng.standard_normal((_SIDE, _SIDE, inputs))
        noise = ndimage.gaussian_filter(noise, 0.4 * 20 ** rng.random(), mode="wrap", axes=(0, 1))
        noise *= 0.5 / noise.std() * np.r_[1, np.full(inputs - 1, 2 * rng.random())]
        return crops.crop(rng, self._changed(noise), np.zeros((_SIDE, _SIDE), int), np.zeros(1))

    def _changed(self, pixels: np.ndarray) -> np.ndarray:
        rng, inputs = self._rng, pixels.shape[-1]
        gains = np.exp(_GAIN * rng.normal() + _TINT * rng.normal(size=inputs))
        pixels = pixels * gains + _LEVEL * rng.normal(size=inputs)
        if rng.random() < _BLURRED:
            pixels = ndimage.gaussian_filter(pixels, rng.uniform(0.5, 1.3), axes=(0, 1))
        pixels += _NOISE * rng.random() * rng.standard_normal((_SIDE, _SIDE, 1))
        sign = -1 if self._diverse and rng.random() < _INVERTED else 1
        return normalisation.softened(sign * pixels).astype(np.float32)

    def _centre(self, image: LabelledImage, zoom: float) -> np.ndarray:
        """Near an object, or as often anywhere in the finished region."""
        rng, objects, side = self._rng, image.objects, _SIDE / zoom
        pixels = rng.integers(image.labels.shape, size=(_TRIES, 2))
        known = image.labels[tuple(pixels.T)] != UNKNOWN
        if objects.total and (rng.random() < 0.5 or not known.any()):
            centre = objects.centres[rng.integers(objects.total)] + rng.uniform(-0.4, 0.4, 2) * side
        else:
            centre = pixels[known.argmax()] * image.picture.source.aspect
        margin = np.minimum(0.3 * side, image.picture.extent / 2)
        return np.clip(centre, margin, image.picture.extent - margin)
