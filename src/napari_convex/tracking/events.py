"""What may have become of each object: the candidates among which the linker chooses."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

LONGEST_GAP = 4
"""An object may be missed on this many frames in a row."""
_NEAREST, _ACROSS_A_GAP = 5, 2
"""How many objects of a later frame an object may turn into."""


class Events(NamedTuple):
    """Rows of objects."""

    steps: np.ndarray
    """An object, and itself on a later frame."""
    divisions: np.ndarray
    """A mother and her two daughters."""
    specks: np.ndarray
    """Something that shows on one frame alone."""

    def slots(self) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of an event and a slot that it fills: 2k is object k's past, 2k + 1 its future."""
        parts = 2 * self.steps + [1, 0], 2 * self.divisions + [1, 0, 0], 2 * self.specks + [0, 1]
        widths = np.repeat([2, 3, 2], list(map(len, parts)))
        return np.arange(len(widths)).repeat(widths), np.concatenate([k.ravel() for k in parts])

    def parts(self, values: np.ndarray) -> list[np.ndarray]:
        """A value for each event, as those of the steps, the divisions and the specks."""
        return np.split(values, np.cumsum([len(self.steps), len(self.divisions)]))

    def where(self, kept: np.ndarray) -> "Events":
        return Events(*(rows[some] for rows, some in zip(self, self.parts(kept), strict=True)))


class Neighbourhood:
    """Finds the nearest objects on any frame."""

    def __init__(self, frames: np.ndarray, places: np.ndarray) -> None:
        self._frames, self._places = frames, places
        self._apart = 4 * float(np.ptp(places, axis=0).sum() + 1)
        self._tree = KDTree(np.c_[frames * self._apart, places])

    def nearest(self, later: int, count: int) -> np.ndarray:
        """For each object, the nearest that lie so many frames later. -1 where there are fewer."""
        asked = np.c_[(self._frames + later) * self._apart, self._places]
        rows = self._tree.query(asked, range(1, count + 1), distance_upper_bound=self._apart / 2)[1]
        return np.where(rows < len(asked), rows, -1)


def candidates(frames: np.ndarray, near: Neighbourhood) -> Events:
    """`near` counts only the frames that hold an object."""
    rows = np.arange(len(frames))
    ahead, behind = near.nearest(1, _NEAREST), near.nearest(-1, _ACROSS_A_GAP)
    later = np.hstack([ahead, *(near.nearest(k + 2, _ACROSS_A_GAP) for k in range(LONGEST_GAP))])
    steps = np.c_[rows.repeat(later.shape[1]), later.ravel()]
    back = np.c_[behind.ravel(), rows.repeat(_ACROSS_A_GAP)]
    steps = np.r_[steps, back[(ahead[back[:, 0]] != back[:, 1:]).all(1)]]
    pairs = ahead[:, list(combinations(range(_NEAREST), 2))]
    divisions = np.c_[rows.repeat(pairs.shape[1]), pairs.reshape(-1, 2)]

    def possible(some: np.ndarray) -> np.ndarray:
        soon = frames[some[:, 1]] - frames[some[:, 0]] <= LONGEST_GAP + 1
        return some[soon & (some >= 0).all(1)]

    return Events(possible(steps), possible(divisions), rows[:, None])
