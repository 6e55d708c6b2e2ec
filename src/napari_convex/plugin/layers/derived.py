"""Further views of the objects: features, partners, whole outlines and surfaces."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Shapes, Surface

from ...core.planes import Plane, embedded
from ...document.document import Document
from ...document.entry import Labelled, plane_of
from ...document.pairs import labelled, with_partners
from ...document.store import Store
from ...document.views import HIDDEN
from .objects import show_change
from .placement import like
from .roles import ROLE

_PARTNERS: WeakKeyDictionary[Labels, tuple[dict[Labelled, Labelled], Store]] = WeakKeyDictionary()
"""The partners that a layer shows: by their objects, and as a store."""


def features_of(rows: pd.DataFrame, shown: Plane | None = None) -> pd.DataFrame:
    """A `Table`'s rows with the column `index`, by which napari finds the label under the cursor.

    napari uses the last row of a label, so the rows of the `shown` plane come last.
    """
    if shown is not None and not rows.label.is_unique:
        rows = rows.iloc[np.argsort([one.plane == shown for one in rows.object], kind="stable")]
    features = rows.drop(columns=HIDDEN).reset_index(drop=True)
    features.insert(0, "index", features.label)
    return features


def show_partners(layer: Labels, paired: Sequence[Labelled], document: Document) -> None:
    """Make `layer` show the partners of these objects."""
    before, store = _PARTNERS.get(layer, ({}, Store()))
    if before.keys() != set(paired):
        after = labelled(paired, document.shape, document.spacing, before)
        old, new = set(before.values()), set(after.values())
        _PARTNERS[layer] = after, store.changed(old - new, new - old)
        show_change(layer, store, _PARTNERS[layer][1])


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
        raise ValueError("No object is 3D. Tick 'Whole volume' and outline one first.")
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
