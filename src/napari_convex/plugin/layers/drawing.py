"""From prompts back into layers, and out of them once they have served."""

from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Points

from ...core.prompts import BACKGROUND, OBJECT, Prompt, Strokes
from ...core.result import Segmentation
from ...geometry.ellipsoids import sphere
from .drawn import Annotation
from .placement import LayerPlane, grid_shape
from .roles import KINDS, role_of


def erase(marks: list[Annotation]) -> None:
    """Take marks out of their layers, unless they have changed since they were read."""
    for layer in dict.fromkeys(mark.layer for mark in marks):
        gone = [mark.data for mark in marks if mark.layer is layer]
        if isinstance(layer, Labels):
            _paint(layer, np.concatenate(gone), 0)
            continue
        wanted = {data.tobytes() for data in gone}
        if indices := [k for k, data in enumerate(layer.data) if data.tobytes() in wanted]:
            layer.remove(indices)


def draw(plane: LayerPlane, layer: Layer, part: np.ndarray | Strokes) -> None:
    """Put one part of a prompt into a layer, where the user can edit it."""
    if isinstance(part, Strokes):
        for value, pixels in ((OBJECT, part.inside), (BACKGROUND, part.outside)):
            points = np.reshape(pixels, (-1, len(plane.axes)))
            _paint(layer, np.rint(plane.give(layer, points)).astype(int), value)
    elif isinstance(layer, Points):
        layer.add(plane.give(layer, np.atleast_2d(part)))
        layer.selected_data = set()
    else:
        kind, vertices = curve_shape(part)
        layer.add(plane.give(layer, vertices), shape_type=kind)


def curve_shape(curve: np.ndarray) -> tuple[str, np.ndarray]:
    """The shape that `curve_of` turns into this curve, so that an ellipse stays one."""
    circle, centre = sphere(2), curve.mean(0)
    if len(curve) == len(circle):
        radii = curve[[0, len(circle) // 4]] - centre
        if np.allclose(centre + circle @ radii, curve, atol=1e-3):
            return "ellipse", centre + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ radii
    if len(curve) == 4 and np.allclose(curve[0] + curve[2], 2 * centre, atol=1e-3):
        return "rectangle", curve
    return "polygon", curve


def _paint(layer: Labels, pixels: np.ndarray, value: int) -> None:
    data = layer.data
    if not isinstance(data, np.ndarray) or not data.flags.writeable:
        return  # lazy strokes can be read but not changed
    pixels = pixels[((pixels >= 0) & (pixels < grid_shape(layer))).all(1)]
    layer.visible = True  # a hidden layer's slice is stale, and writing would index it
    layer.data_setitem(tuple(pixels.T), value)


def parts_of(prompt: Prompt) -> dict[str, Any]:
    """What layers can hold of a prompt, by role."""
    return {role: part for role in KINDS if (part := getattr(prompt, role)) is not None}


def lies_in(mark: Annotation, result: Segmentation) -> bool:
    """Whether an older shape or click in one of our layers was a try at the same object."""
    pixel = np.rint(mark.points.mean(0)).astype(int) - [part.start for part in result.window]
    mask = result.window_mask
    inside = ((pixel >= 0) & (pixel < mask.shape)).all() and mask[tuple(pixel)]
    return bool(inside) and role_of(mark.layer) is not None
