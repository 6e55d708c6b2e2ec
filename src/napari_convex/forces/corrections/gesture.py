"""Which part of a prompt was the first gesture. A prompt keeps no order, so its parts must tell."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.checking import CheckedPrompt
from ...geometry.ellipsoids import through
from ...geometry.polytope import Polytope
from ...solver.evidence import Evidence, Votes
from .bending import Polar

_SHORT = 0.45
"""A background stroke may be a correction if it is this much shorter than the object's."""
_NEAR, _NEAR_INSIDE = 0.08, 0.3
"""It is one if the outline without it crosses it or comes this near, as a logarithm of the radius;
and so is a further stroke on the object, by the second."""
_FLATTEST, _AROUND = 7, 1.5
"""Landmarks go round an object if they span a shape that is at most this many times longer than
wide, and most of its stroke lies within this many radii of their ellipse."""
_CELLS = {2: 160, 3: 48}
"""Strokes are told apart on a grid of at most this many cells a side."""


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
    if not first.has_strokes:
        return first, read(first)
    pixels = np.concatenate([first.inside, first.outside])
    inside = np.arange(len(pixels)) < len(first.inside)
    strokes, lengths = _strokes(pixels, inside)
    if len(first.landmarks):
        late = np.ones(len(pixels), bool)
    else:  # the longest stroke on the object is what shows where it is
        main = lengths[inside].argmax()
        late = np.where(inside, strokes != strokes[main], lengths < _SHORT * lengths[main])

    def without(left_out: np.ndarray) -> tuple[CheckedPrompt, Evidence]:
        rest = replace(
            first, inside=pixels[inside & ~left_out], outside=pixels[~inside & ~left_out]
        )
        return (rest, read(rest)) if left_out.any() else (first, read(first))

    bare = without(late)
    if not late.any() or not (polar := _rough(bare[1])):
        return bare
    gaps = np.where(inside, -1, 1) * polar.misses(pixels * bare[1].constraints.aspect)
    crossed = late & np.isin(strokes, strokes[gaps < np.where(inside, _NEAR_INSIDE, _NEAR)])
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


def _strokes(pixels: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel, the number of its stroke, and how far that spreads."""
    from scipy import ndimage

    ndim, offsets = pixels.shape[1], pixels - pixels.min(0)
    cells = (offsets / max(offsets.max() / _CELLS[ndim], 1)).astype(int)
    at = (2 * inside, *cells.T)
    marked = np.zeros((3, *(cells.max(0) + 1)), bool)
    marked[at] = True
    strokes = ndimage.label(marked, np.ones((3,) * (ndim + 1)))[0][at] - 1
    counts = np.bincount(strokes)
    means = np.column_stack([np.bincount(strokes, axis) / counts for axis in offsets.T])
    squares = np.bincount(strokes, ((offsets - means[strokes]) ** 2).sum(1))
    return strokes, np.sqrt(squares / counts)[strokes]
