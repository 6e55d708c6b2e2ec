"""Files that open by drag and drop: ROIs, GeoJSON, saved work, and images with their pixel size."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import napari
import numpy as np
from napari.layers import Image
from napari.utils.notifications import show_warning

from .. import io
from ..core.planes import PLANE_WORDS
from ..document.work import state_of
from ..io.disk import reading
from ..io.images.image import NO_Z_STEP, world_of
from ..io.images.image_files import is_image, scenes_of
from ..io.outlines.marks import Mark
from ..io.prompts.positions import coordinates_of, sizes_of
from ..io.prompts.prompt_files import holds_work, read_marks
from ..io.prompts.tracks import read_napari_tracks
from .layers.calibration import ORIGIN, axes_in, file_origin, units_for
from .layers.channels import CHANNEL, members_of
from .layers.levels import channel_of, shown_levels
from .layers.placement import INTERVAL, LEVELS, UNIT, axes_of, grid_shape, like
from .layers.roles import label_data, style
from .layers.tracks import tracks_of
from .layers.worlds import WORLD, as_labels_on, world_of_layer

LayerData = tuple[Any, dict[str, Any], str]
Reader = Callable[[str], list[LayerData]]

FILE = "napari_convex_file"
"""The metadata key for an image's file: its path, scenes, the one shown, sizes and shape."""
SAVED_WORK = "napari_convex_work"
"""The metadata key for saved work and its objects, until the widget takes the layer up."""


def image_reader(path: str | list[str]) -> Reader | None:
    suits = isinstance(path, str) and (not Path(path).is_dir() or is_image(Path(path)))
    return dropped_layers if suits else None


def outline_reader(path: str | list[str]) -> Reader | None:
    return outline_layers if isinstance(path, str) else None


def tracks_reader(path: str | list[str]) -> Reader | None:
    return track_layers if isinstance(path, str) else None


def track_layers(path: str) -> list[LayerData]:
    """Exported tracks, which lie on the topmost image."""
    rows, image = read_napari_tracks(path), _top_image()
    data, keywords = tracks_of(rows)
    fitting = image is not None and image.ndim == data.shape[1] - 1
    placement = like(image) if image and fitting else {}
    return [(data, keywords | placement | {"name": Path(path).stem}, "tracks")]


def dropped_layers(path: str) -> list[LayerData]:
    """An image, or a mask as labels on the topmost image."""
    if (image := _top_image()) is not None and world_of_layer(image) is not None:
        notes: list[str] = []
        if (labels := as_labels_on(image, io.read_image(path), notes)) is not None:
            _warn(notes)
            return [(labels, {"name": Path(path).name, **like(image)}, "labels")]
    layers = image_layers(path)
    _warn(notes_on(layers[0][1]["metadata"]))
    return layers


def notes_on(metadata: dict[str, Any]) -> list[str]:
    """What the user should know of the file that a layer was read from."""
    return metadata.get(FILE, {}).get("notes", [])


def _for_the_viewer(image: io.Image, unchosen: int) -> list[str]:
    """The image's notes, without the command line's remedies and what the pixel size shows."""
    notes = [note for note in image.notes if note != NO_Z_STEP and "in pixels" not in note]
    if unchosen > 1:
        notes[0] = (
            f"This is the first of {unchosen} scenes. The widget's image menu has the others, and "
            "Open > Folder takes them all."
        )
    sentences = (re.split(r"(?<=\.) ", note) for note in notes)
    return [" ".join(one for one in note if "--" not in one) for note in sentences]


def _warn(notes: list[str]) -> None:
    for note in notes:
        show_warning(note)


def image_layers(path: str, scene: int | None = None, **options: Any) -> list[LayerData]:
    """The image as the command line reads it with `options`; channels are layers, unless RGB."""
    with reading(path, "an image") as file:
        scenes = [one.name for one in scenes_of(file, axes=options.get("axes"))]
    image = io.read_image(path, scene=scene, **options)
    keywords: dict[str, Any] = {
        "name": image.name,
        "scale": list(image.spacing),
        "units": units_for(image.axes, image.unit),
        "axis_labels": list(image.axes.lower()),
        "rgb": bool(image.rgb),
    }
    origin: dict[str, Any] = {ORIGIN: (file_origin(image), image.spacing, image.unit)}
    origin[WORLD] = world_of(image), image.shape
    origin[UNIT], origin[INTERVAL] = image.unit, image.interval
    origin[FILE] = {"path": path, "scenes": scenes, "scene": scene or 0, "sizes": sizes_of(image)}
    origin[FILE]["stored"] = tuple(image.stored.data.shape)
    origin[FILE]["notes"] = _for_the_viewer(image, len(scenes) * (scene is None))

    def layer(pixels: Any, metadata: dict[str, Any], **looks: Any) -> LayerData:
        levels, own = shown_levels(pixels, len(image.axes))
        looks |= {"multiscale": len(levels) > 1, "metadata": origin | metadata | {LEVELS: own}}
        return levels if levels[1:] else levels[0], keywords | looks, "image"

    if image.channel_axis is None or image.rgb:
        return [layer(image.data, {})]
    colours, token = ["blue", "green", "magenta", "red", "cyan", "yellow"], uuid4().hex
    layers: list[LayerData] = []
    for k, name in enumerate(image.channels or [f"c{k}" for k in range(image.data.shape[-1])]):
        own = {
            "name": f"{image.name} {name}",
            "colormap": name.lower() if name.lower() in [*colours, "gray"] else colours[k % 6],
            "blending": "additive" if k else "translucent_no_depth",  # it covers other images
        }
        layers.append(layer(channel_of(image.data, k), {CHANNEL: (token, image.name, name)}, **own))
    return layers


def outline_layers(path: str) -> list[LayerData]:
    """Shapes and points that lie on the topmost image, or the labels of saved work."""
    if holds_work(path):
        return [work_layer(io.load_work(path), Path(path).stem)]
    image, notes = _top_image(), list[str]()
    marks = read_marks(path, notes=notes, world=world_of_layer(image))
    _warn(notes)
    if not marks:
        raise ValueError(f"{path} holds no shape and no point.")
    axes, sizes = _stack_of(image) if image else _stack_for(marks)
    shape = grid_shape(image) if image else (max(int(m.points.max()) for m in marks),) * len(axes)
    common = {"name": Path(path).stem, "metadata": {}, **(like(image) if image else {})}
    layers: list[LayerData] = []
    if shapes := [mark for mark in marks if mark.kind != "points"]:
        keywords = style("curve", shape) | common
        keywords["shape_type"] = ["polygon" if m.kind == "area" else "path" for m in shapes]
        keywords["features"] = {"name": [mark.name for mark in shapes]}
        layers.append(([_placed(mark, axes, sizes) for mark in shapes], keywords, "shapes"))
    if points := [_placed(mark, axes, sizes) for mark in marks if mark.kind == "points"]:
        layers.append((np.concatenate(points), style("click", shape) | common, "points"))
    return layers


def work_layer(work: io.Work, name: str) -> LayerData:
    state = state_of(work)
    data = label_data(state.objects, work.shape)
    keywords = style("objects", work.shape)
    keywords |= {"name": name, "multiscale": isinstance(data, list)}
    keywords["metadata"][SAVED_WORK] = work, state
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


def _stack_of(image: Image) -> tuple[str, dict[str, int]]:
    """The layer's axes, and the length of each axis of its file, whose channels may be layers."""
    axes, shape = axes_of(image), grid_shape(image)
    if FILE in image.metadata and image.ndim > 2:
        return axes, image.metadata[FILE]["sizes"] | dict(zip(axes, shape, strict=True))
    if image.source.path and image.ndim > 2:
        with suppress(ValueError):  # a format that only another plugin reads
            file = io.read_image(image.source.path)
            if "Q" not in (named := axes_in(file, shape)):
                return named, sizes_of(file)
    channels = len(members_of(image, napari.current_viewer().layers))
    return axes, {"C": channels} | dict(zip(axes, shape, strict=True))


def _stack_for(marks: list[Mark]) -> tuple[str, dict[str, int]]:
    """With no image, a stack that has room for the marks."""
    sizes: dict[str, int] = {}
    for mark in marks:
        for name, index in mark.place.items():
            if index and (letter := {"stack": "Z"}.get(name, name)) in "TZ":
                sizes[letter] = max(sizes.get(letter, 0), index + 1)
    return "".join(sorted(sizes)) + "YX", sizes


def _placed(mark: Mark, axes: str, sizes: dict[str, int]) -> np.ndarray:
    """A mark's points on each of the axes. Where it names no plane, it is on the first."""
    known = coordinates_of(mark, mark.axes or axes[-mark.points.shape[1] :], sizes)
    for letter in set(axes) & set("TZ"):
        if (last := round(float(np.max(known.get(letter, 0))))) >= sizes[letter]:
            raise ValueError(
                f"A shape lies on {PLANE_WORDS[letter]} {last}, counted from 0, but the topmost "
                f"image has {sizes[letter]}. Move the image on which it was drawn to the top."
            )
    columns = np.broadcast_arrays(*(known.get(letter, 0) for letter in axes))
    return np.column_stack(columns).astype(float)
