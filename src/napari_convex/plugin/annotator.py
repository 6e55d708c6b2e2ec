"""The loop for one object at a time: draw, watch the outline, accept, and come back to correct."""

from collections.abc import Callable
from functools import partial

from psygnal import Signal

from ..core.settings import Settings
from ..document.entry import Key, Labelled
from .asking import Asking, Elsewhere
from .drawing import draw, erase, is_among, lies_in, parts_of
from .drawn import Annotation, Drawn, contents
from .following import follow
from .held import Held, held_for
from .layers import role_of
from .open_objects import Open, OpenObjects, meant
from .outliner import Outliner, tell
from .placement import LayerPlane
from .workspace import Workspace

FIRST_STEP = "Press Click, Curve, Landmarks or Scribble, then draw on an object."


class Annotator:
    cleared = Signal()
    """An object's prompts were taken out of their layers."""
    written = Signal(object)
    """The object that was just written or picked."""

    def __init__(self, space: Workspace, elsewhere: Callable[[], Elsewhere | None]) -> None:
        self._space, self._elsewhere = space, elsewhere
        self.outliner = Outliner(space, self._asking, self._opened)
        self._open = OpenObjects(space, self._clear)
        self.preview = self.outliner.preview
        self._live, self._paused = True, False
        self._fresh = True
        """Whether the prompts in the layers may be left from an object that is finished."""
        self._lent: tuple[Settings, Settings] | None = None
        """The user's settings, and those of a resumed object, which hold only for its image."""

    def reset(self) -> None:
        """Forget the present object, because the image or the result layer is another."""
        self._open.close_all()
        self._space.held.clear()
        self._fresh = True
        self.outliner.reset()
        lent, self._lent = self._lent, None
        if lent and lent[1] == self._space.settings:
            self._space.configure(lent[0], self._space.volume)

    def set_live(self, live: bool, paused: bool) -> None:
        """While `paused`, the prompt layers are left alone: they may hold many objects."""
        self._live, self._paused = live, paused
        if not self._space.runner.writing:
            self.outliner.clear()

    def refresh(self) -> None:
        """Bring the outline up to date with the prompts. Does nothing if they are unchanged."""
        space = self._space
        if self._paused or space.runner.writing or space.layers["image"] is None:
            return
        try:
            drawn = space.drawn()
        except ValueError as error:
            if self.outliner.changes_to((str(error),)):
                self.preview.clear()
                if space.viewer.dims.ndisplay == 2:
                    raise
            return
        if drawn is None and space.held:
            space.held.pop(space.plane().at, None)
        offer = None if drawn else space.offered()
        if not self.outliner.changes_to(self.outliner.question(drawn) if drawn else offer):
            return
        if self._fresh and drawn is not None and self._resume(drawn):
            return
        if drawn is None or not self._live:
            self.preview.clear()
            step = FIRST_STEP if drawn is None else "Press Segment (G) to see the object."
            if offer:
                step = f"Press Segment (G) to use '{offer[1].name}' as the {offer[0]}."
            space.say(step)
            return
        self.outliner.outline(drawn)

    def other_reading(self) -> None:
        """Choose the next outline that the prompt may mean."""
        self.outliner.other_reading(self._take_up())

    def segment(self) -> None:
        """Write the object, and keep its prompts for more editing."""
        self.outliner.solve(self._take_up(), self._write, self.outliner.watch)

    def accept(self) -> None:
        """Write the object, clear its prompts, and go on to the next label."""
        drawn = self._drawn()
        opened = self._open.on(drawn.plane)
        track = opened.now.followed_along if opened and not opened.partner else None
        question = self.outliner.question(drawn)[:-1]
        if opened and opened.now is opened.before and opened.question == question:
            self._close(drawn, opened.now)
        elif opened and track is not None:
            self.follow(track, opened.now.id)
        else:
            self.outliner.solve(self._take_up(), self._write_and_close, watch=False)

    def follow(self, axis: int, label: int | None = None) -> None:
        """Follow the drawn object along `axis`, as a new one or as a key frame of `label`."""
        drawn = self._drawn()
        if drawn.first:
            raise ValueError("A partner is not followed. Find partners around or within all.")
        if label is None and (opened := self._open.on(drawn.plane)):
            label = opened.now.id
        shown = next((one.prompt for one in self.outliner.known(drawn)), None)
        close = partial(self._close, drawn)
        follow(self._space, drawn.plane.at, axis, label, shown or drawn.prompt, close)

    def discard(self) -> None:
        """Clear the prompts, and take back what Segment wrote from them."""
        space = self._space
        space.require_idle()
        plane = space.plane()
        self._open.take_back(plane)
        drawn = space.drawn(plane)
        self._clear(plane, drawn.marks if drawn else [])
        space.say("Discarded. " + FIRST_STEP)

    def pick(self, entry: Labelled, partner: bool = False) -> None:
        """Bring back the prompts of a finished object, or of its partner, for correction."""
        space = self._space
        space.require_idle()
        plane = space.plane()
        if (drawn := space.drawn(plane)) is not None:
            if not (opened := self._open.on(plane)) or opened.question[:1] != (drawn.signature,):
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
        drawn = self._take_up()
        question = self.outliner.question(drawn)[:-1]
        self._open.keep(Open(entry, entry, drawn.marks, question, one is not entry))
        self.outliner.take(drawn, one.result)
        self.written.emit(entry)
        space.say(
            f"Correcting {_name(drawn, entry).lower()}: edit or add prompts, then Accept (W)."
        )

    def open_keys(self) -> list[Key]:
        """Those of the objects whose prompts are out."""
        return self._open.keys()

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

    def _take_up(self) -> Drawn:
        """What is drawn, which from now on counts as the user's present prompt."""
        drawn, self._fresh = self._drawn(), False
        return drawn

    def _opened(self, drawn: Drawn) -> Labelled | None:
        return opened.now if (opened := self._open.on(drawn.plane)) else None

    def _asking(self, drawn: Drawn) -> Asking:
        return Asking(self._space, drawn, self._opened(drawn), self._elsewhere())

    def _write(self, drawn: Drawn, entry: Labelled) -> Labelled:
        space, opened = self._space, self._open.on(drawn.plane)
        mirror = space.open_mirror()
        if opened and not (drawn.first or opened.now.meets(entry)):  # on to another object
            if not drawn.settled:
                space.held.pop(drawn.plane.at, None)
            self._use_up([mark for mark in drawn.spare if is_among(mark, opened.marks)])
            opened = None
        entry = self._open.write(drawn, entry, opened)
        before, settings = opened.before if opened else None, meant(drawn, entry).settings
        question = drawn.signature, settings, *self.outliner.question(drawn)[2:-1]
        self._open.keep(Open(before, entry, drawn.marks, question, drawn.first is not None))
        space.show_on_top(mirror.layer)
        self.written.emit(entry)
        step = f"{_name(drawn, entry)} is written. Edit it, or Accept (W)."
        tell(space, meant(drawn, entry).result, step)
        return entry

    def _write_and_close(self, drawn: Drawn, entry: Labelled) -> None:
        self._close(drawn, self._write(drawn, entry))

    def _close(self, drawn: Drawn, entry: Labelled) -> None:
        result = meant(drawn, entry).result
        spent = [mark for mark in drawn.spare if lies_in(mark, result)]
        self._clear(drawn.plane, drawn.marks + spent)
        self.written.emit(entry)
        tell(self._space, result, f"{_name(drawn, entry)} is accepted. Draw on the next one.")

    def _clear(self, plane: LayerPlane, marks: list[Annotation]) -> None:
        self._open.close(plane)
        self._space.held.pop(plane.at, None)
        self.outliner.clear()
        self._use_up(marks)
        self.cleared.emit()

    def _use_up(self, marks: list[Annotation]) -> None:
        """Take marks out of our own layers. The user's layers are never changed."""
        space = self._space
        erase([k for k in marks if role_of(k.layer) and k.layer in space.viewer.layers])
        for mark in marks:
            if not role_of(mark.layer):
                space.spent.add(mark)
        space.drew.emit()


def _name(drawn: Drawn, entry: Labelled) -> str:
    return f"The partner of object {entry.id}" if drawn.first else f"Object {entry.id}"
