"""A force with nothing to tune, which frees a convex result of its prior.

Colours inside the outline are compared with those in a ring outside it. The less they tell the
two apart, the more firmly the outline is held where it started.
"""

import numpy as np
from scipy import ndimage

from ..stage import Region, Stage
from . import Field
from .terms import edge_strength

P = dict(sure=3.0, hold=4.0, base=0.2, lo=3.5, hi=6.0, length=1.5, ring=0.35, sm=0.6, far=0.0)
_BINS = {1: 48, 2: 20, 3: 12}


class Histograms:
    def __init__(self, start: Region) -> None:
        self._start = start
        self._hold: float | None = None

    def __call__(self, stage: Stage) -> Field:
        valid = stage.grid.valid
        colours = _whitened(stage)
        bins, shape = _binned(colours, valid)
        start = self._start.draw(stage)[stage.core]
        radius = max(-float(start.min()), 2.0)
        ring = max(P["ring"] * radius, 3 * float(stage.spacing.max()))
        edges = edge_strength(stage, stage.grid.values)
        on_start = edges[np.abs(start) < stage.spacing.max()]
        typical = max(float(np.quantile(on_start, 0.75)) if len(on_start) else 0, 1e-3)
        g = P["length"] * np.maximum(1 - edges / typical, 0.2)
        side = np.clip(-start, -1, 1)

        def field(phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            inside, around = valid & (phi <= 0), valid & (phi > 0) & (phi < ring)
            if not inside.any() or not around.any():
                return side, g
            p, q = _density(bins[inside], shape), _density(bins[around], shape)
            floor = 0.01 / len(p)
            odds = (
                np.log((p + floor) / (q + floor))
                .clip(-P["sure"], P["sure"])
                .astype(np.float32)[bins]
            )
            overlap = float(np.minimum(p, q).sum())
            if self._hold is None:
                near = inside | around
                gap = _gap(colours[near], odds[near] > 0)
                self.stats = gap, overlap
                doubt = np.clip((P["hi"] - gap) / (P["hi"] - P["lo"]), 0, 1)
                self._hold = float(
                    P["base"] + P["hold"] * overlap * doubt + 10 * max(overlap - 0.7, 0)
                )
            return odds + self._hold * side, g

        return field


def _whitened(stage: Stage) -> np.ndarray:
    """Up to three principal components of the lightly smoothed colours."""
    sigmas = (*(P["sm"] / stage.spacing), 0)
    values = ndimage.gaussian_filter(stage.grid.values, sigmas, mode="nearest")
    if not stage.grid.valid.all():
        known = stage.grid.valid[..., None].astype(np.float32)
        values /= np.maximum(ndimage.gaussian_filter(known, sigmas, mode="nearest"), 1e-3)
    flat = values.reshape(-1, values.shape[-1])
    variances, axes = np.linalg.eigh(flat.T @ flat / len(flat))
    # The floor keeps a channel that holds only noise from counting as much as the others.
    scales = np.sqrt(np.maximum(variances[-3:], 0) + 0.1 * variances[-1] + 1e-12)
    return values @ (axes[:, -3:] / scales)


def _binned(colours: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, tuple[int, ...]]:
    """Each cell's flat place in a joint histogram, and that histogram's shape."""
    shape = (_BINS[colours.shape[-1]],) * colours.shape[-1]
    sample = colours[valid] if valid.any() else np.zeros((1, len(shape)))
    low, high = np.quantile(sample[:: len(sample) // 5000 + 1], [0.002, 0.998], axis=0)
    places = (colours - (low + high) / 2) / max((high - low).max(), 1.0) + 0.5
    cells = np.moveaxis((places * shape[0]).astype(int), -1, 0)
    return np.ravel_multi_index(tuple(cells), shape, mode="clip"), shape


def _density(bins: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    counts = np.bincount(bins, minlength=int(np.prod(shape))).reshape(shape) / len(bins)
    return ndimage.gaussian_filter(counts, shape[0] / 24).ravel()


def _gap(colours: np.ndarray, chosen: np.ndarray) -> float:
    """The distance between two sets of colours in their own spreads. Halving one blob gives 2.7."""
    if chosen.all() or not chosen.any():
        return 0.0
    a, b = colours[chosen], colours[~chosen]
    line = np.median(a, axis=0) - np.median(b, axis=0)
    spreads = [np.median(np.abs(along - np.median(along))) for along in (a @ line, b @ line)]
    return float(line @ line / (1.4826 * np.mean(spreads) + 1e-9))
