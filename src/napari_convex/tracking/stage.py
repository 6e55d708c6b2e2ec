"""How far the stage has jumped between two frames."""

import numpy as np
from scipy.spatial import KDTree

_VOTERS, _TRIED = 40, 6
"""So many objects propose a jump, and so many of the commonest proposals are tried."""
_CLEAR = 3.0
"""A jump must bring this many more objects into place than standing still does, and a tenth."""


def jump(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The shift that brings most objects onto those of the next frame. Places are in radii."""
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
    return best if matched(best) > 1.1 * standing + min(_CLEAR, 0.6 * len(before) + 0.5) else still
