"""The formats that outlines are written in, which the widget and the command line both offer."""

from collections.abc import Callable
from typing import NamedTuple

from .geojson import write_geojson
from .imagej import write_rois
from .meshes import write_mesh


class Export(NamedTuple):
    title: str
    write: Callable[..., None]
    """Takes a path and a `Work`."""
    mesh: bool = False
    """Whether it holds 3D objects only."""


EXPORTS = {
    "RoiSet.zip": Export("ImageJ RoiSet", write_rois),
    "outlines.geojson": Export("QuPath GeoJSON", write_geojson),
    "surfaces.stl": Export("STL mesh", write_mesh, mesh=True),
    "surfaces.ply": Export("PLY mesh", write_mesh, mesh=True),
}
"""By the ending of the command line's file. A new format is a module and a line here."""
