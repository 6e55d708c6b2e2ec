"""The last word of the prompt: a convex outline is made to meet landmarks and strokes exactly."""

from typing import Any

import numpy as np

from ..core.checking import CheckedPrompt, describe
from ..core.result import Segmentation
from ..geometry.cuts import clear_of, cut_at, cut_off
from ..geometry.polytope import THIN, Polytope

LANDMARK_TOLERANCE = 0.5
_SLACK = 0.1
"""A cut passes this far outside a landmark, so that it can turn freely about it."""
NOTHING_FOUND = (
    "No object was found at the prompt. Draw it closer to the outline, or add landmarks."
)
NO_CONTRAST = "The image has no contrast here, so the outline follows the prompt alone."


def conclude(
    points: np.ndarray,
    hints: CheckedPrompt,
    shape: tuple[int, ...],
    notes: tuple[str, ...] = (),
    **details: Any,
) -> Segmentation:
    """The final convex result: the hull of `points`, changed as little as the prompt allows."""
    held, body = _with_pixels(hints), Polytope.hull(points) if len(points) else None
    obeyed = body and not len(hints.landmarks) and _parts(body, held, hints.outside)
    if len(held) and not obeyed:
        body, unmet = _obey(points, hints, Polytope.hull(held, THIN))
        notes += unmet
    elif body and not obeyed:
        body = clear_of(body, hints.outside)
    result = Segmentation(shape=shape, notes=notes, _body=body and body.within(shape), **details)
    if not result.empty:
        return result
    details["confidence"] = 0.0
    return Segmentation(shape=shape, notes=(*notes, NOTHING_FOUND), **details)


def _parts(body: Polytope, held: np.ndarray, outside: np.ndarray) -> bool:
    """Whether the outline already runs between the two sets of points."""
    if len(held) and body.distance(held).max() > -THIN:
        return False
    return not len(outside) or body.distance(outside).min() > THIN


def _with_pixels(hints: CheckedPrompt) -> np.ndarray:
    """A click holds the pixel that it falls on, too."""
    return np.concatenate([hints.held, np.rint(hints.click)])


def _obey(
    points: np.ndarray, hints: CheckedPrompt, core: Polytope
) -> tuple[Polytope | None, tuple[str, ...]]:
    """Grow to hold `core`, then cut wherever that leaves `core` whole."""
    body: Polytope | None = Polytope.hull(np.concatenate([points, core.vertices]))
    notes = []
    for number, depth in enumerate(-core.distance(hints.landmarks), start=1):
        landmark = hints.landmarks[number - 1]
        if body and depth <= LANDMARK_TOLERANCE and body.distance(landmark[None])[0] < -_SLACK:
            body = cut_at(body, core, landmark, -max(depth, _SLACK))
    if body and len(hints.outside):
        body, trapped = cut_off(body, core, hints.outside, False)
        if len(trapped):
            notes.append(
                f"The background stroke at {describe(trapped[0])} lies inside the hull of the "
                "object's strokes and points, so a convex object must cover it. Erase one of "
                "them, or turn the convex prior off."
            )
    if body:
        for number, depth in enumerate(-body.distance(hints.landmarks), start=1):
            if depth > LANDMARK_TOLERANCE:
                notes.append(
                    f"Landmark {number} at {describe(hints.landmarks[number - 1])} is "
                    f"{depth:.1f} px inside the outline: no convex outline passes through it and "
                    "holds the other prompts. Move or delete it, or turn the convex prior off."
                )
    return body, tuple(notes)
