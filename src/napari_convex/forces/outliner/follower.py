"""Carry an object from one frame to the next, and notice when it is gone. Serves every force."""

from dataclasses import dataclass

import numpy as np

from ...core.checking import CheckedPrompt
from ...geometry.ellipsoids import Ellipsoid
from ...geometry.polytope import Polytope
from ...networks.outliner.reader import Reading
from ...solver.evidence import Evidence
from ..base import Force
from .force import OutlinerForce

_FADED, _DISSOLVED = 0.25, 0.7
"""It is gone when its contrast, or its predicted Dice, falls below this share of the recent one."""
_LEAP = 1.2
"""It is also gone when the best outline lies this many radii from where it was expected."""
_RENEWED = 0.5
"""The newest frame's share in each running mean. An occlusion must not become the norm."""


@dataclass(frozen=True)
class Follower:
    """What the frames so far say about the next."""

    ellipse: Ellipsoid
    velocity: np.ndarray
    contrast: np.ndarray
    dice: float

    @classmethod
    def start(cls, force: Force, outline: np.ndarray) -> "Follower":
        """From the outline on a key frame."""
        ellipse, still = Ellipsoid(*Polytope.hull(outline).ellipsoid()), 0 * outline[0]
        if seen := _near(force, ellipse):
            return cls(ellipse, still, seen.contrast, seen.dice)
        return cls(ellipse, still, np.zeros(force.source.channels), 0.0)

    def step(self, force: Force) -> tuple[Evidence, "Follower"] | None:
        """On the next frame, which is the force's image. None if the object is gone."""
        expected = Ellipsoid(self.ellipse.centre + self.velocity, self.ellipse.frame)
        seen = _near(force, expected)
        if not seen or expected.gauge(seen.ellipse.centre[None])[0] > _LEAP or self._faded(seen):
            return None
        follower = Follower(
            Ellipsoid(seen.ellipse.centre, _renewed(self.ellipse.frame, seen.ellipse.frame)),
            _renewed(self.velocity, seen.ellipse.centre - self.ellipse.centre),
            _renewed(self.contrast, seen.contrast),
            self.dice + _RENEWED * (seen.dice - self.dice),
        )
        prompt = CheckedPrompt.of_outline(seen.ellipse.outline())
        if isinstance(force, OutlinerForce):
            return force.evidence_of(prompt, [seen]), follower
        return force.evidence(prompt), follower

    def _faded(self, seen: Reading) -> bool:
        unit = np.abs(self.contrast).max() or 1.0
        before, now = self.contrast / unit, seen.contrast / unit
        weaker = now @ before < _FADED * (before @ before)
        return seen.dice < (1 - (1 - _DISSOLVED) * (0.3 if weaker else 1)) * self.dice


def _near(force: Force, ellipse: Ellipsoid) -> Reading | None:
    search = OutlinerForce(force.source, force.settings, force.model).search()
    return search.near(CheckedPrompt.of_outline(np.empty((0, force.source.ndim))), ellipse)


def _renewed(mean: np.ndarray, newest: np.ndarray) -> np.ndarray:
    return mean + _RENEWED * (newest - mean)
