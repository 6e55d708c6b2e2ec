"""Train: learn from finished work while the user goes on.

It runs in a process of its own, because importing PyTorch after Qt is reported to fail on Windows.
"""

from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...api.training import require_framework
from ...batch import learning, models
from ...batch.folder import Folder
from ...batch.processes import complete_apart
from ...core.words import count
from ...document.labels import blank
from ...document.teaching import Taught, taught_by, training_on
from ...io.outlines.marks import curve_of
from ...io.prompts.regions import fill
from ...networks.model import Model
from ..layers.placement import LayerPlane, grid_shape
from ..workspace import Workspace
from .folder import FolderWork
from .models import Models


class Trainer:
    def __init__(self, space: Workspace, folder: FolderWork) -> None:
        self._space, self._folder = space, folder
        self.lane, self.models = space.lane("Training"), Models(space)
        self._open: Folder | None = None
        folder.opened.connect(lambda: space.attempt(self._take_up))

    def train(self) -> None:
        space, lane = self._space, self.lane
        folder = self._folder.folder if self._folder.in_use else None
        require_framework()
        space.require_idle()
        if not lane.idle:
            raise ValueError("A training is still running. Wait for it, or press Cancel.")
        gather, what = self._from_folder() if folder else self._from_image()

        def report(done: int, total: int) -> None:
            if lane.stop.is_set():
                raise CancelledError
            lane.report(done, total)

        def job() -> Model:
            with np.errstate(all="ignore"):
                training = partial(training_on, gather(report))
            return complete_apart(training, lambda news: lane.report(*news), lane.stop)

        lane.run(job, partial(space.attempt, self._on_end, folder))
        space.say(f"Training on {what}, where all that is not outlined counts as background.")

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
        others = [pair for pair in pairs if current is None or pair.labels != current.work]
        what = count(len(pairs), "corrected image")
        if others == pairs or finished_region(self._space) is None:
            return lambda report: learning.gather(pairs, report).taught, what
        here = self._from_image()[0]
        return lambda report: here(report) + learning.gather(others, report).taught, what

    def _on_end(self, folder: Folder | None, future: Future) -> None:
        space = self._space
        if self.lane.stop.is_set():
            space.say("Training is cancelled. The earlier model stays in use.", "note")
            return
        model = future.result()
        try:
            path = models.keep_trained(folder, model) if folder else None
        except (OSError, ValueError) as error:
            self.models.add(model, None)
            space.say(f"{model.summary} It is in use, but not saved. {error}", "error")
            return
        self.models.add(model, path)
        step = "Find all in the rest" if folder else "Find all. More > Trained model saves it"
        space.say(f"{model.summary} Now press {step}.")

    def _take_up(self) -> None:
        """A folder's own model comes and goes with it."""
        before, self._open, chosen = self._open, self._folder.require(), self.models.chosen
        if before and chosen and chosen.path == models.trained_file(before):
            self.models.use(None)
        if (path := models.trained_file(self._open)).exists():
            self.models.open(path)


def finished_region(space: Workspace) -> np.ndarray | None:
    """The pixels under the shapes that mark it, on any slice. None if there is no shape."""
    if (layer := space.layers["finished"]) is None or not len(layer.data):
        return None
    shown = LayerPlane.shown(space.viewer, space.image)
    mask = blank(grid_shape(space.image), np.bool_)
    for vertices, kind in zip(layer.data, layer.shape_type, strict=True):
        here = np.rint(shown.locate(layer, vertices)[0]).astype(int)
        plane = replace(shown, here=tuple(here.tolist()))
        points, within = plane.take(layer, vertices)
        if not (plane.exists and within.all()):
            raise ValueError(
                f"A shape in '{layer.name}' lies on no slice of this view. Delete it, or roll the "
                "axes to it."
            )
        fill(mask, plane.at, curve_of(kind, points), True)
    return mask
