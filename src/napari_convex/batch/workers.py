"""Run jobs on dask: in local processes, or on a cluster."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from multiprocessing.context import SpawnContext
from typing import Any

from .. import __version__
from ..core.runs import usual_threads
from ..io.images.image import optional
from ..kernels import progress
from .hiring import Hire, Workers
from .job import Job, Outcome, attempt
from .processes import Process

Done = Callable[[int, Outcome], None]
"""Called with a job's position and its outcome, as each finishes."""

_CRASHED = Outcome(
    failure="Its worker died, most likely for want of memory. Run it alone with napari-convex "
    "segment, or convert it to OME-Zarr."
)
_LOST = "A worker died, most likely for want of memory. {}: it goes on where it stopped."
_CONNECT_SECONDS = 15  # a mistyped address should fail while the user still watches
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more


class _Worker(Process):
    # NumPy reads its number of threads when it loads, before any code of ours runs there.
    defaults = tuple((name, "1") for name in _THREADS)


class _Context(SpawnContext):
    Process = _Worker


def run_locally(jobs: list[Job], workers: int | None, done: Done) -> None:
    """One job to a process. A job that kills its process is found out, and the others go on."""
    from dask.system import CPU_COUNT

    processes = min(workers or CPU_COUNT, len(jobs))
    if sys.platform == "win32":
        processes = min(processes, _MOST_ON_WINDOWS)
    threads = max((workers or CPU_COUNT) // processes, 1)
    waiting = {position: replace(job, threads=threads) for position, job in enumerate(jobs)}
    while waiting:
        for position in _until_a_crash(waiting, processes, done):
            if _until_a_crash({position: waiting.pop(position)}, 1, done):
                done(position, _CRASHED)


def _until_a_crash(waiting: dict[int, Job], processes: int, done: Done) -> list[int]:
    """Take finished jobs out of `waiting`. Return those that were running if a process died."""
    started: set[int] = set()
    try:
        with _pool(processes) as pool:
            _compute(waiting, done, started, pool)
    except BrokenProcessPool:
        return sorted(started & waiting.keys())[: 2 * processes] or sorted(waiting)[:1]
    return []


@contextmanager
def _pool(processes: int) -> Iterator[ProcessPoolExecutor]:
    others = set(multiprocessing.active_children())
    with (
        _news_of_compiling() as pipe,
        ProcessPoolExecutor(processes, _Context(), _start_worker, (pipe,)) as pool,
    ):
        try:
            yield pool
        except BaseException:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            raise


def local_workers(workers: int | None) -> Hire | None:
    """For a slide. Each takes most of a gigabyte, so by default there are at most four."""
    number = workers or usual_threads()
    number = min(number, _MOST_ON_WINDOWS) if sys.platform == "win32" else number

    @contextmanager
    def hire() -> Iterator[Workers]:
        try:
            with _pool(number) as pool:
                yield Workers(pool.submit, number)
        except BrokenProcessPool:
            raise ValueError(_LOST.format("Run the same command with fewer --workers")) from None

    return hire if number > 1 else None


@contextmanager
def _news_of_compiling() -> Iterator[Any]:
    """A pipe for the names of the kernels that workers compile."""
    reader, writer = multiprocessing.Pipe(duplex=False)

    def pass_on() -> None:
        with reader, suppress(EOFError, OSError):
            while True:
                progress.tell(reader.recv())

    threading.Thread(target=pass_on, daemon=True).start()
    with writer:
        yield writer


def _compute(
    waiting: dict[int, Job], done: Done, started: set[int], pool: ProcessPoolExecutor
) -> None:
    import dask.multiprocessing

    def before(key: tuple[str, int], *_: Any) -> None:
        started.add(key[1])

    def after(key: tuple[str, int], outcome: Outcome, *_: Any) -> None:
        del waiting[key[1]]
        done(key[1], outcome)

    graph = {("segment", position): (partial(attempt, job),) for position, job in waiting.items()}
    callbacks = [(None, None, before, after, None)]
    options: dict[str, Any] = {"pool": pool, "chunksize": 1, "optimize_graph": False}
    dask.multiprocessing.get(graph, list(graph), callbacks=callbacks, **options)


def _start_worker(pipe: Any) -> None:
    progress.listeners.append(pipe.send)


@contextmanager
def _client(address: str, warn: Callable[[str], None]) -> Iterator[Any]:
    distributed = optional("distributed", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No dask scheduler answers at {address} ({error}). Check the address, or leave out "
            "--scheduler to run on this machine."
        ) from None
    with client:
        if not client.nthreads():
            warn(f"Waiting for workers to join {address}.")
        yield client


@contextmanager
def cluster_workers(address: str, warn: Callable[[str], None]) -> Iterator[Workers]:
    """For a slide. They only read it, and this process keeps their answers."""
    distributed = optional("distributed", "--scheduler")
    with _client(address, warn) as client:
        submit = partial(client.submit, _as_version, __version__, pure=False)
        try:
            yield Workers(submit, max(sum(client.nthreads().values()), 1))
        except (distributed.KilledWorker, CancelledError):
            raise ValueError(_LOST.format("Check the cluster, and run the same command")) from None


def _as_version(version: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if version != __version__:
        raise ValueError(f"A worker has napari-convex {__version__}. Install {version} there.")
    return function(*arguments)


def run_on_cluster(jobs: list[Job], address: str, done: Done, warn: Callable[[str], None]) -> None:
    """The workers need this version of napari-convex, and to see the files at the same paths."""
    with _client(address, warn) as client:
        singles = {position: replace(job, threads=1) for position, job in enumerate(jobs)}
        # A scheduler blames every job that a dead worker held. Only one that dies alone is guilty.
        for position in _on_cluster(client, singles, done):
            if _on_cluster(client, {position: singles[position]}, done):
                done(position, _CRASHED)


def _on_cluster(client: Any, jobs: dict[int, Job], done: Done) -> list[int]:
    """Return the jobs that the scheduler gave up because their workers died."""
    import distributed

    # The jobs share one model, which is sent once and not with each.
    model = client.submit(_itself, next(iter(jobs.values())).model, pure=False) if jobs else None
    bare = [replace(job, model=None) for job in jobs.values()]
    futures = client.map(partial(_attempt_with, __version__), bare, model=model, pure=False)
    positions = {future.key: position for position, future in zip(jobs, futures, strict=True)}
    suspects = []
    for future in distributed.as_completed(futures, loop=client.loop):
        try:
            outcome = future.result()
        except distributed.KilledWorker:
            suspects.append(positions[future.key])
        except Exception as error:
            raise ValueError(
                f"The cluster failed ({type(error).__name__}: {error}). Check that it runs and "
                "has napari-convex installed, then run the same command to resume."
            ) from None
        else:
            done(positions[future.key], outcome)
        future.release()  # or it would be run again when its worker dies
    return sorted(suspects)


def _itself(value: Any) -> Any:
    return value


def _attempt_with(version: str, job: Job, model: Any = None) -> Outcome:
    if version != __version__:
        return Outcome(
            failure=f"A worker has napari-convex {__version__}. Install {version} there."
        )
    if not job.results.folder.is_dir():
        return Outcome(failure=f"A worker cannot see {job.results.folder}. Use a shared disk.")
    return attempt(replace(job, model=model))
