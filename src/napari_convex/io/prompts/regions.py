"""Labels and regions that are taken as they were drawn, on the pixels of their image."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...core.planes import Plane
from ..disk import reading
from ..images import lossy
from ..images.image import Image
from ..images.image_files import is_image
from .background import on_zero
from .coordinate_tables import TableOptions
from .painted import on_image
from .positions import unplaced
from .prompt_files import read_parts


def fill(labels: np.ndarray, plane: Plane, outline: np.ndarray, label: int) -> None:
    """Give `label` to the pixels inside an outline on one 2D plane. It may have dents."""
    from skimage.draw import polygon

    flat = labels[tuple(slice(None) if index is None else index for index in plane)]
    rows, columns = outline.T
    flat[polygon(rows, columns, flat.shape)] = label


def read_regions(
    path: Path,
    image: Image,
    held: Mapping[str, int | None],
    tables: TableOptions,
    notes: list[str],
    objects: bool = True,
) -> np.ndarray:
    """A label image, a mask or a file of outlines, as labels of the image's shape.

    `held` maps each axis but Y and X to the index on which a file with no such axis lies, or None.
    Unless the regions are `objects`, one may surround the rest, and is then no background.
    """
    if not is_image(path):
        labels = np.zeros(image.shape, np.int32)
        for label, part in enumerate(read_parts(image, {"curve": path}, held, tables, notes), 1):
            fill(labels, part.plane, part.points, label)
        return labels
    with reading(path, "a label image"):
        view, axes = on_image(path, image, notes)
        if lacking := [k for k in image.axes if k not in axes and held.get(k) is None]:
            raise ValueError(unplaced(lacking[0], image))
        smeared = lossy.is_lossy(path)
        view = on_zero(view, smeared, notes) if objects else view
        pixels = lossy.restored(np.asarray(view), smeared)
    labels = np.zeros(image.shape, pixels.dtype)
    labels[tuple(slice(None) if k in axes else held[k] for k in image.axes)] = pixels
    return labels
