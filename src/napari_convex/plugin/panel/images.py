"""The list of an open folder's images, and whether its work is saved."""

from functools import partial

import pandas as pd
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QLabel

from ...batch.item import State
from ...core.words import count
from ..dialogs import plain
from ..editing.folder import FolderWork
from ..workspace import Workspace
from .controls import column, narrow
from .table import Sheet


class ImageList:
    def __init__(self, space: Workspace, folder: FolderWork) -> None:
        self._folder, self._listed = folder, list[tuple]()
        self.sheet, self.summary = Sheet(), narrow(QLabel())
        self.sheet.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.sheet.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.sheet.chosen.connect(lambda rows: space.in_turn(partial(self._show, rows)))
        self.native = column(self.sheet)

    def refresh(self) -> None:
        work = self._folder
        if (folder := work.folder) is None:
            return
        listed = []
        for item in folder.items:
            remark = item.failure or item.odd * (item.state == State.FOUND)
            listed.append((item.title, item.objects, f"{item.state}{': ' * bool(remark)}{remark}"))
        if listed != self._listed:
            self._listed = listed
            self.sheet.fill(
                pd.DataFrame(listed, columns=["image", "objects", "state"], dtype=object)
            )
        self.sheet.mark(lambda rows: rows.image == (work.current and work.current.title))
        done = folder.having(State.FOUND, State.CORRECTED)
        state = f"Saved in {folder.results.name}/{folder.table_path.name}"
        state = next(iter(work.errors), state if work.idle else "Saved. The table follows…")
        objects = count(sum(item.objects or 0 for item in done), "object")
        self.summary.setText(f"{objects}. {state}" if done or work.errors else "")
        self.summary.setToolTip(plain(str(folder.table_path)))

    def _show(self, rows: pd.DataFrame) -> None:
        for place in rows.index:
            self._folder.reach(self._folder.require().items[place])
