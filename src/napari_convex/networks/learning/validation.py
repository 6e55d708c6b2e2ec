"""Validation: hold some labelled objects out of training, and measure F1 on them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.runs import complete
from ..finder import search
from ..finder.kind import ObjectKind
from ..finder.picture import fixed_sample
from ..finder.star_polygons import StarPolygons, matched
from ..finder.tiling import TiledFinder
from ..finder.unet import Finder
from .labelled import UNKNOWN, LabelledImage

_SHARE, _FEWEST, _MOST_IMAGES = 0.15, 10, 8
"""Of the objects in at most so many images this share is held out, unless there are too few."""


class ValidationStrip(NamedTuple):
    image: LabelledImage
    start: float
    """What lies beyond this column is held out."""

    @property
    def truth(self) -> StarPolygons:
        return self.image.objects.where(self.image.objects.centres[:, 1] > self.start)


def held_out(dataset: Sequence[LabelledImage]) -> tuple[list[LabelledImage], list[ValidationStrip]]:
    """Split the images into training data and a validation strip at the right of some."""
    rest, owed = list(dataset), 0.0
    strips: list[ValidationStrip] = []
    if sum(one.objects.total for one in dataset) < _FEWEST:
        return rest, strips
    for n in fixed_sample([n for n, one in enumerate(dataset) if one.objects.total], _MOST_IMAGES):
        whole = dataset[n]
        columns = whole.objects.centres[:, 1]
        owed += _SHARE * len(columns)
        if not (count := min(round(owed), len(columns))):
            continue
        owed -= count
        ends = np.r_[-np.inf, np.sort(columns)][len(columns) - count :]
        strips.append(strip := ValidationStrip(whole, (ends[0] + ends[1]) / 2 - 1e-6))
        kept = columns <= strip.start
        numbers = np.r_[0, np.where(kept, kept.cumsum(), UNKNOWN), UNKNOWN].astype(np.int32)
        labels = numbers[whole.labels]
        beyond = np.arange(labels.shape[1]) * whole.picture.source.aspect[1] > strip.start
        labels[beyond & (labels == 0)] = UNKNOWN
        rest[n] = replace(whole, labels=labels, objects=whole.objects.where(kept))
    return (rest, strips) if any(one.objects.total for one in rest) else (list(dataset), [])


def f1_of(network: Finder, wanted: ObjectKind, strips: Sequence[ValidationStrip]) -> float:
    """Return F1 at an IoU of 0.5 on the validation strips."""
    hits = misses = 0
    for strip in strips:
        image = strip.image
        known = search.Known.nothing(image.picture.source.channels)
        found = complete(search.find(TiledFinder(network), image.picture, wanted, known))
        last = np.array(image.labels.shape) - 1
        pixels = np.clip(np.rint(found.centres / image.picture.source.aspect), 0, last).astype(int)
        judged = (found.centres[:, 1] > strip.start) & (image.labels[tuple(pixels.T)] != UNKNOWN)
        right = matched(strip.truth, found)
        hits += right.sum()
        misses += (~right).sum() + (judged & ~matched(found, image.objects)).sum()
    return float(2 * hits / (2 * hits + misses))
