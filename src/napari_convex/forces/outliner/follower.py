"""Carry an object from one frame to the next, and notice when it is gone. Serves every force."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.checking import CheckedPrompt
from ...geometry.ellipsoids import Ellipsoid, sphere
from ...geometry.overlap import dice
from ...geometry.polytope import Polytope
from ...networks.outliner.reader import Reading
from ...solver.evidence import Evidence, Logits
from ..base import Force
from .force import OutlinerForce
from .search import positive_hull

_FADED, _DISSOLVED = 0.25, 0.7
"""It is gone when its contrast, or its predicted Dice, falls below this share of the recent one."""
_LEAP = 1.2
"""It is also gone when the best outline lies this many radii from where it was expected."""
_RENEWED = 0.5
"""The newest frame's share in each running mean. An occlusion must not become the norm."""
_SUDDEN, _MOST_HIDDEN = 0.1, 0.6
"""Up to this share of an outline may be hidden, where it has moved by so many radii on its own."""
_STEADY, _AS_EXPECTED = 0.96, 0.8
"""A steady object keeps this share of its predicted Dice, and has this Dice with the guess."""
_GIVE = 0.03
"""How far, in radii, a partly hidden outline may leave the shape that it had."""


@dataclass(frozen=True)
class Follower:
    """What the frames so far say about the next."""

    body: Polytope
    velocity: np.ndarray
    contrast: np.ndarray
    dice: float
    steady: bool = True
    """Whether the last frame showed the object clearly, and much as it was expected."""

    @classmethod
    def start(cls, force: Force, outline: np.ndarray) -> "Follower":
        """From the outline on a key frame."""
        body, still = Polytope.hull(outline), 0 * outline[0]
        if seen := _near(force, body):
            return cls(body, still, seen.contrast, seen.dice)
        return cls(body, still, np.zeros(force.source.channels), 0.0)

    def step(self, force: Force) -> tuple[Evidence, "Follower"] | None:
        """Give evidence on the next frame, the force's image, or None if the object is gone."""
        expected = Polytope.hull(self.body.vertices + self.velocity)
        if not (seen := _near(force, expected)):
            return None
        whole = _completed(seen, expected)
        leap = Ellipsoid(*expected.ellipsoid()).gauge(seen.ellipse.centre[None])[0]
        if leap > _LEAP or self._faded(seen, partly_hidden=whole is not seen):
            return None
        body = positive_hull(whole)
        follower = Follower(
            body,
            _renewed(self.velocity, body.moments()[1] - self.body.moments()[1]),
            _renewed(self.contrast, seen.contrast),
            self.dice + _RENEWED * (seen.dice - self.dice),
            seen.dice > _STEADY * self.dice and dice(positive_hull(seen), expected) > _AS_EXPECTED,
        )
        prompt = CheckedPrompt.of_outline(whole.ellipse.outline())
        if isinstance(force, OutlinerForce):
            evidence = force.evidence_of(prompt, [whole])
            blind = replace(evidence, terms=Logits(whole.logits, whole.frame))  # to what hides it
            return evidence if whole is seen else blind, follower
        return force.evidence(prompt), follower

    def _faded(self, seen: Reading, partly_hidden: bool) -> bool:
        unit = np.abs(self.contrast).max() or 1.0
        before, now = self.contrast / unit, seen.contrast / unit
        if now @ before < _FADED * (before @ before):
            return seen.dice < (1 - 0.3 * (1 - _DISSOLVED)) * self.dice
        return seen.dice < _DISSOLVED * self.dice and not partly_hidden


def _near(force: Force, body: Polytope) -> Reading | None:
    search = OutlinerForce(force.source, force.settings, force.model).search()
    nothing = CheckedPrompt.of_outline(body.vertices[:0])
    return search.near(nothing, Ellipsoid(*body.ellipsoid()))


def _completed(seen: Reading, expected: Polytope) -> Reading:
    """Fill in the logits of an occluded part from the last shape, moved and scaled."""
    centre, frame = expected.ellipsoid()
    ways, radius = sphere(len(centre)), Ellipsoid(centre, frame).radius
    points = centre + expected.exits(centre, ways)[:, None] * ways
    moves, terms = -positive_hull(seen).distance(points) / radius, np.c_[ways, np.ones(len(ways))]
    misses = moves
    for _ in range(8):  # a robust fit of a shift and a growth
        weights = 1 / (1 + (2 * misses / _SUDDEN) ** 2)
        fit = np.linalg.lstsq(terms * weights[:, None], moves * weights)[0]
        misses = moves - terms @ fit
    if not 0 < np.mean(np.abs(misses) > _SUDDEN) < _MOST_HIDDEN:
        return seen
    moved = Polytope.hull(points + radius * (fit[:-1] + fit[-1] * ways))
    cells = seen.frame.to_image(np.indices(seen.logits.shape).reshape(len(centre), -1).T)
    depth = -moved.distance(cells).reshape(seen.logits.shape) / radius / _GIVE
    return replace(seen, logits=(np.tanh(seen.logits) + depth).astype(np.float32))


def _renewed(mean: np.ndarray, newest: np.ndarray) -> np.ndarray:
    return mean + _RENEWED * (newest - mean)
