"""A force with nothing to tune, which frees a convex result of its prior.

Colours inside the outline are compared with those in a ring outside it. The less they tell the
two apart, the more firmly the outline is held where it started.
"""

import numpy as np
from scipy import ndimage

from ...core.sampling import Samples
from ...solver.evidence import Field
from ...solver.start import Start
from ..edges import edge_strength

_BINS = {1: 48, 2: 20, 3: 12}
_SUREST = 3.0
_LENGTH_COST = 3.0
"""Where there is no edge. An edge as strong as those on the start costs a fifth of it."""
_RING = 0.35
"""The ring's width as a share of the start's radius."""


class Histograms:
    """f is the log ratio of the two histograms, plus a pull towards the start."""

    def __init__(self, start: Start) -> None:
        self._start = start
        self._pull: float | None = None

    def __call__(self, samples: Samples) -> Field:
        valid, colours = samples.valid, _whitened(samples)
        bins, shape = _binned(colours, valid)
        start, cell = self._start.draw(samples.grid), float(samples.grid.spacing.max())
        ring, side = max(-_RING * float(start.min()), 3 * cell), np.clip(-start, -1, 1)
        edges = edge_strength(samples, samples.values)
        on_start = edges[np.abs(start) < cell]
        typical = max(float(np.quantile(on_start, 0.75)) if len(on_start) else 0, 1e-3)
        g = _LENGTH_COST * np.maximum(1 - edges / typical, 0.2)

        def field(phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            near = valid & (phi < ring)
            inside, around = near & (phi <= 0), near & (phi > 0)
            if not inside.any() or not around.any():
                return side, g
            p, q = _density(bins[inside], shape), _density(bins[around], shape)
            odds = np.log(p / q).clip(-_SUREST, _SUREST).astype(np.float32)[bins]
            if self._pull is None:  # judged once: a moving outline sharpens any histograms
                self._pull = _pull(np.minimum(p, q).sum(), _gap(colours[near], odds[near] > 0))
            return odds + self._pull * side, g

        return field


def _pull(overlap: float, gap: float) -> float:
    """Histograms overlap where colours say little, but also where the start has covered a dent.

    In that case the colours still fall into two distinct groups, and the overlap is forgiven.
    """
    doubt = np.interp(gap, (3.5, 6), (1, 0))
    return float(0.3 + 4 * overlap * doubt + 10 * max(overlap - 0.7, 0))


def _whitened(samples: Samples) -> np.ndarray:
    """Up to three principal components of the colours, smoothed lightly if they are noisy."""
    steps = np.abs(np.diff(samples.values, axis=-2))
    noise = np.median(steps) if steps.size else 0
    sigmas = (*(np.interp(noise, (0.1, 0.5), (0.3, 0.6)) / samples.grid.spacing), 0)
    values = ndimage.gaussian_filter(samples.values, sigmas, mode="nearest")
    if not samples.valid.all():
        known = samples.valid[..., None].astype(np.float32)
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
    # The wide part gives a colour between two modes, as on a blurred edge, to the nearer one.
    narrow, wide = (ndimage.gaussian_filter(counts, shape[0] / parts) for parts in (24, 6))
    return (0.85 * narrow + 0.15 * wide + 0.001 / counts.size).ravel()


def _gap(colours: np.ndarray, chosen: np.ndarray) -> float:
    """The distance between two sets of colours in their own spreads. Halving one blob gives 2.7."""
    if chosen.all() or not chosen.any():
        return 0.0
    a, b = colours[chosen], colours[~chosen]
    line = np.median(a, axis=0) - np.median(b, axis=0)
    spreads = [np.median(np.abs(along - np.median(along))) for along in (a @ line, b @ line)]
    return float(line @ line / (1.4826 * np.mean(spreads) + 1e-9))
