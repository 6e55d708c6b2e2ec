"""The paper's experiments, on the gallery's scenes. Each claim fails without the prior."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scenes import dent, dice
from scipy import ndimage

from napari_convex.geometry.polytope import Polytope
from napari_convex.solver.admm import Admm, Steps, level_set

spec = importlib.util.spec_from_file_location(
    "gallery", Path(__file__).parents[3] / "docs/scripts/gallery.py"
)
gallery = importlib.util.module_from_spec(spec)
spec.loader.exec_module(gallery)


def each(scenes):
    return pytest.mark.parametrize(
        "scene", scenes, ids=[f"{s.name}, {[*s.prompt][-1]}" for s in scenes]
    )


def score(scene, convex, **weights):
    return dice(scene.solve(convex, **weights).mask, scene.truth)


@each(gallery.not_convex())
def test_an_object_with_dents_gets_a_convex_outline_or_its_own(scene):
    convex, free = scene.solve(True).mask, scene.solve(False).mask
    assert dent(convex) == 0
    assert dice(convex, scene.truth) > 0.6
    assert dent(free) > 1000
    assert dice(free, scene.truth) > 0.98


@each(gallery.occluded() + gallery.not_uniform())
def test_an_occluded_or_patchy_object_is_recovered_whole(scene):
    assert score(scene, True) > 0.97
    assert score(scene, False) < 0.92


def test_a_faint_object_needs_both_landmarks_and_the_prior():
    without, marked = gallery.low_contrast()
    assert score(marked, True) > 0.97
    assert score(marked, False) < 0.5
    assert score(without, True) < 0.5


def test_a_landmark_acts_globally_with_the_prior_and_locally_without():
    """In the solver itself, before any hull is taken: a disc, and one landmark well outside it."""
    shape, landmark = (64, 64), np.array([[32.0, 56.0]])
    outline = gallery.ring(14, centre=np.array([32, 26]))
    start = level_set(outline, shape)
    between = Polytope.hull(np.vstack([outline, landmark])).fill((slice(0, 64),) * 2) & (start > 0)
    filled = {}
    for prior, rho1 in (("laplacian", 100), ("none", 100), ("none", 1)):
        solver = Admm(start, prior, Steps(rho1=rho1), landmarks=landmark)
        solver.advance(np.clip(-start, -1, 1), np.zeros(shape), 1000)
        assert abs(solver.phi[32, 56]) < 0.1
        filled[prior, rho1] = (solver.phi[between] <= 0).mean()
    assert filled.pop(("laplacian", 100)) > 0.7
    assert max(filled.values()) < 0.2


def test_the_weights_matter_less_with_the_prior():
    scene = gallery.shaded()
    convex, free = (
        [score(scene, prior, w0=w0, w1=w1) for w0, w1 in gallery.WEIGHTS] for prior in (True, False)
    )
    assert min(convex) > 0.97
    assert np.ptp(convex) < 0.03
    assert np.ptp(free) > 0.2


def test_strokes_across_both_colours_make_the_prior_unnecessary():
    """The gallery says that this part of the claim does not reproduce."""
    scene = gallery.not_uniform()[3]
    cross = (abs(abs(gallery.Y) - abs(gallery.X)) < 2) & ndimage.binary_erosion(scene.truth)
    scene = replace(scene, prompt={"scribbles": gallery.strokes(cross, scene.truth)})
    assert score(scene, False) > 0.95


def test_the_script_draws_every_picture_of_the_page(tmp_path):
    gallery.main(tmp_path)
    page = (Path(__file__).parents[3] / "docs/gallery.md").read_text(encoding="utf-8")
    names = [path.name for path in tmp_path.iterdir()]
    assert len(names) == page.count("](images/")
    assert all(f"](images/{name})" in page for name in names)
