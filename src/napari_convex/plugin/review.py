"""Going through many objects: select, filter, colour, delete, merge and split."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..document.entry import Labelled
from . import editing, partners, regrouping
from .annotator import Annotator
from .colours import OUTSIDE, SELECTED, UNSELECTED, Tint
from .controls import button, row, toggle
from .filter_panel import FilterPanel
from .pointer import INSTRUCTIONS, Pointer
from .table import ObjectTable
from .workspace import Workspace


class Review:
    def __init__(self, space: Workspace, annotator: Annotator, table: ObjectTable) -> None:
        self._space, self._annotator, self._table, self._tint = space, annotator, table, Tint()
        self.pointer = Pointer(space, annotator.preview)
        self.filter = FilterPanel(space, lambda: self._delete(self.filter.outside()))
        self.buttons: dict[str, Any] = {
            "select": toggle("Select", INSTRUCTIONS["select"], partial(self._take, "select")),
            "split": toggle("Split", INSTRUCTIONS["split"], partial(self._take, "split")),
            "merge": button(space, "Merge", "Solve the selected objects as one (U).", self.merge),
            "delete": button(space, "Delete", "Remove the selected objects.", self.delete),
            "filter": toggle(
                "Filter", "Filter and colour the objects by a measurement.", self.filter.show
            ),
            "make convex": button(
                space, "Make convex", "Replace each painted object by its hull.", self.make_convex
            ),
            "delete outside": self.filter.delete,
        }
        self.tools = row(*(self.buttons[name] for name in ("select", "split", "merge", "delete")))
        self.pointer.changed.connect(self.show)
        self.pointer.selected.connect(self._on_canvas)
        self.pointer.cut.connect(lambda *cut: space.attempt(self.split, *cut))
        self.filter.changed.connect(self.show)
        table.marked.connect(self.show)
        table.delete_pressed.connect(lambda: space.attempt(self.delete))

    def keys(self) -> dict[str, Callable[[], None]]:
        return {"U": self.merge, "Delete": self._on_delete_key, "Backspace": self._on_delete_key}

    def let_go(self) -> None:
        """Leave the result layer as it was found."""
        self.pointer.put_down()
        self._tint.clear()

    def delete(self) -> None:
        """Delete the selected objects, and all the frames of one that is followed."""
        labels = {entry.id for entry in self._selection()}
        self._delete([one for one in self._space.open_mirror().entries() if one.id in labels])

    def merge(self) -> None:
        self._require_no_correction()
        regrouping.merge(self._space, self._table.selection, self._on_made)

    def split(self, whole: Labelled, points: Any, line: bool) -> None:
        self._require_no_correction()
        regrouping.split(self._space, whole, points, line, self._on_made)

    def make_convex(self) -> None:
        editing.make_convex(self._space, [one.key for one in self._table.selection if one.painted])
        self._annotator.outliner.hide_unprompted()

    def find_partners(self, side: str, every: bool) -> None:
        """Of the selected objects, or of `every` one that has none on this side."""
        self._require_no_correction()
        objects = [one for one in self._space.document().objects if not one.has_partner(side)]
        if every and not objects:
            raise ValueError("Each object has its partner. To find some anew, select those.")
        self._annotator.outliner.hide_unprompted()
        partners.find(self._space, side, objects if every else self._selection())

    def delete_partners(self) -> None:
        self._require_no_correction()
        partners.delete(self._space, self._selection())

    def _selection(self) -> list[Labelled]:
        if not (keys := {one.key for one in self._table.selection}):
            raise ValueError("Select an object first: in the table, or with Select on the image.")
        return [one for one in self._space.document().objects if one.key in keys]

    def require_unfiltered(self) -> None:
        """A file that held the darkened objects, or lacked them, would surprise someone."""
        if count := len(self.filter.outside()):
            raise ValueError(
                f"{count} objects are outside the filter's range. Press 'Delete {count} outside' "
                "to export without them, or close the filter to export all."
            )

    def show(self) -> None:
        """Bring the buttons and the objects' colours up to date."""
        selection, tool, outside = self._table.selection, self.pointer.tool, self.filter.outside()
        for name in INSTRUCTIONS:
            self.buttons[name].native.setChecked(name == tool)
        self.buttons["merge"].enabled = len(selection) > 1
        self.buttons["delete"].enabled = bool(selection)
        self.buttons["make convex"].native.setVisible(any(one.painted for one in selection))
        self._table.dim(outside)
        colours = self.filter.colours() | dict.fromkeys(outside, OUTSIDE)
        if len(selection) > 1 or tool == "select":
            colours = dict.fromkeys(self._table.entries, UNSELECTED) | colours
            colours |= dict.fromkeys(selection, SELECTED)
        by_label = {entry.id: colours[entry] for entry in self._in_view() if entry in colours}
        self._tint.show(self._space.layers["objects"], by_label)

    def _in_view(self) -> list[Labelled]:
        """Of the rows that share a label, that of the displayed frame."""
        entries = self._table.entries
        if len({entry.id for entry in entries}) == len(entries):
            return entries
        try:
            here = self._space.plane().here
        except ValueError:
            return []

        def shows(entry: Labelled) -> bool:
            return all(index in (None, k) for index, k in zip(entry.plane, here, strict=False))

        return list({entry.id: entry for entry in sorted(entries, key=shows)}.values())

    def _require_no_correction(self) -> None:
        if self._annotator.has_prompt():
            raise ValueError("Accept (W) or discard (Q) the present outline first.")

    def _delete(self, entries: list[Labelled]) -> None:
        regrouping.delete(self._space, entries)
        self._annotator.outliner.hide_unprompted()

    def _on_delete_key(self) -> None:
        if self.pointer.tool == "select":
            self.delete()

    def _on_made(self, entries: list[Labelled]) -> None:
        self._annotator.outliner.hide_unprompted()
        self._table.select(entries[0])

    def _take(self, tool: str, down: bool) -> None:
        self._annotator.outliner.hide_unprompted()
        if down:
            self._space.attempt(self.pointer.take, tool)
        else:
            self.pointer.put_down()
        self.show()

    def _on_canvas(self, entries: list[Labelled], adding: bool) -> None:
        before = {entry.key: entry for entry in self._table.selection} if adding else {}
        now = before | {entry.key: entry for entry in entries}
        if len(entries) == 1 and entries[0].key in before:
            del now[entries[0].key]
        self._annotator.outliner.hide_unprompted()
        self._table.select(*now.values())
        step = "Delete them, or Merge (U)." if len(now) > 1 else INSTRUCTIONS["select"]
        self._space.say(f"{len(now)} selected. {step}")
