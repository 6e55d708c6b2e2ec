"""What a finished outline is ranked by. None of it is a sum that grows with size."""

import numpy as np

from ...kernels.jit import kernel
from ...kernels.linalg import summed
from . import cues
from .patch import SAMPLES, ZERO
from .reading import Reading

IMAGE_FEATURES = (
    *cues.CUES[:-2],  # each cue's mean along the outline
    "gaps",  # the share of the outline with no edge on it
    "separation",  # how little the colours inside and outside overlap
    "clarity",  # the logarithm of the contrast over the clutter of the image
    "uneven_inside",
    "uneven_outside",
    "deviation",  # the standard deviation of the outline's place
    "dented",
    "not_oval",
    "elongated",
    "tiny",  # 4 / radius in pixels
    "unseen",  # the share of the outline off the image
    "moving",  # how far the last turn moved the ellipse
    "constant",
)
_CUES = cues.COUNT - 2
_FAIR_EDGE = 0.25
"""A ray with a weaker edge than this is partly a gap."""


@kernel
def image_features_of(
    reading: Reading,
    outline: np.ndarray,
    left: np.ndarray,
    frame: np.ndarray,
    moved: float,
    out: np.ndarray,
) -> float:
    """Fill `out`, each feature scaled to about 1. Return the outline's log change of colour."""
    (count, ndim), appearance = reading.spokes.shape, reading.appearance
    for cue in range(_CUES):
        out[cue] = summed(cues.expected(reading.cues, reading.probability, cue)) / count
    strength = gaps = not_oval = unseen = square = fourth = 0.0
    for i in range(count):
        j, change = min(max(round(outline[i] / reading.step) + ZERO, 2), SAMPLES - 3), 1e-12
        for c in range(len(reading.colours)):
            change += (reading.colours[c, i, j - 2] - reading.colours[c, i, j + 2]) ** 2
        strength += change**0.25
        gaps += min(max(1 - reading.edges[i] / _FAIR_EDGE, 0.0), 1.5)
        not_oval += abs(left[i])
        unseen += 1 - reading.known[i, j]
    for a in range(ndim):
        for b in range(ndim):
            product = 0.0
            for c in range(ndim):
                product += frame[a, c] * frame[b, c]
            square, fourth = square + product * (a == b) / ndim, fourth + product**2 / ndim
    values = (
        gaps / count,
        appearance.separation,
        np.log((abs(appearance.contrast) + 0.1) / (reading.clutter + 0.05)),
        np.sqrt(max(appearance.unevenness[0], 0.0)),
        np.sqrt(max(appearance.unevenness[1], 0.0)),
        10 * summed(reading.deviations) / count,
        10 * summed(reading.dents) / count,
        10 * not_oval / count,
        fourth / square**2 - 1,
        min(4 / np.sqrt(square), 3.0),
        unseen / count,
        10 * moved,
        1.0,
    )
    for n, value in enumerate(values):
        out[_CUES + n] = value
    return 2 * np.log(strength / count)
