"""A better start in the plane: the clearest closed convex edge near a guess.

ADMM finds the minimum nearest to its start, and Gaussians that are fitted to a careless curve
describe the wrong things. The sketch only starts the outline: it is no part of the energy.

A field of arrows points down the image's slopes. Its flux through an outline is the sum of its
divergence inside, so the exact search finds the convex outline with the most.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.checking import CheckedPrompt
from ...core.sampling import sample
from ...core.source import Source
from ...geometry.ellipsoids import Ellipsoid
from ...geometry.grids import Grid
from ...geometry.polytope import Polytope, stations
from ...geometry.windows import extent, window_for
from ...solver.search import best_polygon
from ...solver.start import Start

_RADIUS, _HALF = 14, 26
"""The guess becomes a circle of this radius, in a patch with this many cells to each side."""
_PATCH = np.moveaxis(np.indices((2 * _HALF + 1,) * 2) - _HALF, 0, -1) / _RADIUS
_AWAY = np.maximum(np.hypot(*_PATCH.T), 0.2)
"""Each cell's place and distance from the middle, in radii. Lengths are divided by the distance,
so that no size is favoured."""
_MOST_CELLS = 256
"""Along a side of the window that a patch is read from."""
_BLUR, _SPREAD = 0.7, 0.55
"""Standard deviations: of the smoothing, in cells; and of the logarithm of an edge's distance."""
_NEARNESS = np.exp(-0.5 * (np.log(_AWAY) / _SPREAD) ** 2) / _AWAY
_STEEP = 1.5
"""An arrow has half its full length on a slope this many times the mean."""
_COST, _REVERSED = 0.15, 0.1
"""The flux that an outline costs, and the extra if it steps against the guess's own contrast."""
_FAINT, _CLEAR = 0.17, 0.4
"""Noise reaches about the first strength. With the second, no larger guess is tried."""
_GRAIN = 0.4
"""Among few pixels noise reaches more: this, over the radius in pixels."""
_DOUBT = 0.83
"""Each doubling of the guess counts this much."""
_SECOND_LOOKS = 2
"""An enlarged guess is off centre and may see only part of the object, so its sketch is redone."""
_FORCED = 3.0
"""The gain of a cell that the prompt decides. It outweighs any edge."""
_STATIONS = 64
"""The points along an outline at which its flux is read."""


class _Sketch(NamedTuple):
    points: np.ndarray
    strength: float
    """The mean flux through it, less its cost."""
    merit: float
    """Its strength, lowered as its shape departs from the guess's. That tells a clump."""


def sketch(source: Source, prompt: CheckedPrompt, guess: Ellipsoid) -> Start | None:
    """The start, or None if no closed edge shows. A prompt may lie deep inside the object."""
    between_strokes = len(prompt.outside) and not len(prompt.curve)  # then an edge is surely near
    sized = between_strokes or prompt.is_box or len(prompt.landmarks)
    sizes, doubt = (6, 1.0) if prompt.is_click else (1 if sized else 3, _DOUBT)
    found: list[tuple[_Sketch, int]] = []
    for doubling in range(sizes):
        tried = guess._replace(frame=guess.frame * 2**doubling)
        faint = _FAINT + (0 if sized else _GRAIN / math.sqrt(np.linalg.det(tried.frame)))
        least = 0 if between_strokes else faint
        found += [(one, doubling) for one in _near(source, prompt, tried) if one.strength > least]
        if any(one.strength > _CLEAR for one, _ in found):
            break
    if not found:
        return None
    best, doubling = max(found, key=lambda pair: pair[0].merit * doubt ** pair[1])
    for _ in range(_SECOND_LOOKS if doubling else 0):
        again = _near(source, prompt, Ellipsoid(*Polytope.hull(best.points).ellipsoid()))
        best = max([best, *again], key=lambda one: one.strength)
    return Start.hull(np.concatenate([best.points, prompt.held]))


def _near(source: Source, prompt: CheckedPrompt, guess: Ellipsoid) -> Iterator[_Sketch]:
    places = guess.centre + _PATCH @ guess.frame.T
    colours = _read(source, places, guess)
    on_image = ((places > -0.5) & (places < np.array(source.shape) - 0.5)).all(-1)
    inner, outer = _AWAY < 0.7, (_AWAY > 1) & (_AWAY < 1.5)
    tint = colours[inner].mean(0) - colours[outer].mean(0)  # what sets the guess's middle apart
    shade = colours @ tint
    slopes = np.array(np.gradient(ndimage.gaussian_filter(shade, _BLUR, mode="nearest"))) * on_image
    steepness = np.hypot(*slopes)
    if not (typical := steepness[_AWAY < 1.5].mean()):
        return
    downhill = -slopes / (steepness + _STEEP * typical) * _NEARNESS
    marks = _FORCED * _marks(prompt, places, guess)
    cost = _COST / _AWAY * on_image  # or the outline would cut a corner of the image off
    for arrows, handicap in ((downhill, 0.0), (-downhill, _REVERSED)):
        outflow = np.gradient(arrows[0], axis=0) + np.gradient(arrows[1], axis=1)
        body = Polytope.hull(best_polygon(outflow + marks, cost, longest=3)[0])
        on, normals, step = stations(body.vertices, _STATIONS)
        y, x, paid = (ndimage.map_coordinates(a, on.T, order=1) for a in (*arrows, cost))
        flux = (y * normals[:, 0] + x * normals[:, 1] - paid).sum() * step
        strength = flux / (math.tau * _RADIUS) - handicap
        roundness = 4 * math.pi * body.moments()[0] / (step * _STATIONS) ** 2
        points = guess.centre + (body.vertices - _HALF) / _RADIUS @ guess.frame.T
        yield _Sketch(points, strength, strength * roundness**2)


def _read(source: Source, places: np.ndarray, guess: Ellipsoid) -> np.ndarray:
    """The colours at these places."""
    aspect, window = source.aspect, window_for(places.reshape(-1, 2), 1, source.shape)
    radius = math.sqrt(abs(np.linalg.det(guess.frame)) * aspect.prod())
    cell = max(radius / _RADIUS / 1.5, (aspect * extent(window)).max() / _MOST_CELLS)
    samples = sample(source, Grid.over(window, cell, aspect))
    cells = np.moveaxis(samples.grid.to_cells(places), -1, 0)
    values = samples.values
    if samples.gain and not samples.valid.all():  # a gap takes the nearest colours: it is no edge
        values = values[
            tuple(ndimage.distance_transform_edt(~samples.valid, return_indices=True)[1])
        ]
    channels = np.moveaxis(values, -1, 0)
    colours = [ndimage.map_coordinates(one, cells, order=1, mode="nearest") for one in channels]
    return np.stack(colours, -1)


def _marks(prompt: CheckedPrompt, places: np.ndarray, guess: Ellipsoid) -> np.ndarray:
    """1 where the prompt says object, -1 where it says background, and 0 elsewhere."""
    marks, flat = np.zeros(_AWAY.shape), places.reshape(-1, 2)
    if prompt.is_box:
        marks.flat[~Polytope.hull(prompt.curve).holds(flat)] = -1
    if len(prompt.held):
        marks.flat[Polytope.hull(prompt.held).holds(flat)] = 1
    for points, mark in ((prompt.outside, -1), (prompt.held, 1)):
        cells = np.rint(np.linalg.solve(guess.frame, (points - guess.centre).T).T * _RADIUS)
        marks[tuple(cells[(np.abs(cells) <= _HALF).all(1)].astype(int).T + _HALF)] = mark
    return marks
