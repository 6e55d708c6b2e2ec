"""A second process that compiles the kernels ahead of this one, after an installation.

Compiling is mostly Python, so in a thread it would hold up the viewer at every turn.
"""

import atexit
import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

import numpy as np

from ..kernels import progress
from ..kernels.fingerprints import package_fingerprint
from ..kernels.store import Slot, folder
from .warming import all_else, first_outlines

_PROGRAM = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import _run; _run()"
_KERNEL, _READY = "compiling ", "ready"


class Forerunner:
    def __init__(self) -> None:
        self.ready = threading.Event()
        """Set unless the process is still busy with what a first click needs."""
        self.ready.set()
        self.process: subprocess.Popen | None = None

    def start(self, dtype: Any, colour: bool) -> None:
        """Begin with such an image. Does nothing if that was done, or would be of no use."""
        if self.process or getattr(sys, "frozen", False) or not folder() or _finished().read():
            return
        kind = np.dtype(dtype).str, "colour" if colour else "grey"
        with suppress(OSError):  # then the kernels are compiled as they are needed
            self.process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *kind, *map(str, sys.path)],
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
        with process:
            try:
                for line in map(str.strip, process.stdout):
                    if line == _READY:
                        self.ready.set()
                    elif line.startswith(_KERNEL) and not self.ready.is_set():
                        progress.tell(line.removeprefix(_KERNEL))
            finally:
                self.ready.set()


forerunner = Forerunner()


def _finished() -> Slot:
    return Slot("forerunner", package_fingerprint())


def _run() -> None:
    """The process itself. If its parent was killed, it ends at its next report."""
    progress.listeners.append(lambda name: print(_KERNEL + name, flush=True))
    for _ in first_outlines(sys.argv[1], sys.argv[2] == "colour"):
        print(_READY, flush=True)
    if hasattr(os, "nice"):
        os.nice(5)
    all_else()
    _finished().write(True)
