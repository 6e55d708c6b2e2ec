"""Zeiss CZI. The tiles of a scene are put together as the file places them."""

import math
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...core.pyramid import SMALL, pyramid_of
from ...core.times import minutes
from .czi_blocks import Block, read_block, read_directory
from .image import Stored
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
_COVERED = 0.7
"""A coarser level holds at least this share of the finest tiles' area, which overlap."""


def czi_scenes(path: Path) -> list[Scene]:
    blocks, xml = read_directory(path)
    metadata = ElementTree.fromstring(xml or "<none/>")
    groups: dict[tuple[int, ...], list[Block]] = {}
    for block in sorted(blocks, key=lambda block: block.start.get("M", 0)):
        groups.setdefault(tuple(block.start.get(k, 0) for k in _OTHERS), []).append(block)
    groups = {key: some for key, some in groups.items() if any(k.stored == k.size for k in some)}
    if blocks and not groups:
        raise ValueError("All its pixels are stored resampled. Export it from ZEN as OME-TIFF.")
    titles = {k.get("Index"): _title(k) for k in metadata.iterfind(".//S/Scenes/Scene")}
    varying = [k for k in range(len(_OTHERS)) if len({key[k] for key in groups}) > 1]
    scenes = []
    for key, some in sorted(groups.items()):
        words = [f"{word} {at}" for word, at in zip(_OTHERS.values(), key, strict=True)]
        words[0] = titles.get(str(key[0])) or words[0]
        name = ", ".join(words[k] for k in varying)
        scenes.append(Scene(name, partial(_read, path, some, metadata)))
    return scenes


def _title(scene: ElementTree.Element) -> str:
    """In a plate, a scene's shape is its well."""
    name, shape = scene.get("Name", ""), scene.find("Shape[RowIndex][@Name]")
    return name if shape is None else f"well {shape.get('Name')}, {name}".removesuffix(", ")


def _read(path: Path, every: list[Block], metadata: ElementTree.Element) -> Stored:
    blocks = [block for block in every if block.stored == block.size]
    kinds = {block.kind for block in blocks}
    if len({count > 1 for _, count in kinds}) > 1:
        raise ValueError("It mixes colour and grey channels. Split them in ZEN.")
    dtype = np.result_type(*(kind for kind, _ in kinds))
    samples = (3,) * (kinds.pop()[1] > 1)
    starts = np.array([[block.start.get(k, 0) for k in _AXES] for block in blocks])
    first, ends = starts.min(0), starts + [[one.size.get(k, 1) for k in _AXES] for one in blocks]
    axes, shape = _AXES + "S" * len(samples), (*(ends.max(0) - first).tolist(), *samples)

    def level(blocks: list[Block], factor: int, lazy: bool) -> Any:
        factors = np.array([1, 1, 1, factor, factor])
        starts = np.array([[block.start.get(k, 0) for k in _AXES] for block in blocks])
        lows = np.rint((starts - first) / factors).astype(int)
        highs = lows + np.array([[block.stored.get(k, 1) for k in _AXES] for block in blocks])

        def read(window: tuple[slice, ...]) -> np.ndarray:
            low, high = np.array([(part.start, part.stop) for part in window[:5]]).T
            pixels = np.zeros((*(high - low), *samples), dtype)
            for k in np.flatnonzero((lows < high).all(1) & (highs > low).all(1)):
                start, stop = np.maximum(low, lows[k]), np.minimum(high, highs[k])
                inside = tuple(map(slice, start - lows[k], stop - lows[k]))
                tile = read_block(path, blocks[k], _AXES)
                pixels[tuple(map(slice, start - low, stop - low))] = tile[inside]
            return pixels

        reduced = (*np.maximum(shape[:5] // factors, 1).tolist(), *samples)
        return by_plane(path, axes, reduced, dtype, read, lazy)

    # Other Distance entries describe the experiment as it was planned.
    sizes = {
        item.get("Id", ""): float(item.findtext("Value") or 0) * 1e6
        for item in metadata.iterfind("Metadata/Scaling/Items/Distance")
    }
    sizes = {k: float(f"{sizes[k]:.12g}") for k in "ZYX" if sizes.get(k, 0) > 0}
    channels = metadata.iterfind("Metadata/Information/Image/Dimensions/Channels/Channel")
    names = tuple(channel.get("Name", "").strip() for channel in channels)[first[2] :][: shape[2]]
    coarser = _coarser(every, blocks) if max(shape) > SMALL else {}
    levels = [
        level(some, factor, bool(coarser)) for factor, some in ({1: blocks} | coarser).items()
    ]
    seconds = metadata.findtext(
        "Metadata/Information/Image/Dimensions/T/Positions/Interval/Increment"
    )
    return Stored(pyramid_of(levels), axes, sizes, "µm", (), names, interval=minutes(seconds, "s"))


def _coarser(every: list[Block], finest: list[Block]) -> dict[int, list[Block]]:
    """The blocks of each whole level of a pyramid, by how much they are shrunk."""

    def area(blocks: list[Block]) -> int:
        return sum(math.prod(block.size.get(k, 1) for k in _AXES) for block in blocks)

    levels: dict[int, list[Block]] = {}
    for block in every:
        longer = max("YX", key=lambda letter: block.size.get(letter, 1))
        factor = round(block.size.get(longer, 1) / max(block.stored.get(longer, 1), 1))
        if factor > 1 and block.kind == finest[0].kind:
            levels.setdefault(factor, []).append(block)
    return {k: levels[k] for k in sorted(levels) if area(levels[k]) >= _COVERED * area(finest)}
