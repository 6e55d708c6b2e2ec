"""Carry an object from one frame to the next, and notice when it is gone."""

from dataclasses import dataclass, replace

import numpy as np

from ..grid import NoDataError
from ..hints import Hints
from ..pipeline import last, solve
from ..result import Segmentation
from ..settings import Settings
from ..source import Source
from .candidates import TRAITS
from .guide import FOLLOW, around, guide_for
from .run import finish
from .survey import Likeness, Survey, survey

_GONE = "The object disappears here. If it goes on, outline it on a later frame."
_FADED = 0.3
"""It is gone when its contrast falls below this share of that on recent frames,"""
_DISSOLVED = 0.45
"""or when the edge along its outline falls below this share,"""
_LEAP = 1.2
"""or when the best outline lies this many radii from where it was expected."""
_EDGE = TRAITS.index("wide_fall")
_MEMORY = 0.5


@dataclass(frozen=True)
class Follower:
    """What the frames so far say about the next."""

    settings: Settings
    outline: np.ndarray
    centre: np.ndarray
    velocity: np.ndarray
    like: Likeness
    edge: float

    @classmethod
    def start(
        cls, source: Source, hints: Hints, settings: Settings
    ) -> tuple[Segmentation, "Follower | None"]:
        """Solve a key frame."""
        one = last(solve(source, hints, settings, watch=False))
        if one.empty:
            return one, None
        guide = guide_for(around(one.outline), source.aspect)._replace(kind=FOLLOW)
        found = last(survey(source, guide, settings.boundary))
        centre, edge = guide.centre / source.aspect, found.found.traits[found.best, _EDGE]
        return one, cls(settings, one.outline, centre, 0 * centre, found.likeness(), edge)

    def step(self, source: Source) -> tuple[Segmentation, "Follower | None"]:
        """Solve the next frame."""
        settings, hints = self.settings, around(self.outline + self.velocity)
        guide = guide_for(hints, source.aspect)._replace(kind=FOLLOW)
        gone = Segmentation(shape=source.shape, model=settings.force, notes=(_GONE,)), None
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
        centre = guide_for(around(one.outline), source.aspect).centre / source.aspect
        like, edge = found.likeness(), found.found.traits[found.best, _EDGE]
        return one, replace(
            self,
            outline=one.outline,
            centre=centre,
            velocity=_MEMORY * self.velocity + 0.8 * (1 - _MEMORY) * (centre - self.centre),
            like=like._replace(colours=_MEMORY * self.like.colours + (1 - _MEMORY) * like.colours),
            edge=0.8 * self.edge + 0.2 * edge,
        )

    def _faded(self, found: Survey) -> bool:
        if found.found.traits[found.best, _EDGE] < _DISSOLVED * self.edge:
            return True
        before, now = (np.subtract(*like.colours) for like in (self.like, found.likeness()))
        unit = np.abs(before).max() or 1.0
        before, now = before / unit, now / unit
        return not self.like.mode and bool(now @ before < _FADED * (before @ before))
