"""From an image's intensities to the network's, by what lies near each pixel.

The statistics are local quantiles, so they ignore the small area that a speck, a seam or the
edge of the field covers. Blocks of one value, such as padding, hold no data.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_BLOCK, _REACH = 16, 6
"""The side of a block in pixels, and how many blocks to each side of it are near."""
_USUAL, _MOST = 0.75, 2.5
"""The strongest block sets the gain, as far as it is within this factor of this quantile."""
_RANGE = 2.6
"""What the range of that block becomes."""
_LIMIT = 9.0


def normalised(inputs: np.ndarray) -> np.ndarray:
    """(rows, columns, inputs), with the ground near 0. The first input sets the gain of all.

    So a colour that is absent stays faint.
    """
    shape, (rows, columns) = inputs.shape[:2], (-(-n // _BLOCK) for n in inputs.shape[:2])
    padded = np.pad(inputs, [(0, -n % _BLOCK) for n in shape] + [(0, 0)], mode="symmetric")
    blocks = padded.reshape(rows, _BLOCK, columns, _BLOCK, -1).transpose(4, 0, 2, 1, 3)
    blocks = np.sort(blocks.reshape(-1, rows, columns, _BLOCK**2))
    middles, ranges = blocks[..., _BLOCK**2 // 2], blocks[0, ..., -2] - blocks[0, ..., 1]
    varied = ranges > 1e-5 * np.abs(middles[0])
    half, usual, most = _quantiles(ranges, varied, 0.5, _USUAL, 1)
    usual = np.minimum(usual, _MOST**2 * half)  # of a small field, the edge is over a quarter
    steps = np.pad(np.log(np.minimum(most, _MOST * usual) / _RANGE + 1e-30), 1, mode="edge")
    steps = np.exp(_upsampled(sliding_window_view(steps, (3, 3)).mean((2, 3)), shape))
    levels = [_upsampled(_quantiles(one, varied, 0.5)[0], shape) for one in middles]
    return (inputs - np.stack(levels, -1)) / steps[..., None]


def softened(values: np.ndarray) -> np.ndarray:
    """Compress large values with arcsinh."""
    return np.clip(2 * np.arcsinh(values / 2), -_LIMIT, _LIMIT)


def _quantiles(values: np.ndarray, valid: np.ndarray, *shares: float) -> np.ndarray:
    """Return quantiles of the valid blocks near each block, or of all where none is near."""
    padded = np.pad(np.where(valid, values, np.inf), _REACH, constant_values=np.inf)
    near = np.sort(sliding_window_view(padded, (2 * _REACH + 1,) * 2).reshape(*values.shape, -1))
    counts = (near < np.inf).sum(-1, keepdims=True)
    found = np.take_along_axis(near, np.rint(np.maximum(counts - 1, 0) * shares).astype(int), -1)
    overall = np.quantile(values[valid] if valid.any() else values, shares)
    return np.moveaxis(np.where(counts, found, overall), -1, 0)


def _upsampled(blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Interpolate from the blocks' centres to every pixel."""
    from PIL import Image

    box = (0, 0, shape[1] / _BLOCK, shape[0] / _BLOCK)
    image = Image.fromarray(blocks.astype(np.float32))
    return np.asarray(image.resize((shape[1], shape[0]), Image.Resampling.BILINEAR, box))
