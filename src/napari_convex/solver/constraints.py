"""What an answer must satisfy, and the solver's last step, which makes it do so exactly.

The paper meets landmarks by a penalty, eq. (34), and strokes through f, eq. (36), so both only
roughly. ADMM does the same here. What is still unmet afterwards is mended by the least change.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.checking import LANDMARK_TOLERANCE, CheckedPrompt, describe, hull_of
from ..core.neighbours import NOTHING_FINISHED, Finished
from ..geometry.cuts import clear_of, cut_at, cut_off
from ..geometry.grids import Grid
from ..geometry.polytope import THIN, Polytope
from ..geometry.regions import LevelSet, Region

_SLACK = 0.1
"""A cut passes this far outside a landmark, so that it can turn freely about it."""
_SLIP = 1.2
"""Pixels. A landmark that is missed by less may cost the outline only this much more elsewhere."""
_SLICED, _BULK = 0.98, 0.96
"""Cuts that leave less than this share of a body must spare this share of its radius."""
UNSETTLED = "The outline was still moving at the last iteration. Raise max_iterations."


@dataclass(frozen=True)
class Constraints:
    prompt: CheckedPrompt
    """The outline passes through its landmarks, holds its click and keeps its strokes apart."""
    shape: tuple[int, ...]
    aspect: np.ndarray
    """The image's pixels, and their sides in units of the shortest."""
    convex: bool = True
    max_iterations: int = 0
    others: Callable[[np.ndarray], np.ndarray] | None = None
    """The points of other objects that may lie within some bounds. It must leave them out."""
    firm: bool = False
    """Whether the outline is mostly right, so that no mark is worth slicing through it."""
    finished: Finished = NOTHING_FINISHED
    """The objects that it must not cover."""

    def reachable_landmarks(self) -> np.ndarray:
        """A landmark that no convex outline meets would only fight it."""
        landmarks = self.prompt.landmarks
        if not self.convex or not len(landmarks):
            return landmarks
        return landmarks[Polytope.hull(self.prompt.held).distance(landmarks) >= -LANDMARK_TOLERANCE]


class Solution(NamedTuple):
    """The solver's answer, or an outline on the way to it."""

    region: Region | None
    """In image coordinates. None if nothing is left."""
    iterations: int = 0
    converged: bool = True
    energy: float = 0.0
    notes: tuple[str, ...] = ()
    level_set: tuple[Grid, np.ndarray] | None = None
    """The last grid of an evolution, and φ on it."""
    final: bool = False


def constrain(answer: Solution, constraints: Constraints) -> Solution:
    """Change the answer as little as the constraints allow. Notes say which cannot be met."""
    region, prompt = answer.region, constraints.prompt
    if isinstance(region, LevelSet):
        from .freeform import constrain_level_set

        region, unmet = constrain_level_set(region, prompt, constraints.shape)
    else:
        region, unmet = constrain_body(region, prompt, constraints.firm)
    if region and constraints.others and len(others := constraints.others(region.bounds())):
        region = _keep_clear(region, others, constraints)
    if region and constraints.finished.objects:
        from .exclusion import kept_off

        region, covered = kept_off(region, constraints.finished, prompt)
        unmet += covered
    if prompt.partner:
        from .nesting import nested

        region, broken = nested(region, prompt, constraints.shape)
        unmet += broken
    if isinstance(region, Polytope):
        region = region.within(constraints.shape)
        region = region if region and region.holds_a_pixel() else None
    notes = (UNSETTLED,) * (not answer.converged) + unmet
    return answer._replace(region=region, notes=notes, final=True)


def constrain_body(
    body: Polytope | None, prompt: CheckedPrompt, firm: bool = False
) -> tuple[Polytope | None, tuple[str, ...]]:
    held = np.concatenate([_core(prompt), np.rint(prompt.click)])  # a click holds its pixel too
    if body and not len(prompt.landmarks) and _separates(body, held, prompt.outside):
        return body, ()
    if len(held):
        points, core = body.vertices if body else held, Polytope.hull(held, THIN)
        mended = _grow_and_cut(points, prompt, core)
        if firm and body and mended[0] and mended[0].moments()[0] < _SLICED * body.moments()[0]:
            core = Polytope.hull(np.concatenate([core.vertices, _bulk(body, prompt)]))
            return _grow_and_cut(points, prompt, core)
        return mended
    return body and clear_of(body, prompt.outside), ()


def _core(prompt: CheckedPrompt) -> np.ndarray:
    """The points that the object must hold, with the corners of a partner within it."""
    inner = [hull_of(prompt.around).vertices] if prompt.around else []
    return np.concatenate([prompt.held, *inner])


def _bulk(body: Polytope, prompt: CheckedPrompt) -> np.ndarray:
    """The corners of most of what is left if each mark is met by a cut along the outline.

    To pass a dent next to a tip, a cut would have to slice through that. The dent is given up.
    """
    marks, anchor = np.concatenate([prompt.landmarks, prompt.outside]), prompt.anchor[None]
    rest = cut_off(body, Polytope.hull(anchor), marks, True)[0]
    if rest is None:
        return body.vertices[:0]
    return _BULK * rest.vertices + (1 - _BULK) * rest.moments()[1]


def _separates(body: Polytope, held: np.ndarray, outside: np.ndarray) -> bool:
    """Whether the outline already runs between the two sets of points."""
    if len(held) and body.distance(held).max() > -THIN:
        return False
    return not len(outside) or body.distance(outside).min() > THIN


def _grow_and_cut(
    points: np.ndarray, prompt: CheckedPrompt, core: Polytope
) -> tuple[Polytope | None, tuple[str, ...]]:
    """Grow to hold `core`, then cut wherever that leaves `core` whole."""
    body: Polytope | None = Polytope.hull(np.concatenate([points, core.vertices]))
    notes = []
    for number, depth in enumerate(-core.distance(prompt.landmarks), start=1):
        landmark = prompt.landmarks[number - 1]
        if body and depth <= LANDMARK_TOLERANCE and body.distance(landmark[None])[0] < -_SLACK:
            body = _cut_to_meet(body, core, landmark, max(depth, _SLACK))
    if body and len(prompt.outside):
        body, trapped = cut_off(body, core, prompt.outside, False)
        if len(trapped):
            notes.append(
                f"The background stroke at {describe(trapped[0])} lies inside the hull of the "
                "object's strokes and points, so a convex object must cover it. Erase one of "
                "them, or turn the convex prior off."
            )
    if body:
        for number, depth in enumerate(-body.distance(prompt.landmarks), start=1):
            if depth > LANDMARK_TOLERANCE:
                notes.append(
                    f"Landmark {number} at {describe(prompt.landmarks[number - 1])} is "
                    f"{depth:.1f} px inside the outline: no convex outline passes through it and "
                    "holds the other prompts. Move or delete it, or turn the convex prior off."
                )
    return body, tuple(notes)


def _cut_to_meet(
    body: Polytope, core: Polytope, landmark: np.ndarray, slack: float
) -> Polytope | None:
    """Two landmarks side by side disagree by a slip of the hand, which is not worth a slice."""
    miss = -body.distance(landmark[None])[0]
    for gap in (slack, max(slack, 0.9 * LANDMARK_TOLERANCE)):
        cut = cut_at(body, core, landmark, -gap) if miss > gap else body
        if not cut or cut.distance(body.vertices).max() < miss + _SLIP:
            return cut
    return body if miss < _SLIP else cut


def _keep_clear(region: Region, others: np.ndarray, constraints: Constraints) -> Region | None:
    """Cut halfway between the object's own points and each of the `others` that it holds."""
    prompt, kept = constraints.prompt, region
    own = np.concatenate([prompt.anchor[None], _core(prompt)])
    for other in others[region.holds(others) | region.holds(np.rint(others))]:
        normal = (other - own[0]) * constraints.aspect**2
        normal /= np.linalg.norm(normal)
        if (last := (own @ normal).max()) < other @ normal:
            kept = kept.cut(normal, (last + other @ normal) / 2) or kept
    if isinstance(kept, LevelSet):
        return kept
    outside = np.concatenate([prompt.outside, others, np.rint(others)])
    return constrain_body(kept, replace(prompt, outside=outside))[0]
