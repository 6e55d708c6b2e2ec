"""A drawn screen with known answers: a marker and a ratio, on a bright and uneven background."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from scipy import ndimage

PATTERN = "{condition}/{well}_w{c}.tif"
MARKER, CYTOPLASM = 300.0, 400.0
CONDITIONS = {"control": (0.2, 0.5), "treated": (0.7, 2.0)}
"""The share of positive nuclei, and the nucleus's brightness over that of its cytoplasm."""
WELLS = {"control": ("B02", "B03", "B04"), "treated": ("C02", "C03", "C04")}
EMPTY = "B04", "C04"


class Field(NamedTuple):
    pixels: np.ndarray
    """(channel, row, column): nuclei, the marker, and the ratio's protein."""
    labels: np.ndarray
    positive: np.ndarray
    """By label, from 1."""
    marker: np.ndarray
    """Its mean in each nucleus, after the blur and before background and noise."""


def drawn_nuclei(rng, side=200, count=14):
    labels, (y, x) = np.zeros((side, side), int), np.mgrid[:side, :side]
    centres = []
    while len(centres) < count:
        centre = rng.uniform(16, side - 16, 2)
        if all(np.hypot(*(centre - other)) > 29 for other in centres):
            centres.append(centre)
            a, b = rng.uniform(8, 11, 2)
            labels[np.hypot((y - centre[0]) / a, (x - centre[1]) / b) <= 1] = len(centres)
    return labels


def uneven(shape, rng):
    """A slope and a hill, from 2 to 5 times as bright as the marker."""
    y, x = np.mgrid[: shape[0], : shape[1]] / max(shape)
    hill = np.exp(-((y - rng.uniform(0.3, 0.7)) ** 2 + (x - rng.uniform(0.3, 0.7)) ** 2) / 0.4)
    return 600 + 600 * hill + 300 * x


def field(labels, share, ratio, rng, nuclei=None, reach=9):
    """The cytoplasm reaches so many pixels from its nucleus."""
    count = labels.max()
    positive = rng.permutation(count) < round(share * count)
    levels = np.r_[0, MARKER * positive * rng.lognormal(0, 0.1, count)]
    cells = (ndimage.distance_transform_edt(labels == 0) <= reach) & (count > 0)
    signals = [2000.0 * (labels > 0), levels[labels], CYTOPLASM * np.where(labels, ratio, cells)]
    blurred = [ndimage.gaussian_filter(one, 0.7) for one in signals]
    pixels = rng.poisson([one + uneven(labels.shape, rng) for one in blurred]).astype(np.uint16)
    if nuclei is not None:
        pixels[0] = nuclei
    return Field(pixels, labels, positive, ndimage.mean(blurred[1], labels, range(1, count + 1)))


def write_screen(folder, sources=None, pixel_size=None):
    """A file for each channel. `sources` yields a real image and its labels for each well."""
    rng, fields = np.random.default_rng(0), {}
    for condition, wells in WELLS.items():
        (Path(folder) / condition).mkdir(parents=True)
        for well in wells:
            nuclei, labels = None, drawn_nuclei(rng, count=0 if well in EMPTY else 14)
            if sources and well not in EMPTY:
                nuclei, labels = next(sources)
            one = fields[condition, well] = field(labels, *CONDITIONS[condition], rng, nuclei)
            size = {"resolution": (1 / pixel_size,) * 2, "imagej": True} if pixel_size else {}
            size |= {"metadata": {"unit": "um"}} if pixel_size else {}
            for k, channel in enumerate(one.pixels, 1):
                tifffile.imwrite(Path(folder, condition, f"{well}_w{k}.tif"), channel, **size)
    return fields
