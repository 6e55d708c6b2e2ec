"""Which objects of a label image are scored, and the same random draws for them in every run."""

import zlib

import numpy as np

from .habits import Target
from .measures import uncut

LEAST_PIXELS = 50
"""In a smaller object, half a pixel's doubt about the true outline outweighs all else."""


def seeded(name: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(name.encode(errors="replace")))


def whole(labels: np.ndarray) -> np.ndarray:
    """The ids that the image's edge does not cut, or the only one."""
    ids = np.unique(labels[labels > 0])
    return ids if len(ids) == 1 else uncut(labels)


def picked(name: str, image: np.ndarray, labels: np.ndarray, most: int) -> list[Target]:
    """At random, whatever their shape. A larger `most` only adds to them."""
    ids, areas = np.unique(labels[labels > 0], return_counts=True)
    fit = seeded(name).permutation(np.intersect1d(ids[areas >= LEAST_PIXELS], whole(labels)))
    return [Target(f"{name}/{label}", image, labels, int(label)) for label in fit[:most]]


def partner_in(nested: np.ndarray, truth: np.ndarray) -> np.ndarray | None:
    """The mask of the second label image's object that holds this one, or lies in it."""
    ids, shared = np.unique(nested[truth & (nested > 0)], return_counts=True)
    if not len(ids):
        return None
    partner = nested == ids[shared.argmax()]
    return partner if 2 * shared.max() > min(partner.sum(), truth.sum()) else None
