"""What the commands print."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

Report = Callable[[int, int], None]
"""Called with how many are done and how many there are."""


def say(line: str, stream: TextIO | None = None) -> None:
    """Print one line, whatever characters a file put into it and the terminal can show."""
    stream = stream or sys.stdout
    line = "".join(c if c.isprintable() else " " for c in line)
    encoding = stream.encoding or "utf-8"
    print(line.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def warn(line: str) -> None:
    say(line, sys.stderr)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def explain(error: BaseException) -> str:
    if os.environ.get("NAPARI_CONVEX_TRACEBACK"):
        raise error
    if isinstance(error, ValueError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer --workers, or convert the image to OME-Zarr."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'A file'}: {error.strerror}. Check the path and the disk."
    return (
        f"{type(error).__name__}: {error}. This is a fault in napari-convex: please report it with "
        "the traceback that setting NAPARI_CONVEX_TRACEBACK=1 shows."
    )


@contextmanager
def progress(noun: str) -> Iterator[Report]:
    """A bar on a terminal; in a log, a line for each tenth once the run has proved long."""
    from rich import progress as bars
    from rich.console import Console

    class Hint(bars.ProgressColumn):
        def render(self, task: bars.Task) -> str:
            waiting = not task.completed and (task.elapsed or 0) > 10
            return "(the first run compiles the solver)" * waiting

    console = Console(stderr=True)
    columns = (
        bars.SpinnerColumn(),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TextColumn(noun),
        bars.TimeRemainingColumn(),
        Hint(),
    )
    with bars.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(noun, total=None)
        state = bar.tasks[0]

        def report(done: int, total: int) -> None:
            tenth = 10 * done // max(total, 1) > 10 * state.completed // max(total, 1)
            if tenth and not console.is_terminal and (state.elapsed or 0) > 5:
                warn(f"{done:,} of {total:,} {noun}")
            bar.update(task, completed=done, total=total)

        yield report
