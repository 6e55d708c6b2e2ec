"""The third step: tables and plots of the image or of its folder, and the exports."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from qtpy.QtWidgets import QCheckBox, QLabel, QWidget

from ...analysis.summary import Summary, measurements
from .. import files
from ..dialogs import ask_where
from ..editing.bench import Bench
from . import analyse
from .controls import (
    Choice,
    button,
    column,
    literal,
    menu_button,
    narrow,
    row,
    stand_out,
    unfocused,
)
from .marking import Marking
from .plot import Plot
from .size_plot import SizePlot
from .table import Sheet

_TABLES = {"Objects": "measurements", "Images": "images", "Groups": "groups", "Tracks": "tracks"}
_PLOTS = {"Distribution": "distribution", "Scatter": "scatter", "Plate map": "plate_map"}
_PLOTS |= {"Over time": "over_time", "Lineage": "lineage"}
_OF_MOVIES = ("Tracks", "Over time", "Lineage")


class Results:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._space = bench, (space := bench.space)
        self.sheet, self.sizes, self.plot = Sheet(), SizePlot(), Plot()
        self.marking, self.remarks = Marking(bench), narrow(QLabel())
        self.remarks.setWordWrap(True)
        self.remarks.setSizePolicy(QLabel().sizePolicy())
        self.view, self.axes = "Objects", {"x": "", "y": ""}
        self.whole = unfocused(QCheckBox("All images"), "All of the folder, or only this one.")
        self.whole.setChecked(True)
        export = "Write what is shown, a report, a figure of the image, outlines or labels."
        save = "Save the objects with their prompts, to go on later."
        rules = lambda: analyse.choices(bench, self.marking, self.summary, self.native)  # noqa: E731
        self.buttons = buttons = {
            "view": menu_button(space, "", "Which table or plot to show.", self._views),
            "analyse": menu_button(space, "Analyse", "Rules, classes, rings and groups.", rules),
            "export": button(space, "Export…", export, self._ask_export),
            "save": button(space, "Save work…", save, self._ask_save),
            "columns": menu_button(space, "Columns", "What to show.", self.sheet.column_choices),
        }
        for axis in "yx":
            columns = partial(self._columns, axis)
            buttons[axis] = narrow(menu_button(space, "", "What to plot.", columns))
        top, below = list(buttons.values())[:3], list(buttons.values())[3:]
        parts = row(*top), row(self.whole, *below[:2]), row(*below[2:]), self.marking, self.remarks
        self.native: QWidget = column(*parts, self.sheet, self.plot, self.sizes)
        for part in (self.sheet, self.plot):
            self.native.layout().setStretchFactor(part, 1)
        self.whole.toggled.connect(space.touch)
        self.sheet.chosen.connect(partial(space.attempt, self._on_rows))
        self.sheet.opened.connect(partial(space.attempt, self._on_opened))
        self.sizes.chosen.connect(partial(space.attempt, bench.actions.go_to))
        self.plot.chosen.connect(lambda one: space.in_turn(partial(self._go_to, one)))

    @property
    def of_folder(self) -> bool:
        return self._bench.folder.in_use and self.whole.isChecked()

    @property
    def summary(self) -> Summary | None:
        answers = self._bench.answers
        return answers.of_folder if self.of_folder else answers.of_image

    def refresh(self, in_view: bool) -> None:
        bench, buttons = self._bench, self.buttons
        bench.answers.refresh(in_view)
        if not in_view:
            self.marking.close()
            return
        if self.view in _OF_MOVIES and self.summary is not None and not len(self.summary.tracks):
            self.view = "Objects"
        summary, plotting = self.summary, self.view in _PLOTS
        chosen = next((one.id for one in reversed(self._space.selection)), 0)
        objects = bench.folder.table if self.of_folder else bench.display.table.rows
        self.marking.refresh(summary)
        if not plotting:
            self._show_table(summary, objects)
        elif self.view == "Lineage":
            if (of_image := bench.answers.of_image) is not None:
                self.plot.draw("lineage", of_image, chosen)
        elif summary is not None:
            axes = "xy" if self.view == "Scatter" else "y"
            if all(columns := [self._column(axis) for axis in axes]):
                marked = [chosen] * (self.view == "Over time" and not self.of_folder)
                self.plot.draw(_PLOTS[self.view], summary, *columns, *marked)
        if summary is not None and (bench.folder.complete or not self.of_folder):
            self.remarks.setText(" ".join([*summary.findings(), *summary.warnings]))
        own, last = bench.display.table.rows, self._space.selection[-1:]
        followed = [one for one in last if one.followed_along is not None]
        self.sizes.plot(list(own.object[own.label == followed[0].id]) if followed else [])
        for part, shown in {
            self.sheet: not plotting,
            self.plot: plotting,
            self.sizes: len(self.sizes.entries) > 1 and not plotting,
            self.remarks: bool(self.remarks.text()),
            self.whole: bench.folder.in_use,
            buttons["save"]: not (self.of_folder or plotting or self.marking.kind),
            buttons["columns"]: not (plotting or self.marking.kind),
            buttons["y"]: plotting and self.view != "Lineage",
            buttons["x"]: self.view == "Scatter",
        }.items():
            part.setVisible(shown)
        buttons["view"].setText(self.view)
        buttons["export"].setEnabled(len(objects) > 0)
        stand_out(buttons["export"], len(objects) > 0)

    def _show_table(self, summary: Summary | None, objects: pd.DataFrame) -> None:
        selection, current = self._space.selection, self._bench.folder.current
        title = current and current.title
        if self.view != "Objects":
            if summary is not None:
                self.sheet.fill(getattr(summary, _TABLES[self.view]), first=summary.names)
            if self.view != "Tracks":
                self.sheet.mark(lambda k: k.get("image", pd.Series(index=k.index)) == title)
            return
        rows = objects if summary is None else summary.objects
        self.sheet.fill(rows, first=summary.names if summary else ())
        dropped = rows.index[~rows.kept] if summary else ()
        if self.of_folder:
            labels = [one.id for one in selection[-1:]]
            self.sheet.mark(lambda k: k.label.isin(labels) & (k.image == title), dropped)
        else:
            self.sheet.mark(lambda k: k.object.isin(selection), dropped)

    def _offered(self) -> list[str]:
        """The tables and plots that there is something to show in."""
        from ...analysis.plots import wells_of

        summary = self.summary
        lacking = [*_OF_MOVIES] if summary is None or not len(summary.tracks) else []
        lacking += ["Plate map"] * (summary is None or wells_of(summary) is None)
        return [name for name in (*_TABLES, *_PLOTS) if name not in lacking]

    def _views(self) -> Iterator[Choice | None]:
        for name in self._offered():
            if name == "Distribution":
                yield None
            yield Choice(name, partial(setattr, self, "view", name), name == self.view)

    def _plottable(self) -> list[str]:
        """The columns for the present plot. Shares come first, then what a level is set on."""
        if (summary := self.summary) is None:
            return []
        each = measurements(summary.objects)
        each = list(dict.fromkeys([*(one.column for one in summary.splits.values()), *each]))
        shares = [name for name in summary.images if name.startswith("share_")]
        if self.view == "Over time":
            return [
                *sorted(each, key=lambda name: not name.startswith("intensity_corrected")),
                "objects",
            ]
        if self.view == "Plate map":
            return [*shares, "objects", *(f"median_{name}" for name in each)]
        return each if self.view == "Scatter" else [*shares, *each, "objects"]

    def _column(self, axis: str) -> str:
        names = self._plottable()
        usual = ["area", "volume"] if axis == "x" else []
        if self.view == "Scatter" and names[:1] in (["area"], ["volume"]):
            usual += [name for name in names if name.startswith("intensity_corrected")]
        name = next((k for k in (self.axes[axis], *usual, *names) if k in names), "")
        self.buttons[axis].setText(literal(f"{axis}: " * (self.view == "Scatter") + name))
        return name

    def _columns(self, axis: str) -> Iterator[Choice]:
        now = self._column(axis)
        for name in self._plottable():
            yield Choice(name, partial(self.axes.__setitem__, axis, name), name == now)

    def _on_rows(self, rows: pd.DataFrame) -> None:
        if len(rows) == 1:
            self._go_to(rows.iloc[0])
        elif "object" in rows:
            self._space.select(rows.object)

    def _on_opened(self) -> None:
        if self.view == "Objects":
            self._bench.actions.edit()

    def _go_to(self, one: pd.Series) -> None:
        """The row of an object, of an image or of a group."""
        bench, folder = self._bench, self._bench.folder
        if "object" in one:
            bench.actions.go_to(one.object)
            return
        if "image" in one and self.of_folder:
            item = next(item for item in folder.require().items if item.title == one.image)
            if not folder.reach(item):
                return
        frames = self._space.document().objects.frames(int(one.label)) if "label" in one else []
        if "confidence" in one:  # it tells a label's rows apart, whatever their axes
            frames.sort(key=lambda frame: abs(frame.result.confidence - one.confidence))
        for frame in frames[:1]:
            bench.actions.go_to(frame)

    def _ask_export(self) -> None:
        space, folder, name = self._space, self._bench.folder, _TABLES.get(self.view, "plot")
        formats = {".html": "Report", ".toml": "Set-up"}
        if self.view in _PLOTS:
            formats = {".svg": "Plot", ".png": "Plot as pixels"} | formats
        else:
            own = files.TITLES if self.view == "Objects" and not self.of_folder else {}
            if self.view == "Tracks" or (own and self.summary and len(self.summary.tracks)):
                own = own | files.TRACK_TITLES
            figures = {".png": "Figure of the image", ".svg": "Figure with editable outlines"}
            formats = {".csv": self.view} | own | formats | figures
        start = (
            str(folder.require().results.parent / name)
            if self.of_folder
            else self._suggestion(name)
        )
        if not (path := ask_where(self.native, "Export", start, formats)):
            return
        suffix, summary = path.suffix.lower(), self.summary
        if path.name.lower().endswith(tuple(files.TRACK_TITLES)):
            files.export(space, path)
            return
        if suffix in (".svg", ".png"):
            self.plot.export(path) if self.view in _PLOTS else files.export_figure(space, path)
        elif self.of_folder:
            folder.export(
                {".html": "report.html", ".toml": "setup.toml"}.get(suffix, f"{name}.csv"), path
            )
        elif suffix in (".html", ".toml", ".csv"):
            if summary is None or not self._bench.answers.idle:
                raise ValueError("The objects are still being measured. Try again in a moment.")
            files.export_summary(space, summary, name, path)
        else:
            files.export(space, path)
            return
        space.say(f"Wrote {path.name}.")

    def _ask_save(self) -> None:
        if path := ask_where(self.native, "Save", f"{self._suggestion()}.json", {".json": "Work"}):
            files.save(self._space, path)

    def _suggestion(self, name: str = "measurements") -> str:
        image, name = self._space.image, name.replace("measurements", "objects")
        path = image.source.path or image.metadata.get(files.FILE, {}).get("path", "")
        return str(Path(path).parent / f"{Path(self._space.document().name).stem}_{name}")
