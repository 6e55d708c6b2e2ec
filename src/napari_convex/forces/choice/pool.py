"""Outlines that one prompt may mean, with their odds; and the few readings that sum them up."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.ellipsoids import sphere
from ...geometry.polytope import Polytope

_ALIKE, _VERY_ALIKE = 0.75, 0.85
"""Outlines with more Dice than this are averaged: for the best reading, and for the others."""
_WIDER, _AS_DRAWN = 1.08, 0.15
"""People also put a soft edge this much further out or in, with these odds."""
_HUMBLER = 0.6
"""Someone who asks for another reading shows that the odds were too sure."""
_MOST_READINGS = 8


@dataclass(frozen=True, eq=False)
class Pool:
    """One row for each outline, in units of the shortest pixel side."""

    centre: np.ndarray
    radii: np.ndarray
    """(rows, ways) from `centre`, which all of them hold."""
    shares: np.ndarray
    """The probability of each."""

    @cached_property
    def best(self) -> tuple[np.ndarray, float]:
        """The odds of the rows in the reading with the most expected Dice, and that Dice."""
        odds = self._odds(_ALIKE)
        dice = dices(_mean(odds, self.radii), self.radii)
        row = (dice**2 @ self.shares).argmax()
        return odds[row] / odds[row].max(), float(dice[row] @ self.shares)

    def mean(self, odds: np.ndarray) -> np.ndarray:
        """The points of the mean outline under these odds."""
        return self.centre + _mean(odds[None], self.radii).T * ways(len(self.centre))

    def dices_with(self, odds: np.ndarray) -> np.ndarray:
        """Of each row with that mean."""
        return dices(_mean(odds[None], self.radii), self.radii)[0]

    def others(self, soft: bool) -> Iterator[tuple[np.ndarray, float]]:
        """Each gains the most, given all before it. With each comes its share of the odds."""
        scales = np.array([1, _WIDER, 1 / _WIDER][: 3 if soft else 1])[:, None, None]
        means, truths = (
            np.concatenate(scales * radii)
            for radii in (_mean(self._odds(_VERY_ALIKE), self.radii), self.radii)
        )
        shares = np.concatenate(self.shares**_HUMBLER * np.where(scales[:, 0] == 1, 1, _AS_DRAWN))
        dice, shares = dices(means, truths), shares / shares.sum()
        reached = dices(_mean(self.best[0][None], self.radii), truths)[0]
        for _ in range(_MOST_READINGS):
            row = (np.maximum(dice, reached) @ shares).argmax()
            if not (gained := dice[row] > reached).any():
                return
            points = self.centre + means[row, :, None] * ways(len(self.centre))
            yield points, float(shares @ (gained & (dice[row] > _VERY_ALIKE)))
            reached = np.maximum(reached, dice[row])

    def _odds(self, alike: float) -> np.ndarray:
        return nearness(dices(self.radii, self.radii), alike) * (self.shares + 1e-12)


def ways(ndim: int) -> np.ndarray:
    return sphere(ndim, 96 if ndim == 2 else 300)


def radii_of(outlines: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """(rows, ways) from `centre` to the hull of each outline, which is made to hold its pixel."""
    rays, pixel = ways(len(centre)), centre + 0.6 * sphere(len(centre), 8)
    hulls = (Polytope.hull(np.concatenate([points, pixel])) for points in outlines)
    return np.array([hull.exits(centre, rays) for hull in hulls], "f4").reshape(-1, len(rays))


def dices(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(rows, rows) between two sets of radii."""
    ndim = 2 if first.shape[1] == len(ways(2)) else 3
    a, b = (first**ndim).astype(np.float32), (second**ndim).astype(np.float32)
    return 2 * np.minimum(a[:, None], b).sum(2, dtype=float) / (a.sum(1)[:, None] + b.sum(1))


def nearness(dice: np.ndarray, least: float) -> np.ndarray:
    """From 0 at the `least` Dice to 1."""
    return np.clip((dice - least) / (1 - least), 0, 1)


def _mean(odds: np.ndarray, radii: np.ndarray) -> np.ndarray:
    return np.exp(odds @ np.log(radii) / odds.sum(1, keepdims=True))
