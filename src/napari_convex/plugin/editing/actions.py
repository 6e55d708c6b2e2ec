"""What can be asked for the whole image, or for the selected objects."""

from collections.abc import Callable
from functools import partial
from threading import Event
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Points

from ...core.prompts import Prompt, prompts_from_labels
from ...document import commands, drafts, methods
from ...document.document import Document
from ...document.editor import Change, Progress
from ...document.entry import Labelled
from ..layers.channels import search_in
from ..layers.derived import surface_of
from ..layers.drawing import erase
from ..layers.drawn import marks_in
from ..layers.placement import LayerPlane, slide_to
from ..layers.roles import add_quietly, made_for, role_of
from ..workspace import Workspace
from .annotator import Annotator


class Actions:
    def __init__(self, space: Workspace, annotator: Annotator) -> None:
        self._space, self._annotator = space, annotator

    def find_all(self, then: Callable[[Change], Any]) -> None:
        space = self._space
        methods.require_for_many(space.method)
        plane, live, region = space.plane(), space.is_slide, None
        if self.has_region and not (region := [k.points for k in marks_in(plane, self._region)]):
            raise ValueError("The region lies on another slice. Go there, or clear the region.")
        sought: dict[str, Any] = {"diameter": space.diameter, "region": region, "live": live}
        command = partial(commands.find_all, plane=plane.at, **sought)
        space.start("Finding objects", command, then, keeps=live)
        if region:
            self._region.mode = "pan_zoom"  # a drag now moves the image, and draws no further box
        if live:
            space.say("Objects appear part by part, after a look at the tissue. Cancel keeps them.")

    @property
    def _region(self) -> Any:
        return self._space.layers["region"]

    @property
    def has_region(self) -> bool:
        return self._region is not None and len(self._region.data) > 0

    def clear_region(self) -> None:
        self._space.viewer.layers.remove(self._region)
        self._space.say("The region is cleared, and its objects stay. Find all looks everywhere.")

    def outline_each(self, layer: Layer) -> None:
        """Make one object of each point, shape or label of a layer."""
        space, plane = self._space, self._space.plane()
        methods.require_for_many(space.method)
        if isinstance(layer, Labels):
            space.start("Outlining", _refining(plane, layer), keeps=True)
            return
        if not (marks := marks_in(plane, layer)):
            raise ValueError(f"'{layer.name}' holds nothing here. Mark each object once.")
        first = space.document().objects.next_label()
        prompts = {
            label: Prompt(click=mark.points) if isinstance(layer, Points) else Prompt(mark.points)
            for label, mark in enumerate(marks, first)
        }

        def done(change: Change) -> None:
            served = [marks[one.id - first] for one in change.objects]
            for mark in served:
                space.used.add(mark)
            erase(served if role_of(layer) and layer in space.viewer.layers else [])

        command = partial(commands.outline_each, plane=plane.at, prompts=prompts)
        space.start("Outlining", command, done, keeps=True)

    def follow(self, axis: int) -> None:
        """Follow what is drawn, or else each of the selected objects."""
        space = self._space
        if self._annotator.present() or not space.selection:
            self._annotator.follow(axis)
            return
        chosen = {one.id: one for one in space.selection}.values()
        tracks = [{one.key: one.prompt or drafts.editable(one)} for one in chosen]
        space.start("Following", partial(commands.follow, axis=axis, tracks=tracks), keeps=True)

    def track(
        self, command: Callable[..., Progress], then: Callable[[Change], Any], **more: Any
    ) -> None:
        """Run one of the commands of `tracking` on the movie that is shown."""
        methods.require_for_many(self._space.method)
        self._require_no_draft()
        run = partial(command, plane=self._space.plane().at, **more)
        self._space.start("Tracking", run, then, keeps=True)

    def add_key_frame(self, axis: int) -> None:
        self._annotator.follow(axis, self._selection()[-1].id)

    def edit(self, partner: bool = False) -> None:
        one = self._selection()[-1]
        if partner and not one.partner:
            raise ValueError(f"Object {one.id} has no inner or outer outline. Find one first.")
        self.go_to(one)
        self._annotator.edit(one, partner)

    def next_alternative(self) -> None:
        """Of what is drawn, or else of the selected object."""
        if self._space.selection and not self._annotator.present():
            self._annotator.edit(self._selection()[-1])
        self._annotator.next_alternative()

    def on_selected(self, command: Callable[..., Change]) -> None:
        self._space.do(command, self._selection())

    def merge(self, parts: list[Labelled] | None = None) -> None:
        self._regroup("Merging", commands.merge, parts or self._space.selection)

    def split(self, whole: Labelled, points: np.ndarray, line: bool) -> None:
        self._regroup("Splitting", commands.split, whole, points, line)

    def find_partners(self, side: str, every: bool) -> None:
        """Of the selected objects, or of `every` one that has none on this side."""
        space = self._space
        self._require_no_draft()
        lacking = (one for one in space.document().objects if not one.has_partner(side))
        if not (objects := list(lacking) if every else self._selection()):
            raise ValueError("No object lacks that outline. To find some anew, select those.")
        document, own = space.document(), space.open_view().searched
        channels = document.segment_on
        if channels == own:  # none were chosen for them, so those of the last partners stand
            earlier = [one.partner for one in document.objects if one.has_partner(side)]
            channels = earlier[-1].segment_on if earlier and earlier[-1] else channels

        def back(_change: Change) -> None:
            """Further objects are still looked for in the objects' own channels."""
            if own is not None and max(own, default=0) < len(shown := space.channels):
                search_in([shown[k] for k in own] or shown, shown)

        command = partial(commands.find_partners, objects=objects, side=side, channels=channels)
        space.start("Outlining", command, back, keeps=True)

    def undo(self, redo: bool = False) -> None:
        space = self._space
        space.require_idle()
        if space.view is None or not space.view.editor.undo(redo):
            space.say(f"There is nothing to {'redo' if redo else 'undo'}.", "note")
        else:
            space.say("Redone." if redo else "Undone. With Shift, the same keys redo it.")

    def go_to(self, one: Labelled) -> None:
        """Move the sliders and the view to an object, and select it."""
        space, dims = self._space, self._space.viewer.dims
        plane = LayerPlane.of(space.image, one.plane, space.viewer.layers.units)
        slide_to(space.viewer, space.image, plane.embed(one.result.outline.mean(0)[None])[0])
        space.viewer.scene.camera.center = tuple(dims.point[axis] for axis in dims.displayed)
        space.select([one])

    def show_surfaces(self) -> None:
        space = self._space
        layer = surface_of(space.image, list(space.document().objects))
        if (old := space.own("surfaces")) is not None:
            space.viewer.layers.remove(old)
        add_quietly(space.viewer, made_for(layer, space.image))
        for labels in filter(None, (space.layers["objects"], space.own("partners"))):
            labels.visible = False  # its voxels would poke through the surfaces
        space.viewer.dims.ndisplay = 3
        space.say("The result layer is now hidden, to show the surfaces. Switch to 2D to draw.")

    def _regroup(self, title: str, command: Callable[..., Change], *arguments: Any) -> None:
        space = self._space
        self._require_no_draft()
        space.start(
            title,
            lambda document, stop: command(document, *arguments),
            lambda change: space.select(change.objects[:1]),
        )

    def _selection(self) -> list[Labelled]:
        if not (selection := self._space.selection):
            raise ValueError("Select an object first: with Select on the image, or in the table.")
        return selection

    def _require_no_draft(self) -> None:
        if self._annotator.present():
            raise ValueError("Accept (W) or discard (Q) the present outline first.")


def _refining(plane: LayerPlane, source: Labels) -> Callable[..., Progress]:
    """The command that outlines another tool's labels anew, under their own ids."""
    theirs = plane.through(source)
    if not theirs.exists:
        raise ValueError(f"The sliders are outside '{source.name}'. Move them onto it.")
    # The way from their grid to the image's is affine, so the job needs no layer to apply it.
    pixels, corners = theirs.pixels(), np.eye(len(theirs.axes) + 1, len(theirs.axes), -1)
    origin, *ends = plane.take(source, theirs.embed(corners))[0]

    def command(document: Document, stop: Event) -> Progress:
        prompts = {
            label: Prompt(origin + np.asarray(prompt.curve) @ (np.array(ends) - origin))
            for label, prompt in prompts_from_labels(pixels).items()
        }
        if not prompts:
            raise ValueError("The labels to refine are empty here. Choose another layer or slice.")
        return commands.outline_each(document, plane.at, prompts, stop, alone=True)

    return command
