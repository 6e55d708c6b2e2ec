"""Where Find all looks: within the regions that the user drew, and on a slide not on bare glass."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...core.source import Source
from ...geometry.windows import Window, extent, window_around

CELL = 128
"""The side in pixels of the squares that are judged as a whole."""
_GRAIN, _FINEST_READ = 8, 4
"""A cell is judged by means of so many pixels a side, from a level that is at most so coarse."""
_WINDOW = 16 * CELL
_PROBES = 24
"""So many cells are also read at full resolution, to tell whether they are blank."""
_NOISE, _JPEG = 1.5, 6.0
"""A blank cell varies by at most so many times a pixel's noise, or by so many of 256 values."""
_BEYOND_BLANK = 1.4
"""A cell that varies this much more than any blank one holds something."""


@dataclass(frozen=True, eq=False)
class Area:
    """A part of a plane. Places are in pixels."""

    cells: np.ndarray
    """Whether each square of `CELL` pixels is looked at."""
    regions: Sequence[np.ndarray] = ()
    """Polygons. If there are any, an object counts only if its centre lies in one."""

    @classmethod
    def of(cls, shape: tuple[int, ...], regions: Sequence[np.ndarray] = ()) -> "Area":
        from PIL import Image, ImageDraw

        canvas = Image.new("1", [-(-n // CELL) for n in shape[::-1]], not regions)
        if not regions:
            return cls(np.array(canvas))
        from scipy.ndimage import binary_dilation

        for polygon in regions:
            ImageDraw.Draw(canvas).polygon((polygon[:, ::-1] // CELL).ravel().tolist(), 1, 1)
        return cls(binary_dilation(np.array(canvas), np.ones((3, 3))), regions)

    def share(self, low: np.ndarray, high: np.ndarray) -> float:
        """How much of the box between two places is looked at."""
        return float(self.cells[window_around(low // CELL, high // CELL, self.cells.shape)].mean())

    def without_glass(self, source: Source) -> Generator[tuple[int, int], None, "Area"]:
        """Leave out the cells that vary no more than some that are seen to be blank.

        So a lone cell on the glass is still looked at, and so is all of a slide with no glass.
        """
        step = max(k for k in (1, *source.coarser) if k <= _FINEST_READ and not _GRAIN % k)
        ranges = np.zeros((*self.cells.shape, source.channels), np.float32)
        corners = product(*(range(0, n - step // 2, _WINDOW) for n in source.shape))
        # A level is read as it is where the steps fall on the middles of its pixels.
        windows = [
            tuple(slice(at + step // 2, at + _WINDOW, step) for at in one) for one in corners
        ]
        windows = [window for window in windows if self.cells[_cells_of(window)].any()]
        for done, window in enumerate(windows, 1):
            own = _ranges(_means(source.read(window), _GRAIN // step))
            ranges[_cells_of(window)][: len(own), : own.shape[1]] = own
            yield done, len(windows)
        places, varied = np.argwhere(self.cells), np.zeros_like(self.cells)
        for channel in range(source.channels) if len(places) else ():
            blank = _most_of_blank(source, channel, places, ranges[self.cells, channel])
            varied |= ranges[..., channel] > _BEYOND_BLANK * blank
        return Area(self.cells & varied, self.regions)


def within(polygons: Sequence[np.ndarray], places: np.ndarray) -> np.ndarray:
    """Whether each place lies in one of the polygons."""
    from skimage.measure import points_in_poly

    return np.any([points_in_poly(places, polygon) for polygon in polygons], axis=0)


def _cells_of(window: Window) -> Window:
    return tuple(slice(part.start // CELL, part.stop // CELL) for part in window)


def _means(pixels: np.ndarray, side: int) -> np.ndarray:
    """Of each square of (rows, columns, channels). Missing data counts as 0."""
    if any(missing := [-n % side for n in pixels.shape[:2]]):
        pixels = np.pad(pixels, [(0, missing[0]), (0, missing[1]), (0, 0)], mode="symmetric")
    with np.errstate(over="ignore", invalid="ignore"):
        rows = pixels.reshape(-1, side, *pixels.shape[1:]).sum(1, np.float32)
        return np.nan_to_num(
            sum(rows[:, k::side] for k in range(side)) / side**2, posinf=0, neginf=0
        )


def _ranges(means: np.ndarray) -> np.ndarray:
    """From the lowest of the means in each cell to the highest."""
    rows, columns = (np.arange(0, n, CELL // _GRAIN) for n in means.shape[:2])
    low, high = (k.reduceat(k.reduceat(means, rows), columns, 1) for k in (np.minimum, np.maximum))
    return high - low


def _most_of_blank(source: Source, channel: int, places: np.ndarray, ranges: np.ndarray) -> float:
    """Look at ever more varied cells until one shows more than noise. Return the range before."""
    most, order = 0.0, np.argsort(ranges, kind="stable")
    rounding = min(_JPEG, ranges.max() / 10) * (source.data.dtype == np.uint8)
    for row in order[np.arange(_PROBES) * len(order) // _PROBES]:
        window = window_around(places[row] * CELL, (places[row] + 1) * CELL - 1, source.shape)
        if min(extent(window)) < 2:
            continue
        pixels = np.nan_to_num(source.read(window)[..., [channel]].astype(np.float32))
        noise = np.median(np.abs(np.diff(pixels, axis=1)))  # about a standard deviation
        if np.ptp(_means(pixels, _GRAIN)) > max(_NOISE * noise, rounding):
            break
        most = float(ranges[row])
    return max(most, rounding / _BEYOND_BLANK)
