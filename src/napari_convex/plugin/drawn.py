"""From what is drawn in Shapes, Points and Labels layers to prompts, and back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from napari.layers import Labels, Layer, Points, Shapes

from ..io.marks import curve_of
from ..prompts import BACKGROUND, OBJECT, Prompt, Strokes
from ..start import is_section, sphere
from .geometry import Plane, grid_shape


class Mark(NamedTuple):
    """One shape, one point, or all the strokes of a layer."""

    layer: Layer
    data: np.ndarray
    """(n, layer.ndim) in the layer's own coordinates, by which it is found again."""
    points: np.ndarray
    """(m, ndim) in the plane."""


@dataclass(frozen=True, eq=False)
class Drawn:
    """One object's prompt, as the layers held it at one moment."""

    plane: Plane
    prompt: Prompt
    marks: list[Mark]
    spare: list[Mark]
    """Older shapes and clicks in the plane, which are not part of the prompt."""
    signature: tuple
    """Equal for equal prompts in one place."""


def read_drawn(plane: Plane, layers: Mapping[str, Layer | None]) -> Drawn | None:
    """The prompt that the layers hold in `plane`, or None. The newest shape and click count."""
    parts: dict = {}
    marks, spare = [], []
    for role in ("curve", "click", "landmarks"):
        if (layer := layers.get(role)) is None or not (found := marks_in(plane, layer)):
            continue
        if role == "click" or (role == "curve" and len(plane.axes) == 2):
            spare += found[:-1]
            found = found[-1:]
        marks += found
        parts[role] = np.concatenate([mark.points for mark in found])
    arrays = dict(parts)
    if (layer := layers.get("scribbles")) is not None:
        inside, outside = strokes_in(plane, layer)
        if len(inside.points) + len(outside.points):
            marks += [inside, outside]
            parts["scribbles"] = Strokes(inside.points, outside.points)
            arrays |= {"inside": inside.points, "outside": outside.points}
    if not parts:
        return None
    contents = tuple((role, points.tobytes()) for role, points in arrays.items())
    signature = (id(plane.layer), plane.at, plane.spacing, contents)
    return Drawn(plane, Prompt(**parts), marks, spare, signature)


def marks_in(plane: Plane, layer: Points | Shapes) -> list[Mark]:
    """The points or shapes that lie in `plane`, oldest first."""
    if not len(data := layer.data):
        return []
    if isinstance(layer, Points):
        points, within = plane.take(layer, data)
        return [Mark(layer, data[[k]], points[[k]]) for k in np.flatnonzero(within)]
    ends = np.cumsum([len(vertices) for vertices in data])[:-1]
    points, within = (np.split(part, ends) for part in plane.take(layer, np.concatenate(data)))
    return [
        Mark(layer, data[k].copy(), curve_of(kind, points[k]))
        for k, kind in enumerate(layer.shape_type)
        if within[k].all()
    ]


def strokes_in(plane: Plane, layer: Labels) -> tuple[Mark, Mark]:
    """The object strokes and the background strokes that lie on the image in `plane`."""
    own = plane.through(layer)
    nothing = np.empty((0, len(own.axes)))
    strokes = Strokes.from_array(own.pixels()) if own.exists else Strokes(nothing, nothing)
    marks = []
    for pixels in (strokes.inside, strokes.outside):
        data = own.embed(np.asarray(pixels))
        points = np.rint(plane.take(layer, data)[0])
        points = points[((points >= 0) & (points < plane.shape)).all(1)]
        marks.append(Mark(layer, data.astype(int), points))
    if len(marks[0].data) and not len(marks[0].points):
        raise ValueError(f"The strokes in '{layer.name}' lie outside the image. Paint on it.")
    return marks[0], marks[1]


def erase(marks: list[Mark]) -> None:
    """Take marks out of their layers, unless they have changed since they were read."""
    for layer in dict.fromkeys(mark.layer for mark in marks):
        gone = [mark.data for mark in marks if mark.layer is layer]
        if isinstance(layer, Labels):
            _paint(layer, np.concatenate(gone), 0)
            continue
        wanted = {data.tobytes() for data in gone}
        layer.selected_data = {k for k, data in enumerate(layer.data) if data.tobytes() in wanted}
        layer.remove_selected()


def draw(plane: Plane, layer: Layer, part: np.ndarray | Strokes) -> None:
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


def is_drawable(curve: np.ndarray) -> bool:
    """Whether one shape can hold the curve: in a volume, whether it lies on one slice."""
    return curve.shape[1] == 2 or (is_section(curve) and np.ptp(curve, axis=0).min() < 1e-6)


def _paint(layer: Labels, pixels: np.ndarray, value: int) -> None:
    data = layer.data
    if not isinstance(data, np.ndarray) or not data.flags.writeable:
        return  # lazy strokes can be read but not changed
    pixels = pixels[((pixels >= 0) & (pixels < grid_shape(layer))).all(1)]
    layer.visible = True  # a hidden layer's slice is stale, and writing would index it
    layer.data_setitem(tuple(pixels.T), value)
