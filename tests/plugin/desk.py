"""A viewer with the widget, and a user's hands on it. The docs' pictures are made with it too."""

import subprocess
import time

import numpy as np
from qtpy.QtCore import QEvent, QEventLoop, QObject, QPoint, QTimer
from qtpy.QtWidgets import QApplication

from napari_convex.plugin.placement import full_data


def pause(seconds):
    """Let Qt work, without spinning."""
    loop = QEventLoop()
    QTimer.singleShot(int(seconds * 1000), loop.quit)
    loop.exec()


class _Layouts(QObject):
    moving = True

    def eventFilter(self, _watched, event):
        self.moving |= event.type() == QEvent.Type.LayoutRequest
        return False


def finish_layouts():
    """Qt lays out one level of nested widgets in each turn of its loop. Do them all now."""
    QApplication.instance().installEventFilter(layouts := _Layouts())
    while layouts.moving:
        layouts.moving = False
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
    QApplication.instance().removeEventFilter(layouts)


class Desk:
    """Works the widget by its controls. `viewer` need not have a window."""

    def __init__(self, viewer, widget):
        self.viewer, self.widget, self.space = viewer, widget, widget.space

    @property
    def labels(self):
        layer = self.space.layers["objects"]
        return None if layer is None else np.asarray(full_data(layer))

    @property
    def partners(self):
        return np.asarray(full_data(self.space.own("partners")))

    @property
    def entries(self):
        return self.space.mirror.entries() if self.space.mirror else []

    @property
    def outline(self):
        """The vertices of the live outline."""
        layer = self.space.own("outline")
        return np.empty((0, 2)) if layer is None else layer.data[:, 0]

    @property
    def message(self):
        return self.widget.status.text

    def until(self, condition, patience=300):
        """Wait. The patience covers compiling every kernel on a busy machine."""
        end = time.monotonic() + patience
        QApplication.processEvents()
        while not condition():
            assert time.monotonic() < end, f"Still waiting. The widget says: {self.message}"
            pause(0.005)

    def settle(self):
        self.until(lambda: self.widget.idle)

    def button(self, name):
        widget = self.widget
        buttons = widget.prompts.buttons | widget.results.buttons | widget.trainer.buttons
        return (buttons | {"cancel": widget.status.cancel})[name].native

    def press(self, name, wait=True):
        self.button(name).click()
        if wait:
            self.settle()

    def pairs(self, title):
        """Choose an entry of the Partners menu."""
        next(k for k in self.button("partners").menu().actions() if k.text() == title).trigger()
        self.settle()

    def choose(self, role, layer):
        menus = {"image": self.widget.images.image, "objects": self.widget.images.result}
        menu = (self.widget.prompts.menus | menus)[role].native
        index = menu.findText(layer.name)
        assert index >= 0, f"{layer.name} is not offered as {role}"
        menu.activated.emit(index)
        self.settle()

    def add(self, tool, data, **options):
        """Take a tool, and put `data` into its layer as if it was drawn."""
        self.press(tool, wait=False)
        self.viewer.layers.selection.active.add(np.array(data, float), **options)
        self.settle()

    def accept(self, tool, data, **options):
        self.add(tool, data, **options)
        self.press("accept")


class Hands(Desk):
    """Works a real window through the X server, with xdotool."""

    def click(self, point, button=1):
        self._do("mousemove", *self.on_screen(point), "click", button)

    def hover(self, point):
        self._do("mousemove", *self.on_screen(point))

    def drag(self, *points, each=lambda: None):
        self._do("mousemove", *self.on_screen(points[0]), "mousedown", 1)
        for point in points[1:]:
            self.hover(point)
            each()
        self._do("mouseup", 1)

    def key(self, keys):
        self._do("key", keys)

    def push(self, widget, offset=None):
        """Click on a Qt widget, or on the button of this name."""
        widget = self.button(widget) if isinstance(widget, str) else widget
        self._hold_still()
        spot = widget.mapToGlobal(offset or widget.rect().center())
        self._do("mousemove", spot.x(), spot.y(), "click", 1)

    def on_screen(self, point):
        self._hold_still()
        canvas, camera = self.viewer.window._qt_viewer.canvas.native, self.viewer.scene.camera
        world = np.array(self.space.image.data_to_world(point))[-2:]
        y, x = (world - camera.center[-2:]) * camera.zoom
        spot = canvas.mapToGlobal(
            QPoint(round(canvas.width() / 2 + x), round(canvas.height() / 2 + y))
        )
        return spot.x(), spot.y()

    def _hold_still(self):
        """Wait before taking aim. A new message, or the end of a progress bar, moves buttons."""
        status = self.widget.status
        self.until(lambda: status.message.text() == status.text)
        finish_layouts()

    def _do(self, *words):
        subprocess.run(["xdotool", *map(str, words)], check=True)
        pause(0.08)
        self.settle()
