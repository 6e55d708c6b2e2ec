"""The labelled planes of a document, as training takes them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..api.training import Training, evenly, training
from ..core.planes import Plane, own_axes, plane_name
from .document import Document, in_order
from .views import LabelImage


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
    planes = evenly(
        {plane: int(np.count_nonzero(_on(marked, plane))) for plane in _planes(document)}
    )
    if finished is not None and not planes:
        raise ValueError(
            f"The finished region of {document.name} is empty. Mark where every object is "
            "labelled, or leave the region out."
        )
    return [
        Taught(
            np.atleast_3d(np.array(document.view(plane))),
            _on(labels, plane).copy(),
            None if finished is None else _on(finished, plane) != 0,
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


def _on(array: Any, plane: Plane) -> np.ndarray:
    return np.asarray(array[tuple(slice(None) if at is None else at for at in plane)])
