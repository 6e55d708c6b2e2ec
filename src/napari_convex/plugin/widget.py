"""The dock widget: it holds the panel, and connects it to the viewer while it is docked."""

from contextlib import ExitStack
from typing import Any

import napari
from magicgui.widgets import Container
from qtpy.QtWidgets import QOpenGLWidget

from .dialogs import window_of
from .drops import SlideDrops
from .editing.bench import Bench
from .editing.unsaved import guard_window
from .jobs.runner import Later
from .panel.controls import Scroller
from .panel.steps import Steps
from .workspace import listen


class ConvexWidget(Container):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(labels=False)
        # napari's proxy wraps each layer anew on every access, which is slow and hides identity.
        self.bench = Bench(getattr(viewer, "__wrapped__", viewer), self.native)
        self.space, self.steps = self.bench.space, Steps(self.bench)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(Scroller(self.steps.native))
        self._links: ExitStack | None = None
        self._drops = SlideDrops(self.space, self.native)
        # Edits arrive in bursts, and from within napari's own mouse handlers.
        self._later = Later(self.native, self._refresh)
        self.native_parent_changed.connect(self._on_parent)
        self.native.destroyed.connect(self.space.runner.forget)
        self.native.destroyed.connect(self.bench.trainer.lane.stop.set)
        self._attach()

    @property
    def idle(self) -> bool:
        """Whether every edit and request has been dealt with."""
        measured = self.bench.display.idle and self.bench.answers.idle
        return self.space.idle and measured and not self._later.pending

    def _attach(self) -> None:
        self._links = links = ExitStack()
        links.callback(self._later.stop)
        links.callback(setattr, self._drops, "active", False)
        listen(links, self.space.changed, self._later.start)
        listen(links, self.space.viewer.layers.events.removing, self._on_removing)
        self.bench.attach(links)
        self.steps.refresh()

    def _on_parent(self, _parent: Any) -> None:
        """Closing the dock only takes the widget out of it."""
        if self.native.parent() is not None:
            self._attach() if self._links is None else self.space.touch()
        elif self._links is not None:
            links, self._links = self._links, None
            links.close()

    def _on_removing(self, _event: Any) -> None:
        """napari flushes OpenGL when a layer goes, in whichever context is current.

        After this dock was repainted that is not the canvas's, and a later frame would crash.
        """
        for canvas in window_of(self.native).findChildren(QOpenGLWidget):
            canvas.makeCurrent()

    def _refresh(self) -> None:
        bench, attempt = self.bench, self.space.attempt
        if self._links is not None:
            folder = bench.folder
            guard_window(self._links, self.native, self.space.viewer, folder.save, folder.finish)
            self._drops.watch(window_of(self.native))
            bench.refresh()
            attempt(self.steps.refresh)
            attempt(
                lambda: bench.display.refresh(
                    bench.answers.colours(), bench.answers.coloured_by == "family"
                )
            )
