"""Compiled kernels on disk, one file each, which any number of processes may share."""

import pickle
import sys
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

_PATIENCE = 120
"""Seconds. A process that takes longer over one kernel may have been suspended."""


@cache
def folder() -> Path | None:
    """Where numba would cache: NUMBA_CACHE_DIR, the installation, or the user's own cache."""
    try:
        return Path(numba.njit(cache=True)(_lock).stats.cache_path)
    except RuntimeError:  # a read-only install with no writable home
        return None


class Slot:
    """A named place for one value, which is only given back for the same fingerprint.

    It is only ever a shortcut, so a disk that fails or a damaged file is no error.
    """

    def __init__(self, name: str, fingerprint: str) -> None:
        self._name = f"{name.removeprefix('napari_convex.')}.{sys.implementation.cache_tag}"
        self._fingerprint = fingerprint

    def read(self) -> Any:
        with suppress(OSError):
            head, _, body = self._path("kernel").read_bytes().partition(b"\n")
            if head == self._head(body):
                return pickle.loads(body)
        return None

    def write(self, value: Any) -> None:
        body = pickle.dumps(value)
        with suppress(OSError), ExitStack() as tidy:
            draft = self._path("kernel").with_name(f"{uuid.uuid4().hex[:16]}.tmp")
            tidy.callback(draft.unlink, missing_ok=True)
            draft.write_bytes(self._head(body) + b"\n" + body)
            draft.replace(self._path("kernel"))

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for any other process that is filling this slot, and make the others wait."""
        with ExitStack() as held:
            with suppress(OSError):
                file, end = (
                    held.enter_context(self._path("lock").open("ab")),
                    _PATIENCE + time.monotonic(),
                )
                while not _lock(file.fileno()) and time.monotonic() < end:
                    time.sleep(0.02)
            yield

    def _head(self, body: bytes) -> bytes:
        return f"{self._fingerprint} {zlib.crc32(body)}".encode()

    def _path(self, ending: str) -> Path:
        if (place := folder()) is None:
            raise OSError("No folder for compiled kernels can be written to.")
        return place / f"{self._name}.{ending}"


def _lock(file: int) -> bool:
    """Try for a lock that ends when the file is closed, or its process dies."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
