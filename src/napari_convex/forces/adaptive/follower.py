"""Carry an object from one frame to the next, and notice when it is gone."""

from dataclasses import dataclass, replace

import numpy as np

from ...api.one import last, solve
from ...core.checking import CheckedPrompt
from ...core.grid import NoDataError
from ...core.result import Segmentation
from ...core.settings import Settings, model_name
from ...core.source import Source
from ...geometry.polytope import Polytope
from .guide import around, guide_along
from .likeness import Likeness
from .run import finish
from .survey import Survey, survey

_GONE = "The object disappears here. If it goes on, outline it on a later frame."
_FADED = 0.3
"""It is gone when its contrast falls below this share of that on recent frames,"""
_DISSOLVED = 0.45
"""or when the edge along its outline falls below this share,"""
_LEAP = 1.2
"""or when the best outline lies this many radii from where it was expected."""
_HABIT = 0.06
"""A change of shape between frames, in radii, beyond which it is mostly not believed."""
_CREDIT, _LEARNING = 0.15, 0.4
"""The share of a larger change that is believed, and the share of that which is remembered."""
_PLAIN, _WORSE = 0.6, 1.0
"""Both rise to this for an outline whose quality has not fallen by more than about that."""
_DRIFT, _GROWTH = 0.3, 0.07
"""How far the place, in radii, and the size usually differ from what was expected."""


@dataclass(frozen=True)
class Follower:
    """What the frames so far say about the next."""

    settings: Settings
    shape: np.ndarray
    """The outline, remembered over a few frames so that it survives passing behind something."""
    velocity: np.ndarray
    like: Likeness
    edge: float
    quality: float

    @classmethod
    def start(
        cls, source: Source, hints: CheckedPrompt, settings: Settings
    ) -> tuple[Segmentation, "Follower | None"]:
        """Solve a key frame."""
        one = last(solve(source, hints, settings, watch=False))
        if one.empty:
            return one, None
        guide = guide_along(one.outline, source.aspect)
        found = last(survey(source, guide, settings.boundary))
        edge, still = found.trait("wide_fall"), np.zeros(source.ndim)
        return one, cls(settings, one.outline, still, found.likeness(), edge, found.quality())

    def step(self, source: Source) -> tuple[Segmentation, "Follower | None"]:
        """Solve the next frame."""
        settings, hints = self.settings, around(self.shape + self.velocity)
        guide, model = guide_along(hints.curve, source.aspect), model_name(settings, False, False)
        gone = Segmentation(shape=source.shape, model=model, notes=(_GONE,)), None
        try:
            found = last(survey(source, guide, settings.boundary, self.like))
        except NoDataError:
            return gone
        leap = np.linalg.norm(found.found.centres[found.best] - guide.centre) / self.like.radius
        if found.blank or leap > _LEAP or self._faded(found):
            return gone
        if settings.force == "adaptive":
            one = last(finish(source, hints, settings, guide, found, watch=False))
        else:
            one = last(solve(source, hints, settings, watch=False))
        if one.empty:
            return gone

        seen = guide_along(one.outline, source.aspect).trace / source.aspect
        open_to_view = ((seen > 0) & (seen < np.array(source.shape) - 1)).all(1)
        centre, shift, change = _register(Polytope.hull(hints.curve), seen, open_to_view)
        # An outline as good as on recent frames is in plain view, however it has changed.
        plain = _PLAIN * np.clip((found.quality() - self.quality) / _WORSE + 1.5, 0, 1)
        credit, learning = max(_CREDIT, plain), max(_LEARNING, plain)
        believed = change * (credit + (1 - credit) / (1 + (change / _HABIT) ** 4))
        if one.convex and np.abs(change - believed)[open_to_view].max(initial=0) > _HABIT / 2:
            points = centre + (seen - centre) * np.exp(believed - change)[:, None]
            one = replace(one, _body=Polytope.hull(points).within(source.shape))
        like, edge = found.likeness(), found.trait("wide_fall")
        return one, Follower(
            settings,
            centre + (seen - centre) * np.exp(learning * believed * open_to_view - change)[:, None],
            self.velocity + 0.6 * shift,
            replace(like, colours=(self.like.colours + like.colours) / 2),
            0.8 * self.edge + 0.2 * edge,
            max(found.quality(), 0.9 * self.quality + 0.1 * found.quality()),
        )

    def _faded(self, found: Survey) -> bool:
        if found.trait("wide_fall") < _DISSOLVED * self.edge:
            return True
        before, now = self.like.contrast, found.likeness().contrast
        unit = np.abs(before).max() or 1.0
        before, now = before / unit, now / unit
        return not self.like.mode and bool(now @ before < _FADED * (before @ before))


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
