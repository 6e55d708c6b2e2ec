"""The force of RP and RPC: similarity to the strokes, in place and in colour, eq. (77)."""

import math

import numpy as np

from ...core.checking import CheckedPrompt
from ...core.sampling import Samples, sample
from ...core.settings import Settings
from ...core.source import Source
from ...geometry.grids import Grid
from ...geometry.windows import extent, window_for
from .terms import Odds, unit_range

_SAMPLES = 96
"""Repaired, this many pixels stand for each kind of stroke."""
_UNITS_IN_RADIUS = 3.0
_LEAST_TOTAL = 0.01
"""The paper's εₚ: with less similarity than this to all strokes together, p₁ is 1/2."""
_UNLIKE = -5.0
"""Repaired, every cell is at least this similar to the background, as a logarithm."""
_PAIRS_AT_ONCE, _MOST_CELLS = 1 << 17, 1 << 20


class Similarity:
    """Repaired, distances are in thirds of the object's radius, and both kinds weigh the same.

    A kind of stroke that is missing is taken from the middle of the region, or from the window's
    rim.
    """

    def __init__(
        self, source: Source, prompt: CheckedPrompt, settings: Settings, radius: float
    ) -> None:
        self._settings = settings
        if len(prompt.inside) and len(prompt.outside):  # a dab says little about the object's size
            away = np.linalg.norm((prompt.outside - prompt.inside.mean(0)) * source.aspect, axis=1)
            radius = max(radius, np.quantile(away, 0.25) / 2)
        unit = radius / _UNITS_IN_RADIUS if settings.repairs else 1.0
        self._per_pixel = source.aspect * settings.a1**0.5 / unit
        self._strokes = [_read(source, self._few(part)) for part in (prompt.inside, prompt.outside)]

    def __call__(self, samples: Samples) -> Odds:
        grid, settings = samples.grid, self._settings
        factor, middle = unit_range(samples)[1], grid.to_image(np.array(grid.shape) / 2)

        def features(places: np.ndarray, colours: np.ndarray) -> np.ndarray:
            """Points whose squared distance is the exponent of eq. (35)."""
            colours = np.clip(colours, -100, 100) * (factor * settings.a2**0.5)
            return np.hstack([(places - middle) * self._per_pixel, colours], dtype=np.float32)

        places = grid.to_image(np.indices(grid.shape).reshape(len(middle), -1).T)
        cells = features(places, samples.values.reshape(len(places), -1))
        fixed: list[np.ndarray] = []

        def odds(phi: np.ndarray) -> np.ndarray:
            if not fixed:
                rim = np.ones(phi.shape, bool)
                rim[(slice(1, -1),) * phi.ndim] = False
                stand_ins = (phi <= phi.min() / 2, rim & (phi > 0))
                kinds = [
                    features(where, (colours - samples.level) / (samples.gain or 1))
                    if len(where)
                    else self._few(cells[(stand_in & samples.valid).ravel()])
                    for (where, colours), stand_in in zip(self._strokes, stand_ins, strict=True)
                ]
                fixed.append(self._odds(cells, *kinds).reshape(phi.shape))
            return fixed[0]

        return odds

    def _few(self, rows: np.ndarray) -> np.ndarray:
        if len(rows) <= _SAMPLES or not self._settings.repairs:
            return rows
        # Steps of the golden ratio never fall in with the width of a stroke.
        return rows[(np.arange(_SAMPLES) * (5**0.5 - 1) / 2 % 1 * len(rows)).astype(int)]

    def _odds(self, cells: np.ndarray, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
        if not len(inside) or not len(outside):
            return np.zeros(len(cells), np.float32)
        to_object, to_background = _log_sum(cells, inside), _log_sum(cells, outside)
        if self._settings.repairs:
            # Far from every stroke, or unlike them all, is background.
            to_background = np.logaddexp(to_background - math.log(len(outside)), _UNLIKE)
            return to_object - math.log(len(inside)) - to_background
        known = np.logaddexp(to_object, to_background) >= np.log(_LEAST_TOTAL)
        return (to_object - to_background) * known


def _read(source: Source, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pixels that have data, and their colours in the image's own units."""
    if not len(pixels):
        return pixels, pixels
    window = window_for(pixels, 0, source.shape)
    cell = np.ceil((np.prod(extent(window)) / _MOST_CELLS) ** (1 / source.ndim))
    samples = sample(source, grid := Grid.over(window, cell, np.ones(source.ndim)))
    cells = np.clip(np.rint(grid.to_cells(pixels)), 0, np.array(grid.shape) - 1).astype(int)
    valid = samples.valid[tuple(cells.T)]
    return pixels[valid], samples.level + samples.gain * samples.values[
        tuple(cells[valid].T)
    ].astype(float)


def _log_sum(cells: np.ndarray, strokes: np.ndarray) -> np.ndarray:
    """ln Σ exp(−|cell − stroke|²) over the strokes, for each cell."""
    result, step = -(cells**2).sum(1), _PAIRS_AT_ONCE // len(strokes) + 1
    own = (strokes**2).sum(1)[:, None]
    for start in range(0, len(cells), step):
        exponents = (2 * strokes) @ cells[start : start + step].T
        exponents -= own
        top = exponents.max(0)
        exponents -= top
        np.exp(np.maximum(exponents, -50, out=exponents), out=exponents)
        result[start : start + step] += top + np.log(exponents.sum(0))
    return result
