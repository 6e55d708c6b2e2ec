"""The measurements that biologists report. Most depend on what lies around an object."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..core.measure import pixels_in
from ..core.result import Segmentation
from ..core.source import Source
from ..geometry.windows import Window, corner, extent, window_around
from .background import REACH, Surface

if TYPE_CHECKING:
    import pandas as pd

_OWN = ("background", "intensity_corrected", "intensity_total", "intensity_median_corrected")
_OF_RING, _OF_PARTNER = ("ring_corrected", "ring_ratio"), ("partner_corrected", "partner_ratio")
_TILE = 2048
"""Objects within a square of this side share one fit, so memory does not follow the image."""
_BACKGROUND_ERROR = 0.2
"""About how far the background may be off, as a share of a pixel's noise."""
_CEILINGS = tuple(2**bits - 1 for bits in (8, 10, 12, 14, 16))
"""The highest values of cameras, which may be stored in a wider type."""


def names(ndim: int, suffixes: Sequence[str], ring: bool, paired: bool) -> list[str]:
    """The columns of `further`, in order."""
    shape = ["equivalent_diameter", "circularity" if ndim == 2 else "sphericity", "aspect_ratio"]
    kinds = _OWN + _OF_RING * ring + _OF_PARTNER * paired
    each = [kind + suffix for suffix in suffixes for kind in kinds]
    return [*shape, "neighbour_distance", "pixel_count", *each, "saturated"]


def further(
    table: "pd.DataFrame",
    objects: Sequence[Segmentation],
    partners: Sequence[Segmentation | None],
    source: Source,
    suffixes: Sequence[str],
    ring: float | None,
) -> "pd.DataFrame":
    """More columns for the `table` of all the objects of one plane or volume."""
    import pandas as pd

    columns = names(source.ndim, suffixes, ring is not None, any(partners))
    values = np.full((len(objects), len(columns) - 1), np.nan)
    values[:, :4], values[:, 4] = _shapes(table, source.ndim), 0
    masks = [one.window_mask for one in objects]
    peaks = np.full((len(objects), source.channels, 2), np.nan)
    for tile, rows in _tiles(objects, masks, partners, source, ring):
        for row in rows:
            own, peaks[row] = tile.measure(objects[row], masks[row], partners[row], any(partners))
            values[row, 4:] = masks[row].sum(), *own.T.ravel()
    more = pd.DataFrame(values, table.index, columns[:-1]).astype({"pixel_count": int})
    return more.assign(saturated=_saturated(peaks, source.data.dtype))


def _shapes(table: "pd.DataFrame", ndim: int) -> np.ndarray:
    from scipy.spatial import KDTree

    size, rim = ("area", "perimeter") if ndim == 2 else ("volume", "surface_area")
    sizes = table[size].where(table[size] > 0).to_numpy()
    diameter = (sizes * 2 * ndim / np.pi) ** (1 / ndim)
    with np.errstate(all="ignore"):
        roundness = (np.pi * diameter ** (ndim - 1) / table[rim].to_numpy()) ** (4 - ndim)
        aspect = (table.major_axis / table.minor_axis).to_numpy()
    centres = table[[f"centroid_{k}" for k in "zyx"[-ndim:]]].to_numpy()
    nearest = np.full(len(table), np.nan)
    if (there := np.isfinite(centres).all(1)).sum() > 1:
        nearest[there] = KDTree(centres[there]).query(centres[there], 2)[0][:, 1]
    return np.column_stack([diameter, roundness, aspect, nearest])


def _saturated(peaks: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """`peaks` holds each object's highest value in each channel, and how many pixels have it."""
    flags = np.zeros(len(peaks), bool)
    for highest, counts in peaks.transpose(1, 2, 0):
        top = np.nanmax(highest, initial=-np.inf)
        full = dtype.kind in "ui" and top == np.iinfo(dtype).max
        if full or (top in _CEILINGS and counts[highest == top].sum() > 2):
            flags |= highest == top
    return flags


def _tiles(
    objects: Sequence[Segmentation],
    masks: Sequence[np.ndarray],
    partners: Sequence[Segmentation | None],
    source: Source,
    ring: float | None,
) -> Iterator[tuple["_Tile", list[int]]]:
    """Parts of the image, each with the rows of the objects that are measured in it."""
    if not (rows := [row for row, mask in enumerate(masks) if mask.any()]):
        return
    sections = [masks[row].sum((-2, -1)).max() for row in rows]
    radius = max(float(np.sqrt(np.median(sections) / np.pi)), 3)
    reach = np.full(source.ndim, 1.0) + (0 if ring is None else ring / source.spacing + 3)
    reach[-2:] += 3 * REACH * radius
    everyone = [*objects, *filter(None, partners)]
    boxes = np.array([[(k.start, k.stop) for k in one.window] for one in everyone])
    tiles: dict[tuple, list[int]] = {}
    for row in rows:
        tiles.setdefault(tuple(boxes[row, -2:, 0] // _TILE), []).append(row)
    for some in tiles.values():
        ours = [*(objects[row] for row in some), *filter(None, (partners[row] for row in some))]
        ends = np.array([[(k.start, k.stop) for k in one.window] for one in ours if not one.empty])
        low, high = ends[..., 0].min(0) - reach, ends[..., 1].max(0) + reach
        window = window_around(low, high, source.shape)
        taken, covered = np.zeros((2, *extent(window)), bool)
        for k in np.flatnonzero(((boxes[..., 1] > low) & (boxes[..., 0] < high)).all(1)).tolist():
            first = k < len(objects)
            own = masks[k] if first else everyone[k].window_mask
            _paint(taken if first else covered, window, own, everyone[k].window)
        yield _Tile(source, window, taken, covered | taken, radius, ring), some


def _paint(canvas: np.ndarray, window: Window, mask: np.ndarray, place: Window) -> None:
    low = np.maximum(corner(window), corner(place))
    high = np.minimum(corner(window) + canvas.shape, corner(place) + mask.shape).clip(low)
    here, there = (tuple(map(slice, low - corner(k), high - corner(k))) for k in (window, place))
    canvas[here] |= mask[there]


class _Tile:
    """A window of the image with its background. `taken` holds objects, `covered` partners too."""

    def __init__(
        self,
        source: Source,
        window: Window,
        taken: np.ndarray,
        covered: np.ndarray,
        radius: float,
        ring: float | None,
    ) -> None:
        self._source, self._origin, self._taken, self._ring = source, corner(window), taken, ring
        self._surfaces = []
        depths = [(slice(z, z + 1),) for z in range(window[0].start, window[0].stop)]
        planes = covered.reshape(-1, *covered.shape[-2:])
        for depth, plane in zip(depths if source.ndim == 3 else [()], planes, strict=True):
            pixels = source.read((*depth, *window[-2:])).reshape(*plane.shape, -1)
            self._surfaces.append(Surface.fit(pixels, ~_grown(plane), radius))

    def measure(
        self, one: Segmentation, mask: np.ndarray, partner: Segmentation | None, paired: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """(kind, channel) values in the order of `names`, and the peaks for `_saturated`."""
        pixels, background = (part[mask] for part in self._read(one.window))
        corrected, top = pixels - background, np.fmax.reduce(pixels)
        peaks = np.column_stack([top, (pixels == top).sum(0)])
        mean, known = _mean(corrected), np.isfinite(corrected).sum(0)
        values = [_mean(pixels) - mean, mean, mean * known, _median(corrected)]
        if self._ring is not None:
            values += self._against(*self._band(one, mask, self._ring))
        if partner is not None and not partner.empty:
            inner, outer = sorted((one, partner), key=lambda k: k.window_mask.sum())
            core = pixels_in(inner, outer.window)
            between = ~_grown(~outer.window_mask) & ~_grown(core)
            zones = (core, between) if inner is one else (between, core)
            values += self._against(outer.window, *zones)
        elif paired:
            values += [mean * np.nan] * 2
        return np.array(values), peaks

    def _band(
        self, one: Segmentation, mask: np.ndarray, width: float
    ) -> tuple[Window, np.ndarray, np.ndarray]:
        """The object and its ring, which starts a pixel away and is nearer to it than to others."""
        from scipy.ndimage import distance_transform_edt

        spacing = self._source.spacing
        width = max(width, spacing[-2:].max())
        low, reach = corner(one.window), width / spacing + 1
        window = window_around(low - reach, low + mask.shape + reach, self._source.shape)
        _paint(own := np.zeros(extent(window), bool), window, mask, one.window)
        away = distance_transform_edt(~_grown(own), spacing)
        band = (away > 0) & (away <= width * (1 + 1e-9))
        if (others := self._taken[self._within(window)] & ~own).any():
            band &= away < distance_transform_edt(~_grown(others), spacing)
        return window, own, band

    def _against(self, window: Window, own: np.ndarray, other: np.ndarray) -> list[np.ndarray]:
        """The corrected median of the `other` pixels, and that of the `own` over it.

        A mean would take in the rim of an object that is outlined a little too tightly. There
        is no ratio to pixels that cannot be told from the background.
        """
        pixels, background = self._read(window)
        if not (inside := ~_grown(~own)).any():  # blur mixes the two sides of an outline
            inside = own
        ours, theirs = (_median(pixels[zone] - background[zone]) for zone in (inside, other))
        noise = 1.48 * _median(abs(pixels[other] - background[other] - theirs))
        doubt = noise * (_BACKGROUND_ERROR + 4 / np.sqrt(max(other.sum(), 1)))
        return [theirs, ours / np.where(theirs > doubt, theirs, np.nan)]

    def _within(self, window: Window) -> Window:
        start = corner(window) - self._origin
        return tuple(map(slice, start, start + extent(window)))

    def _read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The pixels, NaN where they are not finite, and their background."""
        *depth, rows, columns = self._within(window)
        grid = np.arange(rows.start, rows.stop), np.arange(columns.start, columns.stop)
        under = [one.at(*grid) for one in self._surfaces[depth[0] if depth else slice(1)]]
        pixels = self._source.read(window).astype(float)
        pixels[np.isinf(pixels)] = np.nan
        return pixels, np.reshape(under, pixels.shape)


def _grown(mask: np.ndarray) -> np.ndarray:
    """With every pixel that touches it, be it at a corner."""
    mask = mask.copy()
    for axis in range(mask.ndim):
        lines = mask.swapaxes(0, axis)
        lines[1:] |= lines[:-1]
        lines[:-1] |= lines[1:]
    return mask


def _median(pixels: np.ndarray) -> np.ndarray:
    """By channel, of the finite ones."""
    ordered = np.sort(np.vstack([pixels, np.full(pixels.shape[1], np.nan)]), axis=0)
    known, channels = np.isfinite(pixels).sum(0), np.arange(pixels.shape[1])
    return (ordered[(known - 1) // 2, channels] + ordered[known // 2, channels]) / 2


def _mean(pixels: np.ndarray) -> np.ndarray:
    """By channel, of the finite ones."""
    known = np.isfinite(pixels)
    return pixels.sum(0, where=known) / np.where(known.any(0), known.sum(0), np.nan)
