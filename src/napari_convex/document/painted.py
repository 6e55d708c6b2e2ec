"""Objects that were painted by hand: from a label image back to entries, and on to convex ones."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..core.painted import outlined
from ..core.planes import Plane, own_axes
from ..core.result import Segmentation
from ..geometry.polytope import Polytope
from ..geometry.windows import corner
from .entry import Entry, Key, Labelled, reshaped
from .store import Store

_NOTHING = np.empty(0, np.int64)


def repainted(
    store: Store,
    shape: tuple[int, ...],
    pixels: np.ndarray,
    labels: np.ndarray,
    axes: Sequence[int],
) -> tuple[list[Labelled], list[Labelled]]:
    """The objects that go, and those that come, when each of the (n, ndim) pixels gets its label.

    Of a pixel that is listed twice, the last label counts. A new label gives one object on each
    plane that spans `axes`.
    """
    if not len(pixels):
        return [], []
    where, last = np.unique(np.ravel_multi_index(tuple(pixels.T), shape)[::-1], return_index=True)
    pixels, labels = pixels[::-1][last], np.maximum(labels[::-1][last], 0)
    held: dict[Key, np.ndarray] = {}
    unclaimed = labels > 0
    for one in store.near(tuple(map(range, pixels.min(0), pixels.max(0) + 1))):
        own = one.flat(one.piece, shape)
        rows = np.searchsorted(where, own).clip(max=len(where) - 1)
        touched = where[rows] == own
        unclaimed[rows[touched & (labels[rows] == one.id)]] = False
        if (lost := touched & (labels[rows] != one.id)).any():
            held[one.key] = one.pixels(one.piece)[~lost][:, own_axes(one.plane)]
    pixels, labels = pixels[unclaimed], labels[unclaimed]
    order = np.argsort(labels, kind="stable")
    found, firsts = np.unique(labels[order], return_index=True)
    for label, rows in zip(found.tolist(), np.split(order, firsts)[1:], strict=True):
        span = next((own_axes(one.plane) for one in store.frames(label)), axes)
        for plane, points in _by_plane(pixels[rows], span).items():
            if (label, plane) not in held and (old := store.get((label, plane))):
                held[label, plane] = old.pixels(old.piece)[:, span]
            held[label, plane] = np.concatenate([held.get((label, plane), points[:0]), points])
    gone = [*filter(None, map(store.get, held))]
    new = [_painted(store, key, points, shape) for key, points in held.items() if len(points)]
    erased = [one for one in gone if one.partner and not len(held[one.key])]
    for row, one in enumerate(new):  # an object that only got another label keeps its partner
        if was := next(filter(one.coincides, erased), None):
            new[row] = replace(one, partner=was.partner)
    return gone, new


def _painted(store: Store, key: Key, points: np.ndarray, shape: tuple[int, ...]) -> Labelled:
    """The object with this key, once it holds exactly these points of its plane."""
    (label, plane), old = key, store.get(key)
    own = tuple(shape[axis] for axis in own_axes(plane))
    result = outlined(points, own, old.result.confidence if old else 1.0)
    kin = next(iter(store.frames(label)), Entry(label, result))
    new = Entry(label, result, plane=plane, followed_along=kin.followed_along, parent=kin.parent)
    new = new if kin.link is None else replace(new, link=0.0)
    return Labelled(**reshaped(old or new, result), piece=result.window_mask)


def _by_plane(pixels: np.ndarray, axes: Sequence[int]) -> dict[Plane, np.ndarray]:
    """Pixels in row order, in the coordinates of each plane that spans `axes`."""
    places = pixels.copy()
    places[:, list(axes)] = 0
    keys = np.ravel_multi_index(tuple(places.T), places.max(0) + 1)
    order = np.argsort(keys, kind="stable")
    parts = np.split(pixels[order], np.flatnonzero(np.diff(keys[order])) + 1)
    return {
        tuple(None if k in axes else int(at) for k, at in enumerate(part[0])): part[:, list(axes)]
        for part in parts
    }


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
    prompt = None if one.keyed_along is None else one.prompt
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
