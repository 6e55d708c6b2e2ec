"""What every reader and writer shares: whole files or none, and errors that name the file."""

import codecs
import json
import logging
import os
import re
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO

import numpy as np

from ..core.in_use import patiently
from . import limits

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_READERS = ("liffile", "nd2", "nibabel", "nrrd", "roifile", "zarr", "imagecodecs")
"""An attribute that their objects lack shows another version. In others it may show damage."""


class FileError(ValueError):
    """A file cannot be used. The message names it, the cause and the remedy."""


class MissingLibrary(ValueError):
    """The message says what to install."""


@contextmanager
def reading(path: PathLike, kind: str) -> Iterator[Path]:
    """Turn whatever goes wrong while a file is read into one `FileError`.

    Our own refusals are plain ValueErrors that end in a full stop; they keep their words. The
    libraries for these formats raise nearly any type on a damaged file.
    """
    path = Path(path)
    try:
        path.stat()
        yield path
    except FileError:
        raise
    except FileNotFoundError as error:
        raise FileError(f"{error.filename or path} does not exist. Check the path.") from None
    except (PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise FileError(f"{path} cannot be opened: {error.strerror}. Check the path.") from None
    except Exception as error:
        if isinstance(error, MissingLibrary) or (type(error) is ValueError and _raised_here(error)):
            raise FileError(f"{path}: {error}") from None
        said = str(error).replace(repr(str(path)), "")
        detail = " ".join(said.split())[:200].rstrip(".") or type(error).__name__
        if remedy := _not_the_file(error):
            raise FileError(f"{path} cannot be read here ({detail}). {remedy}") from error
        raise FileError(
            f"{path} is damaged, cut short or not {kind} ({detail}). Copy or export it again."
        ) from error


def _not_the_file(error: Exception) -> str:
    """What to do, if the cause is a library that is missing, limited or of another version."""
    text = str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Close other programs, or convert it to OME-Zarr."
    if needed := re.search(r"requires the '(\w+)' package|from '(imagecodecs)'", text):
        return f"Install its decoder with: pip install --upgrade {needed[1] or needed[2]}"
    if isinstance(error, ImportError):
        return f"Install {(error.name or 'what is missing').partition('.')[0]} with pip."
    owner = getattr(error, "obj", None) if isinstance(error, AttributeError) else None
    library = owner.__name__ if isinstance(owner, ModuleType) else type(owner).__module__
    library = library.partition(".")[0]
    misfit = isinstance(error, TypeError) and re.search("(keyword|positional) argument", text)
    if misfit or library in _READERS:
        which = "its reader" if misfit else library
        return (
            f"The installed version of {which} does not fit. Reinstall napari-convex to mend that."
        )
    if isinstance(error, NotImplementedError) or re.search("(?i)codec not available", text):
        return "Its reader lacks that feature. Export it as OME-TIFF."
    return ""


def _raised_here(error: Exception) -> bool:
    trace = error.__traceback__
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    module = trace.tb_frame.f_globals.get("__name__", "") if trace else ""
    return module.startswith("napari_convex.") and str(error).endswith(".")


@contextmanager
def complaints(logger: str) -> Iterator[list[str]]:
    """Collect what a library logs on this thread, which would otherwise reach the terminal."""
    heard: list[str] = []
    thread = threading.get_ident()

    def listen(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.WARNING:
            heard.append(record.getMessage())
        return record.thread != thread

    logging.getLogger(logger).addFilter(listen)
    try:
        yield heard
    finally:
        logging.getLogger(logger).removeFilter(listen)


@contextmanager
def atomic(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` only once it is complete and on the disk."""
    path = Path(os.path.realpath(path))
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            partial.chmod(path.stat().st_mode & 0o777)
        patiently(partial.replace, path)
    except OSError as error:
        raise FileError(
            f"{path} cannot be written: {error.strerror or error}. Choose a folder that exists, "
            "has room and may be written to, and close the file in other programs."
        ) from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def read_bytes(path: Path, limit: float) -> bytes:
    """The whole of a prompt file or of saved work."""
    limits.check(path.stat().st_size, limit, "bytes")
    with path.open("rb") as file:
        data = file.read(path.stat().st_size or int(min(limit, limits.PROMPT_BYTES)))
    if not data:
        raise ValueError("The file is empty. Save it again.")
    return data


def read_text(path: Path, limit: float) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, or else a Western code page: all share digits and signs."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError("It is not a text file. Save it as CSV or GeoJSON.")
    return text.replace("\ufeff", "")


def parse_json(text: str) -> Any:
    unescaped = re.sub(r"\\.", "", text).encode(errors="replace")
    marks = np.frombuffer(unescaped.translate(None, bytes(set(range(256)) - set(b'"[]{}'))), "u1")
    marks = marks[~np.logical_xor.accumulate(marks == ord('"')) & (marks != ord('"'))]
    steps = np.where((marks == ord("[")) | (marks == ord("{")), np.int8(1), np.int8(-1))
    depth = int(steps.cumsum(dtype=np.int32).max(initial=0))
    limits.check(depth, limits.NESTING, "levels of brackets", "Export it again.")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"It is not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}). "
            "Mend it there, or export it again."
        ) from None


def coordinates(value: Any, what: str, limit: float) -> np.ndarray:
    """An (n, k) array of finite numbers, from nested lists that a file held."""
    if not isinstance(value, list):
        raise ValueError(f"The {what} is not a list of points. Export the file again.")
    limits.check(len(value), limit, f"points in one {what}", "Simplify that shape.")
    try:
        points = np.array(value, float, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        points = np.array([np.nan])
    if points.ndim != 2 or not (np.abs(points) < 1e9).all():
        raise ValueError(f"The {what} holds something other than points. Export the file again.")
    return points
