"""What the objects of one kind look like. Their contrast is about 1."""

import numpy as np
from scipy import ndimage

from .layouts import Layout
from .textures import between, smooth, texture

LOOKS = ("flat", "dome", "grainy", "rimmed", "walled", "outlined", "lit", "relief", "textured")
ODDS = (0.16, 0.12, 0.2, 0.14, 0.13, 0.1, 0.09, 0.03, 0.03)


class Relief:
    """How far each pixel lies inside its object, or outside the nearest."""

    def __init__(self, layout: Layout) -> None:
        labels = layout.labels
        self.inside = labels > 0
        edge = ndimage.maximum_filter(labels, footprint=_CROSS) != labels
        edge |= ndimage.minimum_filter(labels, footprint=_CROSS) != labels
        edge &= self.inside
        distance, nearest = ndimage.distance_transform_edt(~edge, return_indices=True)
        self.owner = np.where(self.inside, labels, labels[tuple(nearest)])
        self.depth = np.where(self.inside, distance + 0.5, 0.5 - distance)
        deepest = np.ones(len(layout.radii))
        np.maximum.at(deepest, labels.ravel(), self.depth.ravel())
        self.radius = layout.radii[self.owner]
        self.height = np.clip(self.depth / deepest[self.owner], 0, 1)
        self.offset = np.indices(labels.shape) - np.moveaxis(layout.centres[self.owner], -1, 0)


_CROSS = ndimage.generate_binary_structure(2, 1)


def paint(
    rng: np.random.Generator,
    canvas: np.ndarray,
    layout: Layout,
    look: str,
    contrast: float,
    wall: float = 0.0,
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The canvas with the objects on it, and their labels. Walled ones have a second reading."""
    side, labels, relief = len(canvas), layout.labels, Relief(layout)
    if not relief.inside.any():
        return canvas, [labels]
    radius, depth, height = float(np.median(layout.radii[1:])), relief.depth, relief.height

    def each(spread: float) -> np.ndarray:
        return (spread * rng.normal(size=len(layout.radii)))[relief.owner]

    def sometimes(odds: float, low: float, high: float) -> float:
        return rng.uniform(low, high) * (rng.random() < odds)

    turn = rng.uniform(0, 7)
    slope = (np.cos(turn) * relief.offset[0] + np.sin(turn) * relief.offset[1]) / relief.radius
    width = max(radius * between(rng, 0.05, 0.25), 0.7)
    gaps = np.clip(1 + sometimes(0.7, 0.1, 0.55) * smooth(rng, side, radius * 0.5), 0, 2)
    rim = np.exp(-((depth / width) ** 2)) * gaps
    strength = np.exp(each(rng.choice([0.05, 0.15, 0.3, 0.45])))
    value, outside, readings = np.ones_like(canvas), np.zeros_like(canvas), [labels]
    grain = sometimes(0.6, 0.02, 0.15)
    if look == "dome":
        floor = rng.uniform(0.15, 0.7)
        value = floor + (1.2 - floor) * (1 - (1 - height) ** 2) ** between(rng, 0.4, 1.3)
    elif look == "grainy":
        grain = rng.uniform(0.12, 0.45)
        if rng.random() < 0.35:  # bright clots in a dim body
            clots = smooth(rng, side, radius * rng.uniform(0.12, 0.35)) + rng.uniform(0, 2) * height
            value, grain = 0.35 + 0.4 * np.exp(rng.uniform(0.3, 0.7) * clots), grain / 3
    elif look == "rimmed":
        hollow = np.clip(rng.uniform(0, 0.9) + each(sometimes(0.7, 0.1, 0.4)), -0.2, 1.15)
        band = np.exp(-((depth / (1.5 * width)) ** 2)) * gaps
        value, grain = 1 - hollow + (hollow + 0.15) * band, sometimes(0.8, 0.05, 0.3)
    elif look == "outlined":
        line = rng.choice([-1, -1, 1]) * rim
        level = sometimes(0.6, 0, 0.8) + each(sometimes(0.7, 0.02, 0.2))
        value, outside = level + line + sometimes(0.4, -0.2, 0.5) * height, line
        if rng.random() < 0.3:  # some people leave the line out
            readings = [labels * (depth > 0.6)]
    elif look == "walled":
        thick = np.maximum(wall * radius**0.5 * relief.radius**0.5 * np.exp(each(0.2)), 1.2)
        thick *= 1 + sometimes(0.7, 0.05, 0.25) * smooth(rng, side, radius * 0.5)
        band = np.clip(thick + depth + 0.5, 0, 1) * (1 + sometimes(0.6, 0, 0.5) * depth / thick)
        outside = band * (0.6 + 0.4 * gaps) * (1 + grain * smooth(rng, side, between(rng, 0.6, 2)))
        value = rng.uniform(-0.7, 0.3) + each(sometimes(0.7, 0.03, 0.15))
        readings.append((relief.owner * (depth > -thick)).astype(np.int16))
    elif look == "lit":
        tilt = rng.uniform(0.1, 0.6) * slope * (1 - sometimes(0.6, 0.5, 1) * height)
        value = 1 + tilt + rng.uniform(-0.6, 0.7) * (1 - height) ** between(rng, 1.5, 6)
        shadow = np.exp(np.minimum(depth, 0) / (2 * width)) * np.clip(0.5 - slope, 0, 1)
        outside = -sometimes(0.6, 0.1, 0.6) * shadow
    elif look == "relief":
        value = 1.3 * slope * (1 - height) ** between(rng, 0.7, 3) + sometimes(0.5, -0.3, 0.3)
    elif look == "textured":
        value, grain = rng.uniform(0, 0.6) + sometimes(0.6, 0.3, 1) * rim, rng.uniform(0.3, 0.6)
    if look in ("flat", "dome", "grainy", "rimmed", "lit"):
        value = value - sometimes(0.35, 0.1, 0.6) * rim * (look != "rimmed")
        halo = np.exp(np.minimum(depth, 0) / (radius * between(rng, 0.1, 0.7)))
        outside = outside + sometimes(0.35, -0.5, 0.35) * halo
    size = max(radius * between(rng, 0.04, 0.2), 0.5)
    value = value + grain * np.exp(each(0.3)) * texture(rng, side, size)
    if rng.random() < 0.3:
        value = value + rng.uniform(-0.2, 0.35) * texture(rng, side, max(radius / 7, 0.7), "dots")
    if rng.random() < 0.15:  # one body within each
        far = np.hypot(*(relief.offset / relief.radius + [each(0.15), each(0.15)]))
        value = value + rng.uniform(-0.6, 0.8) * (far < rng.uniform(0.12, 0.38) * np.exp(each(0.2)))
    value = value + each(sometimes(0.5, 0.05, 0.2)) * slope
    clear = rng.random() < 0.3
    if clear:
        value = value * np.maximum(layout.cover, 1) ** rng.uniform(0.3, 1)
    base = ndimage.gaussian_filter(canvas, 12, truncate=2)
    ground = canvas + (base - canvas) * (rng.uniform(0, 0.6) if clear else 1)
    covered = readings[-1] > 0 if look == "walled" else relief.inside
    change = contrast * strength * np.where(relief.inside, value, outside)
    painted = np.where(covered, ground, canvas) + change
    if rng.random() < 0.25:  # some are out of focus
        soft = ndimage.gaussian_filter(painted - canvas, radius * rng.uniform(0.08, 0.22))
        painted += np.clip(0.4 + each(0.6), 0, 1) * (canvas + soft - painted)
    return painted, readings
