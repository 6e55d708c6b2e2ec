"""Zeiss CZI. The tiles of a scene are put together as the file places them."""

from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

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


def czi_scenes(path: Path) -> list[Scene]:
    blocks, xml = read_directory(path)
    metadata = ElementTree.fromstring(xml or "<none/>")
    groups: dict[tuple[int, ...], list[Block]] = {}
    for block in sorted(blocks, key=lambda block: block.start.get("M", 0)):
        if block.stored == block.size:  # the others are coarser levels of a pyramid
            groups.setdefault(tuple(block.start.get(k, 0) for k in _OTHERS), []).append(block)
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


def _read(path: Path, blocks: list[Block], metadata: ElementTree.Element) -> Stored:
    kinds = {block.kind for block in blocks}
    if len({count > 1 for _, count in kinds}) > 1:
        raise ValueError("It mixes colour and grey channels. Split them in ZEN.")
    dtype = np.result_type(*(kind for kind, _ in kinds))
    samples = (3,) * (kinds.pop()[1] > 1)
    lows = np.array([[block.start.get(k, 0) for k in _AXES] for block in blocks])
    first = lows.min(0)
    lows -= first
    highs = lows + [[block.size.get(k, 1) for k in _AXES] for block in blocks]

    def read(window: tuple[slice, ...]) -> np.ndarray:
        low, high = np.array([(part.start, part.stop) for part in window[:5]]).T
        pixels = np.zeros((*(high - low), *samples), dtype)
        for k in np.flatnonzero((lows < high).all(1) & (highs > low).all(1)):
            start, stop = np.maximum(low, lows[k]), np.minimum(high, highs[k])
            inside = tuple(map(slice, start - lows[k], stop - lows[k]))
            tile = read_block(path, blocks[k], _AXES)
            pixels[tuple(map(slice, start - low, stop - low))] = tile[inside]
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
