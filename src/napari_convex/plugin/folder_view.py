"""The dock of an open folder: its images, and the objects of them all."""

from collections.abc import Sequence
from typing import Any, cast

import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QSize, Qt, Signal
from qtpy.QtWidgets import QAbstractItemView, QLabel, QProgressBar, QSizePolicy, QTableView, QWidget

from ..batch.folder import Item, State
from ..batch.messages import count
from .controls import column, row
from .folder_saving import Saver

_DISPLAY = Qt.ItemDataRole.DisplayRole
_FIRST = ("image", "label", "frame", "slice", "confidence", "area", "volume", "unit")


class _Rows(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.table = pd.DataFrame()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.table)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.table.columns)

    def data(self, index: Any, role: int = _DISPLAY) -> str | None:
        if role not in (_DISPLAY, Qt.ItemDataRole.ToolTipRole):
            return None
        value = self.table.iat[index.row(), index.column()]
        return "" if pd.isna(value) else f"{value:.5g}" if isinstance(value, float) else str(value)

    def headerData(self, section: int, orientation: Any, role: int = _DISPLAY) -> str | None:
        wanted = role == _DISPLAY and orientation == Qt.Orientation.Horizontal
        return str(self.table.columns[section]) if wanted else None


class Sheet(QTableView):
    """A DataFrame whose rows can be clicked. It leaves the keyboard to the canvas."""

    chosen = Signal(object)

    def __init__(self, sortable: bool) -> None:
        super().__init__()
        self._rows, self._order = _Rows(self), ("", True)
        self.setModel(self._rows)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setWordWrap(False)
        rows, columns = cast(Any, (self.verticalHeader(), self.horizontalHeader()))
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 4)
        columns.setResizeContentsPrecision(20)
        columns.setMaximumSectionSize(220)
        columns.setStretchLastSection(True)
        if sortable:
            columns.sectionClicked.connect(self._sort)
        self.clicked.connect(self._on_click)

    @property
    def table(self) -> pd.DataFrame:
        return self._rows.table

    def sizeHint(self) -> QSize:
        return QSize(300, 7 * (self.fontMetrics().height() + 4))

    def fill(self, table: pd.DataFrame) -> None:
        rows, (name, rising) = self._rows, self._order
        table = table.sort_values(name, ascending=rising, kind="stable") if name in table else table
        if len(table) == len(rows.table) and table.columns.equals(rows.table.columns):
            rows.table = table  # the scroll position and the selection stay
            cast(Any, self.viewport()).update()
            return
        rows.beginResetModel()
        rows.table = table
        rows.endResetModel()
        self.resizeColumnsToContents()

    def _sort(self, section: int) -> None:
        name = self.table.columns[section]
        self._order = name, self._order != (name, True)
        self.clearSelection()
        self.fill(self.table)

    def _on_click(self, index: Any) -> None:
        self.chosen.emit(self.table.iloc[index.row()])


class FolderView:
    def __init__(self, cancel: Any, find: Any, review: Any) -> None:
        self._cancel, self._find = cancel, find
        self.images, self.objects = Sheet(sortable=False), Sheet(sortable=True)
        self.summary, self.bar = QLabel(), QProgressBar()
        self.summary.setTextFormat(Qt.TextFormat.PlainText)
        self.summary.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.bar.setFormat("%v of %m images")
        self.bar.setFixedWidth(160)
        self.bar.hide()
        top = row(self.bar, cancel, find, review, self.summary)
        sheets = row(self.images, self.objects)
        top.layout().setStretch(top.layout().count() - 1, 1)
        sheets.layout().setStretch(0, 2)
        sheets.layout().setStretch(1, 3)
        self.native = column(top, sheets)

    def show_in(self, window: Any) -> None:
        if self.native.parent() is None:
            dock = window.add_dock_widget(self.native, name="Folder", area="bottom")
            # Under the canvas alone: on a laptop, the widget and the layers need the whole height.
            frame, area = dock.parentWidget(), Qt.DockWidgetArea
            frame.setCorner(Qt.Corner.BottomLeftCorner, area.LeftDockWidgetArea)
            frame.setCorner(Qt.Corner.BottomRightCorner, area.RightDockWidgetArea)
        self.native.parentWidget().show()

    def hide(self) -> None:
        if (dock := self.native.parentWidget()) is not None:
            dock.hide()

    def show_state(self, saver: Saver, finding: bool) -> None:
        """Say how many objects there are and whether they are saved, and offer what can be done."""
        folder = saver.folder
        self.bar.setVisible(finding)
        self._cancel.native.setVisible(finding)
        self._find.native.setHidden(finding)
        self._find.enabled = len(folder.having(State.CORRECTED)) < len(folder.items)
        objects = count(sum(item.objects or 0 for item in folder.items), "object")
        if saver.error is not None:
            files = "NOT SAVED." if saver.waiting else "The table is NOT up to date."
        elif not saver.complete or finding:
            files = "Saving…" if saver.waiting else "Saved. The table follows…"
        else:
            files = f"Saved in {folder.results.name}/{folder.table_path.name}"
        started = folder.having(State.FOUND, State.CORRECTED) or saver.waiting
        self.summary.setText(f" {objects}. {files}" if started else "")
        self.summary.setToolTip(str(folder.table_path))

    def list_images(self, items: Sequence[Item], current: Item | None) -> None:
        remarks = (item.failure or item.odd * (item.state == State.FOUND) for item in items)
        rows = [
            (item.title, item.objects, f"{item.state}{': ' * bool(remark)}{remark}")
            for item, remark in zip(items, remarks, strict=True)
        ]
        self.images.fill(pd.DataFrame(rows, columns=["image", "objects", "state"], dtype=object))
        if current is not None and self.images.currentIndex().row() != items.index(current):
            self.images.selectRow(items.index(current))

    def list_objects(self, table: pd.DataFrame) -> None:
        first = [name for name in _FIRST if name in table]
        self.objects.fill(table[first + [name for name in table if name not in first]])
