"""Real images with ready prompts. scikit-image ships them all, so nothing is downloaded."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from skimage import data, draw

from ..core.prompts import BACKGROUND, OBJECT, Prompt
from .outlines.marks import ellipse


class Sample(NamedTuple):
    name: str
    image: np.ndarray
    prompt: Prompt


def _coin() -> Sample:
    """Greek coins from Pompeii (Brooklyn Museum), with an off-centre ellipse across one."""
    curve = ellipse(np.array([190, 215]), *np.diag([28, 32]))
    return Sample("coins", data.coins(), Prompt(curve=curve))


def _optic_disc() -> Sample:
    """A healthy retina (Mikael Häggström), with five points on the rim of the optic disc."""
    landmarks = np.array([[97, 168], [165, 257], [275, 236], [296, 135], [180, 72]], float)
    return Sample("optic disc", data.retina()[450:850, 50:450], Prompt(landmarks=landmarks))


def _gland() -> Sample:
    """A stained colonic gland (Center for Microscopy and Molecular Imaging), with strokes."""
    image = data.immunohistochemistry()[280:, 190:440]
    scribbles = np.zeros(image.shape[:2], np.uint8)
    _stroke(scribbles, OBJECT, (55, 105), (120, 115), (190, 140))
    _stroke(scribbles, OBJECT, (115, 85), (125, 170))
    _stroke(scribbles, BACKGROUND, (40, 40), (130, 35), (205, 70))
    _stroke(scribbles, BACKGROUND, (12, 125), (50, 195), (130, 215), (205, 200))
    return Sample("gland", image, Prompt(scribbles=scribbles))


def _stroke(scribbles: np.ndarray, value: int, *corners: tuple[int, int]) -> None:
    for start, end in pairwise(corners):
        for centre in zip(*draw.line(*start, *end), strict=True):
            scribbles[draw.disk(centre, 2.5, shape=scribbles.shape)] = value


SAMPLES: dict[str, Callable[[], Sample]] = {
    "curve": _coin,
    "landmarks": _optic_disc,
    "scribbles": _gland,
}
