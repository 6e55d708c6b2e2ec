"""The finder's arithmetic, its targets, and the geometry of its rough outlines."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import circle, ellipse, field, noisy

from napari_convex.core.source import Source
from napari_convex.networks.finder import unet
from napari_convex.networks.finder.picture import Picture, image_places
from napari_convex.networks.finder.star_polygons import StarPolygons, overlaps_between
from napari_convex.networks.learning import crops
from napari_convex.networks.learning.labelled import UNKNOWN, labelled_image
from napari_convex.networks.learning.layers import TorchLayers
from napari_convex.networks.learning.validation import held_out
from napari_convex.networks.model import parts_of, shipped


@pytest.mark.parametrize("shape", [(48, 64), (37, 51), (1, 3)])
def test_the_runner_and_pytorch_run_the_same_network(shape):
    rng, weights = np.random.default_rng(0), parts_of(shipped())[0]
    pixels, kind = rng.standard_normal((*shape, 1), "f4"), rng.random(unet.KIND, "f4")

    theirs = unet.forward(TorchLayers(weights), torch.tensor(pixels[None]), torch.tensor(kind))
    for ours, other in zip(unet.Finder(weights).outputs(pixels, kind), theirs, strict=True):
        np.testing.assert_allclose(ours, other[0].detach(), atol=1e-3)


def test_the_targets_of_a_disc_lie_on_its_circle():
    centre, labels = np.array([30, 28]), ellipse((60, 60), (30, 28), (12, 12)).astype(int)
    crop = crops.crop(np.random.default_rng(0), labels[..., None], labels, np.array([0, 12.0]))
    cells = unet.STRIDE * np.moveaxis(np.indices(crop.centre.shape), 0, -1)
    starts = cells.reshape(-1, 1, 2)[crop.probes]
    ends = starts + unet.UNIT * np.exp(crop.rays)[..., None] * unet.SPOKES
    assert np.abs(np.linalg.norm(ends - centre, axis=-1) - 12).max() < 0.8
    assert crop.centre[15, 14] == crop.centre.max() == 1
    assert not crop.centre[labels[::2, ::2] == 0].any()


@settings(max_examples=30)
@given(st.floats(0.08, 2), st.sampled_from([(1, 1), (2.5, 1), (1, 3)]), st.integers(0, 1))
def test_a_zoomed_pixel_shows_the_place_that_it_names(zoom, spacing, axis):
    ramp = np.indices((300, 400))[axis] * float(spacing[axis])
    picture = Picture.of(Source.of(ramp, 2, spacing))
    tile = picture.tile_around(zoom, picture.extent[None] / 2, 4)
    places = image_places(picture, zoom, np.moveaxis(np.mgrid[tile.whole], 0, -1))
    off = picture.read(tile)[..., 0] * picture.step + picture.level - places[..., axis]
    assert np.abs(off[2:-2, 2:-2]).max() < 0.1 / zoom


@settings(max_examples=40)
@given(st.floats(0, 1.3), st.floats(0, 7), st.floats(3, 300))
def test_two_discs_overlap_as_the_closed_form_says(apart, turn, radius):
    shift = apart * radius * np.array([np.cos(turn), np.sin(turn)])
    first, second = (
        StarPolygons.around([circle(at, (radius, radius))], 1) for at in (0 * shift, shift)
    )
    lens = 2 * np.arccos(apart / 2) - apart * np.sqrt(1 - apart**2 / 4)
    assert overlaps_between(first, second).of_union.sum() == pytest.approx(
        lens / (2 * np.pi - lens), abs=0.08
    )


def test_nothing_that_is_held_out_is_taught():
    truth = field()[0]
    whole = labelled_image(Source.of(noisy(truth > 0), 2), truth)
    (rest,), (strip,) = held_out([whole])
    held = np.rint(strip.truth.centres).astype(int)
    assert (strip.truth.total, rest.objects.total) == (4, 21)
    assert (rest.labels[np.isin(truth, truth[tuple(held.T)])] == UNKNOWN).all()
    assert not (rest.labels[:, int(strip.start) + 1 :] == 0).any()
    kept = np.rint(rest.objects.centres).astype(int)
    assert rest.labels[tuple(kept.T)].tolist() == list(range(1, 22))
