"""The image, averaged down to a working grid."""

from dataclasses import dataclass

import numpy as np

from ..geometry.grids import Grid
from ..kernels.jit import kernel, short_kernel
from .source import Source

NATIVE = tuple(map(np.dtype, (np.uint8, np.uint16, np.float32, np.float64)))


class NoDataError(ValueError):
    """The image has no finite pixel around a prompt."""


@dataclass(frozen=True, eq=False)
class Samples:
    """The image on a grid."""

    grid: Grid
    values: np.ndarray
    """(*cells, channels) float32 with mean 0 and variance 1; all 0 if there is no contrast."""
    valid: np.ndarray
    """(*cells) False where the image is NaN or infinite; `values` is 0 there."""
    level: np.ndarray
    gain: float
    """The image's own intensities are `level + gain * values`; `gain` is 0 with no contrast."""

    def require_data(self) -> "Samples":
        """Refuse a prompt that has no finite pixel around it."""
        if not self.gain and not self.valid.any():
            raise NoDataError(
                "Every pixel around the prompt is NaN or infinite. Place the prompt where the "
                "image has data."
            )
        return self


def sample(source: Source, grid: Grid) -> Samples:
    pixels = for_kernels(source.read(grid.pixels))
    if source.ndim == 3:
        return Samples(grid, *_average(pixels, *grid.taps))
    values, valid, level, gain = _average(pixels[None], 1, *grid.taps)
    return Samples(grid, values[0], valid[0], level, gain)


def for_kernels(pixels: np.ndarray) -> np.ndarray:
    """Read-only and of a NATIVE type, so that numba compiles for few kinds of array."""
    view = (
        pixels.view() if pixels.dtype in NATIVE and pixels.flags.aligned else pixels.astype(float)
    )
    view.flags.writeable = False
    return view


@short_kernel
def _average(
    pixels: np.ndarray, tz: int, ty: int, tx: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    nz, ny, nx = pixels.shape[0] // tz, pixels.shape[1] // ty, pixels.shape[2] // tx
    channels = pixels.shape[3]
    sums, share = np.zeros((channels, nz, ny, nx)), 1 / (tz * ty * tx)
    for z in range(nz * tz):
        for y in range(ny * ty):
            for c in range(channels):
                row = sums[c, z // tz, y // ty]
                for x in range(nx):
                    total = 0.0
                    for k in range(x * tx, x * tx + tx):
                        total += share * pixels[z, y, np.uint64(k), c]
                    row[x] += total
    values, valid, level, gain = _standardise(sums.reshape((channels, nz * ny * nx)))
    return values.reshape((nz, ny, nx, channels)), valid.reshape((nz, ny, nx)), level, gain


@kernel
def _standardise(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Takes (channels, cells), and gives (cells, channels)."""
    channels, n = cells.shape
    valid, level, count, largest = np.empty(n, np.bool_), np.zeros(channels), 0, 0.0
    valid[:] = True
    for c in range(channels):
        for i in range(n):
            valid[i] &= abs(cells[c, i]) < np.inf
    for i in range(n):
        count += valid[i]
    share = 1 / max(count, 1)
    for c in range(channels):
        mean = 0.0
        for i in range(n):
            if valid[i]:
                mean, largest = mean + cells[c, i] * share, max(largest, abs(cells[c, i]))
        level[c] = mean
    values, variance = np.zeros((n, channels), np.float32), 0.0
    if largest < 1e-300:
        return values, valid, level, 0.0
    unit = 1 / largest
    for c in range(channels):
        for i in range(n):
            if valid[i]:
                variance += ((cells[c, i] - level[c]) * unit) ** 2  # in range for any float
    spread = np.sqrt(variance / (count * channels))
    if spread < 1e-11:  # rounding, not contrast
        return values, valid, level, 0.0
    for c in range(channels):
        for i in range(n):
            values[i, c] = (cells[c, i] - level[c]) * unit * (1 / spread) if valid[i] else 0.0
    return values, valid, level, spread * largest
