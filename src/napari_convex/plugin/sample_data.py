"""The samples as layers, for File > Open Sample."""

from functools import partial
from typing import Any

import numpy as np

from ..io.samples import SAMPLES, Sample
from .layers.drawing import curve_shape
from .layers.roles import style
from .readers import LayerData


def layers_of(sample: Sample) -> list[LayerData]:
    """The image and its prompts, which the widget takes up as they are added."""
    layers: list[LayerData] = [(sample.image, {"name": sample.name}, "image")]
    shape = sample.image.shape[:2]
    for role, part in vars(sample.prompt).items():
        if part is None:
            continue
        keywords: dict[str, Any] = style(role, shape) | {"name": f"{sample.name} {role}"}
        if role == "curve":
            keywords["shape_type"], vertices = curve_shape(part)
            layers.append(([vertices], keywords, "shapes"))
        else:
            layers.append((np.array(part), keywords, "labels" if role == "scribbles" else "points"))
    return layers


def _opened(key: str) -> list[LayerData]:
    return layers_of(SAMPLES[key]())


curve, landmarks, scribbles = (partial(_opened, key) for key in ("curve", "landmarks", "scribbles"))
