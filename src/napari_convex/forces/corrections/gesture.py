"""Which part of a prompt was the first gesture. A prompt keeps no order, so its parts must tell."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.checking import CheckedPrompt
from ...geometry.ellipsoids import through
from ...geometry.polytope import Polytope
from ...solver.evidence import Evidence, Votes
from .bending import Polar

_NEAR, _CROSSED = 0.25, 0.06
"""In logarithms of the radius. A stroke this near to the outline may be a correction; it is one
if, without it, the outline crosses it or comes this near."""
_FLATTEST, _AROUND = 7, 1.5
"""Landmarks go round an object if they span a shape that is at most this many times longer than
wide, and most of its stroke lies within this many radii of their ellipse."""
_CELLS, _FARTHEST = {2: 20, 3: 8}, 4
"""Strokes are told apart on this many cells a radius, out to this many radii."""


def is_plain(prompt: CheckedPrompt) -> bool:
    """Whether a part of it is a first gesture beyond doubt. All marks then correct that."""
    return bool(len(prompt.curve) or len(prompt.click) or prompt.partner or prompt.chosen)


def first_gesture(
    prompt: CheckedPrompt, read: Callable[[CheckedPrompt], Evidence]
) -> tuple[CheckedPrompt, Evidence]:
    """The gesture, which is `prompt` itself if nothing corrects it, and what `read` makes of it."""
    first = prompt
    if is_plain(prompt) and prompt.has_marks:
        first = prompt.unmarked()
    elif len(prompt.landmarks) and len(prompt.inside) and not _go_round(prompt):
        first = replace(prompt, landmarks=prompt.landmarks[:0])
    evidence = read(first)
    if not first.has_strokes or not (polar := _rough(evidence)):
        return first, evidence

    pixels = np.concatenate([first.inside, first.outside])
    inside, aspect = np.arange(len(pixels)) < len(first.inside), evidence.constraints.aspect
    signs = np.where(inside, -1, 1)
    if not (near := signs * polar.misses(pixels * aspect) < _NEAR).any():
        return first, evidence
    strokes = _numbered(pixels * aspect, inside, polar)
    late = np.isin(strokes, strokes[near])
    if not len(first.landmarks):  # the longest stroke on the object is what shows where it is
        late &= strokes != np.bincount(strokes[inside]).argmax()

    def without(left_out: np.ndarray) -> tuple[CheckedPrompt, Evidence]:
        rest = replace(
            first, inside=pixels[inside & ~left_out], outside=pixels[~inside & ~left_out]
        )
        return (rest, read(rest)) if left_out.any() else (first, evidence)

    bare = without(late)
    if not late.any() or not (polar := _rough(bare[1])):
        return first, evidence
    crossed = late & np.isin(strokes, strokes[signs * polar.misses(pixels * aspect) < _CROSSED])
    return bare if (crossed == late).all() else without(crossed)


def _go_round(prompt: CheckedPrompt) -> bool:
    points = prompt.landmarks
    if len(points) <= points.shape[1]:
        return False
    spans = np.linalg.eigvalsh(np.cov(points.T))
    centre, frame = through(points, points)
    reach = np.linalg.norm((prompt.inside - centre) @ np.linalg.inv(frame), axis=1)
    return bool(spans[0] * _FLATTEST**2 > spans[-1] and np.median(reach) < _AROUND)


def _rough(evidence: Evidence) -> Polar | None:
    """The outline with the heaviest vote."""
    if not isinstance(votes := evidence.terms, Votes):
        return None
    return Polar(Polytope.hull(votes.outlines.points()[votes.odds.argmax()]))


def _numbered(points: np.ndarray, inside: np.ndarray, polar: Polar) -> np.ndarray:
    """For each point, the number of its stroke."""
    from scipy import ndimage

    ndim = points.shape[1]
    places = ((points - polar.centre) / polar.radius).clip(-_FARTHEST, _FARTHEST)
    cells = np.rint(places * min(_CELLS[ndim], polar.radius)).astype(int)
    cells = np.column_stack([2 * inside, cells - cells.min(0)])
    marked = np.zeros(cells.max(0) + 1, bool)
    marked[tuple(cells.T)] = True
    return ndimage.label(marked, np.ones((3,) * (ndim + 1)))[0][tuple(cells.T)]
