"""Seeded random viewer actions, many of them in the middle of a run.

With NAPARI_CONVEX_LONG=1 there are more and longer walks.
"""

import os

import numpy as np
import pytest
from napari.layers import Image, Labels
from plugin.desk import Desk, pause
from qtpy.QtWidgets import QWidget
from scenes import circle, ellipse, noisy

from napari_convex.plugin.editing.pointer import TOOLS
from napari_convex.plugin.layers.objects import view_of
from napari_convex.plugin.layers.roles import role_of
from napari_convex.plugin.widget import ConvexWidget

WALKS = [("desk", 0, 80), ("docked", 1, 12)]
"""The viewer (with no window it is much quicker), the seed, and the number of steps."""
if os.environ.get("NAPARI_CONVEX_LONG"):
    WALKS = [("desk", k, 200) for k in range(20)] + [("docked", k, 100) for k in range(20, 23)]
CENTRES = np.array([(6, 14, 14), (6, 14, 44), (6, 36, 28)])
STACK = noisy(sum(ellipse((12, 50, 60), centre, (5, 8, 9)) * 1.0 for centre in CENTRES), 0.05)
BUTTONS = ["alternative", "accept", "accept", "accept", "follow", "each", "review", "cancel"]
CHANGES = ["discard", "undo", "delete"]


class Walk:
    def __init__(self, desk, seed, qtbot):
        self.qtbot = qtbot
        self.desk, self.viewer, self.rng = desk, desk.viewer, np.random.default_rng(seed)

    def any_of(self, items):
        return items[self.rng.integers(len(items))]

    def draw(self):
        tool = self.any_of(["click", "curve", "landmarks", "strokes", "add or remove", "edit"])
        self.desk.press(tool, wait=False)
        if self.desk.bench.tools.in_hand() != tool or self.viewer.dims.ndisplay == 3:
            return
        layer, dims = self.viewer.layers.selection.active, self.viewer.dims
        points = np.tile(np.array(dims.point), (5, 1))
        shown = list(dims.displayed)
        centre = self.any_of(CENTRES)[shown]
        points[:, shown] = centre + circle((0, 0), 5, 5) * (tool in ("curve", "landmarks"))
        if tool in TOOLS:
            self.desk.space.attempt(self.desk.bench.tools.pointer.use, points[0], points[0])
        elif tool == "strokes":
            if (pixel := np.rint(points[0])).min() >= 0 and (pixel < STACK.shape).all():
                layer.paint(pixel, 1)
        elif tool == "curve":
            layer.add_polygons([points])
        else:
            layer.add(points)

    def press(self):
        self.desk.press(self.any_of([*BUTTONS, "find all", *CHANGES]), wait=False)

    def accept(self):
        self.draw()
        self.desk.press("accept", wait=False)

    def change_a_layer(self):
        layers = self.viewer.layers
        layer, how = self.any_of(list(layers)), self.rng.integers(4)
        if how == 0:
            layers.remove(layer)
        elif how == 1:
            layer.name += "'"
        elif how == 2:
            layer.visible = not layer.visible
        else:
            layers.move(layers.index(layer), int(self.rng.integers(len(layers))))

    def change_the_view(self):
        dims, how = self.viewer.dims, self.rng.integers(6)
        if how == 0:
            dims.roll()
        elif how == 1:
            dims.ndisplay = 3
        elif how == 2:
            dims.set_point(dims.order[0], self.rng.integers(12))
        else:
            dims.ndisplay, dims.order = 2, (0, 1, 2)
            dims.set_point(0, 6)

    def change_an_option(self):
        bench, on = self.desk.bench, bool(self.rng.integers(2))
        setattr(bench.annotator, self.any_of(["live", "watch"]), on)
        bench.space.configure(self.rng.random() < 0.3)
        self.desk.steps.tabs.setCurrentIndex(int(self.rng.integers(3)))

    def reopen_the_dock(self):
        closed = self.desk.widget.native
        if hasattr(self.viewer, "window"):
            self.viewer.window.remove_dock_widget(closed)
            widget = self.viewer.window.add_plugin_dock_widget("napari-convex")[1]
        else:
            closed.setParent(dock := QWidget())
            closed.setParent(None)
            dock.deleteLater()
            self.qtbot.addWidget((widget := ConvexWidget(self.viewer)).native)
        self.desk = Desk(self.viewer, widget)

    def step(self):
        if not any(isinstance(layer, Image) for layer in self.viewer.layers):
            self.viewer.add_image(STACK)
        often = [self.draw, self.accept, self.press, self.change_a_layer, self.change_the_view]
        self.any_of([*often * 3, self.change_an_option, self.reopen_the_dock])()
        self.any_of([lambda: None, lambda: pause(0.003), self.desk.settle])()


@pytest.mark.parametrize(("fixture", "seed", "steps"), WALKS)
def test_no_fault_no_stuck_widget_and_no_lost_label(request, qtbot, fixture, seed, steps):
    walk = Walk(request.getfixturevalue(fixture), seed, qtbot)
    for _ in range(steps):
        walk.step()
        for layer in walk.viewer.layers:
            if isinstance(layer, Labels) and role_of(layer) == "objects" and view_of(layer):
                listed = np.zeros_like(layer.data)
                for entry in view_of(layer).editor.document.objects:
                    listed[entry.index][entry.piece] = entry.id
                assert np.array_equal(listed, layer.data)
    desk = walk.desk
    desk.settle()
    desk.viewer.dims.ndisplay, desk.viewer.dims.order = 2, (0, 1, 2)
    desk.viewer.add_image(STACK)
    desk.viewer.dims.set_point(0, 6)
    desk.accept("click", CENTRES[0])
    assert desk.labels[tuple(CENTRES[0])] == 1
