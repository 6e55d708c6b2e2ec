"""Merge objects, or split one. Each new object is solved from a prompt that it keeps.

So saved work solves again to the same objects, and each can be corrected like any other.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.checking import hull_of
from ..core.prompts import Prompt, Strokes
from ..geometry.polytope import Polytope
from ..geometry.windows import corner, window_around
from . import pairs, solving
from .document import Document
from .entry import Entry, Labelled

_ALONG_CUT = (0.05, 0.5, 0.95)
"""Where landmarks lie on a cut. A convex outline through three points of a line runs along it."""
_LEAST_PART = 4.0
"""Pixels. A line that takes off less has only grazed the object."""


def merge(document: Document, parts: Sequence[Labelled]) -> list[Entry]:
    """One object, under the lowest label, that holds the core of each part."""
    if len(parts) < 2:
        raise ValueError("Select two or more objects to merge.")
    if len({part.plane for part in parts}) > 1:
        raise ValueError("The objects lie on different slices. Select objects of one slice.")
    first = min(parts, key=lambda part: part.id)
    bodies = [hull_of(part.result) for part in parts]
    hull = Polytope.hull(np.concatenate([body.vertices for body in bodies]))
    prompt = Prompt(hull.vertices, scribbles=_cores(bodies, first))
    rest = document.without(parts)
    return _paired(document, _solved(rest, first, {first.id: prompt}), parts)


def split_along(document: Document, whole: Labelled, line: np.ndarray, label: int) -> list[Entry]:
    """Two objects that meet on the straight line through two points. The smaller gets `label`."""
    if len(whole.result.shape) != 2:
        raise ValueError("A line does not say how to cut a 3D object. Click once in each part.")
    body, (start, end) = hull_of(whole.result), np.asarray(line, float)
    along = (end - start) / (np.linalg.norm(end - start) or 1.0)
    normal = np.array([along[1], -along[0]])
    cuts = [body.cut(side, side @ start) for side in (normal, -normal)] if along.any() else []
    halves = [half for half in cuts if half and half.moments()[0] >= _LEAST_PART]
    if len(halves) < 2:
        raise ValueError(f"The line misses object {whole.id}. Drag it across the object.")
    halves.sort(key=lambda half: -half.moments()[0])
    corners = halves[0].vertices - start
    chord = corners[np.abs(corners @ normal) < 1e-6] @ along
    landmarks = start + np.outer(chord.min() + np.ptp(chord) * np.array(_ALONG_CUT), along)
    solved, rest = [], document.without([whole])
    for number, half in zip((whole.id, label), halves, strict=True):
        # Landmarks on the cut alone would tell of an object with no width.
        farthest = half.vertices[np.abs((half.vertices - start) @ normal).argmax()]
        prompt = Prompt(half.vertices, np.vstack([landmarks, farthest]), _cores([half], whole))
        solved += _solved(rest, whole, {number: prompt})
        rest = rest.changed(added=[Labelled.of(solved[-1], solved[-1].result.window_mask)])
    return _paired(document, solved, [whole])


def split_between(
    document: Document, whole: Labelled, clicks: np.ndarray, label: int
) -> list[Entry]:
    """Two objects, solved together from a click in each. The second gets `label`."""
    first, second = np.asarray(clicks, float)
    if np.abs(first - second).max() < 2:
        raise ValueError("The two clicks are on one spot. Click in the middle of each part.")
    prompts = {whole.id: Prompt(click=first), label: Prompt(click=second)}
    solved = _solved(document.without([whole]), whole, prompts)
    return _paired(document, [replace(entry, group=label) for entry in solved], [whole])


def _paired(document: Document, entries: list[Entry], old: Sequence[Labelled]) -> list[Entry]:
    return solving.complete(pairs.solve(document, pairs.like(entries, old)))


def _solved(document: Document, like: Labelled, prompts: dict[int, Prompt]) -> list[Entry]:
    # A model would draw again the very objects that the user is regrouping.
    tuned = replace(document, settings=replace(like.settings, convex=True), model=None)
    solved = solving.complete(solving.many(tuned, like.plane, prompts))
    for one in (entry.result for entry in solved if entry.result.empty):
        cause = one.notes[0] if one.notes else "Draw it anew instead."
        raise ValueError(f"No object was found there, so nothing is changed. {cause}")
    return solved


def _cores(bodies: Sequence[Polytope], like: Labelled) -> Strokes:
    """Object strokes over each body at half its size."""
    pixels = []
    for body in bodies:
        core = Polytope.hull((body.vertices + body.moments()[1]) / 2, pad=0.5)
        low, high = core.bounds()
        window = window_around(low, high, like.result.shape)
        pixels.append(np.argwhere(core.fill(window)) + corner(window))
    return Strokes(np.concatenate(pixels), np.empty((0, len(like.result.shape))))
