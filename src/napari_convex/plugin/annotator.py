"""The loop for one object at a time: draw, watch the outline, accept, and come back to correct."""

from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from threading import Event
from typing import Any, NamedTuple

from psygnal import Signal

from ..core.planes import Plane
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.settings import Settings
from ..document.entry import Entry, Key, Labelled
from .asking import Asking, Elsewhere
from .drawing import draw, erase, is_among, lies_in, parts_of
from .drawn import Annotation, Drawn, contents
from .following import follow
from .held import Held, conditions_of, held_for
from .layers import role_of
from .placement import LayerPlane
from .preview import Preview
from .runner import Task
from .workspace import Workspace

FIRST_STEP = "Press Click, Curve, Landmarks or Scribble, then draw on an object."
_PATIENCE = 0.05
"""Seconds for which a frame waits for its outline. A slower one comes in a later frame."""


@dataclass(frozen=True, eq=False)
class _Open:
    """An object that is in the layer while its prompts are still out."""

    before: Labelled | None
    """What Discard puts back."""
    now: Labelled
    marks: list[Annotation]
    question: tuple
    """The prompt and settings that `now` answers."""
    partner: bool = False
    """Whether the prompts are those of its partner."""


class _Readings(NamedTuple):
    question: tuple
    """That in which the one at `place` is chosen."""
    found: list[Segmentation]
    place: int


class Annotator:
    prompt_read = Signal(object)
    """The `Prompt` in the layers, or None."""
    cleared = Signal()
    """An object's prompts were taken out of their layers."""
    written = Signal(object)
    """The object that was just written or picked."""

    def __init__(self, space: Workspace, elsewhere: Callable[[], Elsewhere | None]) -> None:
        self._space, self._elsewhere = space, elsewhere
        self.preview = Preview(space)
        self._live, self._paused = True, False
        self.watch = False
        """Whether to show the outline while it moves."""
        self._open: dict[Plane, _Open] = {}
        self._fresh, self._rewriting = True, False
        self._asked: tuple | None = None
        self._solved: tuple[tuple, Entry] | None = None
        self._readings = _Readings((), [], 0)
        self._lent: tuple[Settings, Settings] | None = None
        """The user's settings, and those of a resumed object, which hold only for its image."""

    def reset(self) -> None:
        """Forget the present object, because the image or the result layer is another."""
        self._open.clear()
        self._space.held.clear()
        self._fresh = True
        self._asked = self._solved = None
        self.preview.clear()
        lent, self._lent = self._lent, None
        if lent and lent[1] == self._space.settings:
            self._space.configure(lent[0], self._space.volume)

    def set_live(self, live: bool, paused: bool) -> None:
        """While `paused`, the prompt layers are left alone: they may hold many objects."""
        self._live, self._paused = live, paused
        if not self._space.runner.writing:
            self._changes_to(None)
            self.preview.clear()

    def hide_unprompted(self) -> None:
        """Take away an outline that only marks the selected object."""
        if self._asked is None:
            self.preview.clear()

    def refresh(self) -> None:
        """Bring the outline up to date with the prompts. Does nothing if they are unchanged."""
        space = self._space
        if self._paused or space.runner.writing or space.layers["image"] is None:
            return
        try:
            drawn = space.drawn()
        except ValueError as error:
            if self._changes_to((str(error),)):
                self.preview.clear()
                if space.viewer.dims.ndisplay == 2:
                    raise
            return
        if drawn is None and space.held:
            space.held.pop(space.plane().at, None)
        offer = None if drawn else space.offered()
        if not self._changes_to(self._question(drawn) if drawn else offer):
            return
        self.prompt_read.emit(drawn and drawn.prompt)
        if self._fresh and drawn is not None and self._resume(drawn):
            return
        if drawn is None or not self._live:
            self.preview.clear()
            step = FIRST_STEP if drawn is None else "Press Segment (G) to see the object."
            if offer:
                step = f"Press Segment (G) to use '{offer[1].name}' as the {offer[0]}."
            space.say(step)
            return
        self._outline(drawn)

    def _outline(self, drawn: Drawn) -> None:
        space = self._space
        job = partial(self._asking(drawn).outline, watch=self.watch)
        done = partial(self._show, drawn, self._question(drawn))
        moving, backlog = partial(self._show_moving, drawn), space.runner.working
        space.run(Task("Segmenting", job, done, moving, on_refusal=self._show_incomplete))
        if not (backlog or self.watch):
            space.runner.linger(_PATIENCE)

    def other_reading(self) -> None:
        """Choose the next outline that the prompt may mean."""
        drawn, space = self._drawn(), self._space
        question = self._question(drawn)

        def step(readings: tuple[list[Segmentation], int]) -> None:
            found, place = readings
            if (now := space.drawn()) is None or self._question(now) != question:
                return
            if len(found) > 1:
                place, held = (place + 1) % len(found), space.held.get(now.plane.at, Held(Prompt()))
                space.hold(now.plane, replace(held, parts=replace(held.parts, chosen=found[place])))
            self._asked = self._question(now := self._drawn())
            self._readings, self._fresh = _Readings(self._asked, found, place), False
            self._outline(now)

        if self._readings.question == question:
            step(self._readings[1:])
            return
        job = partial(self._asking(drawn).readings, self._known(question))
        space.run(Task("Segmenting", job, step, writes=True))

    def segment(self) -> None:
        """Write the object, and keep its prompts for more editing."""
        self._solve(self._write, self.watch)

    def accept(self) -> None:
        """Write the object, clear its prompts, and go on to the next label."""
        drawn = self._drawn()
        opened = self._opened(drawn.plane)
        track = opened.now.followed_along if opened and not opened.partner else None
        if opened and opened.now is opened.before and opened.question == self._question(drawn):
            self._close(drawn, opened.now)
        elif opened and track is not None:
            self.follow(track, opened.now.id)
        else:
            self._solve(lambda drawn, entry: self._close(drawn, self._write(drawn, entry)))

    def follow(self, axis: int, label: int | None = None) -> None:
        """Follow the drawn object along `axis`, as a new one or as a key frame of `label`."""
        drawn = self._drawn()
        if drawn.first:
            raise ValueError("A partner is not followed. Find partners around or within all.")
        if label is None and (opened := self._opened(drawn.plane)):
            label = opened.now.id
        shown = next((one.prompt for one in self._known(self._question(drawn))), None)
        close = partial(self._close, drawn)
        follow(self._space, drawn.plane.at, axis, label, shown or drawn.prompt, close)

    def discard(self) -> None:
        """Clear the prompts, and take back what Segment wrote from them."""
        space = self._space
        space.require_idle()
        plane = space.plane()
        if (opened := self._opened(plane)) and opened.now is not opened.before:
            mirror, before = space.open_mirror(), [opened.before] if opened.before else []
            mirror.relink(before) if opened.partner else mirror.write(before, [opened.now.key])
        drawn = space.drawn(plane)
        self._clear(plane, drawn.marks if drawn else [])
        space.say("Discarded. " + FIRST_STEP)

    def pick(self, entry: Labelled, partner: bool = False) -> None:
        """Bring back the prompts of a finished object, or of its partner, for correction."""
        space = self._space
        space.require_idle()
        plane = space.plane()
        if (drawn := space.drawn(plane)) is not None:
            if not (opened := self._opened(plane)) or opened.question[:1] != (drawn.signature,):
                raise ValueError("Accept (W) or discard (Q) the present outline first.")
            self._clear(plane, drawn.marks)
        held = held_for(entry, partner)
        for role, part in parts_of(held.parts).items():
            if (theirs := space.layers[role]) is not None and not role_of(theirs):
                space.choose(role, None)
            space.show_on_top(layer := space.ensure(role))
            draw(plane, layer, part)
        self._reopen(plane, entry, held)

    def _resume(self, drawn: Drawn) -> bool:
        """Go on with an object whose prompts were still out when the widget last saw the image."""
        self._fresh, mirror = False, self._space.mirror
        for entry in mirror.entries() if mirror else ():
            for one in filter(None, (entry, entry.partner)):
                same = entry.plane == drawn.plane.at and not one.edited
                if same and contents(one.prompt) == contents(drawn.prompt):
                    self._lent = self._space.settings, one.settings
                    self._space.configure(one.settings, self._space.volume)
                    self._reopen(drawn.plane, entry, held_for(entry, one is not entry))
                    return True
        return False

    def _reopen(self, plane: LayerPlane, entry: Labelled, held: Held) -> None:
        space, one = self._space, (held.first and held.first.partner) or entry
        space.hold(plane, held)
        drawn = self._drawn()
        self._asked, self._fresh = self._question(drawn), False
        self._keep_open(_Open(entry, entry, drawn.marks, self._asked, one is not entry))
        self._solved = self._asked, Entry(1, one.result, drawn.prompt, space.settings, plane.at)
        self.prompt_read.emit(drawn.prompt)
        self.preview.show(plane, one.result)
        self.written.emit(entry)
        space.say(
            f"Correcting {_name(drawn, entry).lower()}: edit or add prompts, then Accept (W)."
        )

    def _keep_open(self, opened: _Open) -> None:
        self._open[opened.now.plane] = opened
        self._space.open_mirror().left.connect(self._on_left, unique=True)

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
            self._clear(plane, marks)

    def open_keys(self) -> list[Key]:
        """Those of the objects whose prompts are out."""
        return [opened.now.key for opened in self._open.values()]

    def has_prompt(self) -> bool:
        return self._space.drawn() is not None

    def _drawn(self) -> Drawn:
        space = self._space
        space.require_idle()
        space.document()  # a hand edit that is only noticed now may take the prompts away
        if (drawn := space.drawn()) is None and (offer := space.offered()):
            space.choose(*offer)
            drawn = space.drawn()
        if drawn is None:
            raise ValueError("Nothing is drawn here. " + FIRST_STEP)
        return drawn

    def _question(self, drawn: Drawn) -> tuple:
        return drawn.signature, *conditions_of(self._space.empty_document())

    def _known(self, question: tuple) -> list[Entry]:
        return [self._solved[1]] if self._solved and self._solved[0] == question else []

    def _asking(self, drawn: Drawn) -> Asking:
        opened = self._opened(drawn.plane)
        return Asking(self._space, drawn, opened.now if opened else None, self._elsewhere())

    def _changes_to(self, question: tuple | None) -> bool:
        """Note what is asked now, and drop the run that answers an older question."""
        if question == self._asked:
            return False
        if self._asked is not None and not self._space.runner.writing:
            self._space.runner.abandon()
        self._asked = question
        return True

    def _opened(self, plane: LayerPlane) -> _Open | None:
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

    def _solve(self, then: Callable[[Drawn, Labelled], Any], watch: bool = False) -> None:
        drawn, space = self._drawn(), self._space
        question = self._asked = self._question(drawn)
        self._fresh = False
        asking, solved = self._asking(drawn), self._known(question)

        def run(stop: Event) -> Generator[Segmentation, None, list[Entry]]:
            solved[:] = solved or (yield from asking.outline(stop, watch))
            return asking.to_write(solved[0]) if solved else []

        def done(_written: list[Entry], entries: list[Labelled]) -> None:
            self._show(drawn, question, solved)
            if entries:
                then(drawn, entries[0])

        moving = partial(self._show_moving, drawn)
        space.solve("Segmenting", asking.document, run, done, moving, keeps=False)

    def _write(self, drawn: Drawn, entry: Labelled) -> Labelled:
        space, opened = self._space, self._opened(drawn.plane)
        mirror = space.open_mirror()
        if opened and not (drawn.first or opened.now.meets(entry)):  # on to another object
            if not drawn.settled:
                space.held.pop(drawn.plane.at, None)
            self._use_up([mark for mark in drawn.spare if is_among(mark, opened.marks)])
            opened = None
        if opened and _meant(drawn, opened.now).result is _meant(drawn, entry).result:
            entry = opened.now
        elif drawn.first:
            if not (linked := mirror.relink([entry])):
                raise ValueError("This partner's object has changed. Discard (Q) and pick it anew.")
            entry = linked[0]
        else:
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
            entry = placed[0]
        before, settings = opened.before if opened else None, _meant(drawn, entry).settings
        question = drawn.signature, settings, *self._question(drawn)[2:]
        self._keep_open(_Open(before, entry, drawn.marks, question, drawn.first is not None))
        space.show_on_top(mirror.layer)
        self.written.emit(entry)
        step = f"{_name(drawn, entry)} is written. Edit it, or Accept (W)."
        _tell(space, _meant(drawn, entry).result, step)
        return entry

    def _close(self, drawn: Drawn, entry: Labelled) -> None:
        result = _meant(drawn, entry).result
        spent = [mark for mark in drawn.spare if lies_in(mark, result)]
        self._clear(drawn.plane, drawn.marks + spent)
        self.written.emit(entry)
        _tell(self._space, result, f"{_name(drawn, entry)} is accepted. Draw on the next one.")

    def _clear(self, plane: LayerPlane, marks: list[Annotation]) -> None:
        self._open.pop(plane.at, None)
        self._space.held.pop(plane.at, None)
        self._changes_to(None)
        self.preview.clear()
        self._use_up(marks)
        self.prompt_read.emit(None)
        self.cleared.emit()

    def _use_up(self, marks: list[Annotation]) -> None:
        """Take marks out of our own layers. The user's layers are never changed."""
        space = self._space
        erase([k for k in marks if role_of(k.layer) and k.layer in space.viewer.layers])
        for mark in marks:
            if not role_of(mark.layer):
                space.spent.add(mark)
        space.drew.emit()

    def _show_moving(self, drawn: Drawn, state: Segmentation) -> None:
        if self.watch:
            self.preview.show(drawn.plane, state)

    def _show_incomplete(self, error: ValueError) -> None:
        """While the user is still drawing, a prompt that cannot be used yet is no error."""
        self.preview.clear()
        self._space.say(str(error), "note")

    def _show(self, drawn: Drawn, question: tuple, solved: list[Entry]) -> None:
        self._solved, result = (question, solved[0]), solved[0].result
        self.preview.show(drawn.plane, result)
        step = "" if result.empty else "Accept (W), or add prompts where the outline is wrong."
        if self._readings.question == question:
            _, found, place = self._readings
            many = f"Reading {place + 1} of {len(found)}."
            step = f"{many if len(found) > 1 else 'There is no other reading.'} {step}"
        if drawn.spare:
            step += " Only the newest shape or click counts; Many objects takes them all."
        _tell(self._space, result, step)


def _meant(drawn: Drawn, entry: Labelled) -> Entry:
    return entry.partner if drawn.first and entry.partner else entry


def _name(drawn: Drawn, entry: Labelled) -> str:
    return f"The partner of object {entry.id}" if drawn.first else f"Object {entry.id}"


def _tell(space: Workspace, result: Segmentation, step: str) -> None:
    confidence = [] if result.empty else [f"Confidence {result.confidence:.2f}."]
    space.say(" ".join([*result.notes, step, *confidence]), "note" if result.notes else "hint")
