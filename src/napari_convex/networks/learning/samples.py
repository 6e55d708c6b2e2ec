"""What the outliner learns from: a labelled object, a simulated prompt, and a disturbed crop."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ...core.checking import CheckedPrompt
from ...core.result import Segmentation, result_of
from ...core.source import Source
from ...geometry.ellipsoids import Ellipsoid, inverse, sphere
from ...geometry.grids import Frame
from ...geometry.polytope import Polytope
from ...geometry.windows import Window, corner, window_around
from ..outliner import crop
from ..outliner.question import Basis, Question, inputs, own_ellipse, unit_trial
from . import gestures
from .gestures import Outline

_SAMPLES = np.indices((crop.SIDE, crop.SIDE)).reshape(2, -1) * 1.0
_GESTURES = {
    "click": 0.31,
    "curve": 0.16,
    "box": 0.15,
    "landmarks": 0.07,
    "strokes": 0.13,
    "none": 0.05,
    "partner": 0.13,
}
_NEAR, _FAR = math.log(1.8), math.log(7)
"""A size on trial that is within the first factor must give the outline, and within the second
the predicted Dice."""
_SHARE_NEAR = 0.5


@dataclass(frozen=True, eq=False)
class Target:
    """One labelled object."""

    source: Source
    labels: np.ndarray
    label: int
    ellipse: Ellipsoid
    others: np.ndarray
    """The labels and centres of all objects of its kind, as rows of three."""
    partner: "Target | None" = None
    boundary: str = "auto"
    """The setting that describes its edge."""
    beyond_doubt: bool = True
    """False if people would disagree about its edge. Simulated strokes then vary more."""

    @cached_property
    def piece(self) -> tuple[np.ndarray, np.ndarray]:
        """The object's mask with a margin of one pixel, and that array's corner."""
        window = self.window(2.5)
        return np.pad(self.labels[window] == self.label, 1), corner(window) - 1

    @cached_property
    def outline(self) -> Outline:
        return Outline.of(*self.piece, self.ellipse)

    def window(self, radii: float) -> Window:
        centre, reach = self.ellipse.centre, radii * self.ellipse.reach()
        return window_around(centre - reach, centre + reach, self.labels.shape)

    def cover(self, frame: Frame) -> np.ndarray:
        """The object's share of each of a crop's samples."""
        mask, first = self.piece
        whole = Source(mask, mask.shape, None, self.source.spacing)
        return crop.read(whole, Frame(frame.origin - first, frame.axes))[0][0]

    def result(self) -> Segmentation:
        return result_of(Polytope.hull(self.outline.points), self.source.shape, model="")


def targets_in(source: Source, labels: np.ndarray, least: float, **details: Any) -> list[Target]:
    """The objects of at least `least` pixels."""
    where = np.nonzero(labels > 0)
    owners, rows, columns = labels[where], *where
    area, *sums = (
        np.bincount(owners, terms)
        for terms in (None, rows, columns, rows**2, rows * columns, columns**2)
    )
    present = np.flatnonzero(area)
    y, x, yy, yx, xx = (one[present] / area[present] for one in sums)
    moments = np.stack([yy - y * y, yx - y * x, yx - y * x, xx - x * x], 1).reshape(-1, 2, 2)
    squares, axes = np.linalg.eigh(4 * moments + np.eye(2) / 3)
    frames, others = axes * np.sqrt(squares)[:, None] @ axes.mT, np.column_stack([present, y, x])
    return [
        Target(source, labels, int(row[0]), Ellipsoid(row[1:], frame), others, None, **details)
        for row, frame in zip(others, frames, strict=True)
        if area[int(row[0])] >= least
    ]


class Sample(NamedTuple):
    planes: np.ndarray
    facts: np.ndarray
    truth: np.ndarray
    """The object's share of each of the crop's samples."""
    counts: np.ndarray
    """Which of them lie on the image."""
    unseen: float
    """The object's area beyond the crop, in samples."""
    weights: tuple[float, float]
    """Of the outline and of the predicted Dice, in the loss."""


def any_gesture(rng: np.random.Generator) -> str:
    return list(_GESTURES)[np.searchsorted(np.cumsum(list(_GESTURES.values())), rng.random())]


def sample(
    rng: np.random.Generator,
    target: Target,
    gesture: str,
    absent: bool = False,
    exact: bool = False,
) -> Sample | None:
    """`absent` says that the target is not in the image, and `exact` that a curve must trace it."""
    outline, source = target.outline, target.source
    corrected = gesture != "none" and not absent and rng.random() < 0.2
    marked = corrected or gesture == "landmarks"
    doubtful = gesture == "strokes" and not target.beyond_doubt
    restyled = rng.random() < (0.5 if marked else 0.3 * doubtful)  # landmarks overrule any image
    if restyled:
        outline = outline.disturbed(rng)
    prompt = gestures.first(rng, outline, gesture, exact)
    if gesture == "partner":
        assert target.partner
        side = "around" if target.partner.ellipse.radius < target.ellipse.radius else "within"
        if rng.random() < 0.15:
            prompt = gestures.first(rng, outline, rng.choice(["click", "box", "curve"]), False)
        prompt = replace(prompt, **{side: target.partner.result()})  # type: ignore[arg-type]
    if corrected:
        prompt = gestures.corrected(rng, outline, prompt)
    prompt, neighbours = _among_others(rng, target, prompt)
    ellipse, basis, weights = _expected(rng, target, prompt, gesture)
    boundary = (
        target.boundary if rng.random() < (0.12 if target.boundary == "edge" else 0.4) else "auto"
    )
    question = Question(
        prompt,
        ellipse,
        basis,
        neighbours,
        boundary,
        basis == "trial" and gesture == "click" and rng.random() < 0.8,
    )

    upright = crop.frame_around(ellipse, source.aspect)
    frame = Frame.around(ellipse.centre, upright.axes @ _turn(rng), crop.SIDE)
    colours, valid = crop.read(source, frame)
    back, step = inverse(target.ellipse.frame), frame.cell / target.ellipse.radius
    unit = back @ frame.axes @ _SAMPLES + (back @ (frame.origin - target.ellipse.centre))[:, None]
    truth = (outline.cover(unit, step) if restyled else target.cover(frame)) * (not absent)
    if rng.random() < (0.1 if basis == "trial" else 0.24):
        colours = _hidden(rng, colours, unit, step)
    counts = valid.copy()
    if (seen := crop.tones(*_photographed(rng, colours, valid))) is None:
        return None
    whole = outline.area / frame.cell**2
    unseen = max(0.95 * whole - truth.sum(), 0) * (not absent)
    planes, facts = inputs(question, frame, seen[0], valid, seen[1], partial(crop.read, source))
    return Sample(planes, facts, truth, counts, unseen, (weights[0] * (not absent), weights[1]))


def _expected(
    rng: np.random.Generator, target: Target, prompt: CheckedPrompt, gesture: str
) -> tuple[Ellipsoid, Basis, tuple[float, float]]:
    """The ellipse of the question, its basis, and the weights of the two losses."""
    aspect, (centre, frame) = target.source.aspect, target.ellipse
    if gesture == "none" or rng.random() < 0.25:
        slip = gestures.between(rng, 0.035, 0.22)
        stretch = np.eye(2) + 0.6 * slip * rng.normal(size=(2, 2))
        centre = centre + frame @ rng.normal(0, 0.7 * slip, 2)
        return (
            Ellipsoid(centre, frame @ stretch * math.exp(0.6 * slip * rng.normal())),
            "estimate",
            (1, 1),
        )
    if own := own_ellipse(prompt, aspect):
        return own, "prompt", (1, 1)
    near, far = rng.random() < _SHARE_NEAR, _FAR if gesture in ("click", "partner") else 1.5 * _NEAR
    error = rng.uniform(-1, 1) * (_NEAR if near else far)
    least = math.log(
        (target.partner.ellipse.radius if target.partner and prompt.around else 2.5)
        / target.ellipse.radius
    )
    if error < least:
        error = rng.uniform(min(least, 0), _NEAR if near else far)
    ellipse = unit_trial(prompt, aspect).scaled(target.ellipse.radius * math.exp(error))
    if abs(error) > _NEAR:
        return ellipse, "trial", (0, 2)
    # All sizes are tried in use, so the many near ones must not count for more.
    return ellipse, "trial", (1, 2 / (1 + _SHARE_NEAR / (1 - _SHARE_NEAR) * far / _NEAR))


def _among_others(
    rng: np.random.Generator, target: Target, prompt: CheckedPrompt
) -> tuple[CheckedPrompt, list[Polytope]]:
    """Sometimes the objects around it are clicked too, or are finished."""
    if (chance := rng.random()) < 0.88 and not (chance < 0.2 and len(prompt.click)):
        return prompt, []
    others = target.others[target.others[:, 0] != target.label]
    gaps = target.ellipse.gauge(others[:, 1:])
    near = np.argsort(gaps)[: min(np.sum(gaps < 3.5), 8)]
    others = others[near[gaps[near] > 1.05]]
    if chance < 0.2:
        clicks = others[:, 1:] + rng.normal(0, 0.2 * target.ellipse.radius, (len(others), 2))
        clicks = clicks[target.ellipse.gauge(clicks) > 1.05]
        return replace(prompt, outside=np.concatenate([prompt.outside, clicks])), []
    labels = others[rng.random(len(others)) < rng.uniform(0.3, 1.2), 0]
    part = target.labels[window := target.window(3)]
    rims = (part == label for label in labels)
    pieces = (np.argwhere(np.diff(rim, axis=1)) + corner(window) + (0, 0.5) for rim in rims)
    return prompt, [Polytope.hull(points) for points in pieces if len(points)]


def _turn(rng: np.random.Generator) -> np.ndarray:
    """A rotation, perhaps mirrored. In use the crop is upright, so many are by right angles."""
    angle = rng.uniform(0, 7) if rng.random() < 0.5 else rng.integers(4) * np.pi / 2
    cos, sin, mirror = math.cos(angle), math.sin(angle), rng.choice([-1, 1])
    return np.array([[cos, -sin * mirror], [sin, cos * mirror]])


def _hidden(
    rng: np.random.Generator, colours: np.ndarray, unit: np.ndarray, step: float
) -> np.ndarray:
    """Occlude the object with a bar or a disc. `unit` holds the samples' places in its radii."""
    (across, bite), depth = sphere(2)[rng.integers(64, size=2)], np.full(unit.shape[1], -1.0)
    if rng.random() < 0.7:
        depth = gestures.between(rng, 0.06, 0.32) - np.abs(across @ unit - rng.uniform(0, 0.7))
    if rng.random() < 0.7:
        gaps = np.linalg.norm(unit - bite[:, None] * rng.uniform(0.85, 1.15), axis=0)
        depth = np.maximum(depth, rng.uniform(0.25, 0.65) - gaps)
    radii = np.linalg.norm(unit, axis=0)
    around, inside = colours[:, (radii > 1) & (radii < 1.5)], colours[:, radii < 0.8]
    if not (around.size and inside.size):
        return colours
    typical = np.median(around[:, ::5], axis=1, keepdims=True)
    grain = around[:, rng.integers(around.shape[1], size=(crop.SIDE, crop.SIDE))]
    grain = (
        ndimage.uniform_filter(grain, rng.integers(1, 4), axes=(1, 2)).reshape(colours.shape)
        - typical
    )
    paint = typical + rng.random() ** 2 * grain
    if rng.random() < 0.25:
        paint += rng.uniform(-1, 1.6) * (inside.mean(1, keepdims=True) - typical)
    cover = np.clip(depth / (step * rng.uniform(1, 3)) + 0.5, 0, 1)
    return colours + cover * (paint - colours)


def _photographed(
    rng: np.random.Generator, colours: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Augment a crop at random with gamma, noise or missing pixels, which `valid` loses."""
    if rng.random() < 0.35 and np.isfinite(spread := np.ptp(colours)) and spread:
        colours = ((colours - colours.min()) / spread + 0.05) ** math.exp(0.4 * rng.normal())
    if rng.random() < 0.15:
        colours = colours + rng.random() ** 2 * colours.std() * rng.standard_normal(colours.shape)
    if rng.random() < 0.02:
        band = np.abs(sphere(2)[rng.integers(64)] @ (_SAMPLES - rng.uniform(0, crop.SIDE, (2, 1))))
        missing = (band < rng.uniform(0, 4)) | (rng.random(len(band)) < rng.uniform(-0.1, 0.15))
        colours, valid[missing] = np.where(missing, np.nan, colours), False
    return colours, valid
