"""The prompts of many habits, simulated from a true outline, for the outliner to learn from."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.checking import CheckedPrompt
from ...geometry.ellipsoids import Ellipsoid, determinant, sphere

_RAYS = sphere(2)
_TURNS = np.arange(len(_RAYS)) / len(_RAYS)
_CLOSED = np.append(_TURNS, 1)
_STEP = 0.08
_PROBES = (_RAYS.T[..., None] * np.arange(_STEP / 2, 2.1, _STEP)).reshape(2, -1)


class Outline(NamedTuple):
    """An object's edge, as its distance along rays from the centre, in radii of its ellipse."""

    ellipse: Ellipsoid
    radii: np.ndarray

    @classmethod
    def of(cls, mask: np.ndarray, corner: np.ndarray, ellipse: Ellipsoid) -> "Outline":
        places = ellipse.frame @ _PROBES + (ellipse.centre - corner)[:, None]
        cover = ndimage.map_coordinates(mask, places, np.float32, order=1)
        return cls(ellipse, np.maximum(cover.reshape(len(_RAYS), -1).sum(1) * _STEP, 0.2))

    @property
    def points(self) -> np.ndarray:
        return self.at(_TURNS)

    @property
    def area(self) -> float:
        return float(np.pi * np.mean(self.radii**2) * abs(determinant(self.ellipse.frame)))

    def at(self, turns: np.ndarray, size: float | np.ndarray = 1.0) -> np.ndarray:
        """The edge at these fractions of a turn, moved to `size` times as far out."""
        radii = size * np.interp(turns % 1, _CLOSED, np.append(self.radii, self.radii[0]))
        ways = np.column_stack([np.cos(math.tau * turns), np.sin(math.tau * turns)])
        return self.ellipse.centre + (ways * radii[:, None]) @ self.ellipse.frame.T

    def cover(self, unit: np.ndarray, step: float) -> np.ndarray:
        """The share of the object in samples of this side. Both are in radii of the ellipse."""
        rays = np.rint(np.arctan2(unit[1], unit[0]) / math.tau * len(_RAYS)).astype(int)
        return np.clip((self.radii[rays] - np.linalg.norm(unit, axis=0)) / (2 * step) + 0.5, 0, 1)

    def disturbed(self, rng: np.random.Generator) -> "Outline":
        """As someone else would draw it: a little further out or in, and not everywhere alike."""
        moves = between(rng, 0.02, 0.1) * (rng.normal() + 0.8 * _wave(rng, _TURNS))
        return Outline(self.ellipse, self.radii * np.exp(moves))


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def first(rng: np.random.Generator, outline: Outline, gesture: str, exact: bool) -> CheckedPrompt:
    """A first gesture of this kind. With `exact`, a curve or a box keeps close to the edge."""
    nothing = CheckedPrompt.of_outline(np.empty((0, 2)))
    if gesture == "click":
        depth = rng.uniform(0.45, 0.85 if rng.random() < 0.2 else 0.65) * rng.random() ** 0.5
        return replace(nothing, click=outline.at(rng.random(1), depth))
    if gesture == "curve":
        return replace(
            nothing, curve=(_traced if exact or rng.random() < 0.2 else _oval)(rng, outline)
        )
    if gesture == "box":
        return replace(nothing, curve=_box(rng, outline, exact), is_box=True)
    if gesture == "landmarks":
        return replace(nothing, landmarks=_landmarks(rng, outline))
    if gesture == "strokes":
        return replace(
            nothing, inside=_inner_stroke(rng, outline), outside=_outer_strokes(rng, outline)
        )
    return nothing


def corrected(rng: np.random.Generator, outline: Outline, prompt: CheckedPrompt) -> CheckedPrompt:
    """With a few more landmarks, or dabs of paint just inside or outside the edge."""
    for _ in range(rng.choice([1, 1, 2, 2, 2, 3, 4])):
        part, turn = rng.choice(["landmarks"] * 4 + ["inside", "outside"]), rng.random(1)
        if part == "landmarks":
            points = _slipped(rng, outline, outline.at(turn))
        else:
            size = 1 + between(rng, 0.04, 0.35) * (1 if part == "outside" else -1)
            points = np.rint(outline.at(turn + np.linspace(0, rng.uniform(0, 0.08), 6), size))
        prompt = replace(prompt, **{part: np.concatenate([getattr(prompt, part), points])})  # type: ignore[arg-type]
    return prompt


def _wave(rng: np.random.Generator, turns: np.ndarray) -> np.ndarray:
    """A smooth periodic function of about unit variance."""
    orders = np.arange(1, 5)
    return np.cos(math.tau * (turns[:, None] * orders + rng.random(4))) @ (
        rng.normal(size=4) / orders
    )


def _traced(rng: np.random.Generator, outline: Outline) -> np.ndarray:
    size = 1 + rng.choice([0, 0.03, 0.08]) * abs(rng.normal(0.5))
    return outline.at(_TURNS, size + rng.uniform(0, 0.05) * _wave(rng, _TURNS))


def _oval(rng: np.random.Generator, outline: Outline) -> np.ndarray:
    centre, frame = outline.ellipse
    size = between(rng, 0.68, 1.45) if rng.random() < 0.85 else between(rng, 0.45, 1.8)
    centre = centre + frame @ rng.normal(0, 0.1, 2) * min(size, 1.2)
    if rng.random() < 0.15:
        frame = (frame + outline.ellipse.radius * np.eye(2) * rng.uniform(1, 4)) / 2
        size *= outline.ellipse.radius / math.sqrt(determinant(frame))
    shape = np.exp(rng.choice([0, 0.05]) * _wave(rng, _TURNS))[:, None]
    return centre + (_RAYS * shape * size) @ (frame @ (np.eye(2) + rng.normal(0, 0.05, (2, 2)))).T


def _box(rng: np.random.Generator, outline: Outline, exact: bool) -> np.ndarray:
    points, habit = outline.points, rng.random()
    if exact or habit < 0.15:
        margins = rng.normal(0.02, 0.025, (2, 2))
    elif habit < 0.85:
        margins = rng.uniform(0, 0.24, (2, 2))
    else:
        margins = rng.uniform(-0.15, 0.45) + rng.normal(0, 0.05, (2, 2))
    before, after = margins * np.ptp(points, axis=0)
    (top, left), (bottom, right) = points.min(0) - before, points.max(0) + after
    return np.array([[top, left], [bottom, left], [bottom, right], [top, right]])


def _landmarks(rng: np.random.Generator, outline: Outline) -> np.ndarray:
    count, radii = rng.choice([3, 3, 4, 4, 4, 5, 5, 5, 6, 7, 8, 12]), outline.radii
    if rng.random() < 0.05:  # a diameter
        return _slipped(
            rng, outline, outline.at(rng.random() + np.array([0, rng.normal(0.5, 0.03)]))
        )
    tips = (radii > np.roll(radii, 1)) & (radii >= np.roll(radii, -1)) & (radii > 1.08)
    if tips.sum() > 2 and rng.random() < 0.5:
        return _slipped(rng, outline, outline.at(_TURNS[tips]))
    turns = rng.random() + (np.arange(count) + rng.uniform(0, rng.uniform(0.2, 1), count)) / count
    return _slipped(rng, outline, outline.at(turns))


def _slipped(rng: np.random.Generator, outline: Outline, points: np.ndarray) -> np.ndarray:
    return points + rng.normal(0, max(0.012 * outline.ellipse.radius, 0.25), points.shape)


def _inner_stroke(rng: np.random.Generator, outline: Outline) -> np.ndarray:
    habit = rng.random()
    if habit < 0.25:  # a curl
        turns = rng.random() + np.linspace(0, rng.uniform(0.4, 1), 16)
        return _painted(rng, outline.at(turns, rng.uniform(0.25, 0.8) + 0.05 * _wave(rng, turns)))
    turns = (
        rng.random()
        + np.r_[0, rng.normal(0.5, 0.06), rng.random(3)][
            : 2 if habit < 0.75 else rng.integers(3, 6)
        ]
    )
    return _painted(
        rng, outline.at(turns, rng.uniform(0.15 if rng.random() < 0.2 else 0.5, 0.88, len(turns)))
    )


def _outer_strokes(rng: np.random.Generator, outline: Outline) -> np.ndarray:
    count, start = rng.choice([0, 1, 1, 2, 2, 3, 3, 3, 4, 4]), rng.random()
    far = 1.7 if rng.random() < 0.75 else 2.5
    strokes = [np.empty((0, 2))]
    for n in range(count):
        length = rng.uniform(0.1, 1) if count == 1 else rng.uniform(0.05, 0.25)
        turns = start + n / count + np.linspace(0, length, 16)
        sizes = rng.uniform(1.15, far) + rng.uniform(0, 0.15) * _wave(rng, turns)
        strokes.append(_painted(rng, outline.at(turns, np.maximum(sizes, 1.08))))
    return np.concatenate(strokes)


def _painted(rng: np.random.Generator, path: np.ndarray) -> np.ndarray:
    """The pixels under a brush that follows the path."""
    steps = np.linspace(0, len(path) - 1, 160)
    line = np.column_stack([np.interp(steps, range(len(path)), axis) for axis in path.T])
    return np.rint(line + rng.uniform(-1, 1, line.shape) * (rng.random() < 0.3))
