"""The prompts that people with different habits would give, simulated from a true outline."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from skimage import measure

from ..core.prompts import Strokes
from ..geometry.polytope import Polytope


@dataclass(eq=False)
class Target:
    """One object in one image."""

    name: str
    image: np.ndarray
    labels: np.ndarray
    label: int = 1

    @cached_property
    def piece(self) -> tuple[np.ndarray, np.ndarray]:
        """The object's mask with a margin of one pixel, and that array's corner."""
        (window,) = ndimage.find_objects((self.labels == self.label).view(np.uint8))
        corner = np.array([part.start - 1 for part in window])
        return np.pad(self.labels[window] == self.label, 1), corner

    @cached_property
    def outline(self) -> np.ndarray:
        mask, corner = self.piece
        return max(measure.find_contours(mask, 0.5), key=len)[:-1] + corner

    @cached_property
    def ellipse(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre, and the symmetric matrix that takes the unit circle to its ellipse."""
        mask, corner = self.piece
        pixels = np.argwhere(mask)
        u, s, _ = np.linalg.svd(4 * np.cov(pixels.T) + np.eye(2) / 3)
        return pixels.mean(0) + corner, u * np.sqrt(s) @ u.T

    @cached_property
    def radius(self) -> float:
        return float(np.sqrt(self.piece[0].sum() / np.pi))

    @cached_property
    def core(self) -> np.ndarray:
        """The pixels where a user might click."""
        mask, corner = self.piece
        depth = ndimage.distance_transform_edt(mask)
        return np.argwhere(depth > 0.45 * depth.max()) + corner

    def rim(self, turns: np.ndarray, size: float | np.ndarray = 1.0) -> np.ndarray:
        """Points of the outline at these fractions of a turn, moved to `size` times as far out."""
        centre, frame = self.ellipse
        y, x = np.linalg.solve(frame, (self.outline - centre).T)
        apart = (np.arctan2(x, y) / (2 * np.pi) - np.asarray(turns)[:, None] + 0.5) % 1 - 0.5
        return centre + (self.outline[np.abs(apart).argmin(1)] - centre) * np.reshape(size, (-1, 1))

    def on_image(self, points: np.ndarray) -> np.ndarray:
        return np.clip(points, 0, np.array(self.labels.shape) - 1)


def _round(turns: float | np.ndarray) -> np.ndarray:
    return np.stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], axis=-1)


def oval(target: Target, rng: np.random.Generator, size: float, circle: bool = False) -> dict:
    """A rough ellipse, or a circle, of about `size` times the object's, and off centre."""
    centre, frame = target.ellipse
    centre = centre + frame @ _round(rng.random()) * rng.uniform(0, 0.25) * min(1.5 * size, 1)
    frame = target.radius * np.eye(2) if circle else frame
    return {"curve": centre + _round(np.arange(40) / 40) @ frame * size * rng.normal(1, 0.06, 2)}


def traced(target: Target, rng: np.random.Generator, wobble: float) -> dict:
    """The outline itself, or drawn by a hand that strays by `wobble` radii."""
    if not wobble:
        return {"curve": target.outline}
    count = int(rng.integers(6, 30))
    stray = ndimage.gaussian_filter1d(rng.normal(0, 2 * wobble, count), count / 12, mode="wrap")
    return {"curve": target.rim(np.arange(count) / count, 1 + stray + rng.normal(0, wobble))}


def box(target: Target, margins: float | np.ndarray) -> dict:
    """A rectangle with these margins (before and after, by axis), as shares of the extent."""
    low, high = target.outline.min(0), target.outline.max(0)
    before, after = np.broadcast_to(margins, (2, 2)) * (high - low)
    (top, left), (bottom, right) = low - before, high + after
    return {"curve": np.array([[top, left], [bottom, left], [bottom, right], [top, right]])}


def landmarks(target: Target, rng: np.random.Generator, count: int) -> dict:
    """Unevenly spaced clicks, each off by up to 1 % of the diameter or half a pixel."""
    points = target.rim(rng.random() + (np.arange(count) + rng.uniform(0, 0.5, count)) / count)
    slip = rng.uniform(-1, 1, points.shape) * max(target.radius / 50, 0.5)
    return {"landmarks": target.on_image(points + slip)}


def tips(target: Target, rng: np.random.Generator) -> dict:
    """Landmarks on the points that stick out most: on the corners, if the object has a few."""
    points = Polytope.hull(target.outline).vertices
    wanted, area = rng.integers(3, 7), np.pi * target.radius**2
    while len(points) > 3:
        (a, b), (c, d) = ((np.roll(points, way, axis=0) - points).T for way in (1, -1))
        losses = np.abs(a * d - b * c) / 2
        if losses.min() > 0.12 * area or (len(points) <= wanted and losses.min() > 0.03 * area):
            break
        points = np.delete(points, losses.argmin(), axis=0)
    return {"landmarks": target.on_image(points + rng.uniform(-0.5, 0.5, points.shape))}


def _painted(target: Target, path: np.ndarray, inside: bool) -> np.ndarray:
    """The pixels along a path that lie on the object, or those that lie off it."""
    steps = np.linspace(0, len(path) - 1, int(max(4, len(path) / 2) * target.radius))
    line = np.column_stack([np.interp(steps, range(len(path)), axis) for axis in path.T])
    line = np.unique(np.rint(target.on_image(line)).astype(int), axis=0)
    return line[(target.labels[tuple(line.T)] == target.label) == inside]


def loops(target: Target, rng: np.random.Generator) -> dict:
    """A curl within the object, and a stroke most of the way round it."""
    turns = rng.random() + np.linspace(0, rng.uniform(0.4, 1), 16)
    inside = _painted(target, target.rim(turns, rng.uniform(0.25, 0.75)), True)
    turns = rng.random() + np.linspace(0, rng.uniform(0.6, 1), 24)
    sizes = rng.uniform(1.15, 1.7) + ndimage.gaussian_filter1d(rng.normal(0, 0.2, 24), 2)
    outside = _painted(target, target.rim(turns, sizes), False)
    return {"scribbles": Strokes(inside if len(inside) else target.core, outside)}


def strokes(target: Target, rng: np.random.Generator, arcs: int, far: float = 1.65) -> dict:
    """A stroke over the object, and `arcs` strokes outside it, up to `far` radii out."""
    turns = rng.random() + np.array([0, 0.5, rng.random()])[: 2 + (rng.random() < 0.25)]
    inside = _painted(target, target.rim(turns, rng.uniform(0.4, 0.85, len(turns))), True)
    outside, first = [np.empty((0, 2))], rng.random()
    for arc in range(arcs):
        turns = first + arc / arcs + np.linspace(0, rng.uniform(0.05, 0.22), 6)
        outside.append(_painted(target, target.rim(turns, rng.uniform(1.15, far)), False))
    return {"scribbles": Strokes(inside if len(inside) else target.core, np.concatenate(outside))}


def click(target: Target, rng: np.random.Generator) -> dict:
    return {"click": rng.choice(target.core).astype(float)}


def corrected(
    prompt: dict, truth: np.ndarray, mask: np.ndarray, how: str, rng: np.random.Generator
) -> dict:
    """With one more true mark: a landmark "anywhere", one "where worst", or a "stroke" there."""
    both = ndimage.find_objects((truth | mask).view(np.uint8))[0]
    corner = np.array([part.start - 1 for part in both])
    wanted, found = np.pad(truth[both], 1), np.pad(mask[both], 1)
    if how == "stroke":
        depths = [ndimage.distance_transform_edt(one) for one in (wanted & ~found, found & ~wanted)]
        kind = int(depths[1].max() > depths[0].max())
        pixels = np.argwhere(depths[kind] > 0.7 * depths[kind].max())
        middle = np.unravel_index(depths[kind].argmax(), wanted.shape)
        length = max(rng.uniform(0.05, 0.3) * wanted.sum() ** (1 / truth.ndim), 1.5)
        stroke = pixels[np.linalg.norm(pixels - middle, axis=1) <= length] + corner
        old = prompt.get("scribbles", Strokes(stroke[:0], stroke[:0]))
        old = old if isinstance(old, Strokes) else Strokes.from_array(old)
        parts = [old.inside, old.outside]
        parts[kind] = np.concatenate([parts[kind], stroke])
        return prompt | {"scribbles": Strokes(*parts)}
    rim = np.argwhere(wanted & ~ndimage.binary_erosion(wanted))
    misses = ndimage.distance_transform_edt(~found | ndimage.binary_erosion(found))[tuple(rim.T)]
    point = rim[misses.argmax()] if how == "where worst" else rng.choice(rim)
    outward = point - rim.mean(0)
    point = point + corner + outward / max(2 * np.linalg.norm(outward), 1)
    point = np.clip(point, 0, np.array(truth.shape) - 1)
    return prompt | {"landmarks": [*prompt.get("landmarks", ()), point]}


def hide(target: Target, rng: np.random.Generator) -> np.ndarray:
    """The image with a bar and a disc over the object, mostly in the colour of its surroundings."""
    centre, frame = target.ellipse
    reach = 3 * np.abs(frame).sum(1)
    low, high = target.on_image(np.array([centre - reach, centre + reach])).astype(int)
    y, x = np.ogrid[low[0] : high[0] + 1, low[1] : high[1] + 1]
    (a, b), (c, d) = np.linalg.inv(frame)
    u, v = a * (y - centre[0]) + b * (x - centre[1]), c * (y - centre[0]) + d * (x - centre[1])
    (p, q), (r, s) = _round(rng.random(2))
    covered = np.abs(p * u + q * v - rng.uniform(0, 0.5)) < rng.uniform(0.08, 0.2)
    covered |= (u - r) ** 2 + (v - s) ** 2 < rng.uniform(0.3, 0.55) ** 2
    near = np.rint(target.on_image(target.rim(rng.random(60), rng.uniform(1.1, 1.5, 60))))
    colours = target.image[tuple(near.astype(int).T)].astype(float)
    typical, grain = np.median(colours, axis=0), rng.uniform(0, 1) ** 2
    image = target.image.copy()
    paint = typical + grain * (colours - typical)
    if rng.random() < 0.15:
        own = target.image[tuple(target.core.T)].mean(0)
        paint += rng.uniform(-1, 1.6) * (own - typical)
        paint = paint.clip(0, 255) if image.dtype == np.uint8 else paint
    image[low[0] : high[0] + 1, low[1] : high[1] + 1][covered] = rng.choice(paint, covered.sum())
    return image


CORRECTIONS = ("where worst", "anywhere", "stroke")
HABITS = {
    "tight box": lambda target, rng: box(target, 0.0),
    "box with 35 % margins": lambda target, rng: box(target, 0.35),
    "curve a third of the size": lambda target, rng: oval(target, rng, 1 / 3),
    "perfect outline": lambda target, rng: traced(target, rng, 0.0),
    "3 landmarks": lambda target, rng: landmarks(target, rng, 3),
    "10 landmarks": lambda target, rng: landmarks(target, rng, 10),
    "object stroke alone": lambda target, rng: strokes(target, rng, 0),
    "one click": click,
}
