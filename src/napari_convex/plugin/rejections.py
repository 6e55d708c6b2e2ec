"""The objects of Find all that the user deleted. They count against their like."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..core.result import Segmentation
from ..document.entry import Labelled

_TAKEN = 0.3
"""With this share of its pixels labelled again, an object was not unwanted, only badly outlined."""


class Rejections:
    """Objects are known by their results, which stay the same when they are measured again."""

    def __init__(self) -> None:
        self._deleted: dict[Segmentation, Labelled] = {}
        self._deletions: set[frozenset[Segmentation]] = set()

    def add(self, deleted: Collection[Labelled]) -> None:
        self._deleted |= {one.result: one for one in deleted if one.found}
        self._deletions.add(frozenset(one.result for one in deleted))

    def drop(self, objects: Collection[Labelled]) -> None:
        """Forget objects that went in another way, such as by an undo of Find all."""
        for one in objects:
            self._deleted.pop(one.result, None)

    def redo(self, gone: Collection[Labelled]) -> None:
        """Take note of the objects that a redo removed, if that step was a deletion."""
        was_deletion = frozenset(one.result for one in gone) in self._deletions
        self.add(gone) if was_deletion else self.drop(gone)

    def standing(self, labels: Any) -> list[Labelled]:
        """Those that were neither brought back nor drawn anew."""
        return [
            one
            for one in self._deleted.values()
            if np.count_nonzero(labels[one.index][one.piece]) < _TAKEN * one.piece.sum()
        ]
