"""From links to numbered tracks."""

import numpy as np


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
