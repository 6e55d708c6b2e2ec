"""Finished objects as a table, as whole outlines, and as surfaces."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Shapes, Surface

from ..core.planes import embedded
from ..document.entry import Labelled, plane_of
from ..document.pairs import with_partners
from .layers import ROLE
from .placement import LayerPlane, like


def features_of(entries: Sequence[Labelled], shown: LayerPlane | None = None) -> pd.DataFrame:
    """The table with the column `index`, by which napari looks up the label under the cursor.

    napari uses the last row of a label, so the rows of the `shown` plane come last.
    """
    if shown is not None:
        entries = sorted(entries, key=lambda entry: entry.plane == shown.at)
    table = pd.DataFrame([entry.row | {"label": entry.id} for entry in entries])
    table.insert(0, "index", np.array([entry.id for entry in entries], np.int64))
    return table


def show_whole_outlines(layer: Shapes, entries: Sequence[Labelled]) -> None:
    """Make `layer` hold these objects' outlines. Only what changed is triangulated anew."""
    outlines = [embedded(entry.plane, entry.result.outline).astype(np.float32) for entry in entries]
    labels = {ring.tobytes(): entry.id for ring, entry in zip(outlines, entries, strict=True)}
    present = [ring.tobytes() for ring in layer.data]
    if set(present) == labels.keys():
        return
    visible, layer.visible = layer.visible, True  # napari cannot always add to a hidden layer
    layer.remove([k for k, key in enumerate(present) if key not in labels])
    missing = labels.keys() - present
    if added := [ring for ring in outlines if ring.tobytes() in missing]:
        layer.add_polygons(added)
    layer.features = {"label": [labels.get(ring.tobytes(), 0) for ring in layer.data]}
    layer.visible = visible


def surface_of(image: Image, entries: Sequence[Labelled]) -> Surface:
    """One mesh of all 3D objects, coloured by label."""
    solids = with_partners([entry for entry in entries if entry.plane.count(None) == 3])
    if not solids:
        raise ValueError("No object is 3D. Choose 'whole volume' and segment one first.")
    counts = [len(entry.result.outline) for entry in solids]
    starts = np.cumsum([0, *counts[:-1]])
    faces = [entry.result.faces + start for entry, start in zip(solids, starts, strict=True)]
    mesh = (
        np.concatenate([embedded(plane_of(entry), entry.result.outline) for entry in solids]),
        np.concatenate(faces),
        np.repeat([float(entry.id) for entry in solids], counts),
    )
    looks: dict[str, Any] = {"colormap": "turbo", "shading": "smooth"}
    looks["contrast_limits"] = (0, mesh[2].max() + 1)
    if any(entry.partner for entry in solids):  # or the outer one would hide the inner
        looks |= {"opacity": 0.5, "blending": "additive"}
    name = f"{image.name} surfaces"
    return Surface(mesh, name=name, metadata={ROLE: "surfaces"}, **looks, **like(image))
