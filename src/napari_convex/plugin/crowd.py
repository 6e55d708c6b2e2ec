"""Many objects in one run: from clicks, shapes or another tool's labels, and Find all."""

from collections.abc import Callable, Generator
from threading import Event
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Points

import napari_convex as core

from ..core.prompts import Prompt, prompts_from_labels
from . import jobs
from .drawing import erase
from .drawn import marks_in
from .finished import Finished
from .geometry import Plane
from .layers import role_of
from .runner import Job, Task
from .workspace import Workspace

FIRST_STEP = "Press Find all, place a click in each object, or choose a layer that marks them."


def segment_all(space: Workspace) -> None:
    """Segment one object for each point, shape or label of the chosen layer."""
    space.require_idle()
    plane, source = space.plane(), space.layers["seeds"]
    if source is None:
        raise ValueError("Choose a layer of clicks, shapes or labels, or press Find all.")
    if isinstance(source, Labels):
        _refine(space, plane, source)
        return
    if not (marks := marks_in(plane, source)):
        raise ValueError(f"'{source.name}' holds nothing here. Mark each object once.")
    first = space.open_ledger().next_label()
    role = "click" if isinstance(source, Points) else "curve"
    prompts = {label: Prompt(**{role: mark.points}) for label, mark in enumerate(marks, first)}
    request = jobs.Request.on(plane, space.settings)

    def done(outcome: tuple[list[int], list[Finished]]) -> None:
        _write(space, *outcome, len(prompts))
        if role_of(source) is not None and source in space.viewer.layers:
            erase([marks[label - first] for label in outcome[0]])

    _run(space, lambda stop: jobs.many_objects(request, prompts, stop), done)


def find_all(space: Workspace) -> None:
    """Propose a click for each object that is not finished yet. Finished ones are the examples."""
    plane = space.plane()
    request = jobs.Request.on(plane, space.settings)
    entries = space.ledger.entries() if space.ledger else []
    examples = [entry.result for entry in entries if entry.plane == plane.at]

    def job(stop: Event) -> Generator[None, None, np.ndarray]:
        yield None
        return core.find_seeds(request.pixels(), examples=examples, **request.grid)

    def done(seeds: np.ndarray) -> None:
        if not len(seeds):
            space.say("Nothing was found. Accept a few examples first, or place clicks.", "note")
            return
        layer = own_seeds(space)
        erase(marks_in(plane, layer))
        layer.add(plane.give(layer, seeds))
        layer.selected_data = set()
        space.say(f"{len(seeds)} clicks are proposed. Add or delete some, then press Segment all.")

    space.run(Task("Finding objects", job, done, writes=True))


def own_seeds(space: Workspace) -> Layer:
    """Our layer of clicks, chosen and active."""
    space.choose("seeds", space.own("seeds"))
    layer = space.ensure("seeds")
    space.show_on_top(layer)
    space.viewer.layers.selection.active = layer
    return layer


def _refine(space: Workspace, plane: Plane, source: Labels) -> None:
    theirs = plane.through(source)
    if not theirs.exists:
        raise ValueError(f"The sliders are outside '{source.name}'. Move them onto it.")
    pixels, request = theirs.pixels(), jobs.Request.on(plane, space.settings)
    # The way from their grid to the image's is affine, so the job needs no layer to apply it.
    corners = np.vstack([np.zeros(len(theirs.axes)), np.eye(len(theirs.axes))])
    origin, *ends = plane.take(source, theirs.embed(corners))[0]

    def job(stop: Event) -> Generator[jobs.Progress, None, tuple]:
        prompts = {
            label: Prompt(curve=origin + np.asarray(prompt.curve) @ (np.array(ends) - origin))
            for label, prompt in prompts_from_labels(pixels).items()
        }
        if not prompts:
            raise ValueError("The labels to refine are empty here. Choose another layer or slice.")
        return *(yield from jobs.many_objects(request, prompts, stop)), len(prompts)

    def done(outcome: tuple[list[int], list[Finished], int]) -> None:
        # Their ids are kept, so they need a plane to themselves.
        target = space.layers["objects"]
        if target is not None and np.any(plane.through(target).pixels()):
            space.choose("objects", None)
        _write(space, *outcome)

    _run(space, job, done)


def _run(space: Workspace, job: Job, done: Callable[[Any], None]) -> None:
    space.run(Task("Segmenting", job, done, space.show_progress, writes=True, keeps=True))


def _write(space: Workspace, solved: list[int], entries: list[Finished], asked: int) -> None:
    ledger = space.open_ledger()
    if any(ledger.get(entry.key) for entry in entries):
        raise ValueError("The result layer changed during the run. Press Segment all again.")
    placed = ledger.write(entries)
    space.show_on_top(ledger.layer)
    counts = {
        "were cancelled": asked - len(solved),
        "found no object": len(solved) - len(entries),
        "lay on finished objects": len(entries) - len(placed),
    }
    notes = [f"{count} {what}." for what, count in counts.items() if count]
    step = "Sort the table by confidence to review them."
    text = " ".join([f"{len(placed)} of {asked} objects are segmented.", *notes, step])
    space.say(text, "note" if notes else "hint")
