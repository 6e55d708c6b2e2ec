"""A folder of images as one job: each image's state, its saved work, and one table for all.

It holds no pixels and no objects. `save`, `complete` and `find` may each run on its own thread.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from ..analysis.choices import Analysis
from ..core import words
from ..core.settings import Settings
from ..document.work import Work
from ..io.exports.tables import as_text
from . import corrections, setup_file
from .checks import checked
from .combined import combine, combined_in, withdraw
from .experiment import usual_kind
from .item import Item, State
from .job import Job, attempt
from .listing import list_images, suggested
from .locating import locate, recorded, results_of
from .messages import cause, explain
from .notes import worth_a_look
from .options import Options, choices, options_of
from .plan import columns_of, record_of, result_sets
from .reference import ImageRef
from .results import PUBLISHING, Outdated
from .setup_file import Choices
from .unread import subfolders_with_images, unmatched_note, unread_images, unread_note

if TYPE_CHECKING:
    import pandas as pd

_SOUGHT = ("model", "diameter", "segment_on", "partner", "partner_on")
"""The options that say what to find."""
_LISTED_BY = ("pattern", "scene", "axes")
"""The options that decide what the images are."""


class _Cancelled(BaseException):
    """Passes through `attempt`, which takes any Exception for the image's failure."""


class Folder:
    def __init__(self, path: str | Path, results: str | Path | None = None) -> None:
        """Open a folder of images, or the results of a batch."""
        self._place, self._chosen = Path(path), None if results is None else Path(results)
        self.items: list[Item] = []
        self.set_aside: list[Path] = []
        """The new names of the user's files that were in the way. Whoever tells them clears it."""
        self._changes = self._completed = 0
        self._verified: dict[Item, tuple] = {}
        self.results = self._chosen or results_of(self._place)
        self._setup_seen: bytes | None = None
        self.setup = Choices(Options(auto=True))
        """The choices for the whole folder, as its setup.toml holds them."""
        self.guessed = False
        """Whether its pattern was suggested by the names, and not chosen."""
        self._unjoined = ""
        begun = recorded(self.results) or self._setup_path.exists()
        if not begun and (pattern := suggested(self._place)):
            groups = ",".join(pattern.names[: pattern.depth - 1][-1:]) or None
            self.setup = Choices(Options(auto=True, pattern=pattern.text, group_by=groups))
            self.guessed = True
            try:
                list_images([str(self._place)], self.setup.options)
            except ValueError as error:  # a wrong guess must not keep the folder shut
                self._unjoined = f"Each file counts as an image, as {pattern.text} failed: {error}"
                folders = pattern.text.rpartition("/")[0]
                plain = Options(
                    auto=True, pattern=f"{folders}/*" if folders else None, group_by=groups
                )
                self.setup, self.guessed = Choices(plain), False
        self._read()

    def _read(self) -> None:
        """Take the images, their states and the batch's choices from the disk."""
        if (seen := self._setup_text()) != self._setup_seen and seen is not None:
            self.setup = setup_file.load(self._setup_path)
        self._setup_seen = seen
        images, self.results = locate(self._place, self._chosen, self.setup.options)
        self.combined = combined_in(self.results)
        listed, sets = record_of(images, self.results), result_sets(images, self.results)
        known = {item.ref: item for item in self.items}
        items = [known.get(image) or Item(image, "", sets[image]) for image in images]
        with suppress(OSError):  # a read-only folder can still be looked at
            for one in (self.combined, *sets.values()):
                one.recover()
        record = self._record = self.combined.record()
        usual = choices(replace(self.setup.options, model=None), self.setup.settings, None)
        runs = (one.record() for one in sets.values())  # a killed batch has left only these
        made = record or next((run["input"] for run in runs if "prompts" in run), {})
        if made and not record and any(image.label is not None for image in images):
            made["options"]["scene"] = None  # that of one run is not the folder's
        self._choices = {name: made.get(name, value) for name, value in usual.items()}
        if made and seen is None:  # results from `segment`, or from before there were set-ups
            options = replace(options_of(made), **vars(self.setup.options.analysis()))
            self.setup = Choices(options, Settings(**made.get("settings", {})))
        unread = [*record.get("unread", ()), *map(str, unread_images([str(self._place)]))]
        if unread := list({Path(name).name: name for name in unread}.values()):
            listed["unread"] = unread
        failures = record.get("failures", ())
        for item, image, title in zip(items, images, listed["images"], strict=True):
            item.ref, item.title, item.results, start = image, title, sets[image], f"{title}: "
            item.failure = next((f[len(start) :] for f in failures if f.startswith(start)), "")
            item.look()
        self.items, self._listing = items, listed
        self.compare()

    @property
    def _setup_path(self) -> Path:
        return self.results / setup_file.NAME

    def _setup_text(self) -> bytes | None:
        return self._setup_path.read_bytes() if self._setup_path.is_file() else None

    def configure(self, **changes: Any) -> None:
        """Change some options of the set-up. `complete` then measures again as needed."""
        self.adopt(replace(self.setup, options=replace(self.setup.options, **changes)))

    def adopt(self, setup: Choices) -> None:
        """Take another set-up. Once there are objects, its pattern must make the same images."""
        options, before = setup.options, self.setup.options
        with PUBLISHING:
            if anew := any(getattr(options, k) != getattr(before, k) for k in _LISTED_BY):
                self.require_fit(options)
                checked(Options(pattern=options.pattern), [])
            self.setup, self.guessed = setup, False
            self._save_setup()
            self._withdraw()
            if anew:
                self._read()

    def require_fit(self, after: Options) -> list[ImageRef]:
        """The images that other options would give. ValueError if they cannot replace these."""
        if not any(item.work.exists() for item in self.items):
            return locate(self._place, self._chosen, after)[0]
        images, before = [item.ref for item in self.items], self.setup.options
        files, pattern = {image.path for image in images}, after.naming()
        matching = not pattern or all(map(pattern.matches, files))
        if not matching or any(before.files(k) != after.files(k) for k in files):
            raise ValueError(
                "This pattern makes other images than those that have objects. Only rename its "
                f"parts, or move {self.results} away to start afresh."
            )
        return images

    def _save_setup(self) -> None:
        seen = self._setup_seen or b""
        with suppress(ValueError):  # what we read is ours to replace, unless it has comments
            if setup_file.text_of(setup_file.load(self._setup_path), self.results).encode() != seen:
                seen = b""
        self.set_aside += setup_file.keep(self.results, self.setup, seen.decode(errors="replace"))
        self._setup_seen = self._setup_text()

    def is_outdated(self) -> bool:
        """Whether work has been saved since `complete` last began."""
        return self._changes != self._completed

    def is_behind(self) -> bool:
        """Whether another program, such as a batch, has written the folder's table since."""
        return self.combined.record() != self._record or self._setup_text() != self._setup_seen

    @property
    def table_path(self) -> Path:
        return self.combined.path("measurements.csv")

    def left_out(self) -> str:
        """A note on the images that are not among the `items`, or "" if there are none."""
        unread = [Path(name).name for name in self._listing.get("unread", ())]
        notes = [self._unjoined] * bool(self._unjoined) + [unread_note(unread)] * bool(unread)
        with suppress(ValueError):  # it is a folder of results
            listing = list_images([str(self._place)], self.setup.options)
            notes += unmatched_note(listing.unmatched) + listing.notes
        if self.setup.options.pattern:
            return " ".join(notes)
        used = [*(item.image for item in self.items), self.results]
        if names := [path.name for path in subfolders_with_images([str(self._place)], used)]:
            notes.append(
                f"Did not search {words.count(len(names), 'subfolder')} with images: "
                f"{words.listed(names, 3)}. Open each by itself."
            )
        return " ".join(notes)

    def columns(self) -> list[str]:
        """Those by which its images can be grouped."""
        return columns_of([item.ref for item in self.items], self.setup.options)

    def having(self, *states: State) -> list[Item]:
        return [item for item in self.items if item.state in states]

    def remaining(self) -> list[Item]:
        """The images that neither a run has segmented nor the user has corrected."""
        tried = {
            k for k in self.having(State.FOUND, State.CHANGED) if "found" in k.results.record()
        }
        return [k for k in self.items if k in tried or k.state in (State.UNTOUCHED, State.FAILED)]

    def outdated(self, **sought: Any) -> list[Item]:
        """Those found with no prompt, but with other options or pixels. `model` is a hash."""
        items = self.having(State.FOUND, State.FAILED, State.CHANGED)
        return [
            item
            for item, run in ((item, item.found_with()) for item in items)
            if run.get("auto")
            if item.state == State.CHANGED
            or any(run.get(k) != sought[k] for k in _SOUGHT if k in sought)
        ]

    def compare(self) -> list[Item]:
        """The images whose figures lie far from the others'. Each gets the reason as `odd`."""
        found, reasons = self.having(State.FOUND), dict[str, list[str]]()
        for note, title in worth_a_look({item.title: item.results.record() for item in found}):
            reasons.setdefault(title, []).append(note)
        for item in found:
            item.odd = " ".join(reasons.get(item.title, ()))
        return [item for item in found if item.odd]

    def unchecked(self) -> list[tuple[Item, int, int | None]]:
        """What nobody has checked: the doubtful links with their frames, and then the labels in
        the table, the least confident first."""
        from ..io.work_file import load_work
        from ..tracking.tables import doubts

        items, seen = {item.title: item for item in self.items}, set[tuple[Item, int]]()
        for item in self.having(State.FOUND, State.CORRECTED):
            if item.state == State.CORRECTED or item.results.record().get("checked"):
                seen |= {(item, one.id) for one in load_work(item.work).entries if one.checked}
        rows = self.table().sort_values("confidence", kind="stable")
        order = zip(map(items.__getitem__, rows.image), map(int, rows.label), strict=True)
        links = [(items[k.image], int(k.label), int(k.frame)) for k in doubts(rows).itertuples()]
        return [*links, *((*pair, None) for pair in dict.fromkeys(order) if pair not in seen)]

    def options(self, item: Item) -> Options:
        """How an image is read: as for its results, or else as for the rest of the batch."""
        record, options = item.results.record(), self.setup.options
        if not record:
            return item.ref.options(replace(checked(options, [item.ref]), model=None))
        analysis = replace(options.analysis(), group_by=None)
        return item.ref.options(replace(options_of(record), **vars(analysis)))

    def save(self, item: Item, work: Work, found: bool = False) -> None:
        """Keep the user's work, quickly. The other files are missing until `complete`.

        With `found` it is just what Find all gave, which does not make the image a corrected one.
        """
        with self.changing(item):
            options = self.options(item)
            if self._setup_seen is None and self.setup.options.pattern:
                self._save_setup()  # the work makes sense only with it
            self.set_aside += corrections.keep(item.image, item.results, work, options, found)

    @contextmanager
    def changing(self, item: Item) -> Iterator[None]:
        """Withdraw the folder's table while an image gets other work."""
        with PUBLISHING:
            self._withdraw()
            yield
            item.failure = ""
            item.look()

    def complete(self) -> bool:
        """Write whatever is missing or out of date. False if work was saved meanwhile."""
        changes = self._completed = self._changes
        good, written = {}, [0]
        try:
            with PUBLISHING:
                if self.is_behind():
                    self._read()
                setup = self.setup
            for item in self.items:
                item.look()  # a batch or another viewer may have written it
            for item in self.having(State.FOUND, State.CORRECTED, State.CHANGED):
                try:
                    stamp = tuple(map(_stamp, item.ref.options(setup.options).files(item.image)))
                    unseen = self._verified.get(item) != stamp
                    corrections.complete(item.image, item.results, setup.options, unseen)
                    self._verified[item], item.failure = stamp, ""
                    good[item.title] = item.ref, item.results
                    written.append(item.results.path("run.json").stat().st_mtime_ns)
                except ValueError as error:
                    if changes != self._changes:  # the work was read while it was being saved
                        return False
                    item.failure = cause(explain(error), item.image)
                item.look()
            failures = [f"{item.title}: {item.failure}" for item in self.items if item.failure]
            record = self.combined.record()
            if (good or failures) and (
                (list(good), failures) != (record.get("segmented"), record.get("failures"))
                or not all((self.results / name).exists() for name in record["files"])
                or record.get("setup") != setup_file.text_of(setup, self.results)
                or self.combined.path("batch.json").stat().st_mtime_ns < max(written)
            ):
                with PUBLISHING:
                    self.set_aside += withdraw(self.combined)
                    self._save_setup()
                record, wanted = self._choices | self._listing, lambda: changes == self._changes
                if setup.options.analysis() != Analysis():
                    record["by_hand"] = True
                combine(self.combined, record, setup, good, failures, wanted)
                self._record = self.combined.record()
        except (Outdated, FileNotFoundError) as error:
            if changes == self._changes and not isinstance(error, Outdated):
                raise
            return False
        return changes == self._changes

    def find(
        self,
        settings: Settings,
        stop: Event,
        threads: int | None = None,
        again: Collection[Item] = (),
        **scope: Any,
    ) -> Iterator[Item]:
        """Find all objects in the remaining images, and yield each image that is done.

        The options are those of the folder's batch. If it has none yet, `scope` sets some. Its
        `model`, `diameter`, `segment_on` and partners always count. The images in `again` are done
        anew, unless they are corrected.
        """

        def report(_done: int, _total: int) -> None:
            if stop.is_set():
                raise _Cancelled

        options = replace(self.setup.options, auto=True, solve=False)
        remaining, outdated = set(self.remaining()), set(again)
        first = remaining.issuperset(self.having(State.FOUND))
        taken = {k: value for k, value in scope.items() if first or k in _SOUGHT}
        given = replace(options, **taken)
        options, model = checked(given, [item.ref for item in self.items]), given.load_model()
        with PUBLISHING:
            if first or again:
                self._choices = choices(options, settings, model)
                self.setup = Choices(
                    replace(given, **vars(self.setup.options.analysis())), settings
                )
            with suppress(OSError, ValueError):  # each job will say that it cannot write there
                self._save_setup()
        wanted = remaining | outdated
        with suppress(_Cancelled):
            images = [item.ref for item in self.items]
            usual = usual_kind(images, options, self.results, False, threads, report)
            for item in filter(wanted.__contains__, self.items):
                report(0, 0)
                self._withdraw()
                job = Job(
                    item.image,
                    {},
                    item.ref.options(options),
                    settings,
                    item.results,
                    item in outdated,
                    threads,
                    (),
                    model,
                    usual,
                )
                item.failure = cause(attempt(job, report).failure, item.image)
                item.look()
                self._withdraw()
                yield item

    def suggestion(self) -> str | None:
        pattern = suggested(self._place)
        return pattern.text if pattern else None

    def segmented(self) -> dict[str, dict[str, str]]:
        """The titles in the `table`, with what the pattern makes of each."""
        titles, options = set(self._record.get("segmented", ())), self.setup.options
        return {item.title: item.ref.says(options) for item in self.items if item.title in titles}

    def table(self) -> "pd.DataFrame":
        """The combined table as it was last written, with the titles in the column `image`."""
        import pandas as pd

        try:
            texts = dict.fromkeys(["image", *self.columns()], str)
            table = pd.read_csv(self.table_path, encoding="utf-8-sig", dtype=texts)
        except FileNotFoundError:
            return pd.DataFrame(columns=["image", "label", "confidence"])
        if not {"image", "label", "confidence"} <= set(table.columns):
            raise ValueError(f"{self.table_path} has been changed. Move it away, and open again.")
        titles = {as_text(item.title): item.title for item in self.items}
        table["image"] = table.image.map(titles).astype("category")
        return table.dropna(subset="image")

    def _withdraw(self) -> None:
        with PUBLISHING:
            self._changes += 1
            with suppress(OSError):  # open in a spreadsheet, say. `complete` will report it
                self.set_aside += withdraw(self.combined)


def _stamp(image: Path) -> tuple:
    """Differs once a file is replaced, even by one with an older date. Empty if it is gone."""
    try:
        status = image.stat()
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
