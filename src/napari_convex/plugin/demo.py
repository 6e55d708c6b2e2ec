"""The viewer that `napari-convex demo` opens."""

import napari
from qtpy.QtWidgets import QApplication

from ..io.samples import SAMPLES


def show() -> None:
    """Open the viewer on a real image, and return when it is closed."""
    viewer = napari.Viewer(title="napari-convex demo")
    if screen := QApplication.primaryScreen():  # napari's first window leaves the image no room
        viewer.window.set_geometry(*screen.availableGeometry().adjusted(40, 40, -40, -40).getRect())
    fill(viewer)
    napari.run()


def fill(viewer: napari.Viewer) -> None:
    sample = SAMPLES["curve"]()
    viewer.add_image(sample.image, name=sample.name)
    viewer.window.add_plugin_dock_widget("napari-convex")
    QApplication.processEvents()  # the canvas has its size only once the dock is laid out
    viewer.reset_view()
