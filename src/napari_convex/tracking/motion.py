"""Where each object is expected next: from the stage, its neighbours, and its own pace."""

import numpy as np
from scipy.spatial import KDTree

from .events import Neighbourhood

_VOTERS, _TRIED = 40, 6
"""So many objects propose a jump of the stage, and so many of the commonest proposals are tried."""
_NEIGHBOURS = 6


class Motion:
    """Lengths are in radii. A `turn` counts only the frames that hold an object."""

    def __init__(self, turn: np.ndarray, seen: np.ndarray) -> None:
        frames = np.split(seen, np.flatnonzero(np.diff(turn)) + 1)
        self.turn = turn
        self._stage = np.cumsum([0 * seen[0], *map(jump, frames, frames[1:])], axis=0)
        self.places = seen - self._stage[turn]
        """With the stage's moves taken out."""
        self.near = Neighbourhood(turn, self.places)
        self._around = self.near.nearest(0, _NEIGHBOURS + 1)[:, 1:]
        self.onward, self.inward = np.zeros((2, *seen.shape))
        """The step from `a` to `b` is expected to be `onward[a] + inward[b]`."""

    def learn(self, steps: np.ndarray, weights: np.ndarray) -> None:
        """Follow these steps from one turn to the next."""
        (a, b), total = steps.T, len(self.turn)
        drift = shared(self.turn, b, self.places[b] - self.places[a], weights)
        self._stage, self.places = self._stage + drift, self.places - drift[self.turn]
        moves = self.places[b] - self.places[a]
        leaving, coming = (_means(rows, moves, weights, total, 0.1) for rows in (a, b))
        known = np.bincount(a, weights, total)[self._around] * (self._around >= 0)
        flow = (leaving[self._around] * known[..., None]).sum(1) / (known.sum(1)[:, None] + 1)
        hints = np.stack([flow[a], coming[a], leaving[b]], axis=-1)
        weighted = (hints * weights[:, None, None]).reshape(-1, 3).T
        normal = weighted @ hints.reshape(-1, 3) + np.eye(3)
        by_flow, by_past, by_future = np.linalg.solve(normal, weighted @ moves.ravel())
        self.onward, self.inward = by_flow * flow + by_past * coming, by_future * leaving

    def expected(self, way: int) -> np.ndarray:
        """Each object's place in the image on the next turn, or for -1 on the one before."""
        turn = (self.turn + way).clip(0, self.turn[-1])
        return self.places + (self.onward if way > 0 else -self.inward) + self._stage[turn]


def jump(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The shift that brings most objects onto those of the next frame, if it clearly does."""
    still, tree = np.zeros(before.shape[1]), KDTree(after)

    def matched(shift: np.ndarray) -> float:
        return float(np.exp(-2 * tree.query(before + shift)[0] ** 2).sum())

    if (standing := matched(still)) > min(len(before), len(after)) / 2:
        return still
    voters = before[:: len(before) // _VOTERS + 1]
    shifts = (after[None] - voters[:, None]).reshape(-1, len(still))
    votes = KDTree(shifts).query_ball_point(shifts, 0.8, return_length=True)
    best = max(shifts[np.argsort(-votes, kind="stable")[:_TRIED]], key=matched)
    best = shifts[np.linalg.norm(shifts - best, axis=1) < 1].mean(0)
    # Some shift brings any one object into place, and among many it brings a few by chance.
    return best if matched(best) > 1.1 * standing + min(0.6 * len(before) + 0.5, 3) else still


def shared(
    turn: np.ndarray, rows: np.ndarray, changes: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """For each turn, the sum so far of what is common to the `changes` that led to `rows`."""
    return _means(turn[rows], changes, weights, turn[-1] + 1, 3).cumsum(0)


def _means(
    rows: np.ndarray, values: np.ndarray, weights: np.ndarray, total: int, doubt: float
) -> np.ndarray:
    """The weighted mean of the values of each row, drawn towards 0 as by `doubt` more weight."""
    sums = np.column_stack([np.bincount(rows, weights * column, total) for column in values.T])
    return sums / (np.bincount(rows, weights, total) + doubt)[:, None]
