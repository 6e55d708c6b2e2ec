"""Carry an object from one frame to the next, and notice when it is gone. Serves every force."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...core.checking import CheckedPrompt
from ...core.sampling import NoDataError
from ...geometry.polytope import Polytope
from ...geometry.rays import Outlines
from ...solver.evidence import Evidence, Votes
from ..base import Force
from .force import AdaptiveForce
from .prior import prior_along
from .ranking import Ranking, rank
from .template import Template

_FADED = 0.3
"""It is gone when its contrast falls below this share of that on recent frames,"""
_DISSOLVED = 0.45
"""or when the edge along its outline falls below this share,"""
_LEAP = 1.2
"""or when the best outline lies this many radii from where it was expected."""
_USUAL_CHANGE = 0.05
"""A change of shape between frames, in radii, beyond which it is mostly taken for an occlusion."""
_KEPT, _LEARNT = 0.05, 0.25
"""The share of a larger change that is kept, and the share of that which is remembered."""
_IN_VIEW, _WORSE = 0.6, 1.5
"""Both rise to this for an outline whose quality has not fallen by more than about that."""
_DRIFT, _GROWTH = 0.3, 0.07
"""How far the place, in radii, and the size usually differ from what was expected."""
_RENEWED = {"velocity": 0.6, "colours": 0.5, "edge": 0.2, "quality": 0.1}
"""The newest frame's share in each running mean. An occlusion must not become the norm."""


class Sighting(NamedTuple):
    """What one frame shows where the object was expected."""

    ranking: Ranking
    evidence: Evidence


@dataclass(frozen=True)
class Follower:
    """What the frames so far say about the next."""

    shape: np.ndarray
    """The outline, remembered over a few frames so that it survives passing behind something."""
    velocity: np.ndarray
    template: Template
    edge: float
    quality: float

    @classmethod
    def start(cls, force: Force, outline: np.ndarray) -> "Follower":
        """From the outline on a key frame."""
        found = rank(
            force.source, prior_along(outline, force.source.aspect), force.settings.boundary
        )
        still = np.zeros(force.source.ndim)
        return cls(outline, still, found.template(), found.feature("wide_fall"), found.quality())

    def look(self, force: Force) -> Sighting | None:
        """On the next frame, which is the force's image. None if the object is gone."""
        prompt = CheckedPrompt.of_outline(self.shape + self.velocity)
        prior = prior_along(prompt.curve, force.source.aspect)
        try:
            found = rank(force.source, prior, force.settings.boundary, self.template)
        except NoDataError:
            return None
        leap = np.linalg.norm(found.found.centres[found.best] - prior.centre) / self.template.radius
        if found.blank or leap > _LEAP or self._faded(found):
            return None
        if isinstance(force, AdaptiveForce):
            return Sighting(found, force.evidence_of(prompt, prior, found))
        return Sighting(found, force.evidence(prompt))

    def update(self, sighting: Sighting, outline: np.ndarray) -> tuple["Follower", Evidence | None]:
        """Take in the solver's outline. If it looks occluded, also give evidence to solve again."""
        found, constraints = sighting.ranking, sighting.evidence.constraints
        seen = prior_along(outline, constraints.aspect).trace / constraints.aspect
        on_image = ((seen > 0) & (seen < np.array(constraints.shape) - 1)).all(1)
        centre, shift, change = _register(Polytope.hull(self.shape + self.velocity), seen, on_image)
        # An outline as good as on recent frames is in plain view, however it has changed.
        in_view = _IN_VIEW * np.clip((found.quality() - self.quality) / _WORSE + 1.5, 0, 1)
        share, learnt = max(_KEPT, in_view), max(_LEARNT, in_view)
        kept = change * (share + (1 - share) / (1 + (change / _USUAL_CHANGE) ** 4))
        steadier = None
        if (
            constraints.convex
            and np.abs(change - kept)[on_image].max(initial=0) > _USUAL_CHANGE / 2
        ):
            points = centre + (seen - centre) * np.exp(kept - change)[:, None]
            votes = Votes(Outlines.of(Polytope.hull(points * constraints.aspect)), np.ones(1))
            steadier = replace(sighting.evidence, terms=votes)
        template = found.template()
        colours = _renewed("colours", self.template.colours, template.colours)
        follower = Follower(
            centre + (seen - centre) * np.exp(learnt * kept * on_image - change)[:, None],
            self.velocity + _RENEWED["velocity"] * shift,
            replace(template, colours=colours),
            _renewed("edge", self.edge, found.feature("wide_fall")),
            max(found.quality(), _renewed("quality", self.quality, found.quality())),
        )
        return follower, steadier

    def _faded(self, found: Ranking) -> bool:
        if found.feature("wide_fall") < _DISSOLVED * self.edge:
            return True
        before, now = self.template.contrast, found.template().contrast
        unit = np.abs(before).max() or 1.0
        before, now = before / unit, now / unit
        return not self.template.mode and bool(now @ before < _FADED * (before @ before))


def _renewed(name: str, mean: Any, newest: Any) -> Any:
    return mean + _RENEWED[name] * (newest - mean)


def _register(
    shape: Polytope, points: np.ndarray, counted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Move and scale `shape` onto most of `points`.

    Returns its new centre, how far that moved, and the logarithm of how far out each point lies.
    """
    _, start, covariance = shape.moments()
    ndim = len(start)
    slopes = shape.normals / np.maximum(shape.offsets - shape.normals @ start, 1e-6)[:, None]
    prior = np.eye(ndim + 1) / _GROWTH**2
    prior[:ndim, :ndim] = np.linalg.inv((ndim + 2) * covariance + np.eye(ndim)) / _DRIFT**2
    fit = np.zeros(ndim + 1)
    for tolerance in (0.3, 0.2, 0.15, 0.1, 0.07, 0.05, 0.04, 0.04):
        heights = (points - start - fit[:ndim]) @ slopes.T
        reach = np.maximum(heights.max(1), 1e-3)
        change = np.log(reach) - fit[ndim]
        terms = np.column_stack([slopes[heights.argmax(1)] / reach[:, None], np.ones(len(reach))])
        weights = counted / (1 + (change / tolerance) ** 2) ** 2 * (2000 / len(reach))
        fit += np.linalg.solve(
            (terms.T * weights) @ terms + prior, terms.T @ (weights * change) - prior @ fit
        )
    reach = np.maximum(((points - start - fit[:ndim]) @ slopes.T).max(1), 1e-3)
    return start + fit[:ndim], fit[:ndim], np.log(reach) - fit[ndim]
