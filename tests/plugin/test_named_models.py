"""The paper's models by name, in the widget and in the plain form."""

import numpy as np
from scenes import circle, dice

from napari_convex.core.settings import FORCES
from napari_convex.document import methods

CENTRE = (30, 30)
RING, RIM = circle(CENTRE, 17), circle(CENTRE, (14, 16), 5)


def strokes(inside=True, outside=True):
    painted = np.zeros((100, 120), np.uint8)
    painted[28:32, 22:38] = inside
    painted[8:10, 10:50] = painted[50:52, 10:40] = 2 * outside
    return painted


def test_every_force_is_offered(monkeypatch):
    monkeypatch.setitem(FORCES, "another", "")
    assert {name for _, name in methods.choices()} == {*FORCES, "GMMC", "GMMLC", "RPC"}


def test_a_named_method_waits_for_its_prompt_and_then_runs(desk, discs):
    desk.viewer.add_image(discs[0])
    method = desk.button("method")
    desk.menu("method", "GMMLC")
    desk.accept("curve", RING, shape_type="polygon")
    assert "GMMLC still needs landmarks" in desk.message
    assert not desk.entries and not len(desk.outline)
    desk.add("landmarks", RIM)
    assert method.text() == "Method: GMMLC" and len(desk.outline)
    desk.menu("method", "GMMC")
    desk.press("accept")
    assert "takes no landmarks" in desk.message and not desk.entries and not len(desk.outline)
    desk.menu("method", "GMMLC")
    desk.press("accept")
    desk.menu("method", "GMMC")
    desk.accept("click", discs[1][1])
    assert [entry.result.model for entry in desk.entries] == ["GMMLC", "GMMC"]

    desk.edit_at(CENTRE)
    desk.settle()
    assert method.text() == "Method: GMMLC" and len(desk.outline)


def test_rpc_asks_for_each_scribble(desk, discs):
    desk.viewer.add_image(discs[0])
    desk.menu("method", "RPC")
    desk.choose("scribbles", layer := desk.viewer.add_labels(strokes(outside=False)))
    assert desk.message == "RPC still needs a stroke around it."
    layer.data = strokes()
    desk.press("accept")
    assert desk.entries[0].result.model == "RPC" and dice(desk.labels == 1, discs[2][0]) > 0.9
    desk.press("find all")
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
        form.call_button.native.click()
        assert f"{model} still needs" in form.message.value and len(viewer.layers) == count
        menu.value = layer
        form.call_button.native.click()
        assert len(viewer.layers) == count + 1 and "Outlined 1 object" in form.message.value
        assert dice(viewer.layers[-1].data == 1, discs[2][0]) > 0.9
        menu.value = None
    form.model.value, form.curve.value = "adaptive", viewer.add_shapes([RING], shape_type="polygon")
    form.image.value = viewer.add_image(np.zeros((100, 120)))
    form.call_button.native.click()
    assert "contrast" in form.message.value
