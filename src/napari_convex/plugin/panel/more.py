"""The More menu, which holds what is rarely needed."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from napari.layers import Labels, Points, Shapes
from qtpy.QtWidgets import QFileDialog, QInputDialog, QWidget

from ...document import commands
from ..dialogs import plain
from ..editing.bench import Bench
from ..layers.objects import view_of
from ..layers.placement import unit_of
from ..layers.roles import KINDS, role_of
from .controls import Choice

_LAYERS = {
    "click": "Click",
    "curve": "Curve",
    "landmarks": "Landmarks",
    "scribbles": "Strokes",
    "finished": "Fully outlined area",
    "objects": "Objects",
}


def choices(
    bench: Bench, parent: QWidget, track_masks: Callable[[Labels], None]
) -> Iterator[Choice | None]:
    space, actions, annotator = bench.space, bench.actions, bench.annotator
    models = Choice("Trained model", list(_models(bench, parent)))
    if space.layers["image"] is None:
        yield models
        return
    marked = [k for k in _layers(bench, Labels | Points | Shapes, "curve") if not view_of(k)]
    each: Any = [Choice(layer.name, partial(actions.outline_each, layer)) for layer in marked]
    yield Choice("One object for each point, shape or label in", each)
    yield Choice("Nucleus and cell (nested outlines)", list(_nested(bench)))
    if axes := bench.frame_axes():
        masks: Any = [
            Choice(k.name, partial(track_masks, k)) for k in marked if isinstance(k, Labels)
        ]
        yield Choice("Track another tool's masks in", masks)
        follow: Any = [Choice(name, partial(actions.follow, k)) for k, name in axes.items()]
        yield Choice("Follow along the axis", follow)
        add = partial(actions.add_key_frame, next(iter(axes)))
        yield Choice("Add the drawing to the selected object, as a key frame", add)
    yield Choice("Make the selected convex", partial(actions.on_selected, commands.make_convex))
    if space.image.ndim > 2:
        yield Choice("Show 3D objects as surfaces", actions.show_surfaces)
    yield None
    yield Choice("Typical diameter for Find all…", partial(_ask_diameter, bench, parent))
    region = "Clear the region" if actions.has_region else "Draw a region for Find all"
    yield Choice(region, bench.draw_or_clear_region)
    forget = "Find all avoids the like of what you deleted. This makes it forget those objects."
    yield Choice("Forget deletions", bench.forget_rejected, tooltip=forget)
    yield models
    if not bench.folder.in_use:  # a folder does not save it, and would take all for outlined
        yield Choice(
            "Mark a fully outlined area to train on", partial(bench.tools.take, "finished")
        )
    yield None
    yield Choice("Undo", bench.undo)
    yield Choice("Redo", partial(bench.undo, True))
    for text, owner, name in (
        ("Fill the objects", bench.display, "filled"),
        ("Update the outline while drawing", annotator, "live"),
        ("Show the outline evolving", annotator, "watch"),
    ):
        yield Choice(text, partial(setattr, owner, name, not (now := getattr(owner, name))), now)
    yield Choice("Layers in use", [Choice(k, _roles(bench, role)) for role, k in _LAYERS.items()])


def _nested(bench: Bench) -> Iterator[Choice | None]:
    actions = bench.actions
    for side, what in (("around", "the cell around"), ("within", "the nucleus within")):
        yield Choice(f"Find {what} each object", partial(actions.find_partners, side, True))
        yield Choice(f"Find {what} the selected", partial(actions.find_partners, side, False))
    yield None
    yield Choice("Edit the selected object's second outline", partial(actions.edit, True))
    delete = partial(actions.on_selected, commands.delete_partners)
    yield Choice("Delete the selected objects' second outlines", delete)


def _models(bench: Bench, parent: QWidget) -> Iterator[Choice | None]:
    def ask() -> None:
        kinds = "Trained models (*.model);;All files (*)"
        if path := QFileDialog.getOpenFileName(parent, "Open a model", "", kinds)[0]:
            models.open(path)

    models, about = bench.trainer.models, "It has seen only drawn scenes."
    yield Choice("Built-in", partial(models.use, None), models.chosen is None, about)
    for one in models.known:
        yield Choice(
            one.name, partial(models.use, one), one is models.chosen, plain(one.model.summary)
        )
    yield None
    yield Choice("Open a trained model…", ask)
    if models.chosen is not None:
        yield Choice("Save this model…", partial(models.chosen.save, parent))


def _layers(bench: Bench, kinds: Any, role: str) -> list[Any]:
    """The user's own layers of these kinds, and ours for this role."""
    layers = bench.space.viewer.layers
    return [k for k in layers if isinstance(k, kinds) and role_of(k) in (None, role)]


def _roles(bench: Bench, role: str) -> list[Choice | None]:
    space, kind = bench.space, {**KINDS, "finished": Shapes, "objects": Labels}[role]
    return [
        Choice(
            k.name if k else "A new layer", partial(space.choose, role, k), k is space.layers[role]
        )
        for k in (None, *_layers(bench, kind, role))
    ]


def _ask_diameter(bench: Bench, parent: QWidget) -> None:
    space = bench.space
    text = f"The diameter of a typical object ({unit_of(space.image)}). 0 works it out."
    size, given = QInputDialog.getDouble(parent, "Find all", text, space.diameter or 0, 0, 1e9, 4)
    if given:
        space.diameter = size or None
