"""napari's Tracks layer, as a view of rows that `io.exports.tracks.track_rows` gives."""

from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Tracks
from napari.utils import Colormap

from ...tracking.tables import families
from .placement import like
from .roles import BRIGHT, ROLE, made_for

_TAIL = 12
"""The frames for which a track's path stays in view."""


def tracks_of(rows: pd.DataFrame) -> tuple[np.ndarray, dict[str, Any]]:
    """The data and keywords of a layer. A track has the colour of its label, or of its family's."""
    parents, colours = dict(zip(rows.track_id, rows.parent_id, strict=True)), BRIGHT.split()
    family = rows.track_id.map(dict(zip(parents, families(parents)[0], strict=True)))
    labels = {"track colour": rows.track_id, "family colour": family}
    features = {name: ((k - 1) % len(colours) + 0.5) / len(colours) for name, k in labels.items()}
    return rows.drop(columns="parent_id").to_numpy(float), {
        "features": pd.DataFrame(features),
        "graph": {label: [parent] for label, parent in parents.items() if parent in parents},
        "colormaps_dict": dict.fromkeys(features, Colormap(colours, interpolation="zero")),
        "color_by": "track colour",
        "tail_length": _TAIL,
    }


def new_tracks(rows: pd.DataFrame, image: Image) -> Tracks:
    data, keywords = tracks_of(rows)
    keywords |= like(image) | {"name": f"{image.name} tracks", "metadata": {ROLE: "tracks"}}
    return made_for(Tracks(data, **keywords), image)


def show_tracks(layer: Tracks, rows: pd.DataFrame) -> None:
    (data, keywords), colour = tracks_of(rows), layer.color_by
    if not np.array_equal(data, layer.data) or keywords["graph"] != layer.graph:
        layer.color_by = "track_id"  # new data have no other feature
        layer.data, layer.features, layer.graph = data, keywords["features"], keywords["graph"]
        layer.color_by = colour


def colour_tracks(layer: Tracks | None, by_family: bool) -> None:
    """Any other feature that the user has chosen stays."""
    wanted, other = ("track colour", "family colour")[:: -1 if by_family else 1]
    if layer is not None and layer.color_by == other:
        layer.color_by = wanted
