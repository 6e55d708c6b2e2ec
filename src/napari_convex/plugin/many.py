"""Many objects in one run: from clicks, shapes or another tool's labels."""

from functools import partial
from threading import Event

import numpy as np
from napari.layers import Labels, Layer, Points, Shapes

from ..core.prompts import Prompt, prompts_from_labels
from ..document import solving
from ..document.entry import Entry, Labelled
from .drawing import erase
from .drawn import marks_in
from .layers import role_of
from .placement import LayerPlane
from .workspace import Workspace

FIRST_STEP = "Press Find all, place a click in each object, or choose a layer that marks them."


def segment_all(space: Workspace) -> None:
    """Segment one object for each point, shape or label of the chosen layer."""
    space.require_idle()
    plane, source = space.plane(), space.layers["seeds"]
    empty = source is None or (isinstance(source, Points) and not len(source.data))
    if empty and (theirs := _selected(space)) is not None:
        space.choose("seeds", source := theirs)
    if source is None:
        raise ValueError("Choose a layer of clicks, shapes or labels, or press Find all.")
    if isinstance(source, Labels):
        _refine(space, plane, source)
        return
    if not (marks := marks_in(plane, source)):
        raise ValueError(f"'{source.name}' holds nothing here. Mark each object once.")
    first, document = space.open_mirror().next_label(), space.document()
    prompts = {
        label: Prompt(click=mark.points) if isinstance(source, Points) else Prompt(mark.points)
        for label, mark in enumerate(marks, first)
    }

    def done(solved: list[Entry], entries: list[Labelled]) -> None:
        _write(space, len(prompts), len(solved), entries)
        if role_of(source) is not None and source in space.viewer.layers:
            erase([marks[entry.id - first] for entry in solved])

    space.solve("Segmenting", document, partial(solving.many, document, plane.at, prompts), done)


def _selected(space: Workspace) -> Layer | None:
    """The selected layer, if it is the user's own and could mark objects."""
    layer = space.viewer.layers.selection.active
    usable = isinstance(layer, Labels | Points | Shapes) and not role_of(layer)
    return layer if usable and layer is not space.layers["objects"] else None


def _refine(space: Workspace, plane: LayerPlane, source: Labels) -> None:
    theirs = plane.through(source)
    if not theirs.exists:
        raise ValueError(f"The sliders are outside '{source.name}'. Move them onto it.")
    pixels, document, prompts = theirs.pixels(), space.empty_document(), {}
    # The way from their grid to the image's is affine, so the job needs no layer to apply it.
    corners = np.vstack([np.zeros(len(theirs.axes)), np.eye(len(theirs.axes))])
    origin, *ends = plane.take(source, theirs.embed(corners))[0]

    def run(stop: Event) -> solving.Run:
        for label, prompt in prompts_from_labels(pixels).items():
            curve = origin + np.asarray(prompt.curve) @ (np.array(ends) - origin)
            prompts[label] = Prompt(curve=curve)
        if not prompts:
            raise ValueError("The labels to refine are empty here. Choose another layer or slice.")
        return solving.many(document, plane.at, prompts, stop)

    def done(solved: list[Entry], entries: list[Labelled]) -> None:
        # Their ids are kept, so they need a plane to themselves.
        target = space.layers["objects"]
        if target is not None and np.any(plane.through(target).pixels()):
            space.choose("objects", None)
        _write(space, len(prompts), len(solved), entries)

    space.solve("Segmenting", document, run, done)


def _write(space: Workspace, asked: int, solved: int, entries: list[Labelled]) -> None:
    mirror = space.open_mirror()
    if any(entry.key in mirror.document.by_key for entry in entries):
        raise ValueError("The result layer changed during the run. Press Segment all again.")
    placed = mirror.write(entries)
    space.show_on_top(mirror.layer)
    counts = {
        "were cancelled": asked - solved,
        "found no object, or lay on finished objects": solved - len(placed),
    }
    notes = [f"{count} {what}." for what, count in counts.items() if count]
    step = "Sort the table by confidence to review them."
    text = " ".join([f"{len(placed)} of {asked} objects are segmented.", *notes, step])
    space.say(text, "note" if notes else "hint")
