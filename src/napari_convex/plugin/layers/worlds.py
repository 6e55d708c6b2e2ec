"""Dropped files that state a geometry, placed on the layer of an image that has one."""

import numpy as np
from napari.layers import Image

from ... import io
from ...io.images.image import world_of
from ...io.prompts.masks import on_grid
from ...io.world import World
from .placement import axes_of, grid_shape

WORLD = "napari_convex_world"
"""The metadata key for the map from a layer's pixels to the world, and the shape that it fits."""


def world_of_layer(image: Image | None) -> World | None:
    """None if the file gave none, or if the layer has been cropped since."""
    world, shape = image.metadata.get(WORLD, (None, ())) if image is not None else (None, ())
    return world if image is not None and shape == grid_shape(image) else None


def as_labels_on(image: Image, file: io.Image, notes: list[str]) -> np.ndarray | None:
    """The file on the layer's pixels, if it is a mask and lies there. Else it is an image."""
    world = world_of_layer(image)
    if world is None or world_of(file) is None or not _is_mask(file):
        return None
    axes, shape = axes_of(image), grid_shape(image)
    try:
        data, _ = on_grid(file.stored, world, axes, shape, notes) or (file.data, file.axes)
    except ValueError:
        return None
    return np.broadcast_to(data, shape).astype(np.uint32) if data.shape[-3:] == shape[-3:] else None


def _is_mask(file: io.Image) -> bool:
    """Whole numbers from 0, where those above 0 mostly equal their neighbour."""
    data = file.data
    if not isinstance(data, np.ndarray) or file.channel_axis is not None or data.min() != 0:
        return False
    inside = (data[..., 1:] > 0) & (data[..., :-1] > 0)
    values = data[..., 1:][inside]
    flat = values.size > 0 and (values == data[..., :-1][inside]).mean() > 0.8
    return bool(flat and (values == values.round()).all())
