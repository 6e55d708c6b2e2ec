"""What the commands print."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from ..batch.messages import Report
from ..kernels import progress as compiled

_KERNELS, _LOGGED = "steps to compile the solver, once after an installation", 8
"""A log gets a line for every so many."""


def say(line: str, stream: TextIO | None = None) -> None:
    """Print one line, whatever characters a file put into it and the terminal can show."""
    stream = stream or sys.stdout
    line = "".join(c if c.isprintable() else " " for c in line)
    encoding = stream.encoding or "utf-8"
    print(line.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def warn(line: str) -> None:
    say(line, sys.stderr)


@contextmanager
def progress(noun: str) -> Iterator[Report]:
    """A bar on a terminal; in a log, a line for each tenth once the run has proved long."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        bars.SpinnerColumn(),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TextColumn("{task.description}"),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(noun, total=None)
        kernels = bar.add_task(_KERNELS, start=False, visible=False)
        state = bar.tasks[0]

        def compiling(_name: str) -> None:
            done, total = compiled.count()
            if not console.is_terminal and done // _LOGGED > bar.tasks[1].completed // _LOGGED:
                warn(f"{done} of about {total} {_KERNELS}")
            bar.update(kernels, completed=done, total=total, visible=True)

        def report(done: int, total: int) -> None:
            tenth = 10 * done // max(total, 1) > 10 * state.completed // max(total, 1)
            if tenth and not console.is_terminal and (state.elapsed or 0) > 5:
                warn(f"{done:,} of {total:,} {noun}")
            bar.update(task, completed=done, total=total)
            bar.update(kernels, visible=False)

        with compiled.listening(compiling):
            yield report
