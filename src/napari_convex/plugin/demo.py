"""The viewer that `napari-convex demo` opens."""

from collections.abc import Sequence

import napari
from napari.layers import Layer
from qtpy.QtWidgets import QApplication

from ..core.result import Segmentation
from ..core.settings import Settings
from ..document.entry import Entry
from ..io.samples import Sample
from .drawn import read_drawn
from .layers import new_layer, role_of
from .mirror import Mirror
from .placement import LayerPlane
from .sample_data import layers_of

_GAP = 20
"""Pixels between two samples."""


def show(results: Sequence[tuple[Sample, Segmentation]]) -> None:
    """Open the viewer on the samples and their results, and return when it is closed."""
    viewer = napari.Viewer(title="napari-convex demo")
    if screen := QApplication.primaryScreen():  # napari's first window leaves the samples no room
        viewer.window.set_geometry(*screen.availableGeometry().adjusted(40, 40, -40, -40).getRect())
    fill(viewer, results)
    napari.run()


def fill(viewer: napari.Viewer, results: Sequence[tuple[Sample, Segmentation]]) -> None:
    """Lay the samples side by side, each with its prompts and result, and dock the widget."""
    left = 0
    for sample, result in results:
        image, *prompts = (
            Layer.create(data, keywords | {"translate": (0, left)}, kind)
            for data, keywords, kind in layers_of(sample)
        )
        left += sample.image.shape[1] + _GAP
        settings = Settings(force="adaptive" if result.model.startswith("adaptive") else "paper")
        plane = LayerPlane.of(image, (None, None))
        drawn = read_drawn(plane, {str(role_of(layer)): layer for layer in prompts})
        entry = Entry(1, result, drawn.prompt if drawn else None, settings)
        mirror = Mirror.of(labels := new_layer("objects", image), image)
        mirror.write(mirror.document.prepare([entry]))
        for layer in (image, labels, *prompts):
            viewer.add_layer(layer)
    viewer.window.add_plugin_dock_widget("napari-convex")
    QApplication.processEvents()  # the canvas has its size only once the dock is laid out
    viewer.reset_view()
