"""Which object of an earlier frame each object comes from."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from . import choices
from .events import candidates
from .habits import Habits
from .spots import Spots

_ROUNDS = 4
_SUREST = 0.999
"""No link that is found is as sure as a person's."""
_DISMISSED = 1e-7
"""An event with a lower belief is not weighed again."""


class Links(NamedTuple):
    """A value for each spot."""

    source: np.ndarray
    """The row of the same object on an earlier frame, or of its mother, or else -1."""
    certainty: np.ndarray
    """The probability of that."""
    ahead: np.ndarray
    """Where it is expected on the next frame that holds an object, as `Spots.centre`."""
    behind: np.ndarray
    """Likewise on the frame before."""


def link(spots: Spots, extent: np.ndarray, settled: Mapping[int, int] | None = None) -> Links:
    """Link the spots of a movie whose frames have this extent.

    `settled` gives some rows their source, or -1 for none. Nothing else then comes from a source.
    """
    total, settled = len(spots.frame), settled or {}
    source, certainty = np.full(total, -1), np.full(total, _SUREST)
    source[list(settled)] = list(settled.values())
    if not total or spots.frame[0] == spots.frame[-1]:
        return Links(source, certainty, spots.centre, spots.centre)
    habits = Habits(spots, extent)
    events = candidates(spots.frame, habits.motion.near)
    taken = [2 * row for row in settled] + [2 * row + 1 for row in settled.values()]
    which, slots = events.slots()
    events = events.where(np.bincount(which, np.isin(slots, taken)) == 0)
    for remaining in reversed(range(_ROUNDS)):
        (which, slots), odds = events.slots(), habits.log_odds(events)
        belief = choices.beliefs(which, slots, odds)
        if remaining:
            habits.learn(events, belief)
            events = events.where(belief > _DISMISSED)
    chosen = choices.best(which, slots, odds, belief)
    steps, divisions, _ = events.where(chosen)
    stepped, divided, _ = events.where(chosen).parts(belief[chosen])
    linked = np.bincount(slots, belief[which] * (which < len(odds) - len(events.specks)), 2 * total)
    certainty = (1 - linked[::2]).clip(0, 1)
    source[steps[:, 1]], certainty[steps[:, 1]] = steps[:, 0], stepped
    source[divisions[:, 1:]], certainty[divisions[:, 1:]] = divisions[:, :1], divided[:, None]
    certainty = certainty.round(3).clip(0, _SUREST)
    return Links(source, certainty, *(habits.motion.expected(k) * habits.unit for k in (1, -1)))


def numbered(source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's track, counted from 1, and that track's parent or 0. Sources come before rows."""
    divides = np.bincount(source + 1, minlength=len(source) + 1)[source + 1] > 1
    tracks, parents, count = [0] * len(source), [0] * len(source), 0
    for row, (before, born) in enumerate(zip(source.tolist(), divides.tolist(), strict=True)):
        if before >= 0 and not born:
            tracks[row], parents[row] = tracks[before], parents[before]
        else:
            tracks[row], parents[row] = (count := count + 1), tracks[before] * (before >= 0)
    return np.array(tracks, int), np.array(parents, int)
