"""The one image of a folder that is in the viewer."""

import gc
from collections.abc import Sequence
from dataclasses import replace

from napari.layers import Image, Layer

from ..batch.folder import Item
from ..batch.options import Options
from ..core.result import Segmentation
from ..document.document import Document
from ..document.entry import Labelled
from . import files
from .calibration import calibrate, units_for
from .channels import search_in
from .folder_guard import Guard, fingerprint
from .folder_saving import Change
from .image_panel import ImagePanel
from .layers import owner_of, role_of
from .readers import SAVED_WORK
from .workspace import Workspace


class Shown:
    def __init__(self, space: Workspace, guard: Guard, item: Item) -> None:
        self._space, self._guard, self.item = space, guard, item
        self._images: list[Layer] = []
        self._saved: tuple | None = None
        """What the files hold. None if they could not be read, and so must not be replaced."""
        self._result: Layer | None = None
        self._results: set[Segmentation] = set()

    @property
    def chosen(self) -> bool:
        """Whether the widget works on it, and not on another image that was opened since."""
        return self._space.layers["image"] in self._images

    def open(self, images: ImagePanel, options: Options, searched: Sequence[int] | None) -> None:
        """Read the image as the engine does. `searched` are the channels that were in use."""
        space, layers = self._space, self._space.viewer.layers
        before = set(layers)
        try:
            images.open(self.item.image, **options.reading())
        finally:
            self._images = [k for k in layers if k not in before and isinstance(k, Image)]
        searched = options.searched() if searched is None else searched
        if searched and max(searched) < len(shown := space.channels):
            search_in([shown[k] for k in searched], shown)
            space.moved.emit()
        self.load()

    def load(self) -> None:
        """Show the saved work, under the very pixel size with which its files were measured."""
        space, self._saved, work = self._space, None, None
        if self.item.work.exists():
            files.reopen(space, self.item.work)
            work = space.ensure("objects").metadata[SAVED_WORK]
            files.take_up_saved_work(space)
            if work.unit == "pixel" and space.empty_document().unit != "pixel":
                units = units_for(work.axes, work.unit)
                calibrate(space.viewer, space.image, work.spacing, units, "from the saved work")
        self._loaded = document = space.document()
        self._unit = document.unit if work is None else work.unit
        self._remember(replace(document, unit=self._unit))

    def renew(self) -> None:
        """Show what a run has just found, in the place of what was found before."""
        if self._result is not None and role_of(self._result):
            close(self._space, [self._result])
        self.load()

    def change(self) -> Change | None:
        """The work, if it differs from what was last handed over for saving."""
        if not self.chosen or self._saved is None:
            return None
        if self._space.mirror is None and (self._saved[0] != fingerprint(())):
            return None  # closing the result layer deletes no object
        document, saved, loaded = self._space.document(), self._saved, self._loaded
        if self._space.channels != self._images:  # the files measure the file's channels
            document = replace(document, channels=loaded.channels, segment_on=loaded.segment_on)
        if (document.spacing, document.unit) == (loaded.spacing, loaded.unit):
            document = replace(document, unit=self._unit)  # napari may not know it
        rejected, new = self._rejected(), {k.result for k in document.objects} - self._results
        found = bool(new) and not rejected and all(k.found for k in document.objects)
        self._remember(document)
        return None if self._saved == saved else Change(self.item, document, rejected, found)

    def layers(self) -> list[Layer]:
        """The image's, and those that the plugin made for it."""
        layers = self._space.viewer.layers
        ours = [k for k in layers if role_of(k) and owner_of(k, layers) in (*self._images, None)]
        return [k for k in layers if k in ours or k in self._images]

    def _rejected(self) -> list[Labelled]:
        return mirror.rejected() if (mirror := self._space.mirror) else []

    def _remember(self, document: Document) -> None:
        before, layer = self._saved, self._space.layers["objects"]
        self._saved = (
            fingerprint(document.objects),
            len(self._rejected()),
            *document.calibration[:4],
        )
        self._results = {one.result for one in document.objects}
        if self._saved != before:
            if layer is not self._result:
                self._guard.mark(self._result, saved=False)
            self._guard.mark(layer)
            self._result = layer


def close(space: Workspace, layers: list[Layer]) -> None:
    """Remove layers, the images last."""
    there = space.viewer.layers
    layers = sorted(layers, key=lambda layer: isinstance(layer, Image))
    gc.freeze()  # napari collects all garbage after each layer, which is slow. Once is enough
    try:
        for layer in layers:
            if layer is layers[-1]:
                gc.unfreeze()
            if layer in there:
                there.remove(layer)
    finally:
        gc.unfreeze()
