"""A folder in the viewer: one image at a time, saved as it is edited, and runs on the rest."""

import gc
import os
import shutil
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from napari.layers import Image, Layer
from psygnal import Signal
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog, QWidget

from ...batch import examples, learning, rest
from ...batch.folder import Folder
from ...batch.item import Item, State, described
from ...batch.locating import writable
from ...batch.measuring import channel_names, has_own_size
from ...batch.messages import explain
from ...batch.open_image import OpenImage
from ...batch.setup_file import Choices
from ...core.words import count, listed
from ...document import methods
from ...document.drafts import Elsewhere
from ...document.store import Store
from ...io.disk import atomic
from ...io.images.image import axes_in_time, slices_note
from ...io.units import parse_pixel_size
from .. import files
from ..layers.calibration import calibrate
from ..layers.channels import rename, search_in
from ..layers.objects import ObjectsView, show_change
from ..layers.roles import add_quietly, new_layer, owner_of, role_of
from ..readers import notes_on
from ..workspace import Workspace
from . import unsaved
from .models import require_fit

UNSAVED, _BEHIND = "The work is not saved.", "The table is not up to date."
_SETUP = "The set-up is not saved."
_QUIET_MS = 2000
"""Labels, tables and pictures take long to write, so they wait for such a pause in the work. The
viewer looks as often for what other programs have written."""


class FolderWork:
    opened, shown, found = Signal(), Signal(), Signal()
    """A folder was opened; one of its images was; a run on the rest has ended."""

    def __init__(self, space: Workspace, parent: QWidget) -> None:
        self._space, self._parent = space, parent
        self.folder: Folder | None = None
        self.current: Item | None = None
        self.image: OpenImage | None = None
        """None if the current image or its work cannot be read."""
        self.table = pd.DataFrame()
        """The folder's table, as it was last written."""
        self.images: dict[str, dict[str, str]] = {}
        """The titles of that table's images, with what their names say."""
        self.sizeless = False
        """Whether the current image's file gives no pixel size."""
        self._analysis = space.analysis
        """As the viewer and the folder last had it in common."""
        self.errors: dict[str, str] = {}
        """Why the work, or the files that follow from it, could not be written."""
        self.moving = False
        """Whether one of its images is just taking the place of another."""
        self.complete = True
        """Whether every file is up to date."""
        self._layers: list[Layer] = []
        self._writing, self.finding = space.lane(""), space.lane("Finding objects")
        self._timer = QTimer(parent)
        self._timer.timeout.connect(partial(space.attempt, self._on_pause))

    @property
    def in_use(self) -> bool:
        """Whether a folder is open, and the user has not turned to an image outside it."""
        return self.folder is not None and self._space.layers["image"] in (None, *self._layers)

    @property
    def idle(self) -> bool:
        return self._writing.idle and self.finding.idle and bool(self.complete or self.errors)

    def require(self) -> Folder:
        if self.folder is None:
            raise ValueError("No folder is open. Choose Open > Folder first.")
        return self.folder

    def open(self, path: str | Path, results: str | Path | None = None) -> None:
        """Close the viewer's images, and show the first of a folder that is not corrected yet."""
        space = self._space
        space.require_idle()
        folder = Folder(path, results)
        if results is None and not folder.results.exists() and not writable(folder.results):
            title = f"{Path(path).name} is read-only. Choose a folder for the results"
            results = QFileDialog.getExistingDirectory(self._parent, title) or None
        layers = [k for k in space.viewer.layers if isinstance(k, Image) or role_of(k)]
        if not self._leave(layers):
            return
        self.finish()
        self.folder = folder = Folder(path, results)  # it may be the one that was just written
        self.table, self.images, self.current = pd.DataFrame(), {}, None
        space.analysis = self._analysis = folder.setup.options.analysis()
        self._write()
        self._timer.start(_QUIET_MS)
        if found := folder.having(State.FOUND):
            space.diameter = folder.options(found[0]).diameter
        self.opened.emit()
        self.show(next((k for k in folder.items if k.state != State.CORRECTED), folder.items[0]))
        options, note = folder.setup.options, folder.left_out()
        if folder.guessed:
            first = described(folder.items[0].ref, options)
            note = f"Names are read as in {first}. To change that: Open > File names. {note}"
        if note:
            space.say(note.strip(), "note")

    def use(self, setup: Choices) -> None:
        """Take a whole set-up. Without a folder, only its analysis has a meaning."""
        space, options = self._space, setup.options
        if self.folder is None or not self.in_use:
            space.analyse(**vars(options.analysis()))
            self._name_channels()
            return
        space.require_idle()
        if not self.finding.idle:
            raise ValueError("The images are being segmented. Wait for that, or press Cancel.")
        self._complete_now()
        self.folder.adopt(setup)
        space.analysis = self._analysis = options.analysis()
        space.diameter, items = options.diameter, self.folder.items
        space.configure(**vars(setup.settings))
        self.opened.emit()
        self.show(self.current if self.current in items else items[0], carry=False)
        self._write()

    def show(self, item: Item, carry: bool = True) -> bool:
        """Put an image in the place of the present one, unless the user stays for unsaved work.

        With `carry`, the same channels are looked in.
        """
        space, folder, layers = self._space, self.require(), self._space.viewer.layers
        space.require_idle()
        searched = space.document().segment_on if carry and self._is_chosen() else None
        ours = [k for k in layers if role_of(k) and owner_of(k, layers) in (*self._layers, None)]
        try:
            self.moving = True
            if not self._leave([k for k in layers if k in ours or k in self._layers]):
                return False
            self.current, options = item, folder.options(item)
            self._layers = list(space.open(item.image, **options.reading()))
        finally:
            self.moving = False
        self.sizeless = space.document().unit == "pixel" and options.unit is None
        if searched is None:
            with suppress(ValueError):  # it lacks a channel of that name
                searched = options.searched(names=space.document().channels)
        if searched and max(searched) < len(shown := space.channels):
            search_in([shown[k] for k in searched], shown)
        image = OpenImage(folder, item)
        if (work := image.work) is not None:
            files.show_work(space, work, item.work.stem)
            if work.unit != space.document().unit:  # its files were measured in pixels
                calibrate(space.viewer, space.image, work.spacing or (), work.unit, "from its work")
        if (
            self.sizeless
            and options.pixel_size
            and not (work and has_own_size(work, item.results.record()))
        ):
            sizes, unit = parse_pixel_size(options.pixel_size, 3, "pixel")
            sizes = ([sizes[-1], *sizes])[-3:] if "Z" in space.document().axes else sizes[-2:]
            calibrate(space.viewer, space.image, sizes, unit, "from the folder's set-up")
        editor = space.open_view().editor
        space.document()
        image.edit(editor)
        self._name_channels()
        self.image, self._layers = image, list({*self._layers, space.image})
        space.viewer.reset_view()
        self.shown.emit()
        if item.state == State.CHANGED:
            space.say(f"{item.title} has changed since it was outlined, and has no rows.", "note")
        else:
            objects = count(item.objects, "object") if item.objects is not None else "not done yet"
            document = space.document()  # its work may say that the planes are frames
            outdated = "" if "Z" in document.axes else slices_note(document.shape[0])
            notes = " ".join(k for k in notes_on(space.image.metadata) if k not in outdated)
            hint = notes or "Work saves itself; N goes to the next image."
            space.say(f"{item.title}: {objects}. {hint}", "note" if notes else "hint")
        return True

    def step(self, by: int) -> None:
        items = self.require().items
        at = items.index(self.current) + by if self.current in items else 0
        if 0 <= at < len(items):
            self.show(items[at])
        else:
            self._space.say(f"This is the {'first' if by < 0 else 'last'} image.", "note")

    def reach(self, item: Item) -> bool:
        return (item is self.current and self._is_chosen()) or self.show(item)

    def refresh(self) -> None:
        """Save an edit. Other work that the user puts on the image is an edit too."""
        space, image = self._space, self.image
        if self.in_use and space.analysis != self._analysis and self.complete:
            self.complete = False
            self._timer.start(_QUIET_MS)
        if image is None or not self._is_chosen():
            return
        if space.layers["objects"] is None:  # closing the result layer deletes no object
            layer = new_layer("objects", space.image)
            show_change(layer, Store(), image.editor.document.objects)
            ObjectsView(layer, image.editor)
            add_quietly(space.viewer, layer)
        elif space.view is not None and space.view.editor is not image.editor:
            image.switch_to(space.view.editor)
        space.document()
        if image.unsaved and UNSAVED not in self.errors:
            self.save()

    def save(self) -> str:
        """Bring the image's work and its file into step. Return why that failed, or ""."""
        self._attempt(self._share_analysis, _SETUP)
        if (image := self.image) is not None:
            if self._is_chosen():
                self._space.document()
            edited, before = image.unsaved, image.editor.state
            self._attempt(image.sync, UNSAVED)
            if (edited and UNSAVED not in self.errors) or image.editor.state != before:
                self.complete = False
                self._timer.start(_QUIET_MS)
                self._space.touch()
        return self.errors.get(UNSAVED, "")

    def decide(self, keep: bool) -> None:
        """Keep or give up the objects of an image that has changed."""
        if (image := self.image) is not None:
            if keep:
                image.keep_outlines()
            told = "" if keep else f"They are set aside as {image.start_afresh()}."
            self._space.say(told or "The outlines are kept, and measured on the new pixels.")
            self._write()

    def finish(self) -> None:
        """Stop the folder's jobs, and return once all its files are written."""
        for lane in self._space.lanes:
            lane.stop.set()
            lane.finish()
        self._complete_now()
        self._timer.stop()

    def resume(self) -> None:
        if self.folder is not None:
            self._timer.start(_QUIET_MS)

    def unchecked(self) -> list[tuple[Item, int, int | None]]:
        self._complete_now()
        return self.require().unchecked()

    def export(self, name: str, path: Path) -> None:
        """Copy one of the files that speak for the whole folder."""
        self._complete_now()
        if self.errors:
            raise ValueError(" ".join(self.errors.values()))
        if not (source := self.require().results / name).exists():
            raise ValueError(
                f"There is no {name} yet. Find objects, and choose Analyse > Group by."
            )
        with atomic(path) as file, source.open("rb") as original:
            shutil.copyfileobj(original, file)

    def corrected(self) -> list[learning.Pair]:
        """The corrected images as they are now, to be read in the channels that are chosen."""
        if cause := self.save():
            raise ValueError(cause)
        pairs = learning.corrected(self.require())
        if not self._is_chosen() or len(shown := self._space.channels) < 2:
            return pairs
        chosen = ",".join(map(str, self._space.document().segment_on or range(len(shown))))
        return [replace(k, options=replace(k.options, segment_on=chosen)) for k in pairs]

    def earlier(self) -> Elsewhere | None:
        """What gives the objects that were accepted on the folder's other images."""
        if self.folder is None or not self.in_use:
            return None
        items = [k for k in self.folder.having(State.CORRECTED) if k is not self.current]
        return partial(examples.accepted_in, self.folder, items)

    def find_all(self) -> None:
        """Segment the images that have no results, or outdated ones, while the user works on."""
        space, folder, lane = self._space, self.require(), self.finding
        methods.require_for_many(space.method)
        if not lane.idle:
            raise ValueError("The images are being segmented. Wait for that, or press Cancel.")
        scope: dict[str, Any] = {"diameter": space.diameter}
        if self._is_chosen():
            require_fit(space)
            scope |= rest.scope_of(space.document(), space.volume, len(space.channels))
            if scope.get("track") and self.current:  # the user may have said that slices are frames
                image = folder.options(self.current).read(self.current.ref.path)
                scope |= {"axes": axes} if (axes := axes_in_time(image, True)) else {}
        corrected, settings, model = self.corrected(), space.settings, space.model
        threads = max((os.cpu_count() or 1) - 1, 1)  # one core stays with the viewer

        def job() -> str:
            options, total, how = rest.plan(folder, model, corrected, scope)
            for done, item in enumerate(folder.find(settings, lane.stop, threads, **options), 1):
                lane.report(done, total)
                if item is self.current:
                    lane.post(self._take_in)
            return how

        lane.run(job, partial(space.attempt, self._on_found, folder))

    def _on_found(self, folder: Folder, future: Future) -> None:
        self._write()
        how, odd = future.result(), [item.title for item in folder.compare()]
        found, failed = (len(folder.having(k)) for k in (State.FOUND, State.FAILED))
        self.found.emit()
        text = "Cancelled. " * self.finding.stop.is_set()
        text += f"Objects are found in {count(found, 'image')}{how}."
        text += f" {failed} failed: see the list." * bool(failed)
        text += f" Look at {listed(odd, 3)}: the list says why." * bool(odd)
        self._space.say(f"{text} The table is under Results.", "note" if failed or odd else "hint")

    def _share_analysis(self) -> str:
        """Pass the viewer's changes to the folder, or else take those made to its setup.toml."""
        space, folder = self._space, self.folder
        if folder is not None and self.in_use:
            if space.analysis != self._analysis:
                folder.configure(**vars(space.analysis))
                self._analysis, self.complete = space.analysis, False
            elif (theirs := folder.setup.options.analysis()) != self._analysis:
                space.analysis = self._analysis = theirs
                self._name_channels()
                space.touch()
        return ""

    def _name_channels(self) -> None:
        space, names = self._space, self._space.analysis.names()
        shown = space.document().channels if space.layers["image"] is not None else ()
        if len(names) == len(shown) > 1 and channel_names(tuple(shown), names) != tuple(shown):
            rename(space.channels, names)

    def _is_chosen(self) -> bool:
        return self._space.layers["image"] in self._layers

    def _leave(self, layers: list[Layer]) -> bool:
        """Close layers, the images last, unless the user stays for unsaved work."""
        if not unsaved.may_lose(self._parent, layers, cause=self.save()):
            return False
        self.image, self._layers, self.errors, there = None, [], {}, self._space.viewer.layers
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
        return True

    def _take_in(self) -> None:
        if not self._space.runner.writing:  # or its objects would meet others than it began with
            self.save()

    def _on_pause(self) -> None:
        self._take_in()
        if self.folder and self._space.runner.task is None and self._writing.idle:
            behind = self.finding.idle and self.folder.is_behind()
            if behind or not self.complete:
                self._write()

    def _complete_now(self) -> None:
        self.save()
        self._writing.finish()
        if self.folder is not None and not self.complete:
            self._write()
            self._writing.finish()

    def _write(self) -> None:
        """Bring the result files and the table up to date, in the background."""
        folder, self.complete = self.require(), False

        def job() -> tuple[bool, pd.DataFrame, dict[str, dict[str, str]]]:
            return folder.complete(), folder.table(), folder.segmented()

        def done(future: Future) -> str:
            whole, table, images = future.result()
            if whole and folder is self.folder:
                self.table, self.images = table, images
                self.complete = self._writing.idle and not folder.is_outdated()
            return ""

        self._writing.run(job, lambda future: self._attempt(lambda: done(future), _BEHIND))

    def _attempt(self, action: Callable[[], str], failure: str) -> None:
        """Tell the user its note, any new failure, and of files that were set aside."""
        space, before = self._space, self.errors.pop(failure, "")
        try:
            if note := action():
                space.say(note, "note")
        except (OSError, ValueError) as error:
            self.errors[failure] = f"{failure} {explain(error)}"
            if self.errors[failure] != before:
                space.say(self.errors[failure], "error")
        while self.folder and self.folder.set_aside:
            name = self.folder.set_aside.pop().name
            space.say(f"A file of yours was in a result's way. It is now {name}.", "note")
        if self.errors.get(failure, "") != before:
            space.touch()
