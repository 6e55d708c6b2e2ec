from itertools import combinations

import numpy as np
import pytest
from scenes import circle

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


@pytest.mark.parametrize("seed", range(20))
def test_equals_brute_force_with_rewards_and_points_to_hold(tiny, seed):
    shape, bodies, inside, along = tiny
    rng = np.random.default_rng(seed)
    gain, cost = rng.normal(-0.5, 1, shape), rng.normal(0, 1, shape)
    hold = rng.uniform(0, np.array(shape) - 1, (3, 2))
    allowed = [body.distance(hold).max() <= 0 for body in bodies]
    vertices, value = best_polygon(gain, cost, longest=3, hold=hold)
    values = (inside * gain - along * cost).sum((1, 2))
    assert value == pytest.approx(values[allowed].max(), abs=1e-4)
    assert Polytope.hull(vertices).distance(hold).max() <= 0


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (17, 33), (48, 48)])
@pytest.mark.parametrize("centres", [False, True])
def test_flips_and_transposes_keep_the_value(shape, centres):
    rng = np.random.default_rng(0)
    gain, cost = rng.normal(size=shape), rng.uniform(0, 0.3, shape)
    turns = (np.asarray, np.transpose, np.flipud, np.fliplr)
    values = [best_polygon(turn(gain), turn(cost), centres=centres)[1] for turn in turns]
    assert values == pytest.approx([values[0]] * 4, abs=1e-3)


def test_each_side_pays_its_own_cost():
    cost = np.ones((4, 20, 24))
    cost[0, 15, 4:19] = cost[1, 3:16, 18] = cost[2, 3, 4:19] = cost[3, 3:16, 4] = -1
    vertices, value = best_polygon(np.zeros((20, 24)), cost, hold=circle((9, 11), 2))
    assert vertices.tolist() == [[3, 4], [3, 18], [15, 18], [15, 4]]
    assert value == pytest.approx(2 * (12 + 14))


def test_nothing_is_returned_at_or_below_the_floor():
    gain = np.ones((5, 5))
    assert best_polygon(gain, floor=15)[1] == pytest.approx(16)
    assert len(best_polygon(gain, floor=17)[0]) == 0


@pytest.mark.parametrize("point", [(-1, 2), (5, 2), (2, -0.5), (2, 4.5)])
def test_no_polygon_holds_a_point_off_the_grid(point):
    vertices, value = best_polygon(np.ones((5, 5)), hold=np.array([point]))
    assert len(vertices) == 0
    assert value == -np.inf


def test_points_on_one_row_are_held():
    hold = np.array([[2, 1], [2, 3]])
    vertices, value = best_polygon(-np.ones((5, 5)), 1.0, hold=hold)
    assert vertices.tolist() == hold.tolist()
    assert value == pytest.approx(-4)
