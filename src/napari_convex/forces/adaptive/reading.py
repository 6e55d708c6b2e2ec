"""One look at the image along the rays of one ellipse, and where that puts the outline."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.jit import kernel
from . import cues, ray_prior, ring
from .appearance import Appearance, learn
from .patch import FIRST, PLACES, SAMPLES, ZERO, Patch, cast
from .prior import ShapePrior

_FARTHEST_FOOT = 0.4
"""In t. A longer tail is uneven light, not blur."""
_LEAST_STEP_IN_3D = 0.04
"""In t: half a cell of a volume. Closer samples would not reach the end of its blur in depth."""


class Reading(NamedTuple):
    step: float
    """Between samples, in t."""
    spokes: np.ndarray
    """(rays, ndim) from the centre to the ellipse."""
    colours: np.ndarray
    known: np.ndarray
    appearance: Appearance
    at: ray_prior.RayPrior
    cues: np.ndarray
    clutter: float
    """The mean change of tone between samples."""
    probability: np.ndarray
    """(rays, places) that the outline crosses there."""
    edges: np.ndarray
    """The strength of the edge where the outline crosses each ray."""
    deviations: np.ndarray
    dents: np.ndarray
    weights: np.ndarray
    """How much each ray counts when an ellipse is fitted."""


@kernel
def read(
    patch: Patch,
    prior: ShapePrior,
    rays: np.ndarray,
    centre: np.ndarray,
    frame: np.ndarray,
    outline: np.ndarray,
    mode: int,
    expected: np.ndarray,
    turn: int,
    k: Any,
) -> Reading:
    """Replace `outline`, the t of each ray, by what the image and the prompt now say."""
    (count, ndim), kind, square = rays.shape, prior.kind, 0.0
    origins, spokes, crossings = np.empty((count, ndim)), np.zeros((count, ndim)), np.empty(count)
    for a in range(ndim):
        for b in range(ndim):
            square += frame[a, b] ** 2 / ndim
            for i in range(count):
                origins[i, a] = centre[a]
                spokes[i, a] += frame[a, b] * rays[i, b]
    # The samples on a small object lie further apart in t, since it has few pixels to offer.
    step = max(k.step[turn], _LEAST_STEP_IN_3D if ndim == 3 else 0.0)
    step *= 1 + k.small_step / (np.sqrt(square) + 4)
    lengths, places = np.empty(SAMPLES, np.float32), np.empty(PLACES, np.float32)
    for j in range(SAMPLES):
        lengths[j] = np.exp(step * (j - ZERO))
    for s in range(PLACES):
        places[s] = step * (s + FIRST - ZERO)
    for i in range(count):
        crossings[i] = outline[i] / step

    colours, known = cast(patch, origins, spokes, lengths)
    appearance = learn(colours, known, crossings, mode, expected, turn, k)
    values, clutter = cues.measure(appearance, colours, mode, k)

    at = ray_prior.on_rays(prior, rays, centre, frame, k)
    score = ray_prior.log_probability(at, kind, outline, places, turn, k)
    gain = k.gain[turn] * k.kind_gain[kind] * (k.gain_in_3d if ndim == 3 else 1.0)
    cues.weigh(values, k.cues[:, mode, min(turn, 1)], gain, score)
    probability = ring.posterior(
        score, k.stiffness[mode] * k.stiffness_turn[turn], k.stiffness_knee
    )
    edges, deviations = cues.expected(values, probability, cues.EDGE_CUE), np.empty(count)
    ring.summarise(probability, places, outline, deviations)
    dents, weights = ring.dents(outline), np.empty(count)
    for i in range(count):
        weights[i] = k.fit_floor + max(edges[i], 0.0) + k.fit_landmark * at.precision[i]
        weights[i] /= 1 + (deviations[i] / k.fit_deviation) ** 2 + (dents[i] / k.fit_dent) ** 2
    return Reading(
        step,
        spokes,
        colours,
        known,
        appearance,
        at,
        values,
        clutter,
        probability,
        edges,
        deviations,
        dents,
        weights,
    )


@kernel
def move_to_foot(reading: Reading, outline: np.ndarray, scale: np.ndarray, k: Any) -> None:
    """On a calm ground people outline a blurred object at its foot, not halfway down."""
    count, ndim = reading.spokes.shape
    tails = cues.tails(reading.appearance.tone, outline, reading.step)
    share, finest = k.foot_share[ndim - 2], max(scale[0], scale[1], scale[ndim - 1])
    share /= 1 + (reading.appearance.unevenness[1] / k.foot_calm[ndim - 2]) ** 2
    for i in range(count):
        cells = square = long = 0.0
        for a in range(ndim):
            cells += (reading.spokes[i, a] * scale[a]) ** 2
            square += reading.spokes[i, a] ** 2
            long += (reading.spokes[i, a] * finest / scale[a]) ** 2
        # Averaging into cells blurs even a sharp edge, so that much is allowed for.
        blur = max(tails[i] * reading.step - k.foot_allowance[ndim - 2] / np.sqrt(cells), 0.0)
        # A slice that shows any of the object is outlined, so across slices the foot is longer.
        across = np.sqrt(long / square) if ndim == 3 else 1.0
        outline[i] += min(share * across * blur, _FARTHEST_FOOT)
