"""The foot of the widget: the finished objects, and what can be done with them."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from psygnal import Signal
from qtpy.QtWidgets import QFileDialog

from ..core.planes import Plane
from ..document.entry import Labelled
from . import files, partners, results
from .annotator import Annotator
from .controls import button, column, menu_button, row, unfocused, with_suffix
from .layers import add_quietly, made_for
from .placement import LayerPlane, slide_to
from .pointer import outline_at, pixel_under
from .review import Review
from .runner import Later, Task
from .table import ObjectTable, SizePlot
from .tools import listen
from .workspace import Workspace

_PARTNERS = "Nested pairs, such as a nucleus and its cell: find the other one of each."


class ResultsPanel:
    picking = Signal(object)
    """This object is about to be picked for correction."""

    def __init__(self, space: Workspace, annotator: Annotator) -> None:
        self._space, self._annotator, self.links = space, annotator, ExitStack()
        self.table, self.plot = ObjectTable(), SizePlot()
        self.review = Review(space, annotator, self.table)
        self._tried: tuple = ()
        self._put_off = False
        actions = {
            "pick": ("Pick (K)", "Correct the selected object; K takes the one under the pointer."),
            "undo": ("Undo", "Take back the last change of the result layer (Ctrl+Z)."),
            "export": ("Export…", "Write the table, outlines, labels or meshes."),
            "save": ("Save…", "Save prompts, settings and outlines, to go on later."),
            "reopen": ("Reopen…", "Open saved work on this image."),
            "surfaces": ("Surfaces", "Show the 3D objects as a Surface layer."),
        }
        calls = {"export": self._ask_export, "save": self._ask_save, "reopen": self._ask_reopen}
        self.buttons = {
            name: button(space, *texts, calls.get(name) or getattr(self, name))
            for name, texts in actions.items()
        } | self.review.buttons
        columns = unfocused(PushButton(text="Columns", tooltip="Choose the table's columns."))
        columns.native.setMenu(self.table.column_menu)
        self.buttons["partners"] = menu_button(space, "Partners", _PARTNERS, self._of_pairs())
        self.review.tools.layout().addWidget(self.buttons["pick"].native)
        views = row(
            self.buttons["filter"],
            columns,
            *(self.buttons[name] for name in ("partners", "make convex", "surfaces")),
        )
        self._tools = column(self.review.tools, views, self.review.filter)
        files_row = row(*(self.buttons[name] for name in ("export", "save", "reopen")))
        self.native = column(self._tools, self.table, self.plot, files_row)
        self.native.layout().setStretch(1, 1)
        self.plot.hide()
        self.later = Later(self.native, lambda: space.attempt(self.refresh))
        for chosen in (self.table.chosen, self.plot.chosen):
            chosen.connect(lambda entry: space.attempt(self.go_to, entry))
        self.table.opened.connect(lambda entry: space.attempt(self.pick))
        annotator.written.connect(self._select)

    def _of_pairs(self) -> dict[str, Any]:
        finds = {
            f"Find {side} {which}": partial(self.review.find_partners, side, which == "all")
            for side in ("around", "within")
            for which in ("the selected", "all")
        }
        return finds | {
            "Correct the partner": partial(self.pick, True),
            "Delete the partner": self.review.delete_partners,
        }

    def watch(self) -> None:
        """Show the result layer that is chosen now."""
        self.links.close()
        self.links.callback(self.review.let_go)
        self.table.forget_selection()  # another layer's objects have the same labels
        if (mirror := self._space.mirror) is not None:
            listen(self.links, mirror.changed, self.later.start)
            listen(self.links, mirror.changed, self._space.edited.emit)
            listen(self.links, mirror.unpaired, self._on_unpaired)
        self.later.start()

    def resume(self) -> None:
        if self._put_off:
            self.later.start()

    def refresh(self) -> None:
        space = self._space
        mirror = space.mirror if space.layers["image"] is not None else None
        entries = mirror.entries() if mirror else []
        if set(entries) != set(self.table.entries):
            self.table.fill(entries)
            if mirror is not None:
                self._show_features()
                self._show_whole_outlines(entries)
        partners.show(space)
        self._show_track()
        self._tools.setVisible(bool(entries))
        self.review.filter.fill(self.table.entries)
        self.buttons["export"].enabled = bool(entries)
        self.buttons["save"].enabled = bool(entries or (mirror and mirror.rejected()))
        self.buttons["surfaces"].visible = any(e.plane.count(None) == 3 for e in entries)
        self._put_off = space.runner.task is not None
        if not space.runner.writing and space.layers["image"] is not None:
            files.take_up_saved_work(space)
        if space.runner.task is None and entries:
            self._measure_again()

    def follow_slice(self) -> None:
        """A label has a row for each frame, and the status bar should show the displayed one."""
        if len({entry.id for entry in self.table.entries}) < len(self.table.entries):
            self._show_features()
            self.review.show()

    def _show_features(self) -> None:
        space = self._space
        if (mirror := space.mirror) is not None:
            try:
                shown = space.plane()
            except ValueError:
                shown = None
            mirror.layer.features = results.features_of(mirror.entries(), shown)

    def go_to(self, entry: Labelled) -> None:
        """Move the sliders and the view to an object, and make its label the selected one."""
        space = self._space
        plane = LayerPlane.of(space.image, entry.plane, space.viewer.layers.units)
        dims, middle = space.viewer.dims, entry.result.outline.mean(0, keepdims=True)
        slide_to(space.viewer, space.image, plane.embed(middle)[0])
        space.viewer.scene.camera.center = tuple(dims.point[axis] for axis in dims.displayed)
        self._select(entry)
        if dims.ndisplay == 2 and not self._annotator.has_prompt():
            self._annotator.preview.show(plane, entry.result)

    def go_to_object(self, label: int, plane: Plane) -> None:
        self.go_to(self._space.document().by_key[label, plane])

    def pick(self, partner: bool = False) -> None:
        entry = self._selection()
        if partner and not entry.partner:
            raise ValueError(f"Object {entry.id} has no partner. Find one first.")
        self.go_to(entry)
        self._pick(entry, partner)

    def pick_at(self, position: Any) -> None:
        """Pick the object at a position in the viewer."""
        if not (found := outline_at(self._space, pixel_under(self._space, position))):
            raise ValueError("Point at a finished object and press K, or double-click its row.")
        self._pick(*found)

    def undo(self, redo: bool = False) -> None:
        self._space.require_idle()
        if (mirror := self._space.mirror) is not None:
            mirror.undo(redo)
            self._annotator.outliner.hide_unprompted()
            self._space.say("Redone." if redo else "Undone. Ctrl+Shift+Z does it again.")

    def surfaces(self) -> None:
        space = self._space
        layer = results.surface_of(space.image, space.open_mirror().entries())
        if (old := space.own("surfaces")) is not None:
            space.viewer.layers.remove(old)
        add_quietly(space.viewer, made_for(layer, space.image))
        space.viewer.dims.ndisplay = 3
        for labels in filter(None, (space.open_mirror().layer, space.own("partners"))):
            labels.visible = False  # its voxels would poke through the surfaces
        space.say("The result layer is now hidden, to show the surfaces. Switch to 2D to draw.")

    def _on_unpaired(self, labels: list[int]) -> None:
        self._space.say(
            f"Object {', '.join(map(str, labels))} no longer nests with its partner, which is "
            "deleted. Undo brings it back, or find it again under Partners.",
            "note",
        )

    def _pick(self, entry: Labelled, partner: bool) -> None:
        space, meant = self._space, entry.partner if partner and entry.partner else entry
        space.configure(meant.settings, entry.plane.count(None) == 3)
        if space.plane().at != entry.plane:
            raise ValueError(f"Object {entry.id} was drawn in another view. Roll the axes to it.")
        self.picking.emit(meant)
        self._annotator.pick(entry, partner)

    def _selection(self) -> Labelled:
        if (entry := self.table.selected) is None:
            raise ValueError("Select an object in the table first, or point at it and press K.")
        return entry

    def _select(self, entry: Labelled) -> None:
        self.table.select(entry)
        if (mirror := self._space.mirror) is not None:
            mirror.layer.selected_label = entry.id
        self._show_track()

    def _show_track(self) -> None:
        chosen = self.table.selected
        frames = [
            entry
            for entry in self.table.entries
            if chosen and entry.id == chosen.id and entry.followed_along is not None
        ]
        self.plot.plot(sorted(frames, key=lambda e: e.plane[e.followed_along or 0] or 0))

    def _show_whole_outlines(self, entries: list[Labelled]) -> None:
        space = self._space
        entries = [entry for entry in entries if entry.plane.count(None) == 2 and entry.overlaps]
        if entries or space.own("whole outlines") is not None:
            results.show_whole_outlines(space.ensure("whole outlines"), entries)

    def _measure_again(self) -> None:
        """Renew the rows that were measured under another pixel size."""
        space, document = self._space, self._space.document()
        stale = document.unmeasured()
        attempt = stale, document.spacing, document.unit
        if not stale or self._tried == attempt:  # an unreadable image stays so
            return
        self._tried, mirror = attempt, space.open_mirror()

        def done(measured: list[Labelled]) -> None:
            mirror.adopt(mirror.document.edit(dict(zip(stale, measured, strict=True))))

        task = Task("Measuring", lambda _: document.measure(stale), done, writes=True, keeps=True)
        space.run(task)

    def _ask_export(self) -> None:
        self.review.require_unfiltered()
        filters = {f"{title} (*{suffix})": suffix for suffix, title in files.TITLES.items()}
        path, chosen = QFileDialog.getSaveFileName(
            self.native, "Export", self._suggestion(""), ";;".join(filters)
        )
        if path:
            files.export(
                self._space, with_suffix(path, filters[chosen], [*files.TITLES, ".tiff", ".gz"])
            )

    def _ask_save(self) -> None:
        suggestion = self._suggestion(".json")
        if path := QFileDialog.getSaveFileName(self.native, "Save", suggestion, "*.json")[0]:
            files.save(self._space, with_suffix(path, ".json", [".json"]))

    def _ask_reopen(self) -> None:
        if path := QFileDialog.getOpenFileName(self.native, "Reopen", "", "*.json")[0]:
            files.reopen(self._space, path)

    def _suggestion(self, suffix: str) -> str:
        image = self._space.image
        folder = Path(image.source.path).parent if image.source.path else Path()
        return str(folder / f"{Path(image.name).stem}_objects{suffix}")
