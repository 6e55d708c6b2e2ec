"""From ranked candidates to the votes that the solver counts."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...geometry.polytope import Polytope
from ...geometry.rays import Outlines, directions
from ...solver.evidence import Reading
from .constants import Constants
from .prior import BOX, CURVE, FREEHAND, LANDMARKS, STROKES, ShapePrior
from .ranking import Ranking

_LIFTED = 0.65
"""For a box or strokes a mean of several candidates beats the likeliest, so lesser odds are lifted
to their root, but not past this."""
_HEEDED, _NEGLIGIBLE = {CURVE: 0.7, FREEHAND: 0.7, LANDMARKS: 0.5}, 0.02
"""How far an outline with no confidence is drawn back to the prompt."""
_SHAVED = 0.15
"""The pixels by which the outlines from these prompts otherwise lie too far in, on average."""
_FAR_OFF = 0.7
"""A logarithm of sizes. A curve that is off by more only points at its object."""


class Verdict(NamedTuple):
    """The outlines that vote, and what is said of the result."""

    outlines: Outlines
    odds: np.ndarray
    confidence: float
    energy: float
    rivals: Callable[[], Iterable[Reading]]
    snaps: bool = True
    """Whether the outline may then move onto a clean edge."""
    notes: tuple[str, ...] = ()


def verdict_on(
    ranking: Ranking, prior: ShapePrior, aspect: np.ndarray, constants: Constants
) -> Verdict:
    """Each candidate votes by its odds."""
    confidence, outlines = ranking.confidence(constants), ranking.outlines
    odds = np.exp(ranking.found.scores - ranking.score)
    if prior.kind in (BOX, STROKES):
        odds = np.maximum(odds, np.minimum(np.sqrt(odds), _LIFTED))
    if (share := _HEEDED.get(prior.kind, 0) * (1 - confidence)) > _NEGLIGIBLE:
        outlines = _drawn_towards(outlines, odds, prior, share)
    if prior.kind in _HEEDED:
        outlines = outlines._replace(t=outlines.t + _SHAVED / ranking.found.radii[:, None])
    rivals = partial(ranking.readings, aspect, constants)
    return Verdict(outlines, odds, confidence, -ranking.score, rivals)


def _drawn_towards(
    outlines: Outlines, odds: np.ndarray, prior: ShapePrior, share: float
) -> Outlines:
    """The outlines that matter, moved a share of the way to the trace unless that is far off."""
    trace, t = Polytope.hull(prior.trace), outlines.t.copy()
    for row in np.flatnonzero((odds > 0.05) & trace.holds(outlines.centres)):
        spokes = directions(len(prior.centre)) @ outlines.frames[row].T
        way = np.log(trace.exits(outlines.centres[row], spokes)) - t[row]
        t[row] += share * way.clip(-_FAR_OFF, _FAR_OFF) / (1 + (way.mean() / _FAR_OFF) ** 8)
    return outlines._replace(t=t)
