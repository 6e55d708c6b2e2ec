"""How well a result agrees with the truth."""

import numpy as np


def dice(a: np.ndarray, b: np.ndarray) -> float:
    return float(2 * np.count_nonzero(a & b) / (np.count_nonzero(a) + np.count_nonzero(b) or 1))


def uncut(labels: np.ndarray) -> np.ndarray:
    """The ids that do not touch the image's edge. A volume may be thin: only its sides count."""
    sides = [labels.take([0, -1], axis).ravel() for axis in (-2, -1)]
    return np.setdiff1d(labels[labels > 0], np.concatenate(sides))


def f1(found: np.ndarray, truth: np.ndarray, wanted: np.ndarray) -> float:
    """Two objects match if they share over half of their union.

    The `wanted` ids must be matched. A found object that matches nothing is false, unless the
    image's edge cuts it.
    """
    both = (found > 0) & (truth > 0)
    pairs, shared = np.unique(np.stack([found[both], truth[both]]), axis=1, return_counts=True)
    matched = pairs[:, 3 * shared > _areas(found, pairs[0]) + _areas(truth, pairs[1])]
    hits, false = np.isin(wanted, matched[1]).sum(), len(np.setdiff1d(uncut(found), matched[0]))
    return float(2 * hits / (len(wanted) + hits + false))


def _areas(labels: np.ndarray, of: np.ndarray) -> np.ndarray:
    ids, areas = np.unique(labels, return_counts=True)
    return areas[np.searchsorted(ids, of)]
