"""Choose among events that exclude each other, and say how sure each is.

Each event fills some slots, and no slot takes two. Its odds are against leaving those slots empty.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

_PASSES = 16
_HOPELESS = 1e-4
"""The solver is not asked about an event with a lower belief."""
_AT_ONCE = 2000
"""About so many events go to the solver together, which keeps the time linear in their number."""


def beliefs(events: np.ndarray, slots: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
    """The probability of each event, by belief propagation. `events[k]` fills `slots[k]`."""
    log_odds, total = log_odds.clip(-50, 50), len(log_odds)
    free = np.zeros(len(slots))  # the log of the chance that other events leave the slot free
    for _ in range(_PASSES):
        claims = np.exp((log_odds + np.bincount(events, free, total))[events] - free)
        rivals = np.maximum(np.bincount(slots, claims)[slots] - claims, 0)
        free = 0.3 * free - 0.7 * np.log1p(rivals)
    claims = np.exp((log_odds + np.bincount(events, free, total))[events] - free)
    shares = claims / (1 + np.bincount(slots, claims)[slots])
    return np.bincount(events, shares, total) / np.bincount(events, minlength=total)


def best(
    events: np.ndarray, slots: np.ndarray, log_odds: np.ndarray, belief: np.ndarray
) -> np.ndarray:
    """Which events make the likeliest whole."""
    chosen = (log_odds > 0) & (belief > _HOPELESS)
    events, slots = events[chosen[events]], slots[chosen[events]]
    shared = np.bincount(slots)[slots] > 1
    if not shared.any():
        return chosen
    contested, columns = np.unique(events[shared], return_inverse=True)
    rows = np.unique(slots[shared], return_inverse=True)[1]
    fills = sparse.csc_array((np.ones(len(rows)), (rows, columns)))
    cluster = connected_components(fills.T @ fills, directed=False)[1]
    batch = (np.bincount(cluster).cumsum() // _AT_ONCE)[cluster]
    order = np.argsort(batch, kind="stable")
    for some in np.split(order, np.flatnonzero(np.diff(batch[order])) + 1):
        part = fills[:, some].tocsr()
        once = LinearConstraint(part[np.diff(part.indptr) > 0], ub=1)
        result = milp(-log_odds[contested[some]], integrality=1, bounds=(0, 1), constraints=once)
        chosen[contested[some]] = result.x > 0.5
    return chosen
