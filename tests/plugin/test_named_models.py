"""The paper's models by name, in the widget and in the plain form."""

import numpy as np
import pytest
from scenes import circle, dice

from napari_convex.core.settings import FORCES
from napari_convex.plugin import models

CENTRE = (30, 30)
RING, RIM = circle(CENTRE, 17), circle(CENTRE, (14, 16), 5)


def strokes(inside=True, outside=True):
    painted = np.zeros((100, 120), np.uint8)
    painted[28:32, 22:38] = inside
    painted[8:10, 10:50] = painted[50:52, 10:40] = 2 * outside
    return painted


def test_every_force_is_offered(monkeypatch):
    monkeypatch.setitem(FORCES, "another", "")
    assert {name for _, name in models.choices()} == {*FORCES, "GMMC", "GMMLC", "RPC"}


def test_a_named_model_waits_for_its_prompt_and_then_runs(desk, discs):
    desk.viewer.add_image(discs[0])
    model = desk.widget.model
    model.menu.value = "GMMLC"
    desk.accept("curve", RING, shape_type="polygon")
    assert "GMMLC still needs landmarks" in model.text() and model.text() == desk.message
    assert not desk.entries and not len(desk.outline)
    desk.add("landmarks", RIM)
    assert model.text() == "Runs GMMLC" and len(desk.outline)
    model.menu.value = "GMMC"
    desk.press("accept")
    assert "takes no landmarks" in desk.message and not desk.entries and not len(desk.outline)
    model.menu.value = "GMMLC"
    desk.press("accept")
    model.menu.value = "GMMC"
    desk.accept("click", discs[1][1])
    assert [entry.result.model for entry in desk.entries] == ["GMMLC", "GMMC"]

    desk.widget.prompts.native.setCurrentIndex(1)
    desk.widget.results.pick_at(CENTRE)
    desk.settle()
    assert model.text() == "Runs GMMLC" and len(desk.outline) and not desk.widget.prompts.many


def test_rpc_asks_for_each_scribble(desk, discs):
    desk.viewer.add_image(discs[0])
    desk.widget.model.menu.value = "RPC"
    desk.choose("scribbles", layer := desk.viewer.add_labels(strokes(outside=False)))
    assert desk.widget.model.text() == "RPC still needs a scribble around it."
    layer.data = strokes()
    desk.press("accept")
    assert desk.entries[0].result.model == "RPC" and dice(desk.labels == 1, discs[2][0]) > 0.9
    desk.widget.prompts.native.setCurrentIndex(1)
    desk.accept("seeds", discs[1][1:])
    assert "one object at a time" in desk.message and len(desk.entries) == 1


def test_the_form_runs_each_model_into_a_new_layer(make_napari_viewer, discs):
    viewer = make_napari_viewer()
    viewer.add_image(discs[0])
    title = "Segment from layers (simple form)"
    _, form = viewer.window.add_plugin_dock_widget("napari-convex", title)
    layers = {
        "GMMC": (form.curve, viewer.add_shapes([RING], shape_type="polygon")),
        "GMMLC": (form.landmarks, viewer.add_points(RIM)),
        "RPC": (form.scribbles, viewer.add_labels(strokes())),
    }
    for model, (menu, layer) in layers.items():
        form.model.value, count = model, len(viewer.layers)
        with pytest.raises(ValueError, match=f"{model} still needs"):
            form()
        menu.value = layer
        form.call_button.native.click()
        assert len(viewer.layers) == count + 1
        assert dice(viewer.layers[-1].data == 1, discs[2][0]) > 0.9
        menu.value = None
