"""A bell curve with heavy tails, which starts from a guess and learns from weighted examples."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

_TAILS = 4.0
"""The degrees of freedom of Student's t."""


@dataclass(frozen=True, eq=False)
class Spread:
    mean: np.ndarray
    scatter: np.ndarray

    @classmethod
    def about(cls, mean: ArrayLike, widths: ArrayLike) -> "Spread":
        widths = np.asarray(widths, float)
        return cls(np.zeros_like(widths) + mean, np.diag(widths**2))

    def part(self, some: slice) -> "Spread":
        return Spread(self.mean[some], self.scatter[some, some])

    @cached_property
    def _whitener(self) -> np.ndarray:
        return np.linalg.inv(np.linalg.cholesky(self.scatter)).T

    def _squares(self, values: np.ndarray) -> np.ndarray:
        white = (values - self.mean) @ self._whitener
        return np.einsum("ij,ij->i", white, white)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        count, half = len(self.mean), (_TAILS + len(self.mean)) / 2
        peak = math.lgamma(half) - math.lgamma(_TAILS / 2) - count / 2 * math.log(_TAILS * math.pi)
        peak += np.log(self._whitener.diagonal()).sum()
        return peak - half * np.log1p(self._squares(values) / _TAILS)

    def trust(self, values: np.ndarray) -> np.ndarray:
        """About 1 for a usual example, and less for one far out."""
        return (_TAILS + len(self.mean)) / (_TAILS + self._squares(values))

    def learnt(
        self, values: np.ndarray, weights: np.ndarray, guess: "Spread", worth: float
    ) -> "Spread":
        """A step towards the examples. The `guess` counts as much as `worth` of them."""
        trusted = weights * self.trust(values)
        mean = (trusted @ values + worth * guess.mean) / (trusted.sum() + worth)
        misses, moved = values - mean, guess.mean - mean
        scatter = (misses.T * trusted) @ misses + worth * (guess.scatter + np.outer(moved, moved))
        return Spread(mean, scatter / (trusted.sum() + worth))
