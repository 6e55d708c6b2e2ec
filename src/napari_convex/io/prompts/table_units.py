"""Whether a table's coordinates count pixels or a unit of length."""

import math
from collections.abc import Sequence

import numpy as np

from ..images.image import Image, unit_name, unit_ratio, world_of
from .headings import Program


def stated_sizes(units: Sequence[str], letter: str, image: Image) -> np.ndarray:
    """What a pixel measures along one axis, in the unit that each row states."""
    spacing = dict(zip(image.axes, image.spacing, strict=True)).get(letter, 1.0)
    sizes = {}
    for unit in set(units):
        sizes[unit] = 1.0 if unit_name(unit) == "pixel" else spacing * unit_ratio(image.unit, unit)
        if math.isnan(sizes[unit]):
            raise ValueError(
                f"Its coordinates are in {unit:.20}, but the image gives no pixel size in that "
                "unit. Give one with --spacing and --unit, or pass --coordinates pixel."
            )
    return np.array([sizes[unit] for unit in units])


def origin_of(program: Program, image: Image) -> np.ndarray:
    """The pixel (y, x) from which the program measures. ImageJ follows the image's origin."""
    world = world_of(image)
    if program != "imagej" or world is None or world.patient:
        return np.zeros(2)
    return np.linalg.inv(world.matrix)[[1, 0], 3]


def is_physical(
    points: np.ndarray, program: Program, capitals: bool, image: Image, notes: list[str]
) -> bool:
    """Whether (y, x) points that state no unit are in the image's. ImageJ's and TrackMate's are,
    if the image was calibrated then. `capitals` is whether X and Y are spelt as by ImageJ."""
    sizes = np.array(image.spacing[-2:])
    if program == "cellprofiler" or (sizes == 1).all():
        return program in ("imagej", "trackmate")
    readings = [points, points / sizes + origin_of(program, image)]
    fits = [bool(((r >= -1) & (r <= image.shape[-2:])).all()) for r in readings]
    calibrates = program in ("imagej", "trackmate") or (capitals and not fits[0])
    if all(fits):  # both lie on the image, but perhaps only one on its grid of half pixels
        slack = [1e-6, np.minimum(1.001e-3 / sizes, 0.04)]
        fits = [
            (abs(2 * r - (2 * r).round()) < s).all() for r, s in zip(readings, slack, strict=True)
        ]
        fits = fits if any(fits) else [True, True]
    if not fits[1]:
        return False
    if program == "imagej" and fits[0]:
        raise ValueError(
            f"Its coordinates could be in pixels or, as ImageJ saves them, in {image.unit}. "
            "Say which with --coordinates pixel or --coordinates physical."
        )
    read, other = (image.unit, "pixel") if calibrates else ("pixels", "physical")
    notes.append(f"The coordinates were read in {read}. If wrongly, pass --coordinates {other}.")
    return calibrates
