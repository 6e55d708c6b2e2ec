"""A viewer with the widget, and a user's hands on it. The docs' pictures are made with it too."""

import subprocess
import time

import numpy as np
from qtpy.QtCore import QEvent, QEventLoop, QObject, QPoint, QTimer
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLineEdit,
    QTabBar,
    QTableView,
)

from napari_convex.plugin.layers.placement import full_data
from napari_convex.plugin.panel.histogram import Histogram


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


def controls_in_view(widget):
    """Each button, field, menu, table and tab that can be seen."""
    kinds = QAbstractButton, QComboBox, QLineEdit, QAbstractSpinBox, QTableView, QTabBar, Histogram
    seen = [k for kind in kinds for k in widget.native.findChildren(kind) if k.isVisible()]
    seen = [k for k in seen if not isinstance(k.parent(), kinds)]
    return [k for k in seen for _ in range(k.count() if isinstance(k, QTabBar) else 1)]


class Desk:
    """Works the widget by its controls. `viewer` need not have a window."""

    def __init__(self, viewer, widget):
        self.viewer, self.widget, self.space = viewer, widget, widget.space
        self.bench, self.steps, self.folder = widget.bench, widget.steps, widget.bench.folder
        self.status, self.results = widget.steps.status, widget.steps.results

    @property
    def labels(self):
        layer = self.space.layers["objects"]
        return None if layer is None else np.asarray(full_data(layer))

    @property
    def partners(self):
        return np.asarray(full_data(self.space.own("partners")))

    @property
    def entries(self):
        return list(self.space.view.editor.document.objects) if self.space.view else []

    @property
    def outline(self):
        """The vertices of the live outline."""
        layer = self.space.own("outline")
        return np.empty((0, 2)) if layer is None else layer.data[:, 0]

    @property
    def message(self):
        return self.status.text

    def until(self, condition, patience=300):
        """Wait. The patience covers compiling every kernel on a busy machine."""
        end = time.monotonic() + patience
        QApplication.processEvents()
        while not condition():
            assert time.monotonic() < end, f"Still waiting. The widget says: {self.message}"
            pause(0.005)

    def settle(self):
        self.until(lambda: self.widget.idle)

    def rest(self):
        """Wait for the long jobs too."""
        self.until(lambda: self.widget.idle and self.folder.idle and self.bench.trainer.lane.idle)

    def button(self, name):
        others = {"cancel": self.status.cancel, "done": self.results.marking.done}
        return (self.steps.buttons | others | {"method": self.steps.method.menu})[name]

    def press(self, name, wait=True):
        self.button(name).click()
        if wait:
            self.settle()

    def step(self, number):
        self.steps.tabs.setCurrentIndex(number - 1)
        self.settle()

    def entry(self, button, *path):
        """The entry of a button's menu that the beginnings of these titles lead to."""
        menu = (self.button(button) if isinstance(button, str) else button).menu()
        menu.aboutToShow.emit()
        for start in path:
            (entry, *_) = (k for k in menu.actions() if k.text().startswith(start))
            menu = entry.menu()
        return entry

    def menu(self, button, *path, wait=True):
        self.entry(button, *path).trigger()
        if wait:
            self.settle()

    def type_limit(self, end, text):
        field = self.results.marking.limits[end]
        field.setText(text)
        field.setModified(True)
        field.editingFinished.emit()
        self.settle()

    def pairs(self, title):
        self.menu("more", "Nucleus and cell", title)

    def choose(self, role, layer):
        self.space.attempt(self.space.choose, role, layer)
        self.settle()

    def each_of(self, layer, wait=True):
        self.menu("more", "One object for each", layer.name, wait=wait)

    def set_pixel_size(self, text):
        field = self.steps.source.size
        field.setText(text)
        field.setModified(True)
        field.editingFinished.emit()
        self.settle()

    def select(self, *objects):
        self.space.select(objects)
        self.settle()

    def edit_at(self, position):
        self.bench.tools.pointer.edit_at(position)
        self.settle()

    def shortcut(self, key):
        self.space.attempt(self.bench.keys()[key])
        self.settle()

    def use(self, tool, *points, wait=True):
        """Click at a pixel, or drag between two, with a tool that acts at once."""
        self.bench.tools.take(tool)
        start, end = (self.space.image.data_to_world(point) for point in (points[0], points[-1]))
        self.space.attempt(self.bench.tools.pointer.use, start, end)
        if wait:
            self.settle()

    def add(self, tool, data, **options):
        """Put `data` into a tool's layer as if it was drawn. A click is a point of a layer."""
        if tool == "click":
            layer = self.space.ensure("click")
        else:
            self.bench.tools.take(tool)
            layer = self.viewer.layers.selection.active
        layer.add(np.array(data, float), **options)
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
        assert widget.isVisible() and widget.isEnabled()
        spot = widget.mapToGlobal(offset or widget.rect().center())
        self._do("mousemove", spot.x(), spot.y(), "click", 1)

    def pick(self, name, *path):
        """Open a button's menu with the mouse, and click through the entries with these titles."""
        menus, left = [self.button(name).menu()], list(path)

        def click_on():  # an open menu has a loop of its own, in which only a timer is heard
            if left and menus[-1].isVisible():
                start = left.pop(0)
                entry = next(k for k in menus[-1].actions() if k.text().startswith(start))
                spot = menus[-1].mapToGlobal(menus[-1].actionGeometry(entry).center())
                menus.append(entry.menu())
                words = ["xdotool", "mousemove", spot.x(), spot.y(), "click", 1]
                subprocess.run(list(map(str, words)), check=True)

        (timer := QTimer()).timeout.connect(click_on)
        timer.start(150)
        self.push(name)
        self.until(lambda: not (left or menus[0].isVisible()), 20)
        timer.stop()
        self.settle()

    def push_step(self, number):
        self.push(self.steps.tabs, self.steps.tabs.tabRect(number - 1).center())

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
        status = self.status
        self.until(lambda: status.message.text() == status.text)
        finish_layouts()

    def _do(self, *words):
        subprocess.run(["xdotool", *map(str, words)], check=True)
        pause(0.08)
        self.settle()
