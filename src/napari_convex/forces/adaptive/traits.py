"""What a finished outline is ranked by. None of it is a sum that grows with size."""

import numpy as np

from ...kernels.jit import kernel
from . import cues
from .rays import SAMPLES, ZERO
from .reading import Reading

TRAITS = (
    *cues.CUES[:-2],  # each cue's mean along the outline
    "gaps",  # the share of the outline with no edge on it
    "separation",  # how little the colours inside and outside overlap
    "clarity",  # the logarithm of the contrast over the busyness of the image
    "uneven_inside",
    "uneven_outside",
    "doubt",  # the standard deviation of the outline's place
    "dented",
    "not_oval",
    "elongated",
    "tiny",  # 4 / radius in pixels
    "unseen",  # the share of the outline off the image
    "moving",  # how far the last turn moved the ellipse
    "constant",
)
_CUES = cues.COUNT - 2


@kernel
def describe(
    now: Reading,
    outline: np.ndarray,
    left: np.ndarray,
    frame: np.ndarray,
    moved: float,
    out: np.ndarray,
) -> float:
    """Fill `out` with the TRAITS. Return the logarithm of the change of colour on the outline."""
    (count, ndim), seen = now.spokes.shape, now.seen
    for cue in range(_CUES):
        out[cue] = cues.expected(now.evidence, now.belief, cue).sum() / count
    strength = gaps = not_oval = unseen = square = fourth = 0.0
    for i in range(count):
        j, change = min(max(round(outline[i] / now.step) + ZERO, 2), SAMPLES - 3), 1e-12
        for c in range(len(now.colours)):
            change += (now.colours[c, i, j - 2] - now.colours[c, i, j + 2]) ** 2
        strength += change**0.25
        gaps += min(max(1 - now.edges[i] / 0.25, 0.0), 1.5)
        not_oval += abs(left[i])
        unseen += 1 - now.known[i, j]
    for a in range(ndim):
        for b in range(ndim):
            product = 0.0
            for c in range(ndim):
                product += frame[a, c] * frame[b, c]
            square, fourth = square + product * (a == b) / ndim, fourth + product**2 / ndim
    values = (
        gaps / count,
        seen.separation,
        np.log((abs(seen.contrast) + 0.1) / (now.busy + 0.05)),
        np.sqrt(max(seen.unevenness[0], 0.0)),
        np.sqrt(max(seen.unevenness[1], 0.0)),
        10 * now.doubts.sum() / count,
        10 * now.dents.sum() / count,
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
