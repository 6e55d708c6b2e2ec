"""Colours that tell a measurement, the selection, or what a rule leaves out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Labels
from napari.utils import CyclicLabelColormap, DirectLabelColormap
from napari.utils.color import ColorArray
from napari.utils.colormaps import AVAILABLE_COLORMAPS

from .roles import BRIGHT

SELECTED = (1.0, 1.0, 1.0, 1.0)
OUTSIDE, UNKNOWN = (0.3, 0.3, 0.3, 1.0), (0.5, 0.5, 0.5, 1.0)
POSITIVE, NEGATIVE = (1.0, 0.85, 0.0, 1.0), (0.2, 0.55, 1.0, 1.0)
CLASSES = (NEGATIVE, POSITIVE, (0.0, 0.8, 0.5, 1.0), (1.0, 0.45, 0.8, 1.0), (0.5, 0.9, 1.0, 1.0))
_SPARE = 128
"""Labels beyond the highest that keep their usual colours, for what is painted next."""
_LONGEST_CYCLE = 2**16 - 2


def usual(labels: np.ndarray) -> np.ndarray:
    """The colours that these labels have in a layer of objects."""
    colours = np.asarray(ColorArray(BRIGHT.split()))
    return colours[(labels - 1) % len(colours)]


def shades(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """A colour for each value: blue for the least of `among`, red for the greatest."""
    known = among[np.isfinite(among)]
    least, span = (known.min(), np.ptp(known) or 1) if len(known) else (0, 1)
    shares = np.nan_to_num(np.clip((values - least) / span, 0, 1))
    colours = AVAILABLE_COLORMAPS["turbo"].map(0.1 + 0.8 * shares)
    return np.where(np.isfinite(values)[:, None], colours, UNKNOWN)


class Tint:
    """Gives some labels of a layer another colour, and puts the layer's own colours back."""

    def __init__(self) -> None:
        self._layer: Labels | None = None
        self._colours: Mapping[int, tuple] = {}
        self._own: Any = None

    def show(self, layer: Labels | None, colours: Mapping[int, tuple]) -> None:
        if layer is self._layer and colours == self._colours:
            return
        if self._layer is not None and (layer is not self._layer or not colours):
            self._layer.colormap, self._layer = self._own, None
        self._colours = colours
        if layer is None or not colours:
            return
        if self._layer is None:
            self._layer, self._own = layer, layer.colormap
        count = min(max(colours) + _SPARE, np.iinfo(layer.dtype).max - 1)
        if max(colours) <= count <= _LONGEST_CYCLE:
            # Cyclic, because napari compiles for seconds when it first meets a direct colormap.
            table = self._own.map(np.arange(count + 1).astype(layer.dtype))
            table[list(colours)] = list(colours.values())
            layer.colormap = CyclicLabelColormap(table)
        else:
            given: dict[Any, tuple] = {None: UNKNOWN, 0: (0.0, 0.0, 0.0, 0.0)} | dict(colours)
            layer.colormap = DirectLabelColormap(color_dict=given)

    def clear(self) -> None:
        self.show(None, {})
