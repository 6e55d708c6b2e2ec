"""Files that open by drag and drop: ROIs, GeoJSON, saved work, and images with their pixel size."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from uuid import uuid4

import dask.array
import napari
import numpy as np
from napari.layers import Image

from .. import io
from ..io.marks import Mark
from ..io.prompt_files import holds_work, read_marks
from .calibration import ORIGIN, file_origin, units_for
from .channels import CHANNEL
from .layers import pyramid, style
from .placement import axes_of, grid_shape, like

LayerData = tuple[Any, dict[str, Any], str]
Reader = Callable[[str], list[LayerData]]

_CHUNK_SIDE = 2048  # a screen of pixels is then a few reads
SAVED_WORK = "napari_convex_work"
"""The metadata key under which a layer carries saved work until the widget takes it up."""


def image_reader(path: str | list[str]) -> Reader | None:
    return image_layers if isinstance(path, str) else None


def outline_reader(path: str | list[str]) -> Reader | None:
    return outline_layers if isinstance(path, str) else None


def image_layers(path: str) -> list[LayerData]:
    """The image on the axes that the command line gives it; channels are layers, unless RGB."""
    image = io.read_image(path)
    keywords: dict[str, Any] = {
        "name": image.name,
        "scale": list(image.spacing),
        "units": units_for(image.axes, image.unit),
        "axis_labels": list(image.axes.lower()),
        "rgb": bool(image.rgb),
    }
    data, origin = (
        _for_napari(image.data),
        {ORIGIN: (file_origin(image), image.spacing, image.unit)},
    )
    if image.channel_axis is None or image.rgb:
        return [(data, keywords | {"metadata": origin}, "image")]
    colours, token = ["blue", "green", "magenta", "red", "cyan", "yellow"], uuid4().hex
    layers: list[LayerData] = []
    for k, name in enumerate(image.channels or [f"c{k}" for k in range(data.shape[-1])]):
        own = {
            "name": f"{image.name} {name}",
            "colormap": colours[k % 6],
            "blending": "additive" if k else "translucent_no_depth",  # it covers other images
            "metadata": origin | {CHANNEL: (token, image.name, name)},
        }
        layers.append((data[..., k], keywords | own, "image"))
    return layers


def outline_layers(path: str) -> list[LayerData]:
    """Shapes and points that lie on the topmost image, or the labels of saved work."""
    if holds_work(path):
        return [work_layer(io.load_work(path), Path(path).stem)]
    marks = read_marks(path)
    if not marks:
        raise ValueError(f"{path} holds no shape and no point.")
    image = _top_image()
    axes = axes_of(image) if image else _axes_for(marks)
    shape = grid_shape(image) if image else (max(int(m.points.max()) for m in marks),) * len(axes)
    common = {"name": Path(path).stem, "metadata": {}, **(like(image) if image else {})}
    layers: list[LayerData] = []
    if shapes := [mark for mark in marks if mark.kind != "points"]:
        keywords = style("curve", shape) | common
        keywords["shape_type"] = ["polygon" if m.kind == "area" else "path" for m in shapes]
        keywords["features"] = {"name": [mark.name for mark in shapes]}
        layers.append(([_placed(mark, axes, shape) for mark in shapes], keywords, "shapes"))
    if points := [_placed(mark, axes, shape) for mark in marks if mark.kind == "points"]:
        layers.append((np.concatenate(points), style("click", shape) | common, "points"))
    return layers


def work_layer(work: io.Work, name: str) -> LayerData:
    data = pyramid(work.labels())
    if not isinstance(data, list):
        data = data.astype(np.promote_types(data.dtype, np.uint32), copy=False)
    keywords = style("objects", work.shape)
    keywords |= {"name": name, "multiscale": isinstance(data, list)}
    keywords["metadata"][SAVED_WORK] = work
    image = _top_image()
    if image is not None and grid_shape(image) == work.shape:
        return data, keywords | like(image), "labels"
    return (
        data,
        keywords | {"scale": work.spacing, "units": units_for(work.axes, work.unit)},
        "labels",
    )


def _top_image() -> Image | None:
    viewer = napari.current_viewer()
    images = [layer for layer in viewer.layers if isinstance(layer, Image)] if viewer else []
    return images[-1] if images else None


def _axes_for(marks: list[Mark]) -> str:
    used = {name for mark in marks for name, index in mark.place.items() if index}
    return "T" * ("T" in used) + "Z" * bool(used & {"Z", "stack"}) + "YX"


def _placed(mark: Mark, axes: str, shape: tuple[int, ...]) -> np.ndarray:
    """A mark's points with the index of its slice and frame in front."""
    stacked = axes[: len(axes) - mark.points.shape[1]]
    # A plain stack has one slider, whichever of Z and T the file calls it.
    sole = max((mark.place.get(name, 0) for name in ("Z", "T", "stack")), default=0)
    place = [sole] if len(stacked) == 1 else [mark.place.get(letter, 0) for letter in stacked]
    return np.hstack([np.tile(place, (len(mark.points), 1)), mark.points[:, -len(axes) :]])


def _for_napari(data: Any) -> Any:
    """A lazy array as dask, which napari slices without reading it all."""
    if isinstance(data, np.ndarray | dask.array.Array):
        return data
    chunks = [1] * (data.ndim - 3) + [1 if data.shape[-1] > 4 else _CHUNK_SIDE] * (data.ndim > 2)
    chunks += [_CHUNK_SIDE] * (data.ndim - len(chunks))
    return dask.array.from_array(data, tuple(chunks), name=False, meta=np.empty(0, data.dtype))
