"""Going to the objects of a folder: one that is clicked, or all from the least confident on."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ..batch.tour import Tour
from ..core.planes import Plane
from .workspace import Workspace


class FolderReview:
    def __init__(
        self,
        space: Workspace,
        table: Callable[[], pd.DataFrame],
        reach: Callable[[str], bool],
        look_at: Callable[[int, Plane], Any],
    ) -> None:
        """`reach` shows the image of a title, if it may. `look_at` gets a label and its plane."""
        self._space, self._table, self._reach, self._look_at = space, table, reach, look_at
        self._tour: Tour | None = None

    def restart(self) -> None:
        self._tour = None

    def step(self, by: int = 1) -> None:
        """Go to the next object. The order is kept to the end, whatever is corrected meanwhile."""
        if self._tour is None:
            self._tour = Tour(self._table())
        tour = self._tour
        for place, title, label in tour.onward(by):
            if not self._reach(title):
                return
            if (confidence := self._point_at(label)) is not None:
                where = f"{title}, label {label}, confidence {confidence:.2f}"
                self._space.say(f"{place}: {where}. J goes on, and Shift+J back.")
                return
        if by > 0:
            self._tour = None
        end = f"That was the {'first' if by < 0 else 'last'} object to review."
        self._space.say(end if tour.order else "There is no object to review yet.", "note")

    def go_to(self, row: Any) -> None:
        """Show the object in a row of the folder's table."""
        if self._reach(row["image"]):
            self._point_at(int(row["label"]), row["confidence"])

    def _point_at(self, label: int, confidence: float = 0) -> float | None:
        """Show an object, on the plane with the nearest confidence. None if it is gone."""
        if not (rows := [one for one in self._space.document().objects if one.id == label]):
            return None
        one = min(rows, key=lambda one: abs(one.result.confidence - confidence))
        self._look_at(label, one.plane)
        return one.result.confidence
