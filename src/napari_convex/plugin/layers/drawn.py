"""From what is drawn in Shapes, Points and Labels layers to prompts."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Labels, Layer, Points, Shapes

from ...core.prompts import Prompt, Strokes
from ...io.outlines.marks import curve_of
from .placement import LayerPlane


class Annotation(NamedTuple):
    """One shape, one point, or all the strokes of a layer."""

    layer: Layer
    data: np.ndarray
    """(n, layer.ndim) in the layer's own coordinates, by which it is found again."""
    points: np.ndarray
    """(m, ndim) in the plane."""


@dataclass(frozen=True, eq=False)
class Drawn:
    """One object's prompt, as the layers held it at one moment."""

    plane: LayerPlane
    prompt: Prompt
    marks: list[Annotation]
    spare: list[Annotation]
    """Older shapes and clicks in the plane, which are not part of the prompt."""


class UsedMarks:
    """The marks in the user's own layers that have served. They stay, but are not read again."""

    def __init__(self) -> None:
        self._marks: WeakKeyDictionary[Layer, set[bytes]] = WeakKeyDictionary()

    def add(self, mark: Annotation) -> None:
        parts = mark.data if isinstance(mark.layer, Labels) else [mark.data]
        self._marks.setdefault(mark.layer, set()).update(part.tobytes() for part in parts)

    def forget(self, layer: Layer) -> None:
        self._marks.pop(layer, None)

    def marks_in(self, plane: LayerPlane, layer: Points | Shapes) -> list[Annotation]:
        used = self._marks.get(layer, ())
        return [mark for mark in marks_in(plane, layer) if mark.data.tobytes() not in used]

    def strokes_in(self, plane: LayerPlane, layer: Labels) -> tuple[Annotation, Annotation]:
        return strokes_in(plane, layer, self._marks.get(layer, ()))


def role_for(plane: LayerPlane, layer: Layer, used: UsedMarks) -> str | None:
    """The prompt that a layer holds in `plane`. One point is a click, and several are landmarks."""
    if isinstance(layer, Labels):
        with suppress(ValueError):  # with other values than 1 and 2 it holds no scribbles
            return "scribbles" if len(used.strokes_in(plane, layer)[0].points) else None
    elif isinstance(layer, Points | Shapes) and (marks := used.marks_in(plane, layer)):
        return "curve" if isinstance(layer, Shapes) else "landmarks" if marks[1:] else "click"
    return None


def read_drawn(
    plane: LayerPlane, layers: Mapping[str, Layer | None], used: UsedMarks | None = None
) -> Drawn | None:
    """The prompt that the layers hold in `plane`, or None. The newest shape and click count."""
    parts: dict = {}
    marks, spare, used = [], [], used or UsedMarks()
    for role in ("curve", "click", "landmarks"):
        if (layer := layers.get(role)) is None or not (found := used.marks_in(plane, layer)):
            continue
        if role == "click" or (role == "curve" and len(plane.axes) == 2):
            spare += found[:-1]
            found = found[-1:]
        marks += found
        parts[role] = np.concatenate([mark.points for mark in found])
    if (layer := layers.get("scribbles")) is not None:
        inside, outside = used.strokes_in(plane, layer)
        if len(inside.points) + len(outside.points):
            marks += [inside, outside]
            parts["scribbles"] = Strokes(inside.points, outside.points)
    if not parts:
        return None
    return Drawn(plane, Prompt(**parts), marks, spare)


def marks_in(plane: LayerPlane, layer: Points | Shapes) -> list[Annotation]:
    """The points or shapes that lie in `plane`, oldest first."""
    if not len(data := layer.data):
        return []
    if isinstance(layer, Points):
        points, within = plane.take(layer, data)
        return [Annotation(layer, data[[k]], points[[k]]) for k in np.flatnonzero(within)]
    ends = np.cumsum([len(vertices) for vertices in data])[:-1]
    shapes, inside = (np.split(part, ends) for part in plane.take(layer, np.concatenate(data)))
    return [
        Annotation(layer, data[k].copy(), curve_of(kind, shapes[k]))
        for k, kind in enumerate(layer.shape_type)
        if inside[k].all()
    ]


def strokes_in(
    plane: LayerPlane, layer: Labels, used: Collection[bytes] = ()
) -> tuple[Annotation, Annotation]:
    """The object strokes and the background strokes that lie on the image in `plane`."""
    own = plane.through(layer)
    nothing = np.empty((0, len(own.axes)))
    strokes = Strokes.from_array(own.pixels()) if own.exists else Strokes(nothing, nothing)
    marks = []
    for pixels in (strokes.inside, strokes.outside):
        data = own.embed(np.asarray(pixels))
        if used:
            data = data[np.array([row.tobytes() not in used for row in data.astype(int)], bool)]
        points = np.rint(plane.take(layer, data)[0])
        points = points[((points >= 0) & (points < plane.shape)).all(1)]
        marks.append(Annotation(layer, data.astype(int), points))
    if len(marks[0].data) and not len(marks[0].points):
        raise ValueError(f"The strokes in '{layer.name}' lie outside the image. Paint on it.")
    return marks[0], marks[1]
