"""The measurements as a sortable table, and one object's size over its frames."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QAbstractItemView, QSizePolicy, QTableView, QWidget

from ..core.measure import unit_of_column
from ..document.entry import Key, Labelled

_FIRST = ("label", "frame", "slice", "confidence", "area", "volume", "perimeter", "surface_area")
_DISPLAY = Qt.ItemDataRole.DisplayRole


def heading(column: str, unit: str) -> str:
    return f"{column} ({shown})" if (shown := unit_of_column(column, unit)) else column


def _cell(entry: Labelled, column: str) -> Any:
    """A measurement, or None where it is missing."""
    value = entry.id if column == "label" else entry.row.get(column)
    return None if isinstance(value, float) and np.isnan(value) else value


def _rounded(size: float) -> str:
    return f"{size:.0f}" if 1e3 <= size < 1e7 else f"{size:.3g}"


class _Model(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.entries: list[Labelled] = []
        self.columns: list[str] = []
        self._order = "label", False

    def fill(self, entries: Sequence[Labelled]) -> None:
        self.beginResetModel()
        names = dict.fromkeys(name for keys in {tuple(e.row): 0 for e in entries} for name in keys)
        first = [name for name in _FIRST if name in names]
        self.columns = first + [name for name in names if name not in (*first, "unit")]
        column, descending = self._order
        known = [entry for entry in entries if _cell(entry, column) is not None]
        known.sort(key=lambda entry: _cell(entry, column), reverse=descending)
        self.entries = known + [entry for entry in entries if _cell(entry, column) is None]
        self.endResetModel()

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self.columns):
            self._order = self.columns[column], order == Qt.SortOrder.DescendingOrder
            self.fill(self.entries)

    def rowCount(self, parent: Any = None) -> int:
        return len(self.entries)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.columns)

    def data(self, index: Any, role: int = _DISPLAY) -> str | None:
        if role not in (_DISPLAY, Qt.ItemDataRole.ToolTipRole):
            return None
        column = self.columns[index.column()]
        value = _cell(self.entries[index.row()], column)
        if isinstance(value, float):
            return format(value, ".2f" if column == "confidence" else ".5g")
        return "" if value is None else str(value)

    def headerData(self, section: int, orientation: Any, role: int = _DISPLAY) -> str | None:
        if role == _DISPLAY and orientation == Qt.Orientation.Horizontal and self.entries:
            return heading(self.columns[section], self.entries[0].row.get("unit", "pixel"))
        return None


class ObjectTable(QTableView):
    """One row for each object. Click a heading to sort."""

    chosen = Signal(object)
    """The user selected this object's row."""
    opened = Signal(object)
    """The user double-clicked it."""

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self._selected: Key | None = None
        self._quiet = False
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        rows, columns, self._selection = cast(
            Any, (self.verticalHeader(), self.horizontalHeader(), self.selectionModel())
        )
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 4)
        columns.setResizeContentsPrecision(5)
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
        return next((entry for entry in self.entries if entry.key == self._selected), None)

    def fill(self, entries: Sequence[Labelled]) -> None:
        columns = self._model.columns
        self._model.fill(entries)
        if self._model.columns != columns:
            self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
            self._model.fill(entries)  # a label's frames in their order again
            self.resizeColumnsToContents()

    def select(self, entry: Labelled) -> None:
        """Mark an object's row, without moving the view of the image."""
        self._selected = entry.key
        self._reselect()

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        if not self.entries:
            painter = QPainter(self.viewport())
            painter.setOpacity(0.6)
            text = "Finished objects are measured here."
            painter.drawText(painter.window(), int(Qt.AlignmentFlag.AlignCenter), text)
            painter.end()

    def keyPressEvent(self, event: Any) -> None:
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown):
            super().keyPressEvent(event)
        else:
            event.ignore()  # the viewer's keys, and ours, keep working

    def _reselect(self) -> None:
        if (entry := self.selected) is not None:
            self._quiet = True
            self.selectRow(self.entries.index(entry))
            self._quiet = False

    def _on_selection(self, *_: Any) -> None:
        if not self._quiet and (rows := self._selection.selectedRows()):
            entry = self.entries[rows[0].row()]
            self._selected = entry.key
            self.chosen.emit(entry)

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
