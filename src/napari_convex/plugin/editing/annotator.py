"""One object at a time: what is drawn becomes a draft, whose outline is shown until accepted."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from ...core.planes import Plane
from ...core.prompts import Prompt
from ...core.result import Segmentation
from ...document import commands, drafts, methods, solving
from ...document.drafts import Draft, Elsewhere, Undrawn
from ...document.editor import Change
from ...document.entry import Entry, Labelled
from ..jobs.runner import Task
from ..layers.drawing import draw, erase, lies_in, parts_of
from ..layers.drawn import Annotation, Drawn, read_drawn, role_for
from ..layers.objects import view_of
from ..layers.placement import LayerPlane
from ..layers.roles import role_of
from ..workspace import Workspace
from .preview import Preview

_PATIENCE = 0.05
"""Seconds for which a frame waits for its outline. A slower one comes in a later frame."""


class Present(NamedTuple):
    """The draft on the displayed plane."""

    plane: LayerPlane
    drawn: Drawn | None
    draft: Draft
    question: tuple
    """All that its outline depends on."""


class Annotator:
    cleared = Signal()
    """An object's prompts were taken out of their layers."""

    def __init__(self, space: Workspace, elsewhere: Callable[[], Elsewhere | None]) -> None:
        self._space, self._elsewhere, self.preview = space, elsewhere, Preview(space)
        self.live, self.watch = True, False
        """Whether the outline follows each edit, and whether it is shown while it moves."""
        self.draft: Draft | None = None
        self.offer: tuple[str, Layer] | None = None
        """The user's own selected layer and the role that it could have, if nothing is drawn."""
        self._waited = False
        """Whether a job held up the last refresh. No hint replaces its closing message."""
        self._undrawn: dict[Plane, tuple[Undrawn, list[Annotation]]] = {}
        self._asked: Any = None
        self._solved: tuple[tuple, list[Entry]] = (), []
        self._alternatives: tuple[tuple, list[Segmentation], int] = (), [], 0

    def reset(self) -> None:
        """Give up the corrections, because the image or its objects are others."""
        for undrawn, marks in self._undrawn.values():
            self._use_up(marks if undrawn.draft.corrects else [])
        self._undrawn.clear()
        self._asked = self.draft = self.offer = None
        self.preview.clear()

    def present(self) -> Present | None:
        space = self._space
        plane, document = space.plane(), space.document()
        drawn = read_drawn(plane, space.layers, space.used)
        prompt = drawn.prompt if drawn else None
        draft = Draft(plane.at, prompt, elsewhere=self._elsewhere()) if prompt else None
        if plane.at in self._undrawn:
            undrawn = self._undrawn[plane.at][0]
            if undrawn.is_stale(document):  # or Accept would bring a deleted object back
                self._clear(plane.at, drawn.marks if drawn else [])
                return None
            if (draft := undrawn.added_to(prompt, document)) is None:
                del self._undrawn[plane.at]
        if draft is None:
            return None
        links = draft.prompt.chosen, draft.prompt.around, draft.prompt.within
        state = drafts.conditions_of(document), document.spacing, document.objects or None
        return Present(plane, drawn, draft, (plane.at, drafts.contents(draft.prompt), links, state))

    def refresh(self) -> None:
        """Bring the outline up to date with the prompts, or else with the selection."""
        space = self._space
        after_a_job, self._waited = self._waited, space.runner.writing
        if space.runner.writing or space.layers["image"] is None:
            return
        try:
            present = self.present()
            self.offer = None if present else self._offered()
        except ValueError as error:
            self.draft = self.offer = None
            self.preview.clear()
            if self._is_new(str(error)) and space.viewer.dims.ndisplay == 2:
                raise
            return
        self.draft = present.draft if present else None
        if present is None:
            self._show_selected()
            if self._is_new(self.offer and self.offer[1]) and self.offer and not after_a_job:
                space.say(f"Accept (W) uses '{self.offer[1].name}' as the {self.offer[0]}.")
        elif not self._is_new((present.question, space.method, self.live)):
            return
        elif lacking := methods.missing(space.method, present.draft.prompt):
            self._refuse(ValueError(lacking))
        elif self.live:
            self._outline(present)
        elif not self._known(present):
            self.preview.clear()
            space.say("Press G to see the outline, or Accept (W).")

    def outline(self) -> None:
        self._outline(self._require())

    def accept(self) -> None:
        """Finish the object, and clear its prompts."""
        present = self._require()
        command = partial(drafts.accept, draft=present.draft, solved=self._known(present))
        frames = bool((old := present.draft.corrects) and old.followed_along is not None)
        self._space.start("Outlining", command, partial(self._finish, present), keeps=frames)

    def discard(self) -> None:
        self._space.require_idle()
        if present := self.present():
            self._clear(present.plane.at, present.drawn.marks if present.drawn else [])
            self._space.say("Discarded.")

    def click(self, plane: LayerPlane, point: np.ndarray, removes: bool) -> None:
        """Add the object at a point of the plane. With `removes`, delete one that is there."""
        space = self._space
        draft = Draft(plane.at, Prompt(click=point[None]), elsewhere=self._elsewhere())
        methods.require(space.method, draft.prompt)
        command: Any = partial(drafts.accept, draft=draft)
        if removes:
            pixel = np.rint(plane.embed(point[None])[0]).astype(int)
            command = partial(drafts.add_or_remove, click=draft, pixel=pixel)
        space.in_turn(lambda: space.start("Outlining", command, lambda k: space.select(k.objects)))

    def edit(self, one: Labelled, partner: bool = False) -> None:
        """Bring back the prompts of an object, or of its partner, for correction."""
        space, draft = self._space, drafts.correction_of(one, partner)
        space.require_idle()
        if (present := self.present()) is not None:
            known = self._known(present)
            if not (known and present.draft.original) or known[0].result is not (
                present.draft.original.result
            ):
                raise ValueError("Accept (W) or discard (Q) the present outline first.")
            self.discard()
        original = draft.original or one
        space.configure(one.plane.count(None) == 3, **vars(original.settings))
        if methods.missing(space.method, draft.prompt):
            space.configure(method=original.settings.force)
        if (plane := space.plane()).at != one.plane:
            raise ValueError(f"Object {one.id} was drawn in another view. Roll the axes to it.")
        for role, part in parts_of(draft.prompt).items():
            if (theirs := space.layers[role]) is not None and not role_of(theirs):
                space.choose(role, None)
            space.show_on_top(layer := space.ensure(role))
            draw(plane, layer, part)
        present = self._keep(plane, draft)
        self._solved = present.question, [original]
        self._asked = present.question, space.method, self.live
        self.preview.show(plane, original.result)
        space.select([one])
        name = drafts.name_of(one, partner)
        space.say(f"Editing {name}: put landmarks where its edge should be, then Accept (W).")

    def next_alternative(self) -> None:
        """Choose the next outline that the prompt may mean."""
        space, present = self._space, self._require()
        document, known = space.document(), self._known(present)

        def job(stop: Event) -> tuple[list[Segmentation], int]:
            solved = known or solving.complete(drafts.outline(document, present.draft, stop))
            return drafts.alternatives(document, present.draft, solved[0]) if solved else ([], 0)

        def step(alternatives: tuple[list[Segmentation], int]) -> None:
            (found, place), now = alternatives, self.present()
            if now is None or now.question != present.question:
                return
            if len(found) > 1:
                place = (place + 1) % len(found)
                prompt = replace(now.draft.prompt, chosen=found[place])
                now = self._keep(now.plane, replace(now.draft, prompt=prompt))
            self._alternatives = now.question, found, place
            self._outline(now)

        if self._alternatives[0] == present.question:
            step(self._alternatives[1:])
        else:
            space.run(Task("Outlining", job, step, writes=True))

    def follow(self, axis: int, label: int | None = None) -> None:
        """Follow what is drawn along `axis`: as a new object, or as a key frame of `label`."""
        space, present = self._space, self._require()
        draft, known = present.draft, self._known(present)
        if draft.of_partner:
            raise ValueError("An inner or outer outline is not followed. Find it on all frames.")
        label = label or (draft.corrects.id if draft.corrects else 0)
        key = label or space.document().objects.next_label(), draft.plane
        prompt = (known[0].prompt if known else None) or draft.prompt
        command = partial(commands.follow, axis=axis, tracks=[{key: prompt}])
        space.start("Following", command, partial(self._finish, present), keeps=True)

    def _offered(self) -> tuple[str, Layer] | None:
        space = self._space
        layer = space.viewer.layers.selection.active
        if layer is None or role_of(layer) or layer in space.layers.values() or view_of(layer):
            return None
        role = role_for(space.plane(), layer, space.used)
        return None if role is None else (role, layer)

    def _require(self) -> Present:
        """The draft, for which a layer that is on offer is taken up."""
        space = self._space
        space.require_idle()
        if (present := self.present()) is None and (offer := self._offered()):
            space.choose(*offer)
            present = self.present()
        if present is None:
            raise ValueError("Nothing is drawn here. Take Curve, Landmarks or Strokes, and draw.")
        methods.require(space.method, present.draft.prompt)
        self._asked = present.question, space.method, self.live
        return present

    def _is_new(self, asked: Any) -> bool:
        """Note what is asked now, and drop the run that answers an older question."""
        before, self._asked = self._asked, asked
        if before not in (None, asked) and not self._space.runner.writing:
            self._space.runner.abandon()
        return bool(before != asked)

    def _known(self, present: Present) -> list[Entry]:
        return self._solved[1] if self._solved[0] == present.question else []

    def _keep(self, plane: LayerPlane, draft: Draft) -> Present:
        """Add what no layer holds of a draft to what is drawn now."""
        space = self._space
        drawn = read_drawn(plane, space.layers, space.used)
        undrawn = Undrawn.of(draft, drawn.prompt if drawn else None, space.document())
        self._undrawn[plane.at] = undrawn, drawn.marks if drawn else []
        return self._require()

    def _outline(self, present: Present) -> None:
        space, backlog = self._space, self._space.runner.working
        job = partial(drafts.outline, space.document(), present.draft, watch=self.watch)
        moving = partial(self.preview.show, present.plane) if self.watch else lambda state: None
        done = partial(self._show, present)
        space.run(Task("Outlining", job, done, moving, on_refusal=self._refuse))
        if not (backlog or self.watch):
            space.runner.linger(_PATIENCE)

    def _refuse(self, error: ValueError) -> None:
        """While the user is still drawing, a prompt that cannot be used yet is no error."""
        self.preview.clear()
        self._space.say(str(error), "note")

    def _show(self, present: Present, solved: list[Entry]) -> None:
        self._solved, result = (present.question, solved), solved[0].result
        self.preview.show(present.plane, result)
        parts, (question, found, place) = list(result.notes), self._alternatives
        if question == present.question:
            parts.append(f"Outline {place + 1} of {len(found)}." if found[1:] else "No other fits.")
        if not result.empty:
            parts.append("Accept (W), or add landmarks or strokes where the outline is wrong.")
        if present.drawn and present.drawn.spare:
            parts.append("Only the newest shape counts; More can outline them all.")
        self._space.say(" ".join(parts), "note" if result.notes else "hint")

    def _show_selected(self) -> None:
        space, selection = self._space, self._space.selection
        if len(selection) != 1:
            self.preview.clear()
            return
        plane = LayerPlane.of(space.image, selection[0].plane, space.viewer.layers.units)
        with suppress(ValueError):  # the view has no slice of it
            self.preview.show(plane, selection[0].result)

    def _finish(self, present: Present, change: Change) -> None:
        if here := [one for one in change.objects if one.plane == present.plane.at]:
            marks, spare = (present.drawn.marks, present.drawn.spare) if present.drawn else ([], [])
            self._clear(present.plane.at, marks + [k for k in spare if lies_in(k, here[0].result)])
            self._space.select(here)

    def _clear(self, plane: Plane, marks: list[Annotation]) -> None:
        self._undrawn.pop(plane, None)
        self._is_new(None)
        self.preview.clear()
        self._use_up(marks)
        self.cleared.emit()
        self._space.touch()

    def _use_up(self, marks: list[Annotation]) -> None:
        """Take marks out of our own layers. The user's layers are never changed."""
        space = self._space
        erase([k for k in marks if role_of(k.layer) and k.layer in space.viewer.layers])
        for mark in (k for k in marks if not role_of(k.layer)):
            space.used.add(mark)
