"""The force of GMM, GMML, GMMC and GMMLC: one Gaussian for each phase, refitted as φ moves."""

from dataclasses import dataclass

import numpy as np

from ...core.sampling import Samples
from ...core.settings import Settings
from .terms import Odds, unit_range

_PUBLISHED_RIDGE, _RIDGE = 0.1, 0.05
"""λ of Σ + λI: the paper's, and repaired as a share of the data's variance."""


@dataclass(frozen=True)
class Gaussians:
    """p₁ by Bayes' rule, eq. (76), from each phase's size, mean and covariance, eqs. (72) to (74).

    Repaired, the phases have equal priors and hard weights, and λ follows the data.
    """

    settings: Settings

    def __call__(self, samples: Samples) -> Odds:
        repairs, valid = self.settings.repairs, samples.valid.ravel()
        values, factor = unit_range(samples)
        colours = _by_channel(values)
        ridge = _RIDGE * factor**2 if repairs else _PUBLISHED_RIDGE

        def refitted(phi: np.ndarray) -> np.ndarray | None:
            flat = phi.ravel()
            outside = flat > 0 if repairs else 0.5 + np.arctan(flat) / np.float32(np.pi)
            q1 = (outside * valid).astype(np.float32)
            q0 = valid - q1
            if min(q0.sum(), q1.sum()) < 1e-3:
                return None
            odds = _log_density(colours, q0, ridge) - _log_density(colours, q1, ridge)
            if not repairs:
                odds += np.log(q0.sum() / q1.sum())
            return odds.reshape(phi.shape)

        return refitted


def divergence(samples: Samples, inside: np.ndarray) -> float:
    """How far apart the two phases' Gaussians are (Jeffreys), beyond what chance would give."""
    colours, valid = _by_channel(samples.values), samples.valid.ravel()
    q0, q1 = ((side.ravel() & valid).astype(np.float32) for side in (inside, ~inside))
    if (fewest := min(q0.sum(), q1.sum())) < 1:
        return 0.0
    odds = _log_density(colours, q0, _RIDGE) - _log_density(colours, q1, _RIDGE)
    chance = 2 * len(colours) * (len(colours) + 3) / fewest
    return float(odds @ (q0 / q0.sum() - q1 / q1.sum()) - chance)


def _by_channel(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values.reshape(-1, values.shape[-1]).T)


def _log_density(colours: np.ndarray, weights: np.ndarray, ridge: float) -> np.ndarray:
    """ln of the Gaussian fitted with these weights, at each colour, less a constant.

    That is eq. (75), whose exponent lacks its minus sign in print.
    """
    weights = weights / weights.sum()
    offsets = colours - (colours @ weights)[:, None]
    variances, axes = np.linalg.eigh((offsets * weights) @ offsets.T)
    variances = np.maximum(variances, 0) + np.float32(ridge)
    white = np.dot((axes / np.sqrt(variances)).T, offsets)
    return -0.5 * ((white * white).sum(0) + np.log(variances).sum())
