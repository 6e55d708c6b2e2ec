"""A document's objects as a label image, and as a table. Both follow a change at little cost."""

from collections.abc import Sequence

import numpy as np

from ..core.measure import is_of_pairs
from ..core.view import Lazy
from .document import Document
from .store import Box, Store, draw

HIDDEN = ["object", "overlaps"]
"""The columns of a `Table` that are no measurements: each `Labelled`, and that property of it."""
_REMEMBERED = 1 << 24
"""The most pixels of a window that is kept for the next read: a few screens."""


class LabelImage(Lazy):
    """Labels that are drawn when a window is read. Set `store` to show other objects."""

    def __init__(self, store: Store, shape: tuple[int, ...], step: int = 1) -> None:
        """With a `step`, it holds only each so-manieth row and column."""
        steps = [1] * (len(shape) - 2) + [step] * 2
        self.store, self._spans = store, [range(0, n, k) for n, k in zip(shape, steps, strict=True)]
        self.shape, self.dtype = tuple(map(len, self._spans)), np.dtype(np.uint32)
        self._last: tuple[Box, Store, np.ndarray] | None = None

    def _read(self, key: Sequence[int | range]) -> np.ndarray:
        wanted = [range(at, at + 1) if isinstance(at, int) else at for at in key]
        box = tuple(
            span[k.start : k.stop : k.step] for span, k in zip(self._spans, wanted, strict=True)
        )
        store, last = self.store, self._last
        if last is not None and last[0] == box:  # a viewer reads its window again after each edit
            redraw(labels := last[2].copy(), box, last[1], store)
        else:
            labels = store.rasterise(box, self.dtype)
        self._last = (box, store, labels.copy()) if labels.size <= _REMEMBERED else None
        return labels[tuple(0 if isinstance(at, int) else slice(None) for at in key)]


def redraw(labels: np.ndarray, box: Box, before: Store, after: Store) -> None:
    """Turn the labels of one store, in an array that covers the box, into those of another."""
    removed, added = after.since(before)
    for one in removed:
        draw(labels, box, one, 0)
    for one in added:
        draw(labels, box, one, one.id)


class Table:
    """The rows of a document's objects, in their order. A table never changes."""

    def __init__(self) -> None:
        import pandas as pd

        kinds = {"label": int, "object": object, "overlaps": bool}
        self.rows: pd.DataFrame = pd.DataFrame({k: np.empty(0, kind) for k, kind in kinds.items()})
        self._shown: tuple[tuple, Store] = (), Store()

    @property
    def has_pairs(self) -> bool:
        return any(map(is_of_pairs, self.rows))

    def shows(self, document: Document) -> bool:
        calibration, objects = self._shown
        return calibration == document.calibration and not any(document.objects.since(objects))

    def updated(self, document: Document) -> "Table":
        """A table of the document. Only objects that this one lacks are measured."""
        import pandas as pd

        table, objects = Table(), document.objects
        earlier = self if self._shown[0] == document.calibration else Table()
        labels = sorted({one.id for part in objects.since(earlier._shown[1]) for one in part})
        document.measure(new := [one for label in labels for one in objects.frames(label)])
        added = pd.DataFrame([one.row | {"object": one, "overlaps": one.overlaps} for one in new])
        kept = earlier.rows[~earlier.rows.label.isin(labels)]
        if parts := [part for part in (kept, added) if len(part)]:
            # Empty columns are left out of the joining, as pandas 2 and 3 give them other types.
            names = list(dict.fromkeys(name for part in parts for name in part))
            rows = pd.concat([k.dropna(axis=1, how="all") for k in parts]).reindex(columns=names)
            rows = rows.sort_values("label", kind="stable", ignore_index=True)
            optional = (name for name in rows if is_of_pairs(name) or name not in added)
            table.rows = rows.drop(columns=[name for name in optional if rows[name].isna().all()])
        table._shown = document.calibration, objects
        return table
