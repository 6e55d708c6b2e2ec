"""The one image of a folder that is in the viewer."""

from napari.layers import Image, Layer

from ..batch.folder import Item
from ..batch.options import Options
from ..document.document import Document
from . import files
from .folder_guard import Guard, fingerprint
from .image_panel import ImagePanel
from .layers import owner_of, role_of
from .workspace import Workspace


class Shown:
    def __init__(self, space: Workspace, guard: Guard, item: Item) -> None:
        self._space, self._guard, self.item = space, guard, item
        self._images: list[Layer] = []
        self._saved: tuple | None = None
        """What the files hold. None if they could not be read, and so must not be replaced."""
        self._result: Layer | None = None

    @property
    def chosen(self) -> bool:
        """Whether the widget works on it, and not on another image that was opened since."""
        return self._space.layers["image"] in self._images

    def open(self, images: ImagePanel, options: Options) -> None:
        layers = self._space.viewer.layers
        before = set(layers)
        try:
            images.open(self.item.image)
        finally:
            self._images = [k for k in layers if k not in before and isinstance(k, Image)]
        self.load()

    def load(self) -> None:
        """Show the saved work."""
        self._saved = None
        if self.item.work.exists():
            files.reopen(self._space, self.item.work)
            files.take_up_saved_work(self._space)
        self._remember(self._space.document())

    def change(self) -> Document | None:
        """The work, if it differs from what was last handed over for saving."""
        if not self.chosen or self._saved is None:
            return None
        if self._space.mirror is None and (self._saved[0] != fingerprint(())):
            return None  # closing the result layer deletes no object
        document, saved = self._space.document(), self._saved
        self._remember(document)
        return None if self._saved == saved else document

    def layers(self) -> list[Layer]:
        """The image's, and those that the plugin made for it."""
        layers = self._space.viewer.layers
        ours = [k for k in layers if role_of(k) and owner_of(k, layers) in (*self._images, None)]
        return [k for k in layers if k in ours or k in self._images]

    def _remember(self, document: Document) -> None:
        before, layer = self._saved, self._space.layers["objects"]
        self._saved = fingerprint(document.objects), *document.calibration[:4]
        if self._saved != before:
            if layer is not self._result:
                self._guard.mark(self._result, saved=False)
            self._guard.mark(layer)
            self._result = layer


def close(space: Workspace, layers: list[Layer]) -> None:
    """Remove layers, the images last."""
    for layer in sorted(layers, key=lambda layer: isinstance(layer, Image)):
        if layer in space.viewer.layers:
            space.viewer.layers.remove(layer)
