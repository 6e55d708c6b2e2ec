"""The finished region of a partly labelled image, from the Shapes layer that marks it."""

from dataclasses import replace

import numpy as np

from ..document.labels import blank
from ..io.outlines.marks import curve_of
from ..io.prompts.regions import fill
from .placement import LayerPlane, grid_shape
from .workspace import Workspace


def finished_region(space: Workspace) -> np.ndarray | None:
    """The pixels under the shapes that mark it, on any slice. None if there is no shape."""
    if (layer := space.layers["finished"]) is None or not len(layer.data):
        return None
    shown = LayerPlane.shown(space.viewer, space.image)
    mask = blank(grid_shape(space.image), np.bool_)
    for vertices, kind in zip(layer.data, layer.shape_type, strict=True):
        here = np.rint(shown.locate(layer, vertices)[0]).astype(int)
        plane = replace(shown, here=tuple(here.tolist()))
        points, within = plane.take(layer, vertices)
        if not (plane.exists and within.all()):
            raise ValueError(
                f"A shape in '{layer.name}' lies on no slice of this view. Delete it, or roll the "
                "axes to it."
            )
        fill(mask, plane.at, curve_of(kind, points), True)
    return mask
