"""Forces: an image and a prompt become a region force f and an edge weight g."""

from collections.abc import Callable

import numpy as np

from ..solver.stage import Stage

Field = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From φ on a grid to f (positive on the object) and g (the cost of outline) on that grid."""
Force = Callable[[Stage], Field]
"""Prepares the field of one stage. Work that does not depend on φ is done here, once."""
