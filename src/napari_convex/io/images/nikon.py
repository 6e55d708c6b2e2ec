"""Nikon ND2, through nd2. Each stage position is a scene."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.times import minutes
from .. import limits
from .image import Stored, optional
from .scenes import Scene, by_plane


def nd2_scenes(path: Path) -> list[Scene]:
    nd2 = optional("nd2", "A Nikon ND2 file")
    with nd2.ND2File(path) as file:
        if file.is_legacy:
            raise ValueError(
                "It is in the old, JPEG 2000 form of ND2. Save it again from NIS-Elements."
            )
        loops = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
        titles = dict(enumerate(point.name for loop in loops for point in loop.parameters.points))
        count = file.sizes.get("P", 1)
    limits.check(count, limits.OBJECTS, "scenes")
    return [
        Scene(titles.get(k) or f"position {k}", partial(_read, nd2, path, k)) for k in range(count)
    ]


def _interval(file: Any) -> float | None:
    """As it was measured, or else as planned. None if the run had phases with different ones."""
    loops = [loop for loop in file.experiment if loop.type in ("TimeLoop", "NETimeLoop")]
    phases = [k for loop in loops for k in getattr(loop.parameters, "periods", [loop.parameters])]
    if len({phase.periodMs for phase in phases}) != 1:
        return None
    return minutes(phases[0].periodDiff.avg, "ms") or minutes(phases[0].periodMs, "ms")


def _read(nd2: Any, path: Path, position: int) -> Stored:
    with nd2.ND2File(path) as file:
        lengths, dtype, channels = dict(file.sizes), file.dtype, file.metadata.channels or []
        recorded, interval = file.attributes.sequenceCount, _interval(file)
    loops = {letter: n for letter, n in lengths.items() if letter not in "CYXS"}
    frame = {k: lengths.get(k, 1) for k in "CYXS" if k in lengths or k in "YX"}
    outer = [letter for letter in loops if letter != "P"]
    # nd2 would fill the frames that an interrupted run never took with zeros.
    taken = [n - 1 if letter != "P" else position for letter, n in loops.items()]
    shape = [*(loops[letter] for letter in outer), *frame.values()]
    notes: tuple[str, ...] = ()
    while loops and np.ravel_multi_index(taken, tuple(loops.values())) >= recorded:
        if next(iter(loops)) == "P" or taken[0] == 0:
            raise ValueError("The run was stopped before this scene was whole. Choose another.")
        taken[0], shape[0] = taken[0] - 1, shape[0] - 1
    if outer and shape[0] < loops[outer[0]]:
        notes = (f"The run was stopped early. Its first {shape[0]} whole steps are used.",)

    last: dict[int, np.ndarray] = {}  # a frame holds all channels and tiles

    def read(window: tuple[slice, ...]) -> np.ndarray:
        at = {"P": position} | {k: part.start for k, part in zip(outer, window, strict=False)}
        index = (
            int(np.ravel_multi_index([at[k] for k in loops], (*loops.values(),))) if loops else 0
        )
        if index not in last:
            last.clear()
            with nd2.ND2File(path) as file, warnings.catch_warnings():
                warnings.simplefilter("error", UserWarning)
                last[index] = np.array(file.read_frame(index)).reshape(*frame.values())
        pixels = last[index][window[len(outer) :]]
        pixels = pixels[..., ::-1] if "S" in frame else pixels  # stored as BGR
        return pixels[(None,) * len(outer)].copy()

    axes = "".join(letter if letter in "TZ" else "Q" for letter in outer) + "".join(frame)
    sizes = {}
    if channels:  # an axis that is not calibrated has a step of 1
        given = channels[0].volume
        steps = zip("XYZ", given.axesCalibration, given.axesCalibrated, strict=True)
        sizes = {letter: abs(step) for letter, step, known in steps if known}
    names = tuple(one.channel.name.strip() for one in channels)
    return Stored(
        by_plane(path, axes, shape, dtype, read), axes, sizes, "µm", notes, names, interval=interval
    )
