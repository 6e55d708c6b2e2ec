"""The order in which the objects of a folder are reviewed."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


class Tour:
    """Each object of the combined table once, the least confident first."""

    def __init__(self, table: "pd.DataFrame") -> None:
        rows = table.sort_values("confidence", kind="stable")
        self.order = list(dict.fromkeys(zip(rows.image, map(int, rows.label), strict=True)))
        self._at = -1

    def onward(self, by: int) -> Iterator[tuple[str, str, int]]:
        """Step on for as long as asked. Yield the place in words, the image's title and a label."""
        while 0 <= self._at + by < len(self.order):
            self._at += by
            yield f"{self._at + 1:,} of {len(self.order):,}", *self.order[self._at]
