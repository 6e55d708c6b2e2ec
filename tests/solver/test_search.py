from itertools import combinations

import numpy as np
import pytest

from napari_convex.geometry.polytope import Polytope
from napari_convex.solver.search import best_polygon


def all_polygons(shape):
    """Every convex lattice polygon on the grid that has an area, as its vertices in order."""
    cells = np.argwhere(np.ones(shape))
    for count in range(3, 9):
        for chosen in combinations(cells, count):
            body = Polytope.hull(np.array(chosen))
            if len(body.vertices) == count and body.moments()[0] > 0.4:
                yield body


def areas(body, shape):
    """The polygon's area within each cell."""
    result = np.zeros(shape)
    for cell in np.ndindex(shape):
        part = body
        for axis, middle in zip(np.eye(2), cell, strict=True):
            part = part and part.cut(axis, middle + 0.5)
            part = part and part.cut(-axis, 0.5 - middle)
        result[cell] = part.moments()[0] if part else 0
    return result


def lengths(vertices, shape, samples=120):
    """The outline's length within each cell. Cells' sides fall between the samples."""
    result = np.zeros(shape)
    for a, b in zip(vertices, np.roll(vertices, -1, axis=0), strict=True):
        points = a + (b - a) * ((np.arange(samples) + 0.5) / samples)[:, None]
        np.add.at(result, tuple(np.rint(points).astype(int).T), np.hypot(*(b - a)) / samples)
    return result


@pytest.fixture(scope="module")
def tiny():
    shape = (3, 4)
    bodies = list(all_polygons(shape))
    inside = np.array([areas(body, shape) for body in bodies])
    return shape, bodies, inside, np.array([lengths(body.vertices, shape) for body in bodies])


@pytest.mark.parametrize("seed", range(20))
def test_equals_brute_force(tiny, seed):
    shape, _, inside, along = tiny
    rng = np.random.default_rng(seed)
    gain, cost = rng.normal(0.2, 1, shape), rng.uniform(0, 0.2, shape)
    vertices, value = best_polygon(gain, cost, longest=3)
    values = (inside * gain - along * cost).sum((1, 2))
    assert value == pytest.approx(max(values.max(), 0), abs=1e-4)
    if value > 0:
        reached = areas(Polytope.hull(vertices), shape) * gain - lengths(vertices, shape) * cost
        assert reached.sum() == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (17, 33), (48, 48)])
@pytest.mark.parametrize("centres", [False, True])
def test_flips_and_transposes_keep_the_value(shape, centres):
    rng = np.random.default_rng(0)
    gain, cost = rng.normal(size=shape), rng.uniform(0, 0.3, shape)
    turns = (np.asarray, np.transpose, np.flipud, np.fliplr)
    values = [best_polygon(turn(gain), turn(cost), centres=centres)[1] for turn in turns]
    assert values == pytest.approx([values[0]] * 4, abs=1e-3)
