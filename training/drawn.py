"""Drawn scenes of the kinds that the real data sets lack: walls, droplets, lesions, crystals."""

import numpy as np
from scipy import ndimage

from napari_convex.geometry.polytope import Polytope
from napari_convex.scoring.habits import Target

LOOKS = (
    "flat",
    "grainy",
    "droplet",
    "wall",
    "nucleated",
    "speckled",
    "halo",
    "two-tone",
    "textured",
)


def scene(number: int, plain: bool = False) -> Target:
    """A convex object among neighbours, under uneven light, blur and noise. Seeded by `number`.

    A `plain` scene has flat objects on a flat ground.
    """
    rng = np.random.default_rng(number)
    look, radius = "flat" if plain else LOOKS[number % len(LOOKS)], 9 * 7 ** rng.random()
    shape, channels = (int(radius * rng.uniform(4.5, 8)),) * 2, rng.choice([1, 1, 3])
    y, x = np.indices(shape) / shape[0] - 0.5

    def texture(grain: float) -> np.ndarray:
        field = ndimage.gaussian_filter(rng.normal(size=shape), grain)
        return field / field.std()

    def colour() -> np.ndarray:
        direction = rng.normal(size=channels) + rng.choice([-1, 1])
        return direction / np.abs(direction).max()

    ground = 0.35 * rng.random() ** 2 * texture(radius * rng.uniform(0.05, 0.6))
    ground += rng.normal(0, 0.5) * y + rng.normal(0, 0.5) * x
    image, tint = ground[..., None] * colour() * (not plain), colour()
    labels, middle = np.zeros(shape, np.uint8), np.array(shape) / 2
    corners, placed = rng.choice([3, 4, 4, 6] + [40] * (4 if plain else 10)), 0
    for attempt in range(rng.choice([1, 1 if plain else 4, 16, 40])):
        centre = rng.uniform(0, shape[0], 2) if attempt else middle + rng.normal(0, radius / 2, 2)
        size = radius * (rng.uniform(0.6, 1.2) if attempt else 1)
        body = Polytope.hull(centre + size * _shape(rng, corners))
        depth = -body.distance(np.indices(shape).reshape(2, -1).T).reshape(shape)
        if (labels[depth > 0] > 0).sum() > 0.02 * (depth > 0).sum() or (depth > 0).sum() < 40:
            continue
        placed += 1
        cover = np.clip(depth + 0.5, 0, 1) * (labels == 0)
        labels[cover > 0.5] = placed
        tone = _tone(look, depth, size, texture, np.random.default_rng([number, 1]))
        image += (cover * tone * rng.uniform(0.7, 1.2))[..., None] * tint
        if look == "halo":
            image -= (np.exp(np.minimum(depth, 0) / (0.12 * size)) * (1 - cover))[..., None] * tint
    if look == "speckled":
        image = (image - image.min() + 0.2) * np.hypot(texture(1.0), texture(1.0))[..., None]
    blur = rng.choice([0.0, 0.7, 1.0, 0.06 * radius * (not plain)]) * (
        0.5 if look in ("wall", "droplet") else 1
    )
    image = ndimage.gaussian_filter(image, (blur, blur, 0))
    image += rng.normal(0, 0.4 * rng.random() ** 2, image.shape)
    return Target(f"drawn/{look}/{number}", image.squeeze().astype(np.float32), labels)


def pair(number: int, embedded: bool = False) -> tuple[Target, Target]:
    """An object and one around it, among other pairs: a wall or sheath, or a cell's nucleus.

    If `embedded`, they lie in a wider field of larger bodies, whose edges may be the clearer.
    """
    rng = np.random.default_rng([number, 2])
    wall, radius = number % 2, 14 * 4 ** rng.random()
    radius = min(radius, 14 + radius / 4) if embedded else radius
    shape = (int(radius * rng.uniform(3.5, 5) * (2 if embedded else 1)),) * 2
    channels = rng.choice([1, 1, 3])
    places = np.indices(shape).reshape(2, -1).T
    ring, core = rng.normal(size=(2, channels)) * 0.4 + rng.choice([-1, 1], (2, 1))
    core = 0 * core if wall and rng.random() < 0.5 else ring + core * rng.uniform(0.3, 1.5)
    grains = [
        ndimage.gaussian_filter(rng.normal(size=shape), 0.7 + 3 * rng.random()) for _ in "abc"
    ]
    grains = [(0.35 * rng.random() ** 2 * one / one.std())[..., None] for one in grains]
    image, labels, placed = grains[0] * np.ones(channels), np.zeros((2, *shape), np.uint8), 0
    if embedded:
        image += _bodies(shape, radius, ring, rng)
    for attempt in range(rng.choice([1, 6, 40])):
        centre = rng.uniform(0, shape[0], 2) if attempt else np.array(shape) / 2
        size = radius * (rng.uniform(0.6, 1.1) if attempt else 1)
        outer = size * _shape(rng, rng.choice([5, 7, 40, 40, 40, 40]))
        depth = -Polytope.hull(centre + outer).distance(places).reshape(shape)
        if (labels[1][depth > 0] > 0).sum() > 0.03 * (depth > 0).sum():
            continue
        if wall:
            ends = places[depth.ravel() > max(depth.max() * rng.uniform(0.1, 0.5), 2.5)]
            inner = Polytope.hull(ends + rng.normal(0, 0.02 * size, 2), 0.3)
        else:
            share = rng.uniform(0.2, 0.7)
            shift = rng.normal(0, 0.25 * (0.9 - share) * depth.max(), 2)
            inner = Polytope.hull(centre + shift + max(share * depth.max(), 3.5) * _shape(rng, 40))
        within, placed = np.minimum(-inner.distance(places).reshape(shape), depth - 1), placed + 1
        for level, (deep, paint) in enumerate([(depth, ring), (within, core)]):
            cover = np.clip(deep + 0.5, 0, 1) * np.isin(labels[1], (0, placed))
            image += cover[..., None] * (paint + grains[1 + level] - image)
            labels[1 - level][cover > 0.5] = placed
    blur = rng.choice([0.0, 0.7, 1.0, 0.04 * radius])
    image = ndimage.gaussian_filter(image, (blur, blur, 0))
    image = (image + rng.normal(0, 0.3 * rng.random() ** 2, image.shape)).squeeze().astype("f4")
    return tuple(
        Target(f"drawn/{'wall' if wall else 'cell'}/{number}", image, one) for one in labels
    )


def _bodies(shape: tuple, radius: float, ring: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Overlapping flat bodies around the middle. Some are nearly as bright as the `ring`."""
    ground, places = np.zeros((*shape, len(ring))), np.indices(shape).reshape(2, -1).T
    for size in np.sort(radius * 5 ** rng.random(rng.integers(2, 9)))[::-1]:
        centre = np.array(shape) / 2 + rng.normal(0, max(size / 2, 2.2 * radius - size), 2)
        body = Polytope.hull(centre + size * _shape(rng, rng.choice([4, 6, 40, 40])))
        tone = 1 + rng.choice([-1, -1, 1]) * rng.uniform(0.2, 1.5)
        ground[body.holds(places).reshape(shape)] = tone * ring + rng.normal(0, 0.1, len(ring))
    return ground


def _shape(rng: np.random.Generator, corners: int) -> np.ndarray:
    angles = 2 * np.pi * (np.arange(corners) + rng.normal(0, 0.08, corners)) / corners
    radii = 1 + sum(rng.normal(0, 0.04) * np.cos(n * angles + rng.uniform(0, 7)) for n in (3, 4))
    stretch, turn = 1 + 0.7 * rng.random() ** 2, rng.uniform(0, np.pi)
    z = radii * (np.cos(angles) * stretch + 1j * np.sin(angles) / stretch) * np.exp(1j * turn)
    return np.column_stack([z.real, z.imag]) * (1 + 1 / corners)


def _tone(look: str, depth: np.ndarray, size: float, texture, rng: np.random.Generator):
    """The object's difference from the ground, at each depth below its outline."""
    rim = depth < max(size * rng.uniform(0.04, 0.14), 1.5)
    if look == "grainy":
        return 1 + rng.uniform(0.2, 0.7) * texture(max(size * rng.uniform(0.03, 0.2), 0.7))
    if look == "textured":
        return rng.normal(0, 0.2) + texture(max(size * rng.uniform(0.02, 0.07), 0.6))
    if look == "droplet":
        return 1.5 * np.exp(-np.maximum(depth, 0) / (size * rng.uniform(0.08, 0.3))) - 0.4
    if look == "wall":
        gaps = np.clip(1 + 0.5 * texture(size / 3), 0, 1.5)
        return 1.5 * rim * gaps + rng.normal(0, 0.15) + 0.3 * rng.random() * texture(size / 10)
    if look == "nucleated":
        inner = depth + 0.2 * size * texture(size / 2) > depth.max() * rng.uniform(0.55, 0.8)
        return 1 + inner * rng.choice([-0.8, 0.8])
    if look == "two-tone":
        return np.where(texture(size * rng.uniform(0.06, 0.5)) > 0, 1, rng.choice([-1, 0, 0.4]))
    return np.full(depth.shape, 0.4 if look == "halo" else 1.0)
