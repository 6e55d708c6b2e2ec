"""Who gets a contested pixel, on screen, in files and in scripts.

Objects that were solved together part along a straight line (`split`). Otherwise the earlier keeps
its pixels, and the later is cut straight so that it stays convex (`give_way`). Saved work records
those cuts as runs of pixels (`cuts`), so reading it never repeats the decision.
"""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..core.checking import hull_of
from ..core.planes import own_axes
from ..core.view import Lazy
from ..geometry.cuts import room_in
from ..geometry.windows import Window, corner
from .entry import Entry, Labelled, plane_of, rows_by, together
from .store import draw

_CELL = 128


def split(
    entries: Sequence[Entry], spacing: Sequence[float], cores: Sequence[np.ndarray] = ()
) -> Iterator[tuple[int, Labelled]]:
    """Each entry's position, and its pixels among those solved with it. Earlier groups first.

    `cores` holds for each entry the points that it must keep.
    """
    from ..core.split import pieces

    for rows in rows_by(together, entries).values():
        sizes = np.asarray(spacing)[own_axes(plane_of(entries[rows[0]]))]
        kept = [cores[row] for row in rows if cores]
        shares = pieces([entries[row].result for row in rows], sizes / sizes.min(), kept)
        for row, (_, piece) in zip(rows, shares, strict=True):
            yield row, Labelled.of(entries[row], piece)


def give_way(entry: Labelled, others: np.ndarray) -> Labelled:
    """The entry on the pixels of its window where `others` is 0. A convex one stays convex."""
    taken = entry.piece & (others != 0)
    if not taken.any():
        return entry
    free, window = entry.piece & ~taken, entry.result.window
    if entry.result.convex and free.any():
        ours, theirs = (np.argwhere(mask) + corner(window) * 1.0 for mask in (free, taken))
        middle = ours[[np.linalg.norm(ours - ours.mean(0), axis=1).argmin()]]
        body = room_in(hull_of(entry.result), middle, theirs)
        free &= body.fill(window) if body else False
    return replace(entry, piece=free)


def cuts(
    objects: Sequence[Labelled], shape: tuple[int, ...], spacing: Sequence[float]
) -> np.ndarray:
    """The `runs` that turn what `split` gives into the pixels that the objects hold."""
    pairs = ((objects[row], whole.piece) for row, whole in split(objects, spacing))
    lost = [
        one.flat(one.piece != whole, shape) for one, whole in pairs if (one.piece != whole).any()
    ]
    where = np.unique(np.concatenate([np.empty(0, np.int64), *lost]))
    values = np.zeros_like(where)
    for one in objects if lost else ():
        held = one.flat(one.piece, shape)
        at = np.searchsorted(where, held).clip(max=len(where) - 1)
        values[at[where[at] == held]] = one.id
    return runs(where, values)


def runs(where: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Ascending flat indices and their labels as rows of (first index, length, label)."""
    first = np.flatnonzero((np.diff(where, prepend=-2) != 1) | (np.diff(values, prepend=0) != 0))
    return np.column_stack([where[first], np.diff(first, append=len(where)), values[first]])


def expanded(edits: np.ndarray) -> np.ndarray:
    """The flat indices that `runs` cover."""
    starts, lengths, _ = edits.T
    return np.repeat(starts + lengths - lengths.cumsum(), lengths) + np.arange(lengths.sum())


class Windows(Lazy):
    """The label image of saved work, drawn a window at a time. A slide's would not fit memory."""

    def __init__(
        self, objects: Iterable[Labelled], edits: np.ndarray, shape: tuple[int, ...], dtype: Any
    ) -> None:
        """The earlier of the `objects` keeps a contested pixel, and the `edits` lie over all."""
        self.shape, self.dtype, self._objects = shape, np.dtype(dtype), list(objects)
        self._pixels = np.column_stack(np.unravel_index(expanded(edits), shape))
        self._values = edits[:, 2].repeat(edits[:, 1])
        self._rows: dict[tuple[int, ...], list[int]] = {}
        for row, one in enumerate(self._objects):
            for cell in _cells(one.box):
                self._rows.setdefault(cell, []).append(row)
        self._edited = rows_by(tuple, (self._pixels // _sides(len(shape))).tolist())  # type: ignore[arg-type]

    def holds_labels(self, window: Window) -> bool:
        """False only if the window is empty."""
        cells = _cells([range(part.start, part.stop) for part in window])
        return any(cell in self._rows or cell in self._edited for cell in cells)

    def _read(self, key: Sequence[int | range]) -> np.ndarray:
        box = tuple(range(at, at + 1) if isinstance(at, int) else at for at in key)
        labels, cells = np.zeros(list(map(len, box)), self.dtype), list(_cells(box))
        for row in sorted({k for cell in cells for k in self._rows.get(cell, ())}, reverse=True):
            draw(labels, box, self._objects[row], self._objects[row].id)
        if rows := [k for cell in cells for k in self._edited.get(cell, ())]:
            places, rest = np.divmod(
                self._pixels[rows] - [k.start for k in box], [k.step for k in box]
            )
            inside = ((places >= 0) & (places < labels.shape) & (rest == 0)).all(1)
            labels[tuple(places[inside].T)] = self._values[rows][inside]
        return labels[tuple(0 if isinstance(at, int) else slice(None) for at in key)]


def _sides(ndim: int) -> list[int]:
    return [1] * (ndim - 2) + [_CELL] * 2


def _cells(box: Sequence[range]) -> Iterator[tuple[int, ...]]:
    pairs = zip(box, _sides(len(box)), strict=True)
    return product(*(range(span.start // side, -(-span.stop // side)) for span, side in pairs))


def blank(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Untouched zeros take no memory, but the system may still refuse to promise them."""
    try:
        return np.zeros(shape, dtype)
    except MemoryError:
        with tempfile.TemporaryFile() as file:
            return np.memmap(file, dtype, "w+", shape=shape)
