"""Turned and zoomed crops of labelled images, with what the network should say of them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..finder.unet import SPOKES, STRIDE, UNIT
from .labelled import UNKNOWN

_PROBES = 64
"""The pixels of a crop whose rays are compared."""
_SMALLEST, _LARGEST = 2.5, 40.0
"""Objects of other radii are left to other scales."""
_HALVINGS = 8


class Crop(NamedTuple):
    pixels: np.ndarray
    centre: np.ndarray
    """At each output: 1 at an object's centre, falling to 0 at its edge."""
    known: np.ndarray
    probes: np.ndarray
    """Flat indices of some outputs near centres."""
    rays: np.ndarray
    counts: np.ndarray
    """The rays at each probe, and 1 for each that is known."""


def turned(rng: np.random.Generator, stretch: float) -> np.ndarray:
    """Any rotation or reflection, with the axes stretched against each other by a little."""
    turn = rng.uniform(0, 2 * np.pi) if rng.random() < 0.7 else rng.integers(4) * np.pi / 2
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    factor = np.exp(stretch * rng.normal())
    return rotation * [factor * rng.choice([-1, 1]), 1 / factor]


def places(centre: np.ndarray, frame: np.ndarray, side: int) -> np.ndarray:
    """(2, side, side) image coordinates of a crop's pixels."""
    steps = np.arange(side) - (side - 1) / 2
    return (centre[:, None] + frame[:, :1] * steps)[:, :, None] + (frame[:, 1:] * steps)[:, None]


def pixels_at(image: np.ndarray, where: np.ndarray) -> np.ndarray:
    planes = [
        ndimage.map_coordinates(image[..., k], where, np.float32, order=1, mode="mirror")
        for k in range(image.shape[-1])
    ]
    return np.stack(planes, -1)


def labels_at(labels: np.ndarray, where: np.ndarray) -> np.ndarray:
    y, x = np.rint(where).astype(np.int32)
    within = (y >= 0) & (y < labels.shape[0]) & (x >= 0) & (x < labels.shape[1])
    return np.where(within, labels.take(y * labels.shape[1] + x, mode="clip"), UNKNOWN)


def crop(
    rng: np.random.Generator, pixels: np.ndarray, labels: np.ndarray, radii: np.ndarray
) -> Crop:
    """`radii` holds each label's radius in the crop's pixels, had it not been cut."""
    owner = labels[::STRIDE, ::STRIDE]
    known, owner = owner != UNKNOWN, np.maximum(owner, 0)
    known &= (owner == 0) | (radii[owner] >= _SMALLEST)
    owner = np.where(known & (radii[owner] <= _LARGEST), owner, 0)
    inside = np.flatnonzero(owner)
    centre, rays = np.zeros(owner.shape, np.float32), np.zeros((_PROBES, len(SPOKES)), np.float32)
    if not len(inside):
        return Crop(pixels, centre, known, np.zeros(_PROBES, int), rays, rays)
    ids = owner.ravel()[inside]
    points = STRIDE * np.array(np.divmod(inside, owner.shape[1]))
    nearness, areas = _nearness(labels, ids, points)
    centre.ravel()[inside] = nearness
    odds = nearness**3 / areas**0.8 + 1e-12
    chosen = rng.choice(len(inside), _PROBES, p=odds / odds.sum())
    lengths, counts = _rays(labels, points[:, chosen], 4 * radii[ids[chosen]])
    return Crop(pixels, centre, known, inside[chosen], np.log(lengths / UNIT), counts)


def _nearness(
    labels: np.ndarray, ids: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How near each point is to the centre of its object's ellipse, and the object's area."""
    y, x = np.nonzero(labels > 0)
    owners = labels[y, x]
    areas = np.bincount(owners)[ids]
    my, mx, yy, xx, xy = (np.bincount(owners, v)[ids] / areas for v in (y, x, y * y, x * x, x * y))
    yy, xx, xy = yy - my**2 + 0.3, xx - mx**2 + 0.3, xy - mx * my
    dy, dx = points[0] - my, points[1] - mx
    square = (xx * dy**2 - 2 * xy * dy * dx + yy * dx**2) / (4 * (xx * yy - xy**2))
    return np.maximum(1 - square, 0) ** 2, areas


def _rays(labels: np.ndarray, points: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, ...]:
    """Bisect for the edge, which a ray crosses once if the object is convex."""
    own, starts = labels[tuple(points)][:, None], points[:, :, None].astype(np.float32)
    step = (reach[:, None] / 2).astype(np.float32)
    lengths, spokes = step + np.zeros(len(SPOKES), np.float32), SPOKES.T[:, None]
    for _ in range(_HALVINGS):
        step = step / 2
        lengths += np.where(labels_at(labels, starts + lengths * spokes) == own, step, -step)
    beyond = starts + (lengths + 2 * step) * spokes
    framed = labels_at(labels, np.clip(beyond, 0, len(labels) - 1))
    return np.maximum(lengths, 0.5), (framed != UNKNOWN).astype(np.float32)
