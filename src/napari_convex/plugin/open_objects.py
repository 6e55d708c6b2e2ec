"""The objects that are in the result layer while their prompts are still out: one a plane."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from ..core.planes import Plane
from ..document.entry import Entry, Key, Labelled
from .drawn import Annotation, Drawn
from .placement import LayerPlane
from .workspace import Workspace


@dataclass(frozen=True, eq=False)
class Open:
    before: Labelled | None
    """What Discard puts back."""
    now: Labelled
    marks: list[Annotation]
    question: tuple
    """The prompt and settings that `now` answers."""
    partner: bool = False
    """Whether the prompts are those of its partner."""


def meant(drawn: Drawn, entry: Labelled) -> Entry:
    """The object, or its partner if the prompt is for that."""
    return entry.partner if drawn.first and entry.partner else entry


class OpenObjects:
    def __init__(
        self, space: Workspace, on_lost: Callable[[LayerPlane, list[Annotation]], None]
    ) -> None:
        """`on_lost` gets the marks of an open object that was deleted or painted."""
        self._space, self._on_lost = space, on_lost
        self._open: dict[Plane, Open] = {}
        self._rewriting = False

    def keys(self) -> list[Key]:
        return [opened.now.key for opened in self._open.values()]

    def on(self, plane: LayerPlane) -> Open | None:
        """The open object of this plane, as undo and other edits have left it."""
        opened, mirror = self._open.get(plane.at), self._space.mirror
        objects = mirror.document.by_key if mirror else {}
        if opened is None or (entry := objects.get(opened.now.key)) is None:
            return None
        if entry.result is opened.now.result:
            if not opened.partner or entry.partner is opened.now.partner:
                return opened
            undone = opened.before and entry.partner is opened.before.partner
            return replace(opened, now=(undone and opened.before) or entry, question=())
        if opened.before is not None and entry.result is opened.before.result:
            return replace(opened, now=opened.before, question=())
        return None

    def keep(self, opened: Open) -> None:
        self._open[opened.now.plane] = opened
        self._space.open_mirror().left.connect(self._on_left, unique=True)

    def close(self, plane: LayerPlane) -> None:
        self._open.pop(plane.at, None)

    def close_all(self) -> None:
        self._open.clear()

    def write(self, drawn: Drawn, entry: Labelled, opened: Open | None) -> Labelled:
        """Put an object into the layer: in the place of the `opened` one, or under a new label."""
        mirror = self._space.open_mirror()
        if opened and meant(drawn, opened.now).result is meant(drawn, entry).result:
            return opened.now
        if drawn.first:
            if not (linked := mirror.relink([entry])):
                raise ValueError("This partner's object has changed. Discard (Q) and pick it anew.")
            return linked[0]
        label = opened.now.id if opened else mirror.next_label()
        along = opened.now.followed_along if opened else None
        entry = replace(entry, id=label, followed_along=along, row=entry.row | {"label": label})
        if along is not None:  # its row calls the frame a slice
            (entry,) = mirror.document.measure([entry])
        try:
            self._rewriting = True
            placed = mirror.write([entry])
        finally:
            self._rewriting = False
        if not placed:
            raise ValueError(
                "This outline lies on finished or painted labels, which are never overwritten. "
                "Discard it (Q) and pick that object (K), or choose a new result layer."
            )
        return placed[0]

    def take_back(self, plane: LayerPlane) -> None:
        """Put back what was there before the plane's object was opened."""
        if (opened := self.on(plane)) and opened.now is not opened.before:
            mirror, before = self._space.open_mirror(), [opened.before] if opened.before else []
            mirror.relink(before) if opened.partner else mirror.write(before, [opened.now.key])

    def _on_left(self, keys: set[Key], written: bool) -> None:
        """An open object that is deleted or painted takes its prompts along, or W would undo that.

        Only an undo of what Segment wrote leaves them out.
        """
        space = self._space
        if self._rewriting or space.layers["image"] is None or (mirror := space.mirror) is None:
            return
        for at, opened in list(self._open.items()):
            if opened.now.key not in keys:
                continue
            now = mirror.document.by_key.get(opened.now.key)
            undone = opened.before is None if now is None else not now.painted
            if undone and not (written or opened.partner):
                continue
            plane, marks = LayerPlane.of(space.image, at, space.viewer.layers.units), opened.marks
            with suppress(ValueError):
                if opened.before is not None and (drawn := space.drawn(plane)):
                    marks = drawn.marks
            self._on_lost(plane, marks)
