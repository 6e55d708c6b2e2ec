"""Objects that were painted by hand: from a label image back to entries, and on to convex ones."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ..core.planes import Plane, own_axes
from ..core.result import Segmentation
from ..geometry.polytope import Polytope
from ..geometry.windows import corner, extent, window_for
from .entry import Entry, Labelled, reshaped, rows_by

_BLUR, _CLEARANCE, _LEVELS = 0.8, 0.1, 64
"""The outline of painted pixels is smoothed, or its staircase would add 5 % to the perimeter. It
stays clear of the pixels' centres, and takes few values so that it is small when saved."""
_NOTHING = np.empty(0, np.int64)


def repainted(
    objects: Sequence[Labelled],
    labels: np.ndarray,
    where: np.ndarray,
    ids: Iterable[int],
    axes: Sequence[int],
    earlier: Iterable[Labelled] = (),
) -> tuple[Labelled, ...]:
    """The objects that `labels` shows, after a change of the `ids` at the flat indices `where`.

    An object whose pixels are those of one of the `earlier` is that one again, which is all that an
    undo needs. A new label gives one object on each plane that spans `axes`.
    """
    values = labels[np.unravel_index(where, labels.shape)]
    order = np.argsort(values, kind="stable")
    found, firsts = np.unique(values[order], return_index=True)
    drawn = dict(zip(found.tolist(), np.split(where[order], firsts)[1:], strict=True))
    changed = (set(ids) | drawn.keys()) - {0}
    past: dict[int, list[Labelled]] = {}
    for one in earlier:
        past.setdefault(one.id, []).append(one)
    rows, shown = rows_by(lambda one: one.id, objects), {}
    for label in sorted(label for label in changed if label > 0):
        present = [objects[row] for row in rows.get(label, ())]
        left = (one.flat(one.left_in(labels), labels.shape) for one in present)
        flat = np.unique(np.concatenate([drawn.get(label, _NOTHING), *left]))
        pixels = np.column_stack(np.unravel_index(flat, labels.shape))
        for one in _explain(label, pixels, labels.shape, present, past.get(label, []), axes):
            shown[one.key] = one
    paired = [one for one in objects if one.partner and one.id in changed and one.key not in shown]
    for key, one in shown.items():  # an object that only got another label keeps its partner
        if not one.row and (was := next(filter(one.coincides, paired), None)):
            shown[key] = replace(one, partner=was.partner)
    kept = [shown.pop(one.key, None) if one.id in changed else one for one in objects]
    return (*filter(None, kept), *shown.values())


def _explain(
    label: int,
    pixels: np.ndarray,
    shape: tuple[int, ...],
    present: list[Labelled],
    past: list[Labelled],
    axes: Sequence[int],
) -> Iterator[Labelled]:
    """The objects that the (n, ndim) pixels of one label make."""
    spans = dict.fromkeys(tuple(own_axes(one.plane)) for one in chain(present, past))
    for span in spans if len(pixels) else ():
        planes = _by_plane(pixels, span)
        if len(known := _recognised(planes, chain(present, past))) == len(planes):
            yield from known.values()
            return
    planes = _by_plane(pixels, own_axes(present[0].plane) if present else axes)
    known, before = _recognised(planes, chain(present, past)), {one.plane: one for one in present}
    for plane, points in planes.items():
        if plane in known:
            yield known[plane]
            continue
        old = before.get(plane)
        own = tuple(shape[axis] for axis in own_axes(plane))
        result = _outlined(points, own, old.result.confidence if old else 1.0)
        along = present[0].followed_along if present else None
        entry = old or Entry(label, result, plane=plane, followed_along=along)
        yield Labelled(**reshaped(entry, result), piece=result.window_mask)


def _by_plane(pixels: np.ndarray, axes: Sequence[int]) -> dict[Plane, np.ndarray]:
    """Pixels in row order, in the coordinates of each plane that spans `axes`."""
    if not len(pixels):
        return {}
    places = pixels.copy()
    places[:, list(axes)] = 0
    keys = np.ravel_multi_index(tuple(places.T), places.max(0) + 1)
    order = np.argsort(keys, kind="stable")
    parts = np.split(pixels[order], np.flatnonzero(np.diff(keys[order])) + 1)
    return {
        tuple(None if k in axes else int(at) for k, at in enumerate(part[0])): part[:, list(axes)]
        for part in parts
    }


def _recognised(
    planes: dict[Plane, np.ndarray], candidates: Iterable[Labelled]
) -> dict[Plane, Labelled]:
    """For each plane, the first candidate that has exactly its pixels."""
    known: dict[Plane, Labelled] = {}
    for one in candidates:
        if one.plane in planes and one.plane not in known:
            held = np.argwhere(one.piece) + corner(one.result.window)
            if np.array_equal(held, planes[one.plane]):
                known[one.plane] = one
    return known


def _outlined(points: np.ndarray, shape: tuple[int, ...], confidence: float) -> Segmentation:
    """An object that holds exactly these pixels."""
    from scipy.ndimage import gaussian_filter

    window = window_for(points, 3, shape)
    mask = np.zeros(extent(window), bool)
    mask[tuple((points - corner(window)).T)] = True
    phi = 0.5 - gaussian_filter(mask.astype(np.float32), _BLUR, mode="nearest")
    phi = np.where(mask, np.minimum(phi, -_CLEARANCE), np.maximum(phi, _CLEARANCE))
    phi = (np.rint(phi * _LEVELS) / _LEVELS).astype(np.float32)
    return Segmentation.from_phi(phi, window, shape, model="painted", confidence=confidence)


def made_convex(one: Labelled) -> Entry:
    """The convex hull of an object's pixels, with as much area as the pixels in that hull."""
    window, shape = one.result.window, one.result.shape
    hull = Polytope.hull(np.argwhere(one.piece) + corner(window))
    count, low, high = hull.fill(window).sum(), 0.0, 0.99
    for _ in range(10):
        body = Polytope.hull(hull.vertices, pad := (low + high) / 2)
        low, high = (pad, high) if body.moments()[0] < count else (low, pad)
    details = {"model": "convex hull", "confidence": one.result.confidence}
    result = Segmentation.from_outline(body.vertices, shape, **details)
    # Its prompt would undo the edit, and only a key frame cannot do without one.
    prompt = None if one.followed_along is None else one.prompt
    return Entry(**reshaped(one, result, prompt=prompt))


def with_erasures(objects: Sequence[Labelled], labels: np.ndarray) -> Iterator[Labelled]:
    """Give each object back the pixels that it cannot have lost by giving way to another.

    Where nothing says which pixels were erased by hand, this lets `repainted` find them.
    """
    wholes = [one.flat(one.result.window_mask, labels.shape) for one in objects]
    places, counts = np.unique(np.concatenate([_NOTHING, *wholes]), return_counts=True)
    for one, flat in zip(objects, wholes, strict=True):
        whole, window = one.result.window_mask, one.result.window
        shared = np.zeros_like(whole)
        shared[whole] = counts[np.searchsorted(places, flat)] > 1
        lost = whole & ~one.piece & ~shared
        cut = shared.any() and one.piece.any() and not labels[one.index][lost].any()
        if cut and lost.any():
            left = Polytope.hull(np.argwhere(one.piece) + corner(window))
            cut = not (left.fill(window) & lost).any()
        yield one if cut or not lost.any() else replace(one, piece=whole)
