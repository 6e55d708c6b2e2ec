"""The Network row, and its Train button: learn from finished work while the user goes on."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from threading import Event
from typing import Any

import numpy as np
from qtpy.QtWidgets import QLabel, QProgressBar

from ..api.training import require_framework
from ..batch import learning, models
from ..batch.folder import Folder
from ..batch.messages import count
from ..core.runs import complete
from ..document.teaching import Taught, taught_by, training_on
from ..networks.model import Model
from .controls import button, row
from .finished import finished_region
from .folder_panel import FolderPanel
from .lane import Lane
from .network_menu import NetworkMenu
from .workspace import Workspace

_TRAIN = "Learn from the folder's corrected images, or from this image if there is no folder."


class _Cancelled(Exception):
    pass


class Trainer:
    def __init__(self, space: Workspace, folder: FolderPanel, region: Any) -> None:
        """`region` is the button that hands over the tool for the finished region."""
        self._space, self._folder, self._region = space, folder, region
        self._lane, self._stop = Lane(), Event()
        self._open: Folder | None = None
        self.menu, self.bar = NetworkMenu(space), QProgressBar()
        self.buttons = {
            "train": button(space, "Train", _TRAIN, self.train),
            "stop training": button(space, "Cancel", "Keep the earlier model.", self.cancel),
        }
        self.native = row(QLabel("Network"), self.menu, self.bar, region, *self.buttons.values())
        folder.opened.connect(lambda: space.attempt(self._take_up))
        folder.leaving.connect(self._finish)
        folder.listed.connect(self._show)
        space.chosen.connect(self._show)
        self._show()

    @property
    def idle(self) -> bool:
        return self._lane.idle

    def train(self) -> None:
        space, folder = self._space, self._folder.folder if self._folder.in_use else None
        require_framework()
        space.require_idle()
        if not self.idle:
            raise ValueError("A training is still running. Wait for it, or press Cancel.")
        gather, what = self._from_folder() if folder else self._from_image()
        stop = self._stop = Event()

        def report(done: int, total: int) -> None:
            if stop.is_set():
                raise _Cancelled
            self._lane.post(partial(self._advance, done, total))

        def job() -> Model:
            with np.errstate(all="ignore"):
                return complete(training_on(gather(report)), lambda news: report(*news))

        self.bar.setRange(0, 0)
        self._lane.run(job, lambda future: space.attempt(self._on_end, folder, future))
        self._show()
        space.say(f"Training on {what}, where all that is not outlined counts as background.")

    def cancel(self) -> None:
        self._stop.set()

    def _from_image(self) -> tuple[Callable[[Any], list[Taught]], str]:
        document, finished = self._space.document(), finished_region(self._space)
        if not document.objects:
            raise ValueError("There is no object to learn from. Outline or find some first.")
        what = "the whole image" if finished is None else "the finished region"
        return lambda _report: taught_by(document, finished=finished), what

    def _from_folder(self) -> tuple[Callable[[Any], list[Taught]], str]:
        pairs, current = self._folder.corrected(), self._folder.current
        if not pairs:
            raise ValueError(
                "No image is corrected yet. Outline or correct all the objects of one, and press "
                "Train again."
            )
        others = [pair for pair in pairs if current is None or pair.image != current.image]
        what = count(len(pairs), "corrected image")
        if others == pairs or finished_region(self._space) is None:
            return lambda report: learning.gather(pairs, report).taught, what
        here = self._from_image()[0]
        return lambda report: here(report) + learning.gather(others, report).taught, what

    def _on_end(self, folder: Folder | None, future: Future) -> None:
        space = self._space
        self._show()
        if self._stop.is_set():
            space.say("Training is cancelled. The earlier network stays in use.", "note")
            return
        model = future.result()
        try:
            path = models.keep_trained(folder, model) if folder else None
        except (OSError, ValueError) as error:
            self.menu.add(model, None)
            space.say(f"{model.summary} It is in use, but not saved. {error}", "error")
            return
        self.menu.add(model, path)
        step = "Find all in the rest" if folder else "Find all. The Network menu saves the model"
        space.say(f"{model.summary} Now press {step}.")
        self._folder.tell_set_aside()

    def _take_up(self) -> None:
        """A folder's own model comes and goes with it."""
        before, self._open, chosen = self._open, self._folder.folder, self.menu.chosen
        if before and chosen and chosen.path == models.trained_file(before):
            self.menu.use(None)
        if (path := models.trained_file(self._open)).exists():
            self.menu.open(path)

    def _finish(self) -> None:
        self.cancel()
        self._lane.finish()

    def _advance(self, done: int, total: int) -> None:
        self.bar.setRange(0, total)
        self.bar.setValue(done)

    def _show(self) -> None:
        idle = self.idle
        for part in (self.bar, self.buttons["stop training"].native):
            part.setHidden(idle)
        self.buttons["train"].native.setHidden(not idle)
        # A folder does not save the region, and would later take the whole image for finished.
        self._region.native.setHidden(not idle or self._folder.in_use)
