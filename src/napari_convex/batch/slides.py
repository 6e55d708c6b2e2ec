"""Find all on a slide: its tasks go to the workers, and each answer is kept until the end."""

import hashlib
import io
import json
import shutil
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from .. import __version__
from ..api.tasks import Crew, Glance, Task
from ..core.runs import usual_threads
from ..core.source import Source
from ..document.entry import Entry
from ..io.disk import atomic
from ..io.work_records import entry_of, record_of
from ..networks.finder.star_polygons import StarPolygons
from ..networks.model import Model
from .hiring import Hire, Workers
from .results import Results

_AHEAD, _PARTS = 4, 4
"""For each worker: the tasks that are handed out in advance, and the parts that are under way."""
_OPEN: dict[str, tuple[Source, Model | None]] = {}
"""The slide that this process last worked on."""


class Slide(NamedTuple):
    """All that a worker needs to do a task."""

    key: str
    """Differs for other pixels, options or models."""
    open: Callable[[], Source]
    model: Model | None

    def answer(self, task: Task) -> bytes:
        if (known := _OPEN.get(self.key)) is None:
            _OPEN.clear()
            known = _OPEN[self.key] = self.open(), self.model
        found = task(*known)
        if isinstance(found, StarPolygons):
            np.savez(file := io.BytesIO(), *found)
            return file.getvalue()
        records = [record_of(Entry(1, one), lambda _: 0) for one in found]
        return json.dumps(records, default=np.ndarray.tolist).encode()


class Tiles(ExitStack):
    """The answers for one image, in a hidden folder among its results. A killed run resumes."""

    def __init__(self, results: Results, given: Any, hire: Hire | None, threads: int | None):
        """`given` is all that the results depend on. With none to `hire`, threads do the tasks."""
        super().__init__()
        self._key = _digest(json.dumps([__version__, given], sort_keys=True))
        self._root, self._hire = results.hidden("tiles"), hire or (lambda: _threads(threads))
        self._workers: Workers | None = None
        self.callback(_OPEN.clear)

    def crew(
        self, name: str, opener: Callable[[], Source], model: Model | None, shape: Any
    ) -> Crew:
        """For the plane of this `name` and `shape`, which `opener` gives in any process."""
        workers = self._workers = self._workers or self.enter_context(self._hire())
        slide, folder = Slide(self._key + name, opener, model), self._root / self._key
        folder.mkdir(parents=True, exist_ok=True)

        def begun(task: Task) -> Callable[[], Any]:
            path = folder / _digest(name, task)
            with suppress(
                OSError, ValueError, LookupError, EOFError, BadZipFile
            ):  # not yet, or cut
                known = _parsed(task, path.read_bytes(), shape)
                return lambda: known
            future = workers.submit(slide.answer, task)

            def kept() -> Any:
                with atomic(path) as file:
                    file.write(content := future.result())
                return _parsed(task, content, shape)

            return kept

        def answers(tasks: Iterable[Task]) -> Iterator[Any]:
            running: deque[Callable[[], Any]] = deque()
            for task in tasks:
                running.append(begun(task))
                if len(running) > _AHEAD * workers.number:
                    yield running.popleft()()
            while running:
                yield running.popleft()()

        return Crew(answers, _PARTS * workers.number)

    def forget(self) -> None:
        """Once the results are whole."""
        shutil.rmtree(self._root, ignore_errors=True)


@contextmanager
def _threads(count: int | None) -> Iterator[Workers]:
    pool = ThreadPoolExecutor(count := count or usual_threads(), "napari-convex")
    try:
        yield Workers(pool.submit, count)
    finally:
        pool.shutdown(cancel_futures=True)


def _parsed(task: Task, content: bytes, shape: tuple[int, ...]) -> Any:
    if isinstance(task, Glance):
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            return StarPolygons(*(arrays[f"arr_{k}"] for k in range(len(StarPolygons._fields))))
    return [entry_of(record, shape, [task.settings]).result for record in json.loads(content)]


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, tuple | list):
            part = _digest(*part)
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:24]
