"""Takes a slide that is dropped on the window, which napari's own reader would read whole."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QWidget

from .. import io
from .layers.levels import shown_levels
from .workspace import Workspace

_ENDINGS = (".tif", ".tiff", ".btf", ".svs", ".ndpi", ".qptiff", ".scn", ".zarr")


class SlideDrops(QObject):
    """The manifest cannot claim only the large TIFFs, and napari asks about all that it claims."""

    def __init__(self, space: Workspace, parent: Any) -> None:
        super().__init__(parent)
        self._space = space
        self.active = False
        self._window = 0

    def watch(self, window: Any) -> None:
        """No part of the window is held, which would keep a closed viewer alive."""
        self.active, before, self._window = True, self._window, id(window)
        for target in window.findChildren(QWidget) if before != self._window else ():
            if target.acceptDrops():
                target.installEventFilter(self)

    def eventFilter(self, _watched: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Drop or not self.active:
            return False
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls()]
        if not paths or not all(map(_is_slide, paths)):
            return False
        for path in paths:
            self._space.attempt(self._space.open, path)
        event.accept()
        return True


def _is_slide(path: Path) -> bool:
    with suppress(ValueError, OSError):  # napari's reader may do better
        if path.suffix.lower() in _ENDINGS:
            image = io.read_image(path)
            return len(shown_levels(image.data, len(image.axes))[0]) > 1
    return False
