"""The outliner's crop and arithmetic."""

import os
import subprocess
import sys

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_convex.core.source import Source
from napari_convex.geometry.ellipsoids import Ellipsoid
from napari_convex.networks.learning.layers import TorchLayers
from napari_convex.networks.model import outliner_weights, shipped_outliner
from napari_convex.networks.outliner import crop, unet
from napari_convex.networks.outliner.question import OWN_FACTS

SAMPLES = np.indices((crop.SIDE,) * 2).reshape(2, -1).T * 1.0


def test_the_runner_and_pytorch_run_the_same_outliner():
    rng = np.random.default_rng(0)
    planes = rng.standard_normal((unet.PLANES, 32, 32), "f4")
    facts = rng.random((unet.FACTS, 1, 1), "f4")
    given = (torch.tensor(one).permute(1, 2, 0)[None] for one in (planes, facts))
    theirs = unet.forward(TorchLayers(outliner_weights()), *given)
    for ours, other in zip(shipped_outliner()(planes, facts), theirs, strict=True):
        np.testing.assert_allclose(ours, other[0].permute(2, 0, 1).detach(), atol=2e-3)


def test_the_shipped_weights_ignore_polarity_and_size():
    rows = [
        v[-OWN_FACTS:] for k, v in outliner_weights().items() if k[:5] == "facts" and v.ndim > 1
    ]
    assert len(rows) == 4
    assert not any(row.any() for row in rows)


@settings(max_examples=40, deadline=None)
@given(st.floats(2, 200), st.floats(1, 3), st.floats(-0.5, 0.5), st.integers(0, 1))
def test_a_sample_shows_the_place_that_its_frame_names(radius, stretch, shear, axis):
    source = Source.of(np.broadcast_to(np.indices((1, 4000))[1], (4000, 4000)).swapaxes(1, axis), 2)
    ellipse = Ellipsoid(np.array([1990.3, 2005.6]), radius * np.array([[stretch, shear], [0, 1]]))
    frame = crop.frame_around(ellipse, source.aspect)
    colours, valid = crop.read(source, frame)
    inner = (np.abs(SAMPLES - 31.5) < 31).all(1)
    assert valid[inner].all()
    assert np.abs(colours[0] - frame.to_image(SAMPLES)[:, axis])[inner].max() < 1e-6
    assert frame.cell * crop.RADIUS == pytest.approx(ellipse.radius)


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 5), st.sampled_from([-1e-7, -3.0, 0.5, 1e150]))
def test_no_gain_offset_or_inversion_changes_the_planes(seed, channels, gain):
    rng = np.random.default_rng(seed)
    colours, valid = rng.random((channels, len(SAMPLES))) ** 2, rng.random(len(SAMPLES)) < 0.99
    colours[:, np.hypot(*(SAMPLES - 31.5).T) < 15] += rng.normal(size=(channels, 1))
    planes, contrast = crop.tones(colours, valid)
    changed, other = crop.tones(gain * (colours + 7), valid)
    np.testing.assert_allclose(changed, planes, atol=1e-4)
    np.testing.assert_allclose(other, gain * contrast, rtol=1e-5)


def test_the_runner_is_told_to_report_nothing_before_it_loads():
    program = """
import os, sys
def heard(event, details):
    if event == "import" and details[0] == "onnxruntime":
        print(os.environ.get("ORT_DISABLE_TELEMETRY"))
sys.addaudithook(heard)
from napari_convex.networks.model import shipped_outliner
shipped_outliner()
"""
    clean = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"}
    assert subprocess.check_output([sys.executable, "-c", program], env=clean).split() == [b"1"]
