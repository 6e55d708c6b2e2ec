"""Bend an outline to marks, and leave the rest of it as it is. All lengths are isotropic."""

from typing import NamedTuple

import numpy as np

from ...core.checking import CheckedPrompt
from ...geometry.ellipsoids import sphere
from ...geometry.polytope import Polytope

_REACH, _REACH_PER_MISS, _FARTHEST = np.radians([55, 100, 110])
"""The angle over which a mark bends the outline. It grows with the logarithm that it misses by."""
_PAST_STROKE = 1.2
"""A stroke lies within what is wrong, so the outline goes this much further than it must."""
_CLEAR = 0.25
"""Pixels between a stroke and the outline."""
_SLACK = 0.15
"""Marks that lie close together are averaged, not followed into a kink."""
_DEEP = (0.25, 0.7)
"""Between these depths of a mark, the pole moves from the body's centre to the anchor."""
_MOST_MARKS, _MOST_PINS = 96, 12


class Marks(NamedTuple):
    landmarks: np.ndarray
    inside: np.ndarray
    outside: np.ndarray
    anchor: np.ndarray

    @classmethod
    def of(cls, prompt: CheckedPrompt, aspect: np.ndarray) -> "Marks":
        return cls(*(getattr(prompt, name) * aspect for name in cls._fields))


class Polar:
    """Places as a direction and a logarithmic distance, in the frame where a body is round."""

    def __init__(self, body: Polytope, marks: Marks | None = None) -> None:
        self.body, (self.centre, self._frame) = body, body.ellipsoid()
        self._back = np.linalg.inv(self._frame)
        self.radius = float(np.linalg.det(self._frame) ** (1 / len(self.centre)))
        if marks and body.holds(marks.anchor[None])[0]:
            # A mark near the middle parts a clump, and only the anchor tells which side to keep.
            deepest = self.misses(np.concatenate([marks.landmarks, marks.outside])).min(initial=0)
            self.centre += np.interp(-deepest, _DEEP, (0, 0.95)) * (marks.anchor - self.centre)

    def ways(self, points: np.ndarray) -> np.ndarray:
        units = (points - self.centre) @ self._back
        return units / (np.linalg.norm(units, axis=1, keepdims=True) + 1e-12)

    def misses(self, points: np.ndarray) -> np.ndarray:
        """The logarithm of how far out each point lies: 0 on the outline."""
        return -np.log(self.body.exits(self.centre, points - self.centre + 1e-6).clip(1e-3, 20))

    def rim(self) -> np.ndarray:
        """Its vertices, and enough points between them to bend it by."""
        ways = sphere(len(self.centre), 96 if len(self.centre) == 2 else 400)
        return np.concatenate([self.body.vertices, self.places(ways, np.zeros(len(ways)))])

    def places(self, ways: np.ndarray, misses: np.ndarray) -> np.ndarray:
        """The points that lie in these directions, this far out."""
        rays = ways @ self._frame
        return self.centre + rays * (self.body.exits(self.centre, rays) * np.exp(misses))[:, None]

    def pins(self, marks: Marks) -> tuple[np.ndarray, np.ndarray]:
        """Directions, and the miss along each: of the landmarks, and of strokes that it crosses."""
        landmarks = marks.landmarks[:: len(marks.landmarks) // _MOST_MARKS + 1]
        ways, misses = [self.ways(landmarks)], [self.misses(landmarks)]
        for pixels, sign in ((marks.inside, 1), (marks.outside, -1)):
            wrong = sign * self.misses(pixels) + _CLEAR / self.radius
            units, wrong = self.ways(pixels[wrong > 0]), wrong[wrong > 0]
            for _ in range(_MOST_PINS):
                if not len(wrong):
                    break
                worst = wrong.argmax()
                ways.append(units[worst][None])
                misses.append(sign * wrong[worst, None] * _PAST_STROKE)
                apart = units @ units[worst] < np.cos(_REACH / 2)
                units, wrong = units[apart], wrong[apart]
        return np.concatenate(ways), np.concatenate(misses)


def bent(body: Polytope, marks: Marks) -> Polytope:
    """A smooth field moves the outline. Landmarks that are already met hold it in place."""
    polar = Polar(body, marks)
    ways, misses = polar.pins(marks)
    if not len(misses):
        return body
    reach = min(_REACH + _REACH_PER_MISS * np.abs(misses).mean(), _FARTHEST)
    amounts = np.linalg.solve(_bump(ways @ ways.T, reach) + _SLACK * np.eye(len(ways)), misses)
    rim = polar.rim()
    moves = _bump(polar.ways(rim) @ ways.T, reach) @ amounts
    moves = moves.clip(min(misses.min(), 0), max(misses.max(), 0))
    return Polytope.hull(polar.centre + (rim - polar.centre) * np.exp(moves)[:, None])


def _bump(cosines: np.ndarray, reach: float) -> np.ndarray:
    """From 1 down to 0 at the angle `reach`: Wendland's function, which is positive definite."""
    x = np.minimum(np.arccos(cosines.clip(-1, 1)) / reach, 1)
    return (1 - x) ** 4 * (4 * x + 1)
