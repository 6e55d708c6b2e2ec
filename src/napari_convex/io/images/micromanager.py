"""Micro-Manager's image stacks. Each stage position is a scene, which may go on in more files."""

import glob
import math
import re
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...core.times import minutes
from .. import limits
from ..disk import complaints
from .image import Stored
from .scenes import Scene, by_plane

_POSITION, _OFFSET = 3, 4
"""Columns of a file's index, which start with each plane's channel, slice and frame."""


def position_scenes(path: Path) -> list[Scene]:
    """Those of which this file holds planes."""
    summary, index = _header(path := path.absolute())
    indices = {path: index}
    if start := re.match(r"(.*_MMStack.*?)(_\d+)*\.", path.name):
        for other in sorted(path.parent.glob(f"{glob.escape(start[1])}*.tif")):
            if re.match(r"(_\d+)*\.", other.name[len(start[1]) :]) and other != path:
                theirs, planes = _header(other)
                indices |= {other: planes} if theirs == summary else {}
    listed = summary.get("StagePositions") or summary.get("InitialPositionList") or []
    scenes = []
    for position in np.unique(index[:, _POSITION]).tolist():
        own = {file: k[k[:, _POSITION] == position] for file, k in sorted(indices.items())}
        own = {file: planes for file, planes in own.items() if len(planes)}
        name = "".join(one.get("Label", "") for one in listed[position:][:1])
        name = re.sub(r"^([A-P]\d+)-(?=Site)", r"well \1, ", name) or f"position {position}"
        scenes.append(Scene(name, partial(_read, own, summary), tuple(own)))
    return scenes


def _header(path: Path) -> tuple[dict[str, Any], np.ndarray]:
    with complaints("tifffile"), tifffile.TiffFile(path) as file:
        header = file.micromanager_metadata or {}
    index = np.asarray(header.get("IndexMap", ()), np.int64).reshape(-1, 5)
    return header.get("Summary", {}), index[index[:, _OFFSET] > 0]


def _read(indices: dict[Path, np.ndarray], summary: dict[str, Any]) -> Stored:
    path, places = next(iter(indices)), {}
    with complaints("tifffile"), tifffile.TiffFile(path) as file:
        page, pixels = file.pages.first, file.ome_metadata or ""
        own = page.tags.valueof("MicroManagerMetadata") or {}
        kind = np.dtype(page.dtype).newbyteorder(file.byteorder)
    for part, index in indices.items():
        with complaints("tifffile"), tifffile.TiffFile(part) as file:
            limits.check(len(file.pages), limits.OBJECTS, "planes")
            file.pages.useframes = True
            starts = {one.offset: one.dataoffsets[0] for one in file.pages if one.dataoffsets}
        for channel, depth, frame, _, offset in index.tolist():
            if starts.get(offset, math.inf) + page.nbytes > part.stat().st_size:
                raise ValueError(limits.CUT_SHORT)
            places[frame, depth, channel] = part, starts[offset]
    frames, depths, channels = (sorted({key[k] for key in places}) for k in range(3))
    frames, notes = _whole_frames(places, frames, len(depths) * len(channels), summary)

    def read(window: tuple[slice, ...]) -> np.ndarray:
        t, z, c = (part.start for part in window[:3])
        plane = np.zeros(page.shape, kind)
        if place := places.get((frames[t], depths[z], channels[c])):
            plane = np.memmap(place[0], kind, "r", place[1], page.shape)
        return np.array(plane[window[3:]])[None, None, None]

    axes, shape = "TZC" + page.axes, (len(frames), len(depths), len(channels), *page.shape)
    stated = re.search(r'PhysicalSizeX="([\d.]+)"', pixels)
    side = float(
        own.get("PixelSizeUm") or summary.get("PixelSize_um") or (stated[1] if stated else 0)
    )
    sizes = {"Z": abs(float(summary.get("z-step_um") or 0)), "Y": side, "X": side}
    names = dict(enumerate(summary.get("ChNames") or ()))
    return Stored(
        by_plane(path, axes, shape, kind, read),
        axes,
        {letter: size for letter, size in sizes.items() if size > 0},
        "µm",
        notes,
        tuple(str(names.get(channel, "")).strip() for channel in channels),
        interval=None
        if summary.get("CustomIntervals_ms")
        else minutes(summary.get("Interval_ms"), "ms"),
    )


def _whole_frames(
    places: dict[tuple, Any], frames: list[int], planes: int, summary: dict[str, Any]
) -> tuple[list[int], tuple[str, ...]]:
    """Without a last frame that was not finished, and with notes on all planes that are lacking."""
    taken, notes = Counter(key[0] for key in places), []
    if taken[frames[-1]] < min((taken[frame] for frame in frames[:-1]), default=0):
        frames = frames[:-1]
    if len(frames) < max(int(summary.get("Frames") or 1), len(taken)):
        notes.append(
            f"The run was stopped early, or one of its files is missing. The {len(frames)} whole "
            "frames that are there are used."
        )
    if lacking := sum(planes - taken[frame] for frame in frames):
        notes.append(
            f"{lacking} of its planes were never taken, as when a channel skips slices or frames. "
            "They count as 0, so check those channels' intensities."
        )
    return frames, tuple(notes)
