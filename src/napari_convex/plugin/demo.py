"""The viewer that `napari-convex demo` opens."""

from collections.abc import Sequence

import napari
from napari.layers import Layer

from ..io import Entry
from ..result import Segmentation
from ..samples import Sample
from ..settings import Settings
from .geometry import Plane
from .jobs import Request
from .layers import new_layer
from .ledger import Ledger
from .sample_data import layers_of

_GAP = 20


def show(results: Sequence[tuple[Sample, Segmentation]]) -> None:
    """Open the viewer on the samples and their results, and return when it is closed."""
    fill(napari.Viewer(title="napari-convex demo"), results)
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
        request = Request.on(Plane.of(image, (None, None)), settings)
        labels = new_layer("objects", image)
        Ledger.of(labels, image).write(request.finish([Entry(1, result, sample.prompt, settings)]))
        for layer in (image, labels, *prompts):
            viewer.add_layer(layer)
    viewer.window.add_plugin_dock_widget("napari-convex")
    viewer.reset_view()
