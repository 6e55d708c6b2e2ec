"""Zeiss CZI, through czifile. The tiles of a scene are put together as the file places them."""

import math
import warnings
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import FileHandle

from .. import limits
from .image import Stored, optional
from .scenes import Scene, by_plane

_AXES = "TZCYX"
_OTHERS = {
    "S": "scene",
    "B": "block",
    "V": "view",
    "I": "illumination",
    "R": "rotation",
    "H": "phase",
}
_JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 1, 2, 4, 5, 6


def czi_scenes(path: Path) -> list[Scene]:
    czifile = optional("czifile", "A Zeiss CZI file")
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", UserWarning)
        with czifile.CziFile(str(path), multifile=False) as file:
            blocks, xml, part = file.subblock_directory, file.metadata(), file.header.file_part
    if part or any(block.file_part for block in blocks):
        raise ValueError("It is one of several parts. Save it from ZEN as a single file.")
    if any("not found" in str(one.message) for one in heard):
        raise ValueError(limits.CUT_SHORT)
    metadata = ElementTree.fromstring(xml or "<none/>")
    groups: dict[tuple[int, ...], list[Any]] = {}
    for block in sorted(blocks, key=lambda block: block.mosaic_index or 0):
        if block.stored_shape == block.shape:  # the others are coarser levels of a pyramid
            groups.setdefault(tuple(_along(block, block.start, _OTHERS, 0)), []).append(block)
    if blocks and not groups:
        raise ValueError("All its pixels are stored resampled. Export it from ZEN as OME-TIFF.")
    titles = {k.get("Index"): k.get("Name") for k in metadata.iterfind(".//S/Scenes/Scene")}
    varying = [k for k in range(len(_OTHERS)) if len({key[k] for key in groups}) > 1]
    scenes = []
    for key, some in sorted(groups.items()):
        words = [f"{word} {at}" for word, at in zip(_OTHERS.values(), key, strict=True)]
        words[0] = titles.get(str(key[0])) or words[0]
        name = ", ".join(words[k] for k in varying)
        scenes.append(Scene(name, partial(_read, path, some, metadata)))
    return scenes


def _along(block: Any, values: tuple[int, ...], letters: Any, absent: int) -> list[int]:
    given = dict(zip(block.axes, values, strict=True))
    return [given.get(letter, absent) for letter in letters]


def _read(path: Path, blocks: list[Any], metadata: ElementTree.Element) -> Stored:
    kinds = {np.dtype(block.dtype) for block in blocks}
    if len({kind.shape for kind in kinds}) > 1:
        raise ValueError("It mixes colour and grey channels. Split them in ZEN.")
    dtype = np.result_type(*(kind.base for kind in kinds))
    samples = (3,) if kinds.pop().shape else ()
    lows = np.array([_along(block, block.start, _AXES, 0) for block in blocks])
    first = lows.min(0)
    lows -= first
    highs = lows + [_along(block, block.shape, _AXES, 1) for block in blocks]

    def read(window: tuple[slice, ...]) -> np.ndarray:
        low, high = np.array([(part.start, part.stop) for part in window[:5]]).T
        pixels = np.zeros((*(high - low), *samples), dtype)
        for k in np.flatnonzero((lows < high).all(1) & (highs > low).all(1)):
            start, stop = np.maximum(low, lows[k]), np.minimum(high, highs[k])
            inside = tuple(map(slice, start - lows[k], stop - lows[k]))
            pixels[tuple(map(slice, start - low, stop - low))] = _tile(path, blocks[k])[inside]
        return pixels

    axes, shape = _AXES + "S" * len(samples), (*highs.max(0).tolist(), *samples)
    # Other Distance entries describe the experiment as it was planned.
    sizes = {
        item.get("Id", ""): float(item.findtext("Value") or 0) * 1e6
        for item in metadata.iterfind("Metadata/Scaling/Items/Distance")
    }
    sizes = {k: float(f"{sizes[k]:.12g}") for k in "ZYX" if sizes.get(k, 0) > 0}
    channels = metadata.iterfind("Metadata/Information/Image/Dimensions/Channels/Channel")
    names = tuple(channel.get("Name", "").strip() for channel in channels)[first[2] :][: shape[2]]
    return Stored(by_plane(path, axes, shape, dtype, read), axes, sizes, "µm", channels=names)


def _tile(path: Path, block: Any) -> np.ndarray:
    """One block on the axes TZCYX, then RGB. czifile decodes neither zstd nor, today, LZW."""
    import imagecodecs
    from czifile.czifile import Segment

    kind, count = np.dtype(block.dtype).base, math.prod(block.shape)
    limits.check(count, limits.PIXELS, "values in one tile")
    with FileHandle(path) as file:
        segment = Segment(file, block.file_position).data()
        if not 0 <= segment.data_size <= file.size - segment.data_offset:
            raise ValueError(limits.CUT_SHORT)
        data = segment.data(raw=True)
    if block.compression in (_JPEG, _JPEG_XR):
        decode = (
            imagecodecs.jpeg_decode if block.compression == _JPEG else imagecodecs.jpegxr_decode
        )
        pixels = decode(data).reshape(block.shape)[..., :3]
    else:
        data = _unpacked(data, block.compression, count * kind.itemsize)
        pixels = np.frombuffer(data, kind, count).reshape(block.shape)[..., 2::-1]  # stored as BGR
    present = [block.axes.index(letter) for letter in _AXES if letter in block.axes]
    pixels = np.moveaxis(pixels, present, range(len(present)))
    samples = (3,) if block.shape[-1] > 1 else ()
    return pixels.reshape(*_along(block, block.shape, _AXES, 1), *samples)


def _unpacked(data: bytes, compression: int, size: int) -> Any:
    import imagecodecs

    if compression == 0:
        return data
    if compression == _LZW:
        return imagecodecs.lzw_decode(data, out=size)
    if compression == _ZSTD:
        return imagecodecs.zstd_decode(data, out=size)
    if compression != _ZSTD_WITH_HEADER:
        raise ValueError("It holds a camera's raw data. Save it from ZEN without compression.")
    plain = imagecodecs.zstd_decode(data[data[0] :], out=size)
    if data[0] == 3 and data[2] & 1:  # all low bytes, then all high bytes
        return np.frombuffer(plain, np.uint8).reshape(2, -1).T.tobytes()
    return plain
