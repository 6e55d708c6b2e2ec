"""Where to look for an object that is only said to lie around another, or within it."""

import json
from functools import cache, reduce
from pathlib import Path

import numpy as np

from ...core.checking import CheckedPrompt, hull_of
from ...core.source import Source
from ...geometry.ellipsoids import sphere
from ...geometry.overlap import dice
from ...geometry.polytope import Polytope
from .constants import TUNED, Constants, for_partner
from .prior import CURVE, ShapePrior
from .ranking import Ranking, rank_as
from .ray_prior import PROMPT_FEATURES
from .starts import Starts, starts_for
from .verdict import Verdict, verdict_on

PATH = Path(__file__).with_name("partners.json")
NO_PARTNER = "No second edge was found, so this outline repeats the first. Add landmarks on it."
GUESSED = (
    "The partner's edge is unclear, so its outline is a guess from the first object's shape. "
    "Check it, and add landmarks before you use its ratios."
)
_THE_SAME = 0.94
"""An outline with more Dice than this with the first object has found that one's edge again."""
_UNCLEAR, _OF_A_GUESS = 0.35, 0.5
"""With less confidence than the first it is a guess, and no guess has more than the second."""
_WALL = 0.45
"""An object around another is first taken to be a wall this thick, in radii of the inner one."""
_CORE = 0.72
"""One within another is first taken to be this much smaller."""
_SIZES = {
    "around": ((0.8, 0.95, 1.15, 1.45), (2.0, 2.8), (4.0, 5.6)),
    "within": ((0.66, 0.88, 1.12), (0.24, 0.42)),
}
_PINS = 16
_ASIDE, _SMALL = 0.62, 0.36
"""A nucleus need not lie in the middle: small starts are also tried this far off, in all ways."""


def is_only_prompt(prompt: CheckedPrompt) -> bool:
    """Whether the partner has to tell the object's size and shape."""
    return bool(prompt.partner) and not len(prompt.curve)


def side_of(prompt: CheckedPrompt) -> str:
    return "around" if prompt.around else "within"


@cache
def constants_for(side: str) -> Constants:
    return for_partner(json.loads(PATH.read_text(encoding="utf-8"))[side], TUNED)


def partner_prior(prompt: CheckedPrompt, aspect: np.ndarray) -> ShapePrior:
    """A curve that runs alongside the partner's outline."""
    assert prompt.partner
    ndim, inner = len(aspect), prompt.click * aspect
    body = Polytope.hull(hull_of(prompt.partner).vertices * aspect)
    centre, frame = body.ellipsoid()
    ways = sphere(ndim, 48 if ndim == 2 else 200)
    rays = ways @ frame
    rim, outer = rays * body.exits(centre, rays)[:, None], rays[:0]
    if prompt.around:
        wall, normals = _WALL * np.linalg.det(frame) ** (1 / ndim), ways @ np.linalg.inv(frame)
        trace = rim + wall * normals / np.linalg.norm(normals, axis=1, keepdims=True)
        frame, inner = frame + wall * np.eye(ndim), np.concatenate([inner, centre + rim[::2]])
    else:
        trace, frame, outer = _CORE * rim, _CORE * frame, centre + rim[::2]
    radius, walls = np.linalg.det(frame) ** (1 / ndim), np.empty((0, ndim + 1))
    return ShapePrior(
        CURVE, centre, frame, radius, centre + trace, outer[:0], inner, outer, walls, False
    )


def partner_starts(source: Source, prior: ShapePrior, side: str) -> list[Starts]:
    """The first is pinned to the first guess, for a partner with no edge, such as an optic cup."""
    largest = max(0.75 * source.length / prior.radius, 1)
    starts = [starts_for(source, prior, group)[0] for group in _SIZES[side] if group[0] <= largest]
    pins = prior.trace[:: len(prior.trace) // _PINS].copy()
    pinned = prior._replace(landmarks=pins, straight=True)
    starts.insert(0, Starts(starts[0].patch, pinned, prior.centre[None], prior.frame[None]))
    if side == "around":
        return starts
    ways = sphere(2, 8) if source.ndim == 2 else np.vstack([np.eye(3), -np.eye(3)])
    centres = prior.inner if len(prior.inner) else prior.centre + _ASIDE * ways @ prior.frame
    frames = np.repeat(_SMALL * prior.frame[None], len(centres), 0)
    return [*starts, starts[1]._replace(centres=centres, frames=frames)]


def rank_partner(starts: list[Starts], boundary: str, constants: Constants) -> Ranking:
    return reduce(Ranking.joined, (rank_as(boundary, [one], constants=constants) for one in starts))


def partner_verdict(
    prompt: CheckedPrompt, prior: ShapePrior, ranking: Ranking, aspect: np.ndarray
) -> Verdict:
    """With a note where the image has not decided, since a ratio would then measure nothing."""
    assert prompt.partner
    verdict = verdict_on(ranking, prior, aspect, constants_for(side_of(prompt)))
    if dice(Polytope.hull(ranking.outline() / aspect), hull_of(prompt.partner)) > _THE_SAME:
        return verdict._replace(confidence=0.0, notes=(NO_PARTNER,))
    pinned = ranking.found.prompt_features[ranking.best, PROMPT_FEATURES.index("straight")]
    if pinned or verdict.confidence < _UNCLEAR:
        return verdict._replace(confidence=min(verdict.confidence, _OF_A_GUESS), notes=(GUESSED,))
    return verdict
