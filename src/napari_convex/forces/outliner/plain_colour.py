"""In a volume, the voxels' own colours as a finer region term, where they are plain enough."""

import numpy as np
from scipy import ndimage

from ...core.sampling import sample
from ...core.source import Source
from ...geometry.grids import Frame, Grid
from ...geometry.windows import window_around

_PLAIN = 0.6
"""The least share of the variance that lies between the colours inside and outside."""
_GAP = 2
"""The cells to each side of the surface that its blur may reach."""


def colour_gain(source: Source, frame: Frame, body: np.ndarray) -> np.ndarray | None:
    """On the frame's cells: 1 for the colour of `body`, a mask, and -1 for that around it."""
    corners = frame.to_image(np.argwhere(np.ones((2, 2, 2))) * (len(body) - 1))
    aspect = source.aspect
    window = window_around(corners.min(0), corners.max(0), source.shape)
    seen = sample(source, grid := Grid.over(window, frame.cell * aspect.prod() ** (1 / 3), aspect))
    mapping = frame.axes / grid.step[:, None], grid.to_cells(frame.origin), body.shape
    *colours, valid = (
        ndimage.affine_transform(plane, *mapping, np.float32, order=1)
        for plane in (*np.moveaxis(seen.values, -1, 0), seen.valid)
    )
    values, known = np.stack(colours, -1), valid > 0.99
    near, far = (ndimage.binary_dilation(body, iterations=n * _GAP) for n in (1, 2))
    inside = values[known & ndimage.binary_erosion(body, iterations=_GAP)]
    outside = values[known & far & ~near]
    if min(len(inside), len(outside)) < 8:
        return None
    # Medians, so that something which hides a part of the object counts for little.
    own, other = np.median(inside, axis=0), np.median(outside, axis=0)
    between = ((contrast := own - other) ** 2).sum() / 4
    within = (((inside - own) ** 2).sum(1).mean() + ((outside - other) ** 2).sum(1).mean()) / 2
    if between <= _PLAIN * (between + within):
        return None
    tone = ndimage.gaussian_filter((values - other) @ contrast / (contrast @ contrast), 0.5)
    return np.clip(2 * tone - 1, -1, 1) * known
