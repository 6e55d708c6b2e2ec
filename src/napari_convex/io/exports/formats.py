"""The formats that outlines are written in, which the widget and the command line both offer."""

from ..outlines.geojson import write_geojson
from ..outlines.imagej import write_rois
from .meshes import write_mesh

EXPORTS = {
    "RoiSet.zip": ("ImageJ RoiSet", write_rois),
    "outlines.geojson": ("QuPath GeoJSON", write_geojson),
    "surfaces.stl": ("STL mesh", write_mesh),
    "surfaces.ply": ("PLY mesh", write_mesh),
}
"""The title and the writer for each ending. A new format is a module and a line here."""
