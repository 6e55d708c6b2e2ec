"""Tracks in the Cell Tracking Challenge's format, and as a table for napari's Tracks layer."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import tifffile

from ...core.checking import hull_of
from ...core.planes import embedded
from ...document.entry import Entry, plane_of
from ...document.work import Work, labels_of
from ..disk import PathLike, atomic

if TYPE_CHECKING:
    import pandas as pd

NAPARI_TRACKS = "napari_tracks.csv"
"""The ending by which our reader knows such a table."""
_OF_CHALLENGE = re.compile(r"mask\d+\.tif|res_track\.txt")
_MOST_TRACKS = 2**16 - 1


def has_tracks(work: Work) -> bool:
    return "T" in work.axes and any(k.followed_along == work.axes.index("T") for k in work.entries)


def write_ctc(folder: PathLike, work: Work) -> None:
    """Write `mask000.tif` and so on, and `res_track.txt`, in the place of any earlier ones.

    The format knows no gaps. So a track goes on after one under a new label, as its own child.
    """
    folder, axis = Path(folder), _time(work)
    labels, length = labels_of(work), work.shape[axis]
    if folder.exists() and not (folder.is_dir() and all(map(_is_ours, folder.iterdir()))):
        raise ValueError(f"{folder} holds other files. Choose a new folder for the tracks.")

    def frame(t: int) -> np.ndarray:
        return np.asarray(labels[(slice(None),) * axis + (t,)])

    present = [np.unique(frame(t)).tolist() for t in range(length)]
    parents = {entry.id: entry.parent or 0 for entry in work.entries}
    last = {label: t for t, some in enumerate(present) for label in some}
    spare = max(map(max, present))
    lines: dict[int, list[int]] = {}
    latest: dict[int, int] = {0: 0}
    numbers = []
    for t, some in enumerate(present):
        before = dict(latest)
        for label in filter(None, some):
            if label not in before:
                parent = parents.get(label, 0)
                ended = parent in before and last.get(parent, t) < t
                latest[label], lines[label] = label, [t, t, before[parent] if ended else 0]
            elif lines[before[label]][1] < t - 1:
                latest[label] = spare = spare + 1
                lines[spare] = [t, t, before[label]]
            lines[latest[label]][1] = t
        numbers.append([latest[label] for label in some])
    if spare > _MOST_TRACKS:
        raise ValueError(
            f"The Challenge's format ends at the label {_MOST_TRACKS:,}. Use the tables."
        )
    folder.mkdir(parents=True, exist_ok=True)
    for old in list(folder.iterdir()):
        old.unlink()
    for t in range(length):
        mask = np.array(numbers[t], np.uint16)[np.searchsorted(present[t], frame(t))]
        name = f"mask{t:0{3 + (length > 1000)}}.tif"
        tifffile.imwrite(folder / name, mask, photometric="minisblack", compression="zlib")
    with atomic(folder / "res_track.txt") as file:
        file.writelines(f"{k} {a} {b} {c}\n".encode() for k, (a, b, c) in sorted(lines.items()))


def _is_ours(path: Path) -> bool:
    return bool(_OF_CHALLENGE.fullmatch(path.name)) or path.name == ".DS_Store"


def write_napari_tracks(path: PathLike, work: Work) -> None:
    """Write `track_id`, `t`, the centre in pixels, and `parent_id`, which is 0 for none."""
    rows = track_rows(work.entries, work.axes, _time(work))
    with atomic(path) as file:
        file.write(rows.to_csv(index=False, float_format="%.3f", lineterminator="\n").encode())


def track_rows(entries: Iterable[Entry], axes: str, time: int) -> "pd.DataFrame":
    import pandas as pd

    tracked = [k for k in entries if k.followed_along == time and not k.result.empty]
    places = [embedded(plane_of(k), hull_of(k.result).moments()[1][None])[0] for k in tracked]
    rows = pd.DataFrame(np.reshape(places, (-1, len(axes))), columns=list(axes.lower()))
    rows.insert(0, "t", rows.pop("t").astype(int))
    rows.insert(0, "track_id", [one.id for one in tracked])
    rows["parent_id"] = [one.parent or 0 for one in tracked]
    return rows.sort_values(["track_id", "t"], ignore_index=True)


def _time(work: Work) -> int:
    if not has_tracks(work):
        raise ValueError(
            "The work holds no tracks. Track or follow its objects through time first."
        )
    return work.axes.index("T")
