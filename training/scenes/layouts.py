"""Where the objects of one kind lie, and what shape they have."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .textures import bent, between, smooth


@dataclass
class Layout:
    labels: np.ndarray
    centres: np.ndarray
    radii: np.ndarray
    """By label, so the first row belongs to the background."""
    cover: np.ndarray
    """How many objects lie over each pixel."""


def scattered(
    rng: np.random.Generator,
    side: int,
    radius: float,
    wall: float = 0.0,
    around: np.ndarray | None = None,
    avoid: np.ndarray | None = None,
    ragged: bool = False,
) -> Layout:
    """Objects from sparse to packed, with room for walls of `wall` radii, or one at each point."""
    spread = rng.choice([0.06, 0.15, 0.25, 0.4, 0.55], p=(0.15, 0.3, 0.25, 0.2, 0.1))
    form = rng.choice(["ellipse", "rounded", "polygon", "rod"], p=(0.63, 0.12, 0.14, 0.11))
    long = rng.uniform(0.6, 2.1) if form == "rod" else rng.choice([0.05, 0.3, 0.5, 0.8])
    corners, sharp = rng.choice([0, 3, 4, 4, 4, 5, 6]), between(rng, 6, 40)
    wobble = rng.uniform(0.06, 0.16) if ragged else rng.choice([0, 0.03, 0.06, 0.1])
    heading, aligned = rng.uniform(0, np.pi), rng.random() < 0.2
    stacked = rng.random() < 0.35 and not wall
    nearest = rng.uniform(0.62, 0.95) if stacked else rng.uniform(0.78, 1.12)
    nearest *= 0.75 if long > 0.7 else 1  # long objects lie side by side
    filling = rng.choice([between(rng, 0.01, 0.15), rng.uniform(0.15, 0.6), rng.uniform(0.6, 1.6)])
    count = int(np.clip(filling * side**2 / (np.pi * (radius * (1 + wall)) ** 2), 3, 450))
    clumped = rng.choice([0, 0.5, 0.95])

    labels, cover = np.zeros((side, side), np.int16), np.zeros((side, side), np.int16)
    least = np.full((side, side), 1.0)
    wobbles = wobble * (smooth(rng, side, radius * 0.45) + 0.3 * smooth(rng, side, radius * 0.15))
    count = count if around is None else len(around)
    sizes = np.sort(np.maximum(radius * np.exp(spread * rng.normal(size=count)), 2.0))[::-1]
    centres, radii = np.zeros((count + 1, 2)), np.ones(count + 1)
    label = 0
    for number, size in enumerate(sizes if rng.random() < 0.5 else rng.permutation(sizes)):
        places = rng.uniform(-size / 2, side + size / 2, (10, 2))
        apart = nearest * (1 + wall) * (radii[1 : label + 1] + size)
        if around is not None:
            places = around[number] + rng.normal(size=(10, 2)) * size * 0.3
        elif label and rng.random() < clumped:
            others, turns = rng.integers(label, size=10), rng.uniform(0, 7, 10)
            places = centres[others + 1] + 1.02 * apart[others, None] * _units(turns)
        free = (np.linalg.norm(places[:, None] - centres[1 : label + 1], axis=2) > apart).all(1)
        if avoid is not None:
            free &= ~avoid[tuple(np.clip(places, 0, side - 1).astype(int).T)]
        if not free.any():
            continue
        centre = places[free.argmax()]
        stretch = np.exp(long * (rng.uniform(0.7, 1.1) if form == "rod" else abs(rng.normal())) / 2)
        stretch = min(stretch, 3.0 if form == "rod" else 2.2)
        reach = size * stretch * 1.6 + 1
        low, high = np.clip([centre - reach, centre + reach + 1], 0, side).astype(int)
        window = np.s_[low[0] : high[0], low[1] : high[1]]
        y, x = np.ogrid[window]
        c, s = _units(heading + rng.normal() * (0.25 if aligned else 9))
        y, x = (y - centre[0]) / size, (x - centre[1]) / size
        u, v = (c * y + s * x) / stretch, (c * x - s * y) * stretch
        gauge = _gauge(rng, form, u, v, corners, sharp) + wobbles[window]
        within = gauge < (1 if stacked else least[window])
        shown = np.count_nonzero(within & (labels[window] == 0))
        if shown < max((0.6 if stacked else 0.72) * np.count_nonzero(gauge < 1), 5):
            continue
        label += 1
        if stacked:  # a later object lies underneath, so none is buried
            within &= labels[window] == 0
        labels[window][within], least[window][within] = label, gauge[within]
        cover[window] += (gauge < 1) if stacked else within & (cover[window] == 0)
        centres[label], radii[label] = centre, size
    return Layout(labels, centres[: label + 1], radii[: label + 1], cover)


def tiled(rng: np.random.Generator, side: int, radius: float, ragged: bool = False) -> Layout:
    """Cells that fill the plane, or a part of it."""
    pitch, stretch = 1.9 * radius, np.exp(abs(rng.normal()) * 0.18)
    steps = np.arange(-int(side / pitch) - 2, int(side / pitch) + 3)
    rows, columns = (part.ravel() for part in np.meshgrid(steps, steps))
    sites = np.column_stack([0.87 * rows, columns + rng.choice([0.5, 0.5, 0.5, 0]) * (rows % 2)])
    sites = pitch * (sites + rng.normal(size=sites.shape) * rng.uniform(0.05, 0.35))
    sites = sites[rng.random(len(sites)) > rng.choice([0, 0, 0.15, 0.4])]
    c, s = _units(rng.uniform(0, 7))
    frame = np.array([[c * stretch, s * stretch], [-s / stretch, c / stretch]])
    pixels = (np.indices((side, side)).reshape(2, -1).T - side / 2) @ frame.T
    reach = radius * rng.choice([1.15, 1.3, 9, 9, 9])
    far, owner = KDTree(sites).query(pixels)
    centres = sites @ np.linalg.inv(frame).T + side / 2
    present = np.ones(len(sites), bool)
    if rng.random() < 0.25:
        land = smooth(rng, side, 3 * radius) > rng.uniform(-1, 0.3)
        present, reach = land[tuple(np.clip(centres, 0, side - 1).astype(int).T)], 1.3 * radius
    owner = np.where((far < reach) & present[owner], owner + 1, 0)
    kept, labels = np.unique(np.append(owner, 0), return_inverse=True)
    labels = labels[:-1].reshape(side, side).astype(np.int16)
    labels = bent(rng, labels, 0.55 * radius, radius * (0.4 if ragged else 0.1))
    radii = np.sqrt(np.bincount(labels.ravel(), minlength=len(kept)) / np.pi + 1)
    return Layout(labels, centres[kept - 1], radii, (labels > 0).astype(np.int16))


def _gauge(rng, form: str, u: np.ndarray, v: np.ndarray, corners: int, sharp: float) -> np.ndarray:
    """1 on the outline of a shape of area about π, and less within it."""
    if form == "ellipse":
        return np.hypot(u, v * (1 + rng.normal() * 0.1 * np.tanh(u)))
    if form == "polygon":
        count = corners or rng.integers(4, 9)
        turns = (np.arange(count) + rng.normal(size=count) * (0.02 if corners else 0.17)) / count
        sides = np.stack([u, v], -1) @ _units(2 * np.pi * turns).T
        apothem = np.sqrt(np.pi / count / np.tan(np.pi / count))
        return (np.maximum(sides, 0) ** sharp).sum(-1) ** (1 / sharp) / apothem
    power = 2 + sharp / 12
    return 1.07 * (np.abs(u) ** power + np.abs(v) ** power) ** (1 / power)


def _units(turns) -> np.ndarray:
    return np.stack([np.cos(turns), np.sin(turns)], -1)
