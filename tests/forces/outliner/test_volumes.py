"""The default force in 3D."""

import numpy as np
import pytest
from scenes import circle, dent, dice, noisy
from scipy.spatial.transform import Rotation
from skimage.measure import find_contours

from napari_convex import Prompt, Strokes, find_seeds, segment, segment_many

SHAPE, SPACING, CENTRE = (30, 90, 90), (3, 1, 1), np.array([15, 44, 46])
PLACES = (np.moveaxis(np.indices(SHAPE), 0, -1) - CENTRE) * SPACING


def body(kind, seed):
    """A turned ellipsoid or box of unequal sides."""
    rng = np.random.default_rng(seed)
    turned = PLACES @ Rotation.from_rotvec(rng.normal(size=3)).as_matrix() / rng.uniform(18, 30, 3)
    return (turned**2).sum(-1) <= 1 if kind == "ellipsoid" else np.abs(turned).max(-1) <= 0.75


def on_slice(points, plane=15):
    return np.column_stack([np.full(len(points), plane), points])


@pytest.mark.parametrize("kind", ["ellipsoid", "box"])
@pytest.mark.parametrize("seed", range(6))
def test_a_curve_on_one_slice_finds_a_body_with_a_slab_hidden(kind, seed):
    truth = body(kind, seed)
    slab = np.abs(PLACES[..., seed % 3] - 10) < 3.1
    curve = on_slice(circle(CENTRE[1:] + 2, 18 + 2 * seed))
    mask = segment(noisy(truth & ~slab, 0.25, seed), curve=curve, spacing=SPACING).mask
    assert dice(mask, truth) > 0.93
    assert dent(mask) == 0


def prompts(truth):
    rims = [on_slice(find_contours(truth[z], 0.5)[0][:-1], z) for z in (11, 15, 19)]
    stroke = on_slice(np.column_stack([np.arange(34, 55), np.full(21, 46)]))
    return {
        "click": {"click": CENTRE + np.array([1, 4, -5])},
        "landmarks": {"landmarks": np.concatenate([rim[:: len(rim) // 3 + 1] for rim in rims])},
        "flat landmarks": {"landmarks": rims[1][:: len(rims[1]) // 4 + 1]},
        "scribbles": {"scribbles": Strokes(stroke, on_slice(np.rint(circle(CENTRE[1:], 38, 9))))},
        "label": {"curve": np.roll(truth, (1, 4), axis=(0, 1))},
        "rectangle": {"curve": on_slice([[12, 14], [12, 78], [76, 78], [76, 14]])},
    }


@pytest.mark.parametrize("name", prompts(body("ellipsoid", 1)))
def test_any_prompt_serves_in_a_volume_with_channels(name):
    truth = body("ellipsoid", 1)
    image = noisy(np.stack([0 * truth, truth], axis=-1), 0.2)
    assert dice(segment(image, spacing=SPACING, **prompts(truth)[name]).mask, truth) > 0.95


def test_touching_balls_are_found_and_split():
    offsets = np.array([(0, -14, 0), (3, 14, 3), (-27, 0, -20), (24, 10, -24)])
    balls = [((PLACES - offset) ** 2).sum(-1) <= 15**2 for offset in offsets]
    image = noisy(np.any(balls, axis=0), 0.15)
    clicks = CENTRE + offsets / SPACING
    labels = segment_many(image, [Prompt(click=c) for c in clicks], spacing=SPACING).labels
    for n, ball in enumerate(balls, start=1):
        assert dice(labels == n, ball) > 0.92
        assert dent(labels == n) == 0
    seeds = np.rint(find_seeds(image, spacing=SPACING)).astype(int)
    assert sorted(labels[tuple(seeds.T)]) == [1, 2, 3, 4]


def test_a_volume_of_one_plane_serves():
    truth = body("ellipsoid", 1)[15:16]
    assert dice(segment(noisy(truth), click=(0, 44, 46)).mask, truth) > 0.93
