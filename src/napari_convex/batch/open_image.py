"""The image of a folder that is being edited. Its editor and its saved work are kept in step."""

import shutil
from dataclasses import replace
from functools import cached_property

from ..document import commands
from ..document.digests import digests
from ..document.document import Document
from ..document.editor import Editor, State
from ..document.store import Store
from ..document.work import Work, state_of, work_of
from ..io.work_file import load_work
from . import corrections
from .folder import Folder
from .item import Item
from .results import PUBLISHING, set_aside


class OpenImage:
    def __init__(self, folder: Folder, item: Item) -> None:
        """Read the saved work. If that raises ValueError, the file is never replaced."""
        self.folder, self.item = folder, item
        self.work = self._read()
        """As it was last read, if there was any."""

    def edit(self, editor: Editor) -> None:
        """Keep this editor's objects from now on. It must show `work`, on the file's channels."""
        self.editor, self._image = editor, editor.document
        self._calibration = _calibration(editor.document)

    def switch_to(self, editor: Editor) -> None:
        """Keep another editor's objects in place of the earlier's, which are then unsaved."""
        earlier, self.editor = self.editor, editor
        editor.saved, earlier.saved = earlier.saved, State(Store(), Store())

    @property
    def unsaved(self) -> bool:
        editor = self.editor
        return editor.state.differs(editor.saved) or self._recalibrated

    def sync(self) -> str:
        """Save what was edited, and take in what others saved. Return any note for the user."""
        with PUBLISHING:
            note, now = "", corrections.revision(self.item.results)
            known = self._revision or (None, None)
            if now is not None and now not in (known, (known[0], False)):
                note = self._take_in()
            if self.unsaved:
                self._save(whole=now is None)
            return note

    def keep_outlines(self) -> None:
        """Measure the objects on the pixels that a changed image has now."""
        self._save(whole=True, found=False)

    def start_afresh(self) -> str:
        """Give up the objects of a changed image. Return the name under which they are kept."""
        with self.folder.changing(self.item):
            kept = set_aside(self.item.work, "earlier image")
            for path in self.item.results.ours():
                self.item.results.discard(path)
        self.work = self._read()
        self.editor.open(State(Store(), Store()))
        return kept.name

    @cached_property
    def _digests(self) -> tuple[str, ...]:
        return digests(self._image)

    @property
    def _recalibrated(self) -> bool:
        return _calibration(self._document) != self._calibration

    @property
    def _document(self) -> Document:
        """The files measure the file's channels, whichever the viewer shows."""
        document, image = self.editor.document, self._image
        if document.pixels.shape == image.pixels.shape:
            return replace(document, channels=image.channels)  # other names are the set-up's
        return replace(document, channels=image.channels, segment_on=image.segment_on)

    def _read(self) -> Work | None:
        item = self.item
        with PUBLISHING:
            revision = corrections.revision(item.results)
            work = None if revision is None else load_work(item.work)
        unchanged = work is not None
        if work is not None:
            try:
                corrections.require_same_image(item.image, item.results, work)
            except corrections.ImageChanged as error:
                item.failure, unchanged = str(error), False
        item.look()
        ours = revision is not None and not revision[1]
        current = bool(work and work._digests and (work._settled or not len(work.edits)))
        self._revision, self._appends = revision, unchanged and ours and current
        return work

    def _take_in(self) -> str:
        item, editor = self.item, self.editor
        edited, item.failure = editor.state.differs(editor.saved), ""
        self.work = self._read()
        theirs = state_of(self.work) if self.work else editor.saved
        corrected = corrections.is_corrected(item.results, item.results.record())
        if not edited:
            editor.open(theirs)
            return f"{item.title} was corrected elsewhere, and shows that work now." * corrected
        self._appends = False
        if not corrected:
            return editor.run(commands.take_in(editor.document, list(theirs.objects))).message
        kept = set_aside(item.work, "other viewer")
        shutil.copy2(kept, item.work)  # so that a kill before the save leaves the image its work
        return (
            f"{item.title} was also corrected elsewhere. Your version counts now, and the other is "
            f"kept as {kept.name}. To see it, choose Open > Saved work."
        )

    def _save(self, whole: bool, found: bool | None = None) -> None:
        item, folder, before, after = self.item, self.folder, self.editor.saved, self.editor.state
        removed, added = after.objects.since(before.objects)
        if found is None:
            outlines = {one.result for one in added} - {one.result for one in removed}
            edited = (removed or added) and not (outlines or _only_checks(before, after))
            found = bool(
                (after.objects or (item.state == "found" and not before.objects))
                and not (edited or after.rejected or any(after.objects.own()))
            )
        done = False
        if self._appends and not (whole or self._recalibrated):
            if _only_checks(before, after):
                done = corrections.keep_checks(item.results, before, after)
            else:
                with folder.changing(item):
                    aside = corrections.keep_change(item.image, item.results, before, after, found)
                folder.set_aside += aside or ()
                done = aside is not None
        if not done:
            folder.save(item, replace(work_of(self._document), _digests=self._digests), found)
        self._revision, self._appends = corrections.revision(item.results), True
        self.editor.saved, self._calibration = after, _calibration(self._document)


def _calibration(document: Document) -> tuple:
    return document.spacing, document.unit, document.axes


def _only_checks(before: State, after: State) -> bool:
    old, new = (
        [(one.key, one.result, one.partner, one.parent, one.attributes) for one in part]
        for part in after.objects.since(before.objects)
    )
    return old == new and not any(after.rejected.since(before.rejected))
