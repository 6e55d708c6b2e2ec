"""The third step: the table of the image or of its folder, and the exports."""

from functools import partial
from pathlib import Path

import pandas as pd
from qtpy.QtWidgets import QCheckBox

from .. import files
from ..dialogs import ask_where
from ..editing.bench import Bench
from .controls import button, column, menu_button, row, stand_out, unfocused
from .filter import Filter
from .size_plot import SizePlot
from .table import Sheet


class Results:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._space = bench, (space := bench.space)
        self.sheet, self.plot, self.filter = Sheet(), SizePlot(), Filter(space)
        self.whole = unfocused(QCheckBox("All images of the folder"), "Or only this image.")
        self.whole.setChecked(True)
        export = "Write the table, or this image's outlines, labels or meshes."
        save = "Save the objects with their prompts, to go on later."
        self.buttons = buttons = {
            "export": button(space, "Export…", export, self._ask_export),
            "save": button(space, "Save work…", save, self._ask_save),
            "filter": button(space, "Filter", "Mark and colour by a measure.", self.filter.toggle),
            "columns": menu_button(space, "Columns", "What to show.", self.sheet.column_choices),
        }
        buttons["filter"].setCheckable(True)
        self.native = column(row(*buttons.values()), self.whole, self.filter, self.sheet, self.plot)
        self.native.layout().setStretch(3, 1)
        self.whole.toggled.connect(space.touch)
        self.sheet.chosen.connect(partial(space.attempt, self._on_rows))
        self.sheet.opened.connect(partial(space.attempt, bench.actions.edit))
        self.plot.chosen.connect(partial(space.attempt, bench.actions.go_to))

    @property
    def of_folder(self) -> bool:
        return self._bench.folder.in_use and self.whole.isChecked()

    def refresh(self, in_view: bool) -> None:
        bench, buttons, of_folder = self._bench, self.buttons, self.of_folder
        own, selection = bench.display.table.rows, self._space.selection
        if self.filter.shown and of_folder:
            self.filter.toggle()
        self.filter.refresh(own)
        if not in_view:
            return
        self.sheet.fill(rows := bench.folder.table if of_folder else own)
        if of_folder:
            title, labels = bench.folder.current and bench.folder.current.title, selection[-1:]
            self.sheet.mark(lambda k: (k.image == title) & k.label.isin([o.id for o in labels]))
        else:
            self.sheet.mark(lambda k: k.object.isin(selection), self.filter.outside().index)
        followed = [one for one in selection[-1:] if one.followed_along is not None]
        self.plot.plot(list(own.object[own.label == followed[0].id]) if followed else [])
        self.plot.setVisible(len(self.plot.entries) > 1)
        self.whole.setVisible(bench.folder.in_use)
        self.filter.native.setVisible(self.filter.shown)
        buttons["filter"].setChecked(self.filter.shown)
        for name in ("filter", "save"):
            buttons[name].setHidden(of_folder)
        buttons["export"].setEnabled(len(rows) > 0)
        stand_out(buttons["export"], len(rows) > 0)

    def _on_rows(self, rows: pd.DataFrame) -> None:
        bench, folder = self._bench, self._bench.folder
        if not self.of_folder:
            objects = list(rows.object)
            bench.actions.go_to(objects[0]) if len(objects) == 1 else self._space.select(objects)
        elif len(rows) == 1:
            (row,) = rows.itertuples()
            if folder.reach(next(k for k in folder.require().items if k.title == row.image)):
                frames = self._space.document().objects.frames(row.label)
                frames.sort(key=lambda one: abs(one.result.confidence - row.confidence))
                for one in frames[:1]:
                    bench.actions.go_to(one)

    def _ask_export(self) -> None:
        if self.of_folder:
            if path := ask_where(self.native, "Export", "measurements", {".csv": "Measurements"}):
                self._bench.folder.export_table(path)
            return
        if count := len(self.filter.outside()):  # a file with them, or without, would surprise
            raise ValueError(
                f"{count} objects are outside the filter's range. Press 'Delete {count} outside' "
                "to export without them, or close the filter to export all."
            )
        if path := ask_where(self.native, "Export", self._suggestion(), files.TITLES):
            files.export(self._space, path)

    def _ask_save(self) -> None:
        if path := ask_where(self.native, "Save", f"{self._suggestion()}.json", {".json": "Work"}):
            files.save(self._space, path)

    def _suggestion(self) -> str:
        image = self._space.image
        path = image.source.path or image.metadata.get(files.FILE, {}).get("path", "")
        return str(Path(path).parent / f"{Path(self._space.document().name).stem}_objects")
