import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Labels, Points, Shapes
from scenes import box, circle, dent, dice, ellipse, noisy

from napari_convex import Settings, segment
from napari_convex.plugin import segment_layers
from napari_convex.plugin.layers.placement import like, to_world

TRUTH = ellipse((70, 90), (32, 50), (16, 22))
IMAGE = noisy(TRUTH * 1.0, 0.05).astype(np.float32)
CURVE = circle((34, 48), (19, 24), 12).round()
RIM = circle((32, 50), (16, 22), 5)


def polygon(vertices=CURVE, **placement):
    return Shapes([vertices], shape_type="polygon", **placement)


def strokes(shape=TRUTH.shape, k=1):
    painted = np.zeros(shape, np.uint8)
    painted[30 * k : 34 * k, 40 * k : 60 * k] = 1
    painted[6 * k : 8 * k, 20 * k : 80 * k] = painted[58 * k : 60 * k, 20 * k : 80 * k] = 2
    return painted


@pytest.mark.parametrize("force", ["adaptive", "paper"])
def test_layers_give_what_arrays_give(force):
    settings = Settings(force=force)
    for role, layer, array in [
        ("curve", polygon(), CURVE),
        ("landmarks", Points(RIM), RIM),
        ("scribbles", Labels(strokes()), strokes()),
    ]:
        labels = segment_layers(Image(IMAGE), **{role: layer}, settings=settings)
        expected = segment(IMAGE, **{role: array}, settings=settings).mask
        assert np.array_equal(labels.data, expected)
        assert dice(expected, TRUTH) > 0.95 and dent(expected) == 0
        assert labels.data.dtype == np.uint32 and list(labels.features["index"]) == [1]


@pytest.mark.parametrize(
    "placement",
    [
        {"scale": (0.1, 0.1), "units": "um"},
        {"scale": (3, 3), "translate": (-40, 7), "rotate": 33},
        {"affine": [[0, -2, 5], [2, 0, 9], [0, 0, 1]]},
    ],
)
def test_a_curve_in_world_coordinates_finds_the_same_pixels_on_a_placed_image(placement):
    image = Image(IMAGE, **placement)
    world = np.array([image.data_to_world(point) for point in CURVE])
    labels = segment_layers(image, polygon(world, units=image.units))
    assert dice(labels.data > 0, segment(IMAGE, curve=CURVE).mask) > 0.995
    assert np.allclose(to_world(labels), to_world(image)) and labels.units == image.units
    assert labels.affine is not image.affine


def test_a_sheared_image_keeps_its_shear():
    image = Image(IMAGE, shear=[0.2], scale=(1, 2))
    labels = segment_layers(image, polygon(**like(image)))
    assert dice(labels.data > 0, TRUTH) > 0.95 and np.allclose(to_world(labels), to_world(image))


def test_units_are_converted_and_measured_in():
    image = Image(IMAGE, scale=(0.5, 0.5), units="um")
    labels = segment_layers(image, landmarks=Points(RIM * 500, units="nm"))
    assert dice(labels.data > 0, TRUTH) > 0.95
    assert labels.features["area"][0] == pytest.approx(labels.data.sum() / 4, rel=0.02)
    assert labels.features["unit"][0] == "µm"


@pytest.mark.parametrize("k", [0.5, 2])
def test_scribbles_on_another_grid_are_mapped(k):
    painted = strokes()[::2, ::2] if k < 1 else strokes((150, 200), 2)
    labels = segment_layers(Image(IMAGE), scribbles=Labels(painted, scale=(1 / k, 1 / k)))
    assert labels.data.shape == TRUTH.shape and dice(labels.data > 0, TRUTH) > 0.95


@pytest.mark.parametrize(
    ("kind", "vertices"),
    [
        ("rectangle", box((12, 24), (52, 76))),
        ("ellipse", box((14, 26), (50, 74))),
        ("ellipse", box((14, 26), (50, 74))[[0, 2, 1, 3]]),
        ("polygon", box((12, 24), (52, 76))[[0, 2, 1, 3]]),
        ("path", CURVE[:-1]),
        ("line", [(32, 30), (32, 70)]),
    ],
)
def test_every_shape_type_is_a_rough_outline(kind, vertices):
    labels = segment_layers(Image(IMAGE), Shapes([np.array(vertices)], shape_type=kind))
    assert dice(labels.data > 0, TRUTH) > 0.95


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_alpha_is_not_a_colour(wrap):
    rgb = np.stack([IMAGE, IMAGE / 2, 1 - IMAGE], axis=-1)
    rgba = np.dstack([rgb, 50 * ellipse(TRUTH.shape, (34, 48), (20, 12))]).astype(np.float32)
    labels = segment_layers(Image(wrap(rgba), rgb=True), polygon())
    assert np.array_equal(labels.data, segment(rgb, curve=CURVE).mask)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_prompts_on_one_slice_of_a_stack_give_that_slice(axis):
    stack = np.stack([0 * IMAGE, 0 * IMAGE, IMAGE, 0 * IMAGE, 0 * IMAGE], axis=axis)
    labels = segment_layers(Image(stack), polygon(np.insert(CURVE, axis, 2, axis=1))).data
    assert dice(labels.take(2, axis) > 0, TRUTH) > 0.95
    assert labels.sum() == labels.take(2, axis).sum()


class Counted:
    """An array that is read as Zarr is, and counts the pixels that were asked for."""

    shape, dtype, ndim, size, read = (20_000, 20_000), IMAGE.dtype, 2, 4 * 10**8, 0

    def __getitem__(self, key):
        rows, columns = (np.arange(20_000)[part] for part in key)
        self.read += rows.size * columns.size
        return np.pad(IMAGE, (0, 1))[np.ix_(rows.clip(max=70), columns.clip(max=90))]


def test_a_huge_pyramid_is_read_by_window_at_full_resolution():
    finest = Counted()
    image = Image([finest, np.zeros((200, 200), np.float32)], contrast_limits=(0, 1))
    labels = segment_layers(image, polygon())
    assert 0 < finest.read < 20 * IMAGE.size
    assert labels.multiscale and dice(labels.data[0][:70, :90] > 0, TRUTH) > 0.95
    assert labels.data[1][16, 25] == 1


def test_several_shapes_are_several_objects(discs):
    image, centres, masks = discs
    shapes = Shapes([circle(centre, 18) for centre in centres], shape_type="polygon")
    labels = segment_layers(Image(image), shapes).data
    assert all(dice(labels == k, mask) > 0.95 for k, mask in enumerate(masks, start=1))
    with pytest.raises(ValueError, match="holds 3 shapes"):
        segment_layers(Image(image), shapes, Points(RIM))


def test_empty_layers_are_absent():
    empty = {"landmarks": Points(), "scribbles": Labels(np.zeros(TRUTH.shape, int))}
    assert dice(segment_layers(Image(IMAGE), polygon(), **empty).data > 0, TRUTH) > 0.95
    with pytest.raises(ValueError, match="no prompt"):
        segment_layers(Image(IMAGE), Shapes(), **empty)


def test_unusable_layers_are_named():
    for arguments, cause in [
        ((IMAGE, polygon()), "image is a ndarray"),
        ((Image(IMAGE), Points(RIM)), "curve is a Points"),
        ((Image(IMAGE), polygon(CURVE + 500)), "curve lies outside"),
        ((Image(IMAGE), None, None, Labels(strokes() // 2 * 2)), "Only background"),
        ((Image(IMAGE), None, None, Labels(strokes() * 3)), "hold the value"),
        ((Image(IMAGE), None, None, Labels(strokes(), translate=(500, 0))), "outside the image"),
        ((Image(np.stack([IMAGE] * 5)), polygon()), "slice is unknown"),
        ((Image(np.stack([IMAGE] * 5)), polygon(np.insert(CURVE, 0, -1, 1))), "slice outside"),
    ]:
        with pytest.raises(ValueError, match=cause):
            segment_layers(*arguments)
