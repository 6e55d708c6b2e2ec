"""A folder as one job: its controls, and going from image to image with the work saved."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from napari.layers import Image, Layer
from psygnal import Signal
from qtpy.QtWidgets import QFileDialog

from ..batch import examples, learning
from ..batch.folder import Folder, Item, State
from ..batch.locating import writable
from ..batch.messages import count, explain
from . import folder_guard
from .asking import Elsewhere
from .controls import button, row
from .diameter import Diameter
from .folder_finding import FolderFinding, scope_of
from .folder_image import Shown, close
from .folder_review import FolderReview
from .folder_saving import Saver
from .folder_view import FolderView
from .image_panel import ImagePanel
from .layers import role_of
from .model_menu import ModelMenu
from .network_menu import Trained, require_fit, unsaved_models
from .runner import Later
from .workspace import Workspace, listen

_FIND = (
    "Segment the images that are not corrected: with the trained model, or else like your own "
    "objects."
)


class FolderPanel:
    chosen_object = Signal(int, object)
    """The label and the plane of the object to look at. Its image is shown by then."""
    opened, listed = Signal(), Signal()
    leaving = Signal()
    """Another folder is about to be opened, or the widget to be closed."""

    def __init__(
        self, space: Workspace, images: ImagePanel, model: ModelMenu, diameter: Diameter
    ) -> None:
        self._space, self._images, self._model, self._diameter = space, images, model, diameter
        self.saver: Saver | None = None
        self._shown: Shown | None = None
        self._mirror_links = ExitStack()
        actions: dict[str, tuple[str, str, Callable[[], None]]] = {
            "open": ("Open folder…", "Work through a folder, or a batch's results.", self._ask),
            "previous": ("◀", "The previous image (Shift+N).", partial(self.step, -1)),
            "list": ("", "Show the list of images.", self._show_dock),
            "next": ("▶", "The next image (N).", partial(self.step, 1)),
            "find": ("Find all in the rest", _FIND, self.find_all),
            "cancel": ("Cancel", "Stop. Finished images are kept.", self.cancel),
            "review": ("Review (J)", "Go to the next object, least confident first.", self.review),
        }
        self.buttons = buttons = {name: button(space, *one) for name, one in actions.items()}
        self._stepper = row(buttons["previous"], buttons["list"], buttons["next"])
        self._stepper.layout().setStretch(1, 1)
        self._stepper.hide()
        self.native = row(buttons["open"], self._stepper)
        self.view = FolderView(buttons["cancel"], buttons["find"], buttons["review"])
        self._finding = FolderFinding(space, self.view.bar, self._on_found, self._on_all_found)
        self._review = FolderReview(space, self._table, self._reach, self.chosen_object.emit)
        self.view.images.chosen.connect(lambda row: space.attempt(self._on_image, row))
        self.view.objects.chosen.connect(lambda row: space.attempt(self._review.go_to, row))
        self._guard = folder_guard.Guard(space, self.native, self._may_close, self._finish)
        self._later = Later(self.native, lambda: space.attempt(self._notice))

    @property
    def folder(self) -> Folder:
        if self.saver is None:
            raise ValueError("No folder is open. Press Open folder first.")
        return self.saver.folder

    @property
    def current(self) -> Item | None:
        return None if self._shown is None else self._shown.item

    @property
    def in_use(self) -> bool:
        """Whether a folder is open, and the user has not turned to an image outside it."""
        if self._space.layers["image"] is None or self._shown is None:
            return self.saver is not None
        return self._shown.chosen

    @property
    def idle(self) -> bool:
        """Whether nothing is being found or written, or waits to be."""
        saved = self.saver is None or self.saver.idle
        return saved and self._finding.idle and not self._later.pending

    def keys(self) -> dict[str, Callable[[], None]]:
        return {
            "N": partial(self.step, 1),
            "Shift-N": partial(self.step, -1),
            "J": self.review,
            "Shift-J": partial(self.review, -1),
        }

    def attach(self, links: ExitStack) -> None:
        """Follow the viewer until `links` is closed."""
        self._guard.attach(links)
        listen(links, self._space.chosen, self._on_chosen)
        listen(links, self._space.moved, self._later.start)
        links.callback(self._detach)
        self._on_chosen("objects")
        self._show_dock()

    def open(self, path: str | Path, results: str | Path | None = None) -> None:
        """Close the viewer's images, and show the first of a folder that is not corrected yet."""
        self._space.require_idle()
        self._flush()
        folder = Folder(path, results)
        if results is None and not folder.results.exists() and not writable(folder.results):
            title = f"{Path(path).name} is read-only. Choose a folder for the results"
            if elsewhere := QFileDialog.getExistingDirectory(self.native, title):
                results = elsewhere
        layers = [k for k in self._space.viewer.layers if isinstance(k, Image) or role_of(k)]
        if not self._may_leave(layers):
            return
        self._finish()
        folder = Folder(path, results)  # again, because it may be the one that was just written
        close(self._space, layers)
        self._shown = None
        self._review.restart()
        self.saver = Saver(folder, lambda: self._space.runner.task is not None)
        self.saver.changed.connect(self._on_saved)
        self.saver.failed.connect(self._on_failure)
        self.saver.tabled.connect(self.view.list_objects)
        self.view.list_objects(self.view.objects.table.iloc[:0])
        self.saver.write()
        self._stepper.show()
        self._show_dock()
        if found := folder.having(State.FOUND):
            self._diameter.show(folder.options(found[0]).diameter)
        try:
            self.show(
                next((k for k in folder.items if k.state != State.CORRECTED), folder.items[0])
            )
        finally:
            self.opened.emit()
        if note := folder.left_out():
            self._space.say(note, "note")

    def show(self, item: Item) -> bool:
        """Put an image in the place of the present one, unless the user stays for unsaved work."""
        space = self._space
        if space.runner.task is not None and space.runner.task.title == "Measuring":
            space.runner.abandon()
        space.require_idle()
        layers = self._shown.layers() if self._shown else []
        if not self._may_leave(layers):
            self._list()
            return False
        searched = space.empty_document().segment_on if self._shown and self._shown.chosen else None
        self._shown = None
        close(space, layers)
        self._shown = Shown(space, self._guard, item)
        try:
            item.look()
            self._shown.open(self._images, self.folder.options(item), searched)
        finally:
            self._list()
        space.viewer.reset_view()
        found = "Outline a few objects, or press Find all in the rest."
        found = found if item.objects is None else f"{count(item.objects, 'object')}."
        space.say(f"{item.title}: {found} Work saves itself; N goes to the next image.")
        return True

    def step(self, by: int) -> None:
        items = self.folder.items
        at = items.index(self.current) + by if self.current else 0
        if 0 <= at < len(items):
            self.show(items[at])
        else:
            self._space.say(f"This is the {'first' if by < 0 else 'last'} image.", "note")

    def corrected(self) -> list[learning.Pair]:
        """The corrected images as they are now, to be read in the channels that are chosen."""
        self._flush()
        if self.saver is not None and self.saver.waiting is not None:
            raise ValueError(f"The work is not saved. {_cause(self.saver.error)}")
        pairs = learning.corrected(self.folder)
        if self._shown is None or not self._shown.chosen or len(self._space.channels) < 2:
            return pairs
        every = range(len(self._space.channels))
        chosen = ",".join(map(str, self._space.empty_document().segment_on or every))
        return [replace(k, options=replace(k.options, segment_on=chosen)) for k in pairs]

    def earlier(self) -> Elsewhere | None:
        """What gives the objects that were accepted on the folder's other images."""
        if self.saver is None or not self.in_use:
            return None
        items = [k for k in self.folder.having(State.CORRECTED) if k is not self.current]
        return partial(examples.accepted_in, self.folder, items)

    def find_all(self) -> None:
        self._model.require_for_many()
        folder, space, diameter = self.folder, self._space, self._diameter.value
        if not self._finding.idle:
            raise ValueError("The images are being segmented. Wait for that, or press Cancel.")
        if self.in_use:
            require_fit(space)
        scope = scope_of(space) if self._shown and self._shown.chosen else {}
        self._finding.start(folder, self.corrected(), scope | {"diameter": diameter})
        self._list()

    def cancel(self) -> None:
        self._finding.cancel()

    def review(self, by: int = 1) -> None:
        self._review.step(by)

    def _table(self) -> pd.DataFrame:
        """The folder's objects, with the last edit."""
        self._flush()
        if self.folder.having(State.FOUND, State.CORRECTED) and self.saver is not None:
            self.saver.finish()
        return self.folder.table()

    def _reach(self, title: str) -> bool:
        if self._shown is not None and self._shown.item.title == title and self._shown.chosen:
            return True
        return self.show(next(item for item in self.folder.items if item.title == title))

    def _notice(self) -> None:
        self._guard.refresh()
        if self.saver and self._shown and (change := self._shown.change()) is not None:
            self.saver.save(change)

    def _flush(self) -> None:
        self._space.attempt(self._notice)
        if self.saver is not None:
            self.saver.flush()

    def _finish(self) -> None:
        self.cancel()
        self.leaving.emit()
        self._finding.wait()
        if self.saver is not None:
            self.saver.finish()

    def _may_leave(self, layers: list[Layer], models: Sequence[Trained] = ()) -> bool:
        self._flush()
        names, cause = folder_guard.unsaved(layers), ""
        if self.saver is not None and self.saver.waiting is not None:
            names.insert(0, self.saver.waiting.item.title)
            cause = _cause(self.saver.error)
        if not folder_guard.may_lose(self.native, names, models, cause):
            return False
        if self.saver is not None:
            self.saver.waiting = self.saver.error = None
        return True

    def _may_close(self) -> bool:
        viewer = self._space.viewer
        return self._may_leave(list(viewer.layers), unsaved_models(viewer))

    def _detach(self) -> None:
        self._flush()
        self._finish()
        self._later.stop()
        self._mirror_links.close()
        self.view.hide()

    def _show_dock(self) -> None:
        window = getattr(self._space.viewer, "window", None)
        if self.saver is not None and window is not None:
            self.view.show_in(window)

    def _list(self) -> None:
        items, current = self.folder.items, self.current
        assert self.saver is not None
        self.view.list_images(items, current)
        self.view.show_state(self.saver, finding=not self._finding.idle)
        self.buttons["list"].text = f"{items.index(current) + 1 if current else 0} of {len(items)}"
        self.listed.emit()

    def _on_chosen(self, role: str) -> None:
        if role in ("image", "objects"):
            self._mirror_links.close()
            if (mirror := self._space.mirror) is not None:
                listen(self._mirror_links, mirror.changed, self._later.start)
            self._later.start()

    def _on_saved(self) -> None:
        self._list()
        self.tell_set_aside()

    def tell_set_aside(self) -> None:
        while self.saver and self.folder.set_aside:
            name = self.folder.set_aside.pop().name
            self._space.say(f"A file of yours was in a result's way. It is now {name}.", "note")

    def _on_failure(self, error: Exception) -> None:
        if isinstance(error, OSError | ValueError):
            what = "work is not saved" if self.saver and self.saver.waiting else "files are behind"
            self._space.say(f"The {what}. {_cause(error)}", "error")
        else:
            self._space.report(error)

    def _on_found(self, item: Item) -> None:
        self._list()
        shown, space = self._shown, self._space
        fresh = shown and shown.item is item and shown.chosen and item.state == State.FOUND
        if shown and fresh and not space.runner.writing:
            self._flush()  # a last edit makes it a corrected image
            if item.state == State.FOUND and self.saver and self.saver.waiting is None:
                shown.renew()

    def _on_all_found(self) -> None:
        self._review.restart()
        if self.saver is not None:
            self.saver.write()
        self._list()

    def _on_image(self, row: Any) -> None:
        self.show(self.folder.items[row.name])

    def _ask(self) -> None:
        if path := QFileDialog.getExistingDirectory(self.native, "Open a folder"):
            self.open(path)


def _cause(error: Exception | None) -> str:
    return explain(error) if isinstance(error, OSError) else str(error)
