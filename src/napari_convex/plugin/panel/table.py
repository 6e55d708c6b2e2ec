"""A DataFrame on the screen: an image's objects, a folder's, or the folder's images."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, Qt, Signal
from qtpy.QtGui import QColor, QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QSizePolicy, QTableView, QWidget

from ...core.measure import unit_of_column
from ...document.views import HIDDEN
from ..dialogs import plain
from .controls import Choice

_FIRST = [
    "image",
    "images",
    "objects",
    "state",
    "label",
    "frame",
    "slice",
    "area",
    "volume",
    "confidence",
]
_FIRST += ["diameter_ratio", "height_ratio"]
_USUAL: tuple[str, ...] = (
    *_FIRST,
    "intensity_mean",
    "positive",
    "class",
    "ring_ratio",
    "partner_ratio",
    "share_",
)
_USUAL += ("parent", "first", "last", "duration", "cycle_length", "mean_speed", "time", "speed")
_USUAL += ("divisions", "median_speed", "median_cycle_length")
_USUAL += ("median_area", "median_volume", "median_ring_ratio", "median_partner_ratio")
"""How the names of the columns begin that are in view until the user chooses others."""
_PADDING, _WIDEST = 14, 200
_ROLE = Qt.ItemDataRole


def heading(column: str, unit: str) -> str:
    bare = column.removeprefix("median_").removesuffix("_sd")
    return f"{column} ({shown})" if unit and (shown := unit_of_column(bare, unit)) else column


class _Rows(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.rows, self.columns, self.unit = pd.DataFrame(), list[str](), ""
        self.dimmed = pd.Index([])
        """By the DataFrame's index."""

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.columns)

    def data(self, index: Any, role: int = _ROLE.DisplayRole) -> Any:
        if role == _ROLE.ForegroundRole and self.rows.index[index.row()] in self.dimmed:
            return QColor("gray")
        if role not in (_ROLE.DisplayRole, _ROLE.ToolTipRole):
            return None
        value = self.rows[name := self.columns[index.column()]].iat[index.row()]
        digits = ".2f" if name == "confidence" else ".5g"
        text = "" if pd.isna(value) else format(value, digits if isinstance(value, float) else "")
        return text if role == _ROLE.DisplayRole else plain(text)

    def headerData(self, section: int, orientation: Any, role: int = _ROLE.DisplayRole) -> Any:
        wanted = role == _ROLE.DisplayRole and orientation == Qt.Orientation.Horizontal
        return heading(self.columns[section], self.unit) if wanted else None


class Sheet(QTableView):
    """Click a heading to sort. Shift and Ctrl select several rows."""

    chosen = Signal(object)
    """The user selected these rows."""
    opened = Signal()
    """The user double-clicked a row."""

    def __init__(self) -> None:
        super().__init__()
        self._model, self._given, self._order = _Rows(self), pd.DataFrame(), ("", True)
        self._wanted: dict[str, bool] = {}
        self._first: tuple[str, ...] = ()
        self._quiet = False
        self.setModel(self._model)
        self.setWordWrap(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        rows, columns, self._selection = cast(
            Any, (self.verticalHeader(), self.horizontalHeader(), self.selectionModel())
        )
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 4)
        columns.setResizeContentsPrecision(10)
        columns.setStyleSheet("QHeaderView::section { padding: 2px; font-weight: normal; }")
        columns.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        columns.setHighlightSections(False)
        columns.setStretchLastSection(True)
        columns.sectionClicked.connect(lambda section: self.sort_by(self.columns[section]))
        self.setMinimumHeight(75)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self._selection.selectionChanged.connect(self._on_selection)
        self.doubleClicked.connect(lambda: self.opened.emit())

    @property
    def rows(self) -> pd.DataFrame:
        """In the order in which they are shown."""
        return self._model.rows

    @property
    def columns(self) -> list[str]:
        """Those that are shown."""
        return self._model.columns

    def fill(self, rows: pd.DataFrame, anew: bool = False, first: Sequence[str] = ()) -> None:
        """The columns `first` are in view, after the image's name."""
        if rows is self._given and not anew:
            return
        self._first = self._first if anew else tuple(first)
        model, (key, rising), self._given = self._model, self._order, rows
        units, current = (
            rows.unit.dropna().unique() if "unit" in rows else [],
            self.currentIndex().row(),
        )
        usual = _USUAL + self._first + ("unit",) * (len(units) > 1)
        usual += ("edited",) * bool("edited" in rows and rows.edited.any())
        shorter = len(rows) < len(model.rows)
        model.beginResetModel()
        model.rows = rows.sort_values(key, ascending=rising, kind="stable") if key in rows else rows
        model.unit = units[0] if len(units) == 1 else ""
        model.columns = [k for k in self._names() if self._wanted.get(k, k.startswith(usual))]
        model.endResetModel()
        for k, name in enumerate(model.columns):
            wanted = self.fontMetrics().horizontalAdvance(heading(name, model.unit)) + _PADDING
            self.setColumnWidth(k, max(wanted, min(self.sizeHintForColumn(k), _WIDEST)))
        if current >= shorter:  # after a deletion, the Down key goes on from there
            above = model.index(min(current - shorter, len(rows) - 1), 0)
            self._selection.setCurrentIndex(above, QItemSelectionModel.SelectionFlag.NoUpdate)

    def sort_by(self, name: str) -> None:
        """Rising, or falling if it is asked for twice."""
        self._order = name, self._order != (name, True)
        self.fill(self._given, anew=True)

    def mark(self, selected: Callable[[pd.DataFrame], Any], dimmed: Any = ()) -> None:
        """Show as selected the rows for which a function is true. `dimmed` is by the index."""
        places = np.flatnonzero(selected(self.rows)).tolist() if len(self.rows) else []
        if not self._model.dimmed.equals(dimmed := pd.Index(dimmed)):
            self._model.dimmed = dimmed
            cast(Any, self.viewport()).update()
        if places != sorted(self._places()):
            selection, flag = QItemSelection(), QItemSelectionModel.SelectionFlag
            for index in (self._model.index(place, 0) for place in places):
                selection.select(index, index)
            self._quiet = True
            self._selection.select(selection, flag.ClearAndSelect | flag.Rows)
            if places:
                self._selection.setCurrentIndex(self._model.index(places[-1], 0), flag.NoUpdate)
            self._quiet = False

    def column_choices(self) -> Iterator[Choice]:
        for name in self._names()[1:]:
            yield Choice(name, partial(self._toggle, name), name in self.columns)

    def keyPressEvent(self, event: Any) -> None:
        moves = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)
        if event.key() in moves or event.matches(QKeySequence.StandardKey.SelectAll):
            super().keyPressEvent(event)
        else:
            event.ignore()  # the viewer's keys, and ours, keep working

    def _names(self) -> list[str]:
        marks = (name for name in self._given if name.startswith(("share_", "positive", "class")))
        names = dict.fromkeys(["image", *self._first, *_FIRST[1:5], *marks, *_FIRST, *self._given])
        hidden = [*HIDDEN, "image"] if "object" in self._given else HIDDEN
        return [name for name in names if name in self._given and name not in hidden]

    def _toggle(self, name: str) -> None:
        self._wanted[name] = name not in self.columns
        self.fill(self._given, anew=True)

    def _places(self) -> list[int]:
        spans = self._selection.selection()
        return list(
            dict.fromkeys(k for span in spans for k in range(span.top(), span.bottom() + 1))
        )

    def _on_selection(self, *_: Any) -> None:
        if not self._quiet:
            self.chosen.emit(self.rows.iloc[self._places()])
