"""Random crops of a user's images, changed as much as their other images may differ."""

from collections.abc import Sequence

import numpy as np

from .. import tone
from ..lessons import UNKNOWN, Lesson
from ..looking import FINEST, zoom_for
from ..picture import zoomed_places
from . import crops

P = dict(
    side=80,
    other=0.15,
    jitter=0.25,
    gain=0.25,
    invert=0.0,
    near=0.5,
    tint=0.15,
    level=0.2,
    noise=0.0,
)
_TRIES = 8


def view(rng: np.random.Generator, lessons: Sequence[Lesson], radius: float) -> crops.Crop:
    """`radius` is that of the objects, for an image that has none."""
    odds = np.sqrt([one.objects.total + 3 for one in lessons])
    lesson = lessons[rng.choice(len(lessons), p=odds / odds.sum())]
    picture, objects = lesson.picture, lesson.objects
    zoom = zoom_for(np.median(objects.radii) if objects.total else radius)
    if rng.random() < P["other"]:  # the finder looks at these zooms too
        zoom *= rng.choice([0.25, 0.5, 0.5, 2 if 2 * zoom <= FINEST else 0.5])
    zoom *= np.exp(P["jitter"] * rng.normal())
    where = crops.places(_centre(rng, lesson, zoom), crops.turned(rng, 0.08) / zoom, P["side"])
    corners = where[:, :: P["side"] - 1, :: P["side"] - 1].reshape(2, -1).T
    tile = picture.tile_around(read := min(zoom, 1.0), corners, 2)
    local = zoomed_places(picture, read, where.T) - [part.start for part in tile.whole]
    pixels = crops.pixels_at(picture.inputs(picture.read(tile)), local.T)
    gains = np.exp(P["gain"] * rng.normal() + P["tint"] * rng.normal(size=pixels.shape[-1]))
    pixels = pixels * gains + P["level"] * rng.normal(size=pixels.shape[-1])
    if rng.random() < P["invert"]:
        pixels = -pixels
    labels = crops.labels_at(lesson.labels, where / picture.source.aspect[:, None, None])
    radii = np.r_[0, objects.radii * zoom]
    return crops.crop(rng, tone.softened(pixels).astype(np.float32), labels, radii)


def _centre(rng: np.random.Generator, lesson: Lesson, zoom: float) -> np.ndarray:
    """Near an object, or anywhere in the finished region."""
    objects, aspect = lesson.objects, lesson.picture.source.aspect
    pixels = rng.integers(lesson.labels.shape, size=(_TRIES, 2))
    known = lesson.labels[tuple(pixels.T)] != UNKNOWN
    if objects.total and (rng.random() < P["near"] or not known.any()):
        beside = rng.uniform(-0.4, 0.4, 2) * P["side"] / zoom
        centre = objects.centres[rng.integers(objects.total)] + beside
    else:
        centre = pixels[known.argmax()] * aspect
    margin = np.minimum(0.3 * P["side"] / zoom, lesson.picture.extent / 2)
    return np.clip(centre, margin, lesson.picture.extent - margin)
