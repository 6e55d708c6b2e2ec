"""Leica LIF, through liffile. Each series is a scene, and so is each tile of a series."""

import itertools
import math
import re
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.times import minutes
from .. import limits
from ..disk import complaints
from .image import Stored, optional, unit_ratio
from .scenes import Scene, by_plane

_DIMENSIONS = {
    1: "X",
    2: "Y",
    3: "Z",
    4: "T",
    5: "emission",
    6: "rotation",
    9: "excitation",
    10: "tile",
    11: "loop",
}


class _Axis(NamedTuple):
    name: str
    length: int
    stride: int
    """In bytes."""
    microns: float
    start: float
    """Where it starts, with `end`, in its own unit. For a wavelength that is metres."""
    end: float


def lif_scenes(path: Path) -> list[Scene]:
    liffile = optional("liffile", "A Leica LIF file")
    scenes: list[Scene] = []
    with complaints("liffile"), liffile.LifFile(path) as file:
        paths = {image.path for image in file.images}
        for image in file.images:
            described = image.xml_element.find("Data/Image/ImageDescription")
            if image.is_flim or described is None:  # photon counts, not pixels
                continue
            try:
                block = image.memory_block.offset, image.memory_block.size
            except KeyError:
                block = 0, 0
            axes = [_axis(k.attrib) for k in described.iterfind("Dimensions/DimensionDescription")]
            axes = sorted((k for k in axes if k.length > 1), key=lambda axis: -axis.stride)
            own = [axis for axis in axes if axis.name in tuple("TZYX")]
            sweeps = [axis for axis in axes if axis.name in ("emission", "excitation")]
            others = [axis for axis in axes if axis not in own + sweeps]
            channels = [k.attrib for k in described.iterfind("Channels/ChannelDescription")]
            channels = _swept(channels, sweeps) if sweeps else channels
            well = re.search(r"(?:^|/)([A-P])/(\d\d?)(?:/|$)", image.path)
            words = [f"well {well[1]}{well[2]}"] if well else []
            aside = _aside(image.path, paths, own)
            counts = [axis.length for axis in others]
            limits.check(len(scenes) + int(np.prod(counts, dtype=float)), limits.OBJECTS, "scenes")
            for index in np.ndindex(*counts):
                at = list(zip(others, index, strict=True))
                name = ", ".join([*words, image.path, *(f"{axis.name} {k}" for axis, k in at)])
                skip = sum(axis.stride * k for axis, k in at)
                read = partial(_read, path, block, skip, own, channels)
                scenes.append(Scene(name, read, aside=aside))
    return scenes


def _aside(series: str, all_series: set[str], axes: list[_Axis]) -> str:
    if not {f"{series}_Merged", f"{series}_Merging001"}.isdisjoint(all_series):
        return "the file also holds these tiles merged."
    flat = sum(axis.name != "T" for axis in axes) < 2
    return "a line or a point is no image." * flat


def _swept(channels: list[dict[str, str]], sweeps: list[_Axis]) -> list[dict[str, str]]:
    """A channel for each step of a sweep through wavelengths, named by its wavelength."""
    limits.check(math.prod(axis.length for axis in sweeps), limits.OBJECTS, "channels")
    swept = []
    for channel, steps in itertools.product(channels, np.ndindex(*(k.length for k in sweeps))):
        words = [channel.get("LUTName", "")] * (len(channels) > 1)
        offset = int(channel["BytesInc"])
        for axis, k in zip(sweeps, steps, strict=True):
            wavelength = axis.start + (axis.end - axis.start) * k / (axis.length - 1)
            words.append(f"{wavelength * (1e9 if wavelength < 1e-3 else 1):.5g}nm")
            offset += k * axis.stride
        swept.append(channel | {"BytesInc": str(offset), "LUTName": " ".join(words)})
    return swept


def _axis(given: dict[str, str]) -> _Axis:
    """The length runs from the first pixel's centre to the last one's, and may be negative."""
    count = int(given["NumberOfElements"])
    step = abs(float(given["Length"])) / max(count - 1, 1) * unit_ratio(given["Unit"], "µm")
    name = _DIMENSIONS.get(int(given["DimID"]), "part")
    start = float(given.get("Origin") or 0)
    ends = start, start + float(given["Length"])
    return _Axis(name, count, int(given["BytesInc"]), float(f"{step:.12g}"), *ends)


def _read(
    path: Path, block: tuple[int, int], skip: int, own: list[_Axis], channels: list[dict[str, str]]
) -> Stored:
    named, notes = {axis.name: axis for axis in own}, []
    if "Y" not in named and named.keys() >= {"Z", "X"}:
        named["Y"] = named.pop("Z")
        notes += ["It is an XZ scan, whose Z is taken as Y."]
    if not named.keys() >= {"Y", "X"}:
        raise ValueError("This scene is a line or a point, not an image. Choose one with --scene.")
    rgb = sorted(channel["ChannelTag"] for channel in channels) == ["1", "2", "3"]
    channels = sorted(channels, key=lambda k: int(k["ChannelTag" if rgb else "BytesInc"]))
    kinds = [_kind(channel) for channel in channels]
    letters = [letter for letter in "TZYX" if letter in named]
    shape, strides = [named[k].length for k in letters], [named[k].stride for k in letters]
    starts = [skip + int(channel["BytesInc"]) for channel in channels]
    span = sum((n - 1) * stride for n, stride in zip(shape, strides, strict=True))
    end = max(start + span + kind.itemsize for start, kind in zip(starts, kinds, strict=True))
    if end > block[1] or block[0] + end > path.stat().st_size:
        raise ValueError(limits.CUT_SHORT)
    dtype = np.result_type(*kinds)

    def read(window: tuple[slice, ...]) -> np.ndarray:
        mapped = np.memmap(path, np.uint8, "r", block[0], (end,))
        planes: list[Any] = [
            np.ndarray(shape, kind, mapped, start, strides)[window[:-1]]
            for kind, start in list(zip(kinds, starts, strict=True))[window[-1]]
        ]
        return np.stack(planes, -1, dtype=dtype)

    axes = "".join(letters) + ("S" if rgb else "C")
    sizes = {k: named[k].microns for k in letters if k != "T" and named[k].microns > 0}
    names = () if rgb else tuple(channel.get("LUTName", "").strip() for channel in channels)
    data = by_plane(path, axes, (*shape, len(channels)), dtype, read)
    time = named.get("T")
    interval = time and minutes(abs(time.end - time.start) / (time.length - 1), "s")
    return Stored(data, axes, sizes, "µm", tuple(notes), names, interval=interval)


def _kind(channel: dict[str, str]) -> np.dtype:
    size = next(n for n in (1, 2, 4, 8) if int(channel["Resolution"]) <= 8 * n)
    return np.dtype(f"<{'f' if channel['DataType'] == '1' else 'u'}{size}")
