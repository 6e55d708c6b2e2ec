"""The square around a prompt that the outliner sees, whatever the object's size and colours."""

import math
from collections.abc import Callable

import numpy as np

from ...core.hot_pixels import without_hot_pixels
from ...core.source import Source
from ...geometry.ellipsoids import Ellipsoid, principal
from ...geometry.grids import Frame
from ...geometry.windows import corner, window_around
from ...kernels.jit import kernel

SIDE, RADIUS = 64, 17
"""A crop has this many samples a side, and the expected object has this radius in it."""
_ROUNDED = 0.75
"""The share of the expected object's elongation that the crop undoes, in logarithms."""
_TAPS = 3
"""A sample is the mean of at most this many points along each axis."""
_OFFSETS = np.indices((SIDE, SIDE), np.float32).reshape(2, -1) - np.float32((SIDE - 1) / 2)
_DISTANCE = np.hypot(*_OFFSETS.astype(float)) / RADIUS
_ZONES = np.array(
    [_DISTANCE < 0.7, (_DISTANCE > 1.1) & (_DISTANCE < 1.6), np.clip(3.4 - 2 * _DISTANCE, 0, 1)]
)
_ZONES /= _ZONES.sum(1, keepdims=True)
"""The samples that are probably object, those that are probably not, and both with the edge."""
_RIDGE = 0.15
"""How far Fisher's discriminant leans towards the plain difference in colour."""
_ROUNDING = 1e-11
_MIDDLE, _BESIDE = np.flatnonzero(_DISTANCE < 1.3)[::5], 4
"""What lies beside the object, such as a speck, counts for at most so many ranges of these."""
_WIDER = 4

Pixels = Callable[[Frame], tuple[np.ndarray, np.ndarray]]
"""Like `read`, for one image or for one section through a volume."""


def frame_around(ellipse: Ellipsoid, aspect: np.ndarray) -> Frame:
    """Where the samples lie, for an object that is expected to fill this ellipse."""
    even = ellipse.frame * aspect[:, None]
    squares, axes = principal(even @ even.T)
    radii = squares ** (_ROUNDED / 2) * (squares[0] * squares[1]) ** ((1 - _ROUNDED) / 4)
    return Frame.around(ellipse.centre, (axes * radii) @ axes.T / (RADIUS * aspect[:, None]), SIDE)


def read(source: Source, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """The colours as (channels, samples), and which samples lie on finite pixels of the image.

    Beyond the image its edge goes on. Samples without data are NaN.
    """
    (a, b), (c, d) = frame.axes.tolist()
    lengths, reach = (math.hypot(a, c), math.hypot(b, d)), np.abs(frame.axes).sum(1) * SIDE / 2
    down, across = (min(math.ceil(length - 0.3), _TAPS) or 1 for length in lengths)
    stride, centre = max(int(min(lengths) / _TAPS + 0.25), 1), frame.to_image((SIDE - 1) / 2)
    window = window_around(centre - reach, centre + reach, source.shape)
    pixels = source.read(tuple(slice(part.start, part.stop, stride) for part in window))
    colours, valid = np.empty((source.channels, SIDE * SIDE)), np.ones(SIDE * SIDE, bool)
    origin, axes = (frame.origin - corner(window)) / stride, frame.axes / stride
    for channel, out in enumerate(colours):
        plane = without_hot_pixels(pixels[..., channel])
        _resample(plane, *origin.tolist(), *axes.ravel().tolist(), down, across, out, valid)
    return colours, valid


def tones(colours: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Two standardised planes, and the middle's colour less its surroundings'. None if all is flat.

    The first plane is the mixture of channels that best tells the middle from its surroundings,
    with the middle bright. The second holds most of what that leaves out. So no gain, offset or
    inversion of the image changes them.
    """
    zones, known = _ZONES, None
    if not valid.all():
        known = np.isfinite(colours).all(0)
        colours, zones = np.where(known, colours, 0), zones * (valid + 1e-3 * known)
        zones /= zones.sum(1, keepdims=True) + 1e-30
    colours = _clipped(colours, colours[:, _MIDDLE], len(_MIDDLE) // 12, _BESIDE)
    if not (unit := np.abs(colours).max()):
        return None
    inner, outer, level = zones @ (values := colours / unit).T
    values -= level[:, None]
    if known is not None:
        values *= known
    contrast, planes = inner - outer, np.zeros((2, SIDE * SIDE), np.float32)
    if len(contrast) == 1:
        first = values[0] if contrast[0] >= 0 else -values[0]
    else:
        covariance = (values * zones[2]) @ values.T
        ridge = (_RIDGE * np.trace(covariance) + _ROUNDING**2) * np.eye(len(contrast))
        way = np.linalg.solve(covariance + ridge, contrast)
        if not way.any():
            way = np.linalg.eigh(covariance)[1][:, -1]
        first = (way := way / np.linalg.norm(way)) @ values
    if (spread := zones[2] @ np.abs(first)) < _ROUNDING:
        return None
    planes[0] = first / spread
    if len(contrast) > 1:
        shared = covariance @ way / (way @ covariance @ way)
        other = np.linalg.eigh(covariance - np.outer(shared, covariance @ way))[1][:, -1]
        second = (other - way * (shared @ other)) @ values
        skew, size = zones[2] @ (second * np.abs(second)), zones[2] @ np.abs(second)
        planes[1] = second * math.copysign(1 / max(size, spread), skew)
    return _arcsinh(planes).reshape(2, SIDE, SIDE), contrast * unit


def surroundings(pixels: Pixels, frame: Frame, contrast: np.ndarray) -> np.ndarray:
    """A wider view at half the resolution, in the colour that sets the crop's middle apart.

    It shows whether the middle stands out among all that is near, or is a faint part of more.
    """
    colours, valid = pixels(Frame.around(frame.to_image((SIDE - 1) / 2), _WIDER * frame.axes, SIDE))
    if not (valid.any() and (unit := np.abs(contrast).max())):
        return np.zeros((SIDE // 2, SIDE // 2))
    colours = np.nan_to_num(colours)
    grey = np.where(valid, (contrast / unit) @ (_clipped(colours, colours[:, ::7], 8, 3) / unit), 0)
    grey = (grey - grey[valid].mean()) * valid
    grey /= np.abs(grey[valid]).mean() + _ROUNDING
    return np.arcsinh(grey.reshape(SIDE // 2, 2, SIDE // 2, 2).mean((1, 3)))


def oriented(
    frame: Frame, planes: np.ndarray, valid: np.ndarray
) -> tuple[Frame, np.ndarray, np.ndarray]:
    """The crop, mirrored until its bright side lies in one place.

    The network then sees the same crop however the image is flipped or transposed.
    """
    valid, signs = valid.reshape(SIDE, SIDE), [1, 1]
    down, across = (_OFFSETS @ planes[0].ravel()).tolist()
    if down < 0:
        planes, valid, signs[0] = planes[:, ::-1], valid[::-1], -1
    if across < 0:
        planes, valid, signs[1] = planes[:, :, ::-1], valid[:, ::-1], -1
    axes = frame.axes * signs
    if abs(across) > abs(down):
        planes, valid, axes = planes.mT, valid.T, axes[:, ::-1]
    return Frame.around(frame.to_image((SIDE - 1) / 2), axes, SIDE), planes, valid


def _arcsinh(x: np.ndarray) -> np.ndarray:
    """Several times as fast as `np.arcsinh`, for an input that needs no relative precision."""
    return np.copysign(np.log(np.abs(x) + np.sqrt(x * x + 1)), x)


def _clipped(colours: np.ndarray, sample: np.ndarray, outliers: int, ranges: int) -> np.ndarray:
    """Cut off what lies so many `ranges` beyond the sample, less its `outliers` at each end."""
    sample = np.sort(sample, axis=1)
    low, high = sample[:, outliers, None], sample[:, -outliers - 1, None]
    room = np.where(high > low, ranges * (high - low), np.inf)
    return np.minimum(np.maximum(colours, low - room), high + room)


@kernel
def _resample(
    pixels: np.ndarray,
    y0: float,
    x0: float,
    a: float,
    b: float,
    c: float,
    d: float,
    down: int,
    across: int,
    out: np.ndarray,
    valid: np.ndarray,
) -> None:
    """Sample (u, v) lies at (y0 + a u + b v, x0 + c u + d v). Clears `valid` where there is none.

    It is the mean of `down` × `across` bilinear interpolations, of those that have data.
    """
    bottom, right = pixels.shape[0] - 1.0, pixels.shape[1] - 1.0
    tall, wide = 1 / down, 1 / across
    for n in range(SIDE * SIDE):
        u, v = n // SIDE, n % SIDE
        y, x, total, count = y0 + a * u + b * v, x0 + c * u + d * v, 0.0, 0
        within = (y > -1) & (y < bottom + 1) & (x > -1) & (x < right + 1)
        for i in range(down):
            for j in range(across):
                du, dv = (i + 0.5) * tall - 0.5, (j + 0.5) * wide - 0.5
                p, q = y + a * du + b * dv, x + c * du + d * dv
                p = 0.0 if p < 0 else bottom if p > bottom else p
                q = 0.0 if q < 0 else right if q > right else q
                row, column = np.uint64(np.int64(p)), np.uint64(np.int64(q))
                below, beside = row + np.uint64(p < bottom), column + np.uint64(q < right)
                p, q = p - np.int64(row), q - np.int64(column)
                upper = (1 - q) * pixels[row, column] + q * pixels[row, beside]
                lower = (1 - q) * pixels[below, column] + q * pixels[below, beside]
                value = (1 - p) * upper + p * lower
                if value - value == 0:  # it is finite
                    total, count = total + value, count + 1
        out[n] = total / count
        valid[n] &= within & (count > 0)
