"""A first guess from the prompt alone, as an ellipse or ellipsoid."""

import numpy as np

from ..core.checking import CheckedPrompt, hull_of
from ..geometry.ellipsoids import SMALLEST_RADIUS, Ellipsoid, is_section, principal, through
from ..geometry.polytope import Polytope

_CLICK_RADIUS = 4.0
_PARTNER = 1.45
"""How much larger the outer one of a nested pair is first taken to be."""


def first_guess(hints: CheckedPrompt, aspect: np.ndarray) -> Ellipsoid:
    """Guess from the most telling prompt. `aspect` is the relative length of a pixel's sides."""
    ndim = len(aspect)
    if len(hints.landmarks) > ndim or (len(hints.landmarks) > 1 and not len(hints.curve)):
        points = hints.landmarks * aspect
        centre, frame = through(points, np.concatenate([points, hints.click * aspect]))
        radii, axes = np.linalg.eigh(frame)
    elif len(hints.curve):
        centre, radii, axes = _like(hints.curve * aspect)
    elif hints.partner:
        centre, radii, axes = _like(hull_of(hints.partner).vertices * aspect)
        radii = radii * (_PARTNER if hints.around else 1 / _PARTNER)
    elif len(held := hints.held) > 1:
        centre, radii, axes = _around(held * aspect)
    else:
        centre, radii, axes = held[0] * aspect, np.full(ndim, _CLICK_RADIUS), np.eye(ndim)
    frame = (axes * np.maximum(radii, SMALLEST_RADIUS)) @ axes.T
    return Ellipsoid(centre / aspect, frame / aspect[:, None])


def _like(curve: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ellipsoid with the moments of the curve's hull; a section gets a depth like its width."""
    _, centre, covariance = Polytope.hull(curve, 0.01 if is_section(curve) else 0).moments()
    variances, axes = principal(covariance)
    radii = np.sqrt(np.maximum(variances, 0) * (curve.shape[1] + 2))
    if is_section(curve):
        radii *= np.sqrt(4 / 5)
        radii[0] = radii[1]
    return centre, radii, axes


def _around(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A plump ellipsoid that spans the points: a stroke tells length, but hardly width."""
    _, axes = np.linalg.eigh(np.cov(points.T))
    along = points @ axes
    half = np.ptp(along, axis=0) / 2
    return axes @ (along.min(0) + half), np.maximum(half, 0.8 * half.max()) + 1, axes
