"""What the paper's forces share: the scale of intensities, and f and g from the odds of object."""

from collections.abc import Callable

import numpy as np

from ...core.sampling import Samples
from ...core.settings import Settings
from ...solver.evidence import Field
from ...solver.start import Start
from ..base import Terms
from ..edges import edge_strength
from .weights import Weights

Odds = Callable[[np.ndarray], np.ndarray | None]
"""From φ to the log odds of object, ln((1 − p₁) / p₁), or to None if a phase is empty."""
OddsOn = Callable[[Samples], Odds]

SUREST = 4.0
"""Repaired log odds are clipped here, so that no pixel outvotes many."""
_FINITE = 30.0
"""The paper's are clipped too, because p₁ is 0 or 1 on a stroke."""


def unit_range(samples: Samples) -> tuple[np.ndarray, float]:
    """The grid's values scaled so that their robust range is 1, and the factor that does it.

    The paper names no scale, but its β and a₂ suit only intensities from 0 to 1.
    """
    values = samples.values
    sample = values[samples.valid]
    sample = sample[:: len(sample) // 5000 + 1]
    if not len(sample):
        return values, 1.0
    ordered = np.sort(sample, axis=0)
    cut = len(ordered) // 100
    span = float((ordered[-1 - cut] - ordered[cut]).max()) or float(np.ptp(values)) or 1.0
    factor = 1 / max(span, 1.0)  # the values have variance 1: a narrower range has lost the object
    return values * np.float32(factor), factor


def paper_terms(odds_on: OddsOn, settings: Settings, sketch: Start | None) -> Terms:
    """f = −w₁ ln p₁ + w₀ ln(1 − p₁), eq. (23), and g = α / (1 + β |∇G∗I|), eq. (20).

    With a sketch, the weights are suited to it on each grid.
    """
    limit = SUREST if settings.repairs else _FINITE

    def on(samples: Samples) -> Field:
        odds_at, edges = odds_on(samples), edge_strength(samples, unit_range(samples)[0])
        weights = Weights(settings.w0, settings.w1, settings.alpha, settings.beta)
        if sketch and (first := odds_at(sketch.draw(samples.grid))) is not None:
            weights = weights.suited(sketch, samples, np.clip(first, -limit, limit), edges)
        w0, w1, g = weights.w0, weights.w1, weights.alpha / (1 + weights.beta * edges)

        def field(phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if (odds := odds_at(phi)) is None:
                return np.zeros_like(g), g
            odds = np.clip(odds, -limit, limit)
            if w0 == w1:
                return w0 * odds, g
            return w0 * odds + (w1 - w0) * np.log1p(np.exp(odds)), g

        return field

    return on
