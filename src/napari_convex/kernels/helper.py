"""Another process that compiles kernels for this one, by running a function that needs them."""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from . import progress
from .store import folder

_PROGRAM = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import _run; _run()"
_KERNEL, _READY = "compiling ", "ready"


class Helper:
    """Runs "module:function", a generator that yields once the urgent kernels are compiled.

    It ends when this process does, or at its next kernel if this one was killed. If it cannot start
    or fails, nothing is lost: kernels are then compiled as they are needed.
    """

    def __init__(self, function: str) -> None:
        self._function, self.ready = function, threading.Event()
        self.ready.set()
        self.process: subprocess.Popen | None = None

    def start(self, *arguments: str) -> None:
        """Only the first call counts. `ready` is unset until the function yields."""
        is_python = Path(sys.executable or "").name.lower().startswith("python")  # not a frozen app
        if self.process or not is_python or not folder():
            return
        call = self._function, " ".join(arguments)
        with suppress(OSError):
            self.process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *call, *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                errors="replace",
            )
            atexit.register(self.process.kill)
            self.ready.clear()
            threading.Thread(target=self._listen, args=[self.process], daemon=True).start()

    def _listen(self, process: Any) -> None:
        try:
            with process:
                for line in map(str.strip, process.stdout):
                    if line == _READY:
                        self.ready.set()
                    elif line.startswith(_KERNEL) and not self.ready.is_set():
                        progress.tell(line.removeprefix(_KERNEL))
        finally:
            self.ready.set()


def has_spare_core() -> bool:
    usable = getattr(os, "sched_getaffinity", None)
    return (len(usable(0)) if usable else os.cpu_count() or 1) > 1


def _run() -> None:
    def report(line: str) -> None:
        os.write(sys.stdout.fileno(), f"{line}\n".encode())  # fails once nobody listens

    progress.listeners.append(lambda name: report(_KERNEL + name))
    steps: Iterator[None] = resolve_name(sys.argv[1])(*sys.argv[2].split())
    for _ in steps:
        report(_READY)
