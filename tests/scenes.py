"""Drawn shapes and the measures that tests judge them by."""

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull, QhullError


def ellipse(shape, centre, radii, angle=0.0):
    """A filled ellipse or ellipsoid, turned by `angle` in the plane of the last two axes."""
    offsets = np.moveaxis(np.indices(shape), 0, -1) - np.asarray(centre, float)
    turn = np.eye(len(shape))
    turn[-2:, -2:] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return ((offsets @ turn / radii) ** 2).sum(-1) <= 1


def circle(centre, radii, count=48):
    """The vertices of an upright ellipse."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.asarray(centre) + np.column_stack([np.cos(angles), np.sin(angles)]) * radii


def box(low, high):
    return np.array([low, [low[0], high[1]], high, [high[0], low[1]]], float)


def noisy(image, sigma=0.1, seed=0):
    return image + np.random.default_rng(seed).normal(0, sigma, image.shape)


def dice(a, b):
    return 2 * np.count_nonzero(a & b) / max(np.count_nonzero(a) + np.count_nonzero(b), 1)


def dent(mask):
    """How many pixels the mask lacks strictly inside its own hull. 0 means convex."""
    try:
        planes = ConvexHull(np.argwhere(mask)).equations
    except (QhullError, ValueError):
        return 0
    holes = np.argwhere(~mask)
    for plane in planes:
        holes = holes[holes @ plane[:-1] < -plane[-1] - 1e-6]
    return len(holes)


def field(radii=(9, 13), side=5, pitch=38, seed=0):
    """Labels of ellipses on a jittered grid, and a click in each."""
    rng, shape = np.random.default_rng(seed), (side * pitch,) * 2
    centres = (np.indices((side, side)).reshape(2, -1).T + 0.5) * pitch
    centres += rng.uniform(-3, 3, centres.shape)
    labels = np.zeros(shape, int)
    for n, centre in enumerate(centres, start=1):
        size = np.exp(rng.uniform(*np.log(radii))) * rng.uniform(0.85, 1.1, 2)
        labels[ellipse(shape, centre, size, rng.uniform(0, 3))] = n
    return labels, centres + rng.uniform(-0.25, 0.25, centres.shape) * radii[0]


def hits(found, truth):
    """The true ids that are found, and how many found objects are none of them."""
    shared = np.zeros((truth.max() + 1, found.max() + 1))
    np.add.at(shared, (truth, found), 1)
    pairs = (3 * shared > shared.sum(0) + shared.sum(1, keepdims=True))[1:, 1:]
    return (np.flatnonzero(pairs.any(1)) + 1).tolist(), len(np.unique(found)) - 1 - pairs.sum()


def nested(shape, centres, inner=9, outer=15):
    """Bright cores in dimmer rings: the image, and the labels of the cores and of the wholes."""
    cores, wholes = (
        np.max([k * ellipse(shape, at, (r,) * len(shape)) for k, at in enumerate(centres, 1)], 0)
        for r in (inner, outer)
    )
    return noisy(0.5 * (cores > 0) + 0.5 * (wholes > 0), 0.03).astype(np.float32), cores, wholes


def nests(inner, outer):
    """Whether each pixel of the inner labels has the same label in the outer ones."""
    return bool(inner.any() and (outer[inner > 0] == inner[inner > 0]).all())


def volume(look, seed=0):
    """Of 18 objects, in voxels twice as deep as wide: the image, the labels and the centres."""
    shape, spacing = (28, 84, 84), (2, 1, 1)
    places = np.array([(z, y, x) for z in (14, 42) for y in (15, 42, 69) for x in (15, 42, 69)])
    rng = np.random.default_rng(seed)
    centres = (places + rng.uniform(-2.5, 2.5, places.shape)) / spacing
    if look == "walls":
        offsets = (np.moveaxis(np.indices(shape), 0, -1)[..., None, :] - centres) * spacing
        gaps = np.linalg.norm(offsets, axis=-1)
        first, second = np.moveaxis(np.sort(gaps)[..., :2], -1, 0)
        truth = (gaps.argmin(-1) + 1) * (first < 17)
        light = np.exp(
            -((np.minimum((second - first) / 2 + 9 * (first > 17), abs(first - 17))) ** 2)
        )
    else:
        radii = rng.uniform(7.5, 10.5, places.shape) / spacing
        truth = sum(
            n * ellipse(shape, *one) for n, one in enumerate(zip(centres, radii, strict=True), 1)
        )
        sign = {"dark": -1, "both": np.where(truth % 2, 1, -1)}.get(look, 1)
        light = sign * (truth > 0) * (1 + (look == "grainy") * noisy(0 * truth, 0.5, seed + 9))
    blurred = ndimage.gaussian_filter(1.0 * light, (0.4, 0.7, 0.7))
    return noisy(blurred, 0.08, seed), truth, centres
