"""In a volume, rays from a click near one end of a long or flat object never reach the other."""

from collections.abc import Sequence

import numpy as np

from ...core.source import Source
from ...geometry.ellipsoids import sphere
from ...geometry.overlap import dice
from ...geometry.polytope import Polytope
from .prior import CLICK, MANY, ShapePrior
from .ranking import Ranking, rank, rank_as, rank_each
from .starts import starts_for
from .template import Template

_MOST_STEPS, _STILL = 6, 0.95
_OFF_CENTRE = 0.3
"""A click further from the middle than this, in radii, is made again from there."""
_BETTER = 2.0
"""Among many, whose size is known, the settled outline must have this much more quality."""
_SIZES = (1.0, 1.3)


def rank_settled(
    source: Source, priors: Sequence[ShapePrior], boundary: str, template: Template | None = None
) -> list[Ranking]:
    """`rank_each`; and for a click in a volume, again from each outline until that stands still."""
    firsts = zip(priors, rank_each(source, priors, boundary, template), strict=True)
    return [_best_settled(source, prior, first, boundary, template) for prior, first in firsts]


def _best_settled(
    source: Source, prior: ShapePrior, first: Ranking, boundary: str, template: Template | None
) -> Ranking:
    if source.ndim == 2 or prior.kind not in (CLICK, MANY) or first.blank:
        return first
    best = _settled(source, prior, first, boundary, template)
    if prior.kind == MANY:
        return best if best.quality() > first.quality() + _BETTER else first
    centre, frame = Polytope.hull(best.outline()).ellipsoid()
    if np.linalg.norm(np.linalg.solve(frame, prior.centre - centre)) > _OFF_CENTRE:
        moved = prior._replace(
            centre=centre, trace=prior.trace + centre - prior.centre, inner=centre[None]
        )
        again = _settled(source, prior, rank(source, moved, boundary), boundary, None)
        best = max(again, best, key=Ranking.quality)
    return best


def _settled(
    source: Source, prior: ShapePrior, found: Ranking, boundary: str, template: Template | None
) -> Ranking:
    body = Polytope.hull(found.outline())
    for _ in range(_MOST_STEPS):
        centre, frame = body.ellipsoid()
        trace, radius = centre + sphere(3, 200) @ frame, np.linalg.det(frame) ** (1 / 3)
        here = prior._replace(
            centre=centre, frame=frame, radius=radius, trace=trace, inner=centre[None]
        )
        found, before = rank_as(boundary, starts_for(source, here, _SIZES), template), body
        if dice(body := Polytope.hull(found.outline()), before) > _STILL:
            break
    return found
