"""The measurements as a sortable table, and one object's size over its frames."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from qtpy.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QPointF,
    QRectF,
    Qt,
    Signal,
)
from qtpy.QtGui import QColor, QKeySequence, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QAbstractItemView, QMenu, QSizePolicy, QTableView, QWidget

from ..core.measure import unit_of_column
from ..document.entry import Key, Labelled

_CHIEF = ["label", "frame", "slice", "confidence", "area", "volume"]
_CHIEF += ["diameter_ratio", "height_ratio"]
_FIRST = (*_CHIEF, "perimeter", "surface_area")
_USUAL = (*_CHIEF, "intensity_mean")
"""How the names of the columns begin that are in view until the user chooses others."""
_PADDING, _WIDEST = 14, 240
_DISPLAY = Qt.ItemDataRole.DisplayRole


def heading(column: str, unit: str) -> str:
    return f"{column} ({shown})" if (shown := unit_of_column(column, unit)) else column


def cell(entry: Labelled, column: str) -> Any:
    """A measurement, or None where it is missing."""
    value = entry.id if column == "label" else entry.row.get(column)
    return None if pd.isna(value) else value


def columns_of(entries: Sequence[Labelled]) -> list[str]:
    names = dict.fromkeys(name for keys in {tuple(e.row): 0 for e in entries} for name in keys)
    first = [name for name in _FIRST if name in names]
    return first + [name for name in names if name not in (*first, "unit")]


def _rounded(size: float) -> str:
    return f"{size:.0f}" if 1e3 <= size < 1e7 else f"{size:.3g}"


class _Model(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.entries: list[Labelled] = []
        self.columns: list[str] = []
        self.dimmed: set[Key] = set()
        self._order = "label", False

    def fill(self, entries: Sequence[Labelled]) -> None:
        self.beginResetModel()
        self.columns = columns_of(entries)
        column, descending = self._order
        known = [entry for entry in entries if cell(entry, column) is not None]
        known.sort(key=lambda entry: cell(entry, column), reverse=descending)
        self.entries = known + [entry for entry in entries if cell(entry, column) is None]
        self.endResetModel()

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self.columns):
            self._order = self.columns[column], order == Qt.SortOrder.DescendingOrder
            self.fill(self.entries)

    def rowCount(self, parent: Any = None) -> int:
        return len(self.entries)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.columns)

    def data(self, index: Any, role: int = _DISPLAY) -> Any:
        if role == Qt.ItemDataRole.ForegroundRole and self.entries[index.row()].key in self.dimmed:
            return QColor("gray")
        if role not in (_DISPLAY, Qt.ItemDataRole.ToolTipRole):
            return None
        column = self.columns[index.column()]
        value = cell(self.entries[index.row()], column)
        if isinstance(value, float):
            return format(value, ".2f" if column == "confidence" else ".5g")
        return "" if value is None else str(value)

    def headerData(self, section: int, orientation: Any, role: int = _DISPLAY) -> str | None:
        if role == _DISPLAY and orientation == Qt.Orientation.Horizontal and self.entries:
            return heading(self.columns[section], self.entries[0].row.get("unit", "pixel"))
        return None


class ObjectTable(QTableView):
    """One row for each object. Click a heading to sort; Shift and Ctrl select several rows."""

    chosen = Signal(object)
    """The user selected this object's row."""
    opened = Signal(object)
    """The user double-clicked it."""
    marked = Signal()
    """The selection is another."""
    delete_pressed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self._selected: list[Key] = []
        self._chosen_columns: dict[str, bool] = {}
        self.column_menu = QMenu(self)
        self.column_menu.aboutToShow.connect(self._offer_columns)
        self._quiet = False
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        rows, columns, self._selection = cast(
            Any, (self.verticalHeader(), self.horizontalHeader(), self.selectionModel())
        )
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 4)
        columns.setResizeContentsPrecision(5)
        columns.setStyleSheet("QHeaderView::section { padding: 2px; font-weight: normal; }")
        columns.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        columns.setHighlightSections(False)
        columns.setStretchLastSection(True)
        columns.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        columns.customContextMenuRequested.connect(
            lambda spot: self.column_menu.popup(columns.mapToGlobal(spot))
        )
        columns.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.setMinimumHeight(75)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self._selection.selectionChanged.connect(self._on_selection)
        self._model.modelReset.connect(self._reselect)
        self.doubleClicked.connect(self._on_double_click)

    @property
    def entries(self) -> list[Labelled]:
        return self._model.entries

    @property
    def selected(self) -> Labelled | None:
        """The object that was selected last."""
        return next(reversed(self.selection), None)

    @property
    def selection(self) -> list[Labelled]:
        by_key = {entry.key: entry for entry in self.entries}
        return [by_key[key] for key in self._selected if key in by_key]

    @property
    def shown_columns(self) -> list[str]:
        return [name for k, name in enumerate(self._model.columns) if not self.isColumnHidden(k)]

    def fill(self, entries: Sequence[Labelled]) -> None:
        columns, row = self._model.columns, self.currentIndex().row()
        keys = {entry.key for entry in entries}
        self._selected = [key for key in self._selected if key in keys]  # labels are used again
        self._model.fill(entries)
        if row > 0 and not self.selection:  # after a deletion, the Down key goes on from there
            above = self._model.index(min(row, len(entries)) - 1, 0)
            self._selection.setCurrentIndex(above, QItemSelectionModel.SelectionFlag.NoUpdate)
        if self._model.columns != columns:
            self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
            self._model.fill(entries)  # a label's frames in their order again
        self._show_columns()

    def select(self, *entries: Labelled) -> None:
        """Mark these objects' rows, without moving the view of the image."""
        self._selected = [entry.key for entry in entries]
        self._reselect()
        self.marked.emit()

    def forget_selection(self) -> None:
        self._selected = []
        self._reselect()

    def dim(self, entries: Iterable[Labelled]) -> None:
        self._model.dimmed = {entry.key for entry in entries}
        cast(Any, self.viewport()).update()

    def show_column(self, name: str, shown: bool) -> None:
        self._chosen_columns[name] = shown
        self._show_columns()
        if shown and self.entries:
            self.scrollTo(self._model.index(max(self.rowAt(0), 0), self._model.columns.index(name)))

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        if not self.entries:
            painter = QPainter(self.viewport())
            painter.setOpacity(0.6)
            text = "Finished objects are measured here."
            painter.drawText(painter.window(), int(Qt.AlignmentFlag.AlignCenter), text)
            painter.end()

    def keyPressEvent(self, event: Any) -> None:
        moves = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)
        if event.key() in moves or event.matches(QKeySequence.StandardKey.SelectAll):
            super().keyPressEvent(event)
        elif event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.delete_pressed.emit()
        else:
            event.ignore()  # the viewer's keys, and ours, keep working

    def _show_columns(self) -> None:
        usual = _USUAL + ("edited",) * any(entry.edited for entry in self.entries)
        for k, name in enumerate(self._model.columns):
            self.setColumnHidden(k, not self._chosen_columns.get(name, name.startswith(usual)))
            title = self._model.headerData(k, Qt.Orientation.Horizontal) or ""
            wanted = self.fontMetrics().horizontalAdvance(title) + _PADDING
            self.setColumnWidth(k, max(wanted, min(self.sizeHintForColumn(k), _WIDEST)))

    def _offer_columns(self) -> None:
        self.column_menu.clear()
        for name in self._model.columns[1:]:
            action: Any = self.column_menu.addAction(name)
            action.setCheckable(True)
            action.setChecked(name in self.shown_columns)
            action.triggered.connect(partial(self.show_column, name))

    def _reselect(self) -> None:
        rows = {entry.key: k for k, entry in enumerate(self.entries)}
        cells = [self._model.index(rows[key], 0) for key in self._selected if key in rows]
        selection, flag = QItemSelection(), QItemSelectionModel.SelectionFlag
        for index in cells:
            selection.select(index, index)
        self._quiet = True
        self._selection.select(selection, flag.ClearAndSelect | flag.Rows)
        if cells:
            self._selection.setCurrentIndex(cells[-1], flag.NoUpdate)
        self._quiet = False

    def _on_selection(self, *_: Any) -> None:
        if self._quiet:
            return
        spans = self._selection.selection()
        rows = dict.fromkeys(k for span in spans for k in range(span.top(), span.bottom() + 1))
        self._selected = [self.entries[k].key for k in rows]
        self.marked.emit()
        if len(rows) == 1:
            self.chosen.emit(self.selected)

    def _on_double_click(self, index: Any) -> None:
        self.opened.emit(self.entries[index.row()])


class SizePlot(QWidget):
    """Area or volume against frame. Key frames are dots; a click goes to that frame."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.entries: list[Labelled] = []
        self.setFixedHeight(75)
        self.setToolTip(self.__doc__)

    def plot(self, entries: Sequence[Labelled]) -> None:
        """Show the frames of one followed object, in order, or hide if there are not two."""
        self.entries = list(entries)
        self.setVisible(len(self.entries) > 1)
        self.update()

    def series(self) -> tuple[str, np.ndarray, np.ndarray]:
        """The measurement's name, the frames, and its values."""
        name = "volume" if self.entries[0].plane.count(None) == 3 else "area"
        frames = [entry.plane[entry.followed_along or 0] for entry in self.entries]
        return name, np.array(frames), np.array([entry.row[name] for entry in self.entries])

    def paintEvent(self, event: Any) -> None:
        if len(self.entries) < 2:
            return
        name, frames, sizes = self.series()
        box, points = self._box(), self._points()
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(self.palette().windowText().color())
        painter.drawPolyline(QPolygonF([box.topLeft(), box.bottomLeft(), box.bottomRight()]))
        align = Qt.AlignmentFlag
        left = QRectF(0, box.top() - 6, box.left() - 4, box.height() + 12)
        below = QRectF(box.left(), box.bottom(), box.width(), self.height() - box.bottom())
        title = heading(name, self.entries[0].row["unit"])
        for rectangle, alignment, text in (
            (left, align.AlignRight | align.AlignTop, _rounded(sizes.max())),
            (left, align.AlignRight | align.AlignBottom, _rounded(sizes.min())),
            (below, align.AlignLeft, str(frames[0])),
            (below, align.AlignHCenter, f"{title} of object {self.entries[0].id} by frame"),
            (below, align.AlignRight, str(frames[-1])),
        ):
            painter.drawText(rectangle, int(alignment), text)
        painter.setPen(QPen(QColor("#2a8fdd"), 2))
        painter.setBrush(QColor("#2a8fdd"))
        painter.drawPolyline(QPolygonF(points))
        for entry, point in zip(self.entries, points, strict=True):
            if entry.prompt is not None:
                painter.drawEllipse(point, 3, 3)
        painter.end()

    def mousePressEvent(self, event: Any) -> None:
        distances = [abs(point.x() - event.position().x()) for point in self._points()]
        self.chosen.emit(self.entries[int(np.argmin(distances))])

    def _box(self) -> QRectF:
        return QRectF(self.rect()).adjusted(58, 6, -8, -self.fontMetrics().height() - 4)

    def _points(self) -> list[QPointF]:
        _, frames, sizes = self.series()
        box = self._box()
        xs = box.left() + box.width() * (frames - frames[0]) / max(np.ptp(frames), 1)
        ys = box.bottom() - box.height() * (sizes - sizes.min()) / (np.ptp(sizes) or 1)
        return [QPointF(x, y) for x, y in zip(xs.tolist(), ys.tolist(), strict=True)]
