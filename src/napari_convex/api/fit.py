"""Make any map of gains convex."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..core.checking import CheckedPrompt
from ..core.result import Segmentation
from ..solver.constraints import Constraints, Solution
from ..solver.evidence import Assessment, Evidence, Gains
from .answers import last, results

_NO_GAIN = (
    "No convex region gains more than it costs. Lower the boundary cost, or make the gain positive "
    "on the object, as in probability - 0.5."
)


def fit_convex(gain: ArrayLike, boundary_cost: float = 0.0) -> Segmentation:
    """Find the convex set of pixels with the largest sum of `gain`, less the cost of its outline.

    In 2D the result is the best of all convex sets if at most 400 pixels are positive. If they
    span at most 128 × 128 pixels, it is at least as good as every convex polygon of pixels whose
    sides repeat steps of at most 6 pixels. Larger maps are solved from coarse to fine, and volumes
    by ADMM, which finds a local optimum. `energy` is minus the value reached.

    Parameters
    ----------
    gain
        A 2D or 3D array, positive on the object and negative off it, such as `probability - 0.5`
        or log odds. NaN counts as 0.
    boundary_cost
        The cost of each pixel of perimeter (of surface, in 3D). Raise it for a rounder result.

    Raises
    ------
    ValueError
        For input that cannot be used. If nothing is worth taking, the mask is empty, with a note.
    """
    values, cost = _checked(gain, boundary_cost)

    def assess(answer: Solution) -> Assessment:
        if answer.region is None:
            return Assessment(0.0, 0.0, (_NO_GAIN,))
        unit = float(np.nanmax(values))
        offered = float(np.sum(values[values > 0] / unit, dtype=float))
        return Assessment(min(-answer.energy / unit / offered, 1.0), answer.energy)

    no_prompt = CheckedPrompt.of_outline(np.empty((0, values.ndim)))
    constraints = Constraints(no_prompt, values.shape, np.ones(values.ndim))
    return last(results(Evidence(Gains(values, cost), None, constraints, assess), "convex fit"))


def _checked(gain: ArrayLike, cost: float) -> tuple[np.ndarray, float]:
    if isinstance(gain, np.ma.MaskedArray):
        gain = np.ma.filled(gain.astype(float), np.nan)
    try:
        values = np.asarray(gain)
    except ValueError:
        raise ValueError("The gain's rows differ in length. Pass a 2D or 3D array.") from None
    if values.ndim not in (2, 3) or not values.size or values.dtype.kind not in "buif":
        raise ValueError(
            f"The gain has shape {values.shape} and type {values.dtype}. Pass a 2D or 3D array of "
            "real numbers, positive on the object and negative off it."
        )
    if np.isinf(values).any():
        raise ValueError("The gain holds infinite values. Clip it, as in np.clip(gain, -20, 20).")
    if np.isnan(values).all():
        raise ValueError("Every value of the gain is NaN. Pass a map that has data.")
    if not (isinstance(cost, Real) and math.isfinite(cost) and cost >= 0):
        raise ValueError(f"boundary_cost is {cost!r}. Use one finite number, 0 or more.")
    return values, float(cost)
