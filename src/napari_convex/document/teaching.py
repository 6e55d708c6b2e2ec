"""The labelled planes of a document, as training takes them."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..api.training import Training, evenly, training
from ..core.planes import Plane, own_axes, plane_name
from ..geometry.windows import Window, extent, window_for
from .document import Document, in_order
from .views import LabelImage

_MOST_PIXELS, _AROUND = 1 << 26, 16
"""Of a larger plane only the marked part is learnt from, with so many pixels around it."""


class Taught(NamedTuple):
    """One labelled 2D image."""

    image: np.ndarray
    """The channels in which objects are looked for, last, even if there is only one."""
    labels: np.ndarray
    finished: np.ndarray | None
    spacing: list[float]
    name: str
    channels: tuple[str, ...] = ()
    """Their names, if they have any."""


def taught_by(document: Document, labels: Any = None, finished: Any = None) -> list[Taught]:
    """Copies of the planes that hold labels or, if there is a `finished` mask, a part of it.

    `labels` are by default those of the document's objects. Both have the document's shape.
    """
    labels = LabelImage(document.objects, document.shape) if labels is None else labels
    for name, given in (("labels have", labels), ("finished region has", finished)):
        if given is not None and tuple(given.shape) != document.shape:
            raise ValueError(
                f"The {name} shape {tuple(given.shape)}, but {document.name} has "
                f"{document.shape}. Draw on this image."
            )
    marked = labels if finished is None else finished
    part = _marked_part(document, marked)

    def on(array: Any, plane: Plane) -> np.ndarray:
        return np.asarray(array[tuple(part[k] if at is None else at for k, at in enumerate(plane))])

    planes = evenly({k: int(np.count_nonzero(on(marked, k))) for k in _planes(document)})
    if finished is not None and not planes:
        raise ValueError(
            f"The finished region of {document.name} is empty. Mark where every object is "
            "labelled, or leave the region out."
        )
    return [
        Taught(
            np.atleast_3d(np.array(document.view(plane)[tuple(part[k] for k in own_axes(plane))])),
            on(labels, plane).copy(),
            None if finished is None else on(finished, plane) != 0,
            document.grid(plane)["spacing"],
            ", ".join(filter(None, [document.name, plane_name(document.axes, plane)])),
            document.searched_names,
        )
        for plane in planes
    ]


def training_on(taught: Sequence[Taught]) -> Training:
    """Input is checked at the call. To cancel, stop iterating."""
    if not taught:
        raise ValueError("There is no object to learn from. Outline or correct some objects first.")
    channels = next((one.channels for one in taught if one.channels), ())
    _, labels, finished, spacing, names, _ = zip(*taught, strict=True)
    images = [
        one.image[..., list(in_order(one.channels, channels)) or slice(None)] for one in taught
    ]
    options = {"finished": finished, "spacing": spacing, "names": names, "channels": channels}
    return training(images, labels, channel_axis=-1, **options)


def _planes(document: Document) -> list[Plane]:
    """Every plane that lies as most of the objects do. A 3D object counts by its slices."""
    ndim = len(document.shape)
    spans = Counter(tuple(own_axes(one.plane))[-2:] for one in document.objects)
    span = max(spans, key=spans.__getitem__, default=(ndim - 2, ndim - 1))
    sides = [1 if axis in span else n for axis, n in enumerate(document.shape)]
    return [
        tuple(None if axis in span else at for axis, at in enumerate(index))
        for index in np.ndindex(*sides)
    ]


def _marked_part(document: Document, marked: Any) -> Window:
    """All of an image, but of a slide only the box around what is marked."""
    *stack, rows, columns = document.shape
    if rows * columns <= _MOST_PIXELS:
        return (slice(None),) * len(document.shape)
    if isinstance(marked, LabelImage):
        places = [[(k.start, k.stop - 1) for k in one.box[-2:]] for one in marked.store]
        lines: Any = np.reshape(places, (-1, 2, 2)).transpose(1, 0, 2)
    else:
        lines = [np.flatnonzero(marked.any((*range(len(stack)), axis))) for axis in (-1, -2)]
    ends = np.array([(k.min(), k.max()) if k.size else (0, 0) for k in lines]).T
    window = window_for(ends, _AROUND, (rows, columns))
    if math.prod(extent(window)) > _MOST_PIXELS:
        raise ValueError(
            f"The outlines on {document.name} lie too far apart to learn from at once. Mark one "
            "fully outlined area, of at most 8,000 pixels a side."
        )
    return (*[slice(None)] * len(stack), *window)
