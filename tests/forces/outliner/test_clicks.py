"""One click: its other readings, its confidence, and what examples teach it."""

import pickle

import numpy as np
import pytest
from scenes import dent, dice, ellipse, noisy
from scipy import ndimage

from napari_convex import Segmentation, fit_convex, segment
from napari_convex.api.examples import example_of

SHAPE, CENTRES = (110, 300), [(55, 52), (55, 150), (55, 246)]
CELLS = [ellipse(SHAPE, centre, (30, 36)) for centre in CENTRES]
NUCLEI = [ellipse(SHAPE, centre, (13, 11)) for centre in CENTRES]
IMAGE = noisy(0.5 * sum(CELLS) + 0.5 * sum(NUCLEI), 0.08)


def test_the_nucleus_and_its_cell_are_the_first_two_readings():
    one = segment(IMAGE, click=(57, 50))
    readings = [one, *one.alternatives]
    for truth, reading in zip((NUCLEI[0], CELLS[0]), readings, strict=False):
        assert dice(reading.mask, truth) > 0.96
    for n, reading in enumerate(readings):
        assert reading.mask[57, 50]
        assert dent(reading.mask) == 0
        assert all(dice(reading.mask, other.mask) < 0.96 for other in readings[:n])


def test_alternatives_hold_no_image_and_survive_pickling():
    one = segment(np.tile(IMAGE, (8, 3)), click=(57, 50))
    assert len(packed := pickle.dumps(one)) < 100_000
    assert (pickle.loads(packed).alternatives[0].mask == one.alternatives[0].mask).all()


def test_confidence_is_low_when_readings_compete():
    alone = segment(noisy(1.0 * NUCLEI[0], 0.08), click=(57, 50))
    assert alone.confidence > 0.8
    assert segment(IMAGE, click=(57, 50)).confidence < alone.confidence - 0.15
    assert segment(noisy(np.zeros(SHAPE)), click=(57, 50)).confidence < 0.4


@pytest.mark.parametrize("kind", [CELLS, NUCLEI], ids=["cells", "nuclei"])
def test_examples_tell_which_structure_is_meant(kind):
    examples = [fit_convex(mask - 0.5) for mask in kind[1:]]
    assert dice(segment(IMAGE, click=(57, 50), examples=examples).mask, kind[0]) > 0.95
    carried = [example_of(IMAGE, one) for one in examples]
    assert (
        dice(segment(IMAGE[:, :100], click=(57, 50), examples=carried).mask, kind[0][:, :100])
        > 0.95
    )


@pytest.mark.parametrize("scale", [0.85, 1.18])
def test_examples_tell_where_the_edge_is_drawn(scale):
    image = noisy(ndimage.gaussian_filter(1.0 * sum(CELLS), 4), 0.05)
    drawn = [ellipse(SHAPE, centre, (30 * scale, 36 * scale)) for centre in CENTRES]
    examples = [fit_convex(mask - 0.5) for mask in drawn[1:]]
    unaided, taught = (segment(image, click=(57, 50), examples=e).mask for e in ([], examples))
    assert dice(taught, drawn[0]) > max(0.92, dice(unaided, drawn[0]) + 0.05)


def test_an_example_from_another_image_is_refused():
    other = Segmentation.from_outline(np.array([[1, 1], [9, 1], [5, 8.0]]), (20, 20), model="")
    for examples in ([other], [NUCLEI[0]], other):
        with pytest.raises(ValueError, match="results of segment"):
            segment(IMAGE, click=(57, 50), examples=examples)


@pytest.mark.parametrize("radii", [(5, 6, 24), (18, 20, 4.5)], ids=["rod", "disc"])
def test_in_a_volume_the_place_of_the_click_does_not_matter(radii):
    truth = ellipse((48, 56, 56), (23, 28, 27), radii, 0.6)
    image, inner = noisy(truth, 0.1), np.argwhere(ndimage.distance_transform_edt(truth) >= 2)
    for click in (inner[0], inner[-1], inner[inner[:, 2].argmax()], (23, 28, 27)):
        assert dice(segment(image, click=click).mask, truth) > 0.95
