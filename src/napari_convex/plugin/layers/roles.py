"""The layers that the plugin makes. Each knows its role, so a reopened widget finds it again."""

from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes, Vectors
from napari.utils import CyclicLabelColormap

from ...document.labels import blank
from ...document.store import Store
from ...document.views import LabelImage, redraw
from .levels import COARSEST_SIDE, LONGEST_SIDE
from .placement import PLACEMENT, grid_shape, like

ROLE = "napari_convex"
"""The metadata key that holds a layer's role."""
KINDS = {"click": Points, "curve": Shapes, "landmarks": Points, "scribbles": Labels}
"""The layer type of each prompt."""
_SCREEN_SIDE = 700  # about as many pixels as a laptop's canvas has
BRIGHT = "#00b4ff #ff8c00 #2ee66b #ff4fd8 #ffc38a #8f6bff #00e5d0 #ff4d4d #b6f020 #4d79ff #ffb3c7"
"""napari's first label is brown, which is hard to see on stained tissue. Yellow is the draft's."""
_OWNERS: "WeakKeyDictionary[Layer, ref[Image]]" = WeakKeyDictionary()


def role_of(layer: Layer) -> str | None:
    return layer.metadata.get(ROLE)


def owner_of(layer: Layer, layers: Any) -> Image | None:
    """The image that one of our layers was made for; if that is unknown, the next one below."""
    if layer not in _OWNERS:
        below = [k for k in list(layers)[: layers.index(layer)] if isinstance(k, Image)]
        if not (suitable := [image for image in below if fits(layer, image)]):
            return None
        _OWNERS[layer] = ref(suitable[-1])
    return _OWNERS[layer]()


def style(role: str, shape: tuple[int, ...]) -> dict[str, Any]:
    """The keywords of a layer with this role, on an image of this shape."""
    size = max(max(shape[-2:]) / 70, 1.5)
    dots = {"size": size, "border_color": "black"}
    looks: dict[str, dict[str, Any]] = {
        "click": dots | {"face_color": "lime"},
        "landmarks": dots | {"face_color": "cyan"},
        "curve": {"edge_color": "cyan", "face_color": "transparent", "edge_width": size / 5},
        "finished": {"edge_color": "orange", "face_color": "transparent", "edge_width": size / 5},
        "region": {"edge_color": "lime", "face_color": "transparent", "edge_width": size / 5},
        # Cyclic, because napari compiles for seconds when it first meets a direct colormap.
        "scribbles": {"colormap": CyclicLabelColormap(["transparent", "lime", "red"])},
        "outline": {"edge_color": "yellow", "vector_style": "line", "opacity": 1.0},
        "whole outlines": {
            "edge_color": "white",
            "face_color": "transparent",
            "edge_width": min(size / 8, 1.0),
        },
        "objects": {"colormap": CyclicLabelColormap(["transparent", *BRIGHT.split()])},
    }
    looks["partners"] = looks["objects"]
    return {"name": role, "metadata": {ROLE: role}, **looks[role]}


def made_for(layer: Layer, image: Image) -> Layer:
    _OWNERS[layer] = ref(image)
    return layer


def known_owner(layer: Layer) -> Image | None:
    return _OWNERS[layer]() if layer in _OWNERS else None


def belongs_to(layer: Layer, layers: Any) -> Image | None:
    """The image of one of our layers, or of a layer of the user's that results were written to."""
    return owner_of(layer, layers) if role_of(layer) else known_owner(layer)


def new_layer(role: str, image: Image) -> Layer:
    """An empty layer for this role that lies on `image`."""
    shape = grid_shape(image)
    keywords = like(image) | style(role, shape)
    if role in ("objects", "partners"):
        data = label_data(Store(), shape)
        keywords["name"] = f"{image.name} {role}"
        layer = Labels(data, multiscale=isinstance(data, list), **keywords)
        if role == "partners":
            layer.events.editable.connect(_lock)
            layer.editable = False
    elif role == "scribbles":
        steps = _coarseness(shape)
        keywords["scale"] = image.scale * steps
        layer = Labels(blank(tuple(-(-np.array(shape) // steps)), np.uint8), **keywords)
        layer.brush_size = max(round(max(layer.data.shape[-2:]) / 100), 2)
    else:
        shapes = dict.fromkeys(("curve", "finished", "region", "whole outlines"), Shapes)
        kind = {"outline": Vectors, **shapes}.get(role, Points)
        layer = kind(ndim=image.ndim, **keywords)
    return made_for(layer, image)


def label_data(store: Store, shape: tuple[int, ...]) -> np.ndarray | list[LabelImage]:
    """The objects as an array or, if that would be large, as a pyramid that is drawn on demand."""
    if max(shape[-2:]) <= LONGEST_SIDE:
        labels = blank(shape, np.uint32 if store.next_label() <= 2**32 else np.int64)
        redraw(labels, tuple(map(range, shape)), Store(), store)
        return labels
    levels = [LabelImage(store, shape)]
    while max(levels[-1].shape[-2:]) > COARSEST_SIDE:
        levels.append(LabelImage(store, shape, 2 ** len(levels)))
    return levels


def show_outlines(layer: Labels, outlines: bool) -> None:
    """Draw the objects as outlines that stay visible with the whole image in view, or filled."""
    width = 1 if layer.multiscale else min(-(-max(grid_shape(layer)[-2:]) // _SCREEN_SIDE), 3)
    if bool(layer.contour) != outlines:
        layer.contour = width * outlines
    layer.opacity = (1.0 if outlines else 0.45) * (0.6 if role_of(layer) == "partners" else 1)


def place_on(layer: Layer, image: Image) -> None:
    """Give one of our layers the image's present scale, units and position."""
    placement = like(image)
    if role_of(layer) == "scribbles":
        placement["scale"] = image.scale * _coarseness(grid_shape(image))
    for name in PLACEMENT:
        setattr(layer, name, placement[name])


def fits(layer: Layer, image: Image) -> bool:
    """Whether one of our layers has the axes and the size that `image` needs."""
    if layer.ndim != image.ndim or not isinstance(layer, Labels):
        return layer.ndim == image.ndim
    shape = np.array(grid_shape(image))
    steps = _coarseness(tuple(shape)) if role_of(layer) == "scribbles" else 1
    return grid_shape(layer) == tuple(-(-shape // steps))


def add_quietly(viewer: Any, layer: Layer) -> Layer:
    """Add a layer while the one that the user is drawing on stays active."""
    active = viewer.layers.selection.active
    index = len(viewer.layers)
    if role_of(layer) in ("objects", "partners"):  # under the prompts and the outline, or they dim
        index = 1 + max(k for k, other in enumerate(viewer.layers) if isinstance(other, Image))
    viewer.layers.insert(index, layer)
    if active is not None:
        viewer.layers.selection.active = active
    return layer


def _lock(event: Any) -> None:
    """The layer only shows the partners. napari unlocks it when the view changes."""
    if event.source.editable:
        event.source.editable = False


def _coarseness(shape: tuple[int, ...]) -> np.ndarray:
    return np.array([1] * (len(shape) - 2) + [-(-max(shape[-2:]) // LONGEST_SIDE)] * 2)
