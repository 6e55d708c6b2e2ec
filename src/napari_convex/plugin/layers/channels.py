"""Which Image layers are the channels of one image, what they are called, and which to segment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

from napari.layers import Image

from ...core.settings import Settings
from ...core.view import Channels, View
from ...document.document import Document
from .placement import aligned, document_of, grid_shape, is_calibrated, pixels_of

CHANNEL = "napari_convex_channel"
"""The metadata key of a layer that our reader split off: a token for that opening of the file,
the image's name, and the channel's."""
_NUMBERS = count()


@dataclass
class _Member:
    image: int
    """Equal for the channels of one image."""
    rank: int
    searched: bool = True


_MEMBERS: "WeakKeyDictionary[Image, _Member]" = WeakKeyDictionary()


def members_of(image: Image, layers: Any) -> list[Image]:
    """The layers that make one image with this one, in the order in which they came."""
    images = [layer for layer in layers if isinstance(layer, Image)]
    for row, layer in enumerate(images):
        if layer not in _MEMBERS:
            kin = [k for k in images[:row] if _continues(layer, k, k is images[row - 1])]
            rank = next(_NUMBERS)
            _MEMBERS[layer] = _Member(_MEMBERS[kin[-1]].image if kin else rank, rank)
    if image not in _MEMBERS:
        return [image]
    ours = [layer for layer in images if _MEMBERS[layer].image == _MEMBERS[image].image]
    return sorted(ours, key=lambda layer: _MEMBERS[layer].rank)


def channels_of(image: Image, layers: Any) -> list[Image]:
    """The members that lie on the image pixel for pixel, itself included."""
    members = members_of(image, layers)
    return [k for k in members if k is image or (_stacks(k, image) and aligned(k, image))] or [
        image
    ]


def candidates_for(image: Image, layers: Any) -> list[Image]:
    """The other layers that could be channels of the image."""
    others = [k for k in layers if isinstance(k, Image) and k is not image and _stacks(k, image)]
    return [layer for layer in others if aligned(layer, image) or not is_calibrated(layer)]


def join(layer: Image, image: Image | None) -> None:
    """Make a layer the last channel of an image, or an image of its own."""
    rank = next(_NUMBERS)
    _MEMBERS[layer] = _Member(rank if image is None else _MEMBERS[image].image, rank)


def searched(channels: Sequence[Image]) -> list[Image]:
    return [k for k in channels if k in _MEMBERS and _MEMBERS[k].searched] or list(channels)


def search_in(chosen: Sequence[Image], channels: Sequence[Image]) -> None:
    for layer in channels:
        _MEMBERS[layer].searched = layer in chosen


def name_of(layer: Image) -> str:
    """The layer's name, less the image's name if our reader put that in front."""
    _, image, channel = layer.metadata.get(CHANNEL, (None, "", ""))
    given = f"{image} {channel}"
    return (
        channel if channel and layer.name.partition(f"{given} [")[0] in ("", given) else layer.name
    )


def rename(channels: Sequence[Image], names: Sequence[str]) -> None:
    """Give each its name. Two layers cannot share one, so all first give up theirs."""
    changing = [(k, name) for k, name in zip(channels, names, strict=True) if name_of(k) != name]
    for layer, name in changing:
        layer.name = f"{name} (renaming)"
    for layer, name in changing:
        layer.name = name


def document_on(image: Image, layers: Any, settings: Settings) -> Document:
    """An empty document on all the channels of an image."""
    document, channels = document_of(image, settings), channels_of(image, layers)
    if CHANNEL in image.metadata:
        document = replace(document, name=image.metadata[CHANNEL][1])
    if len(channels) == 1:
        named = CHANNEL in image.metadata  # the last of several must not pass for the only one
        return replace(document, channels=(name_of(image),) if named else ())
    names, used = [name_of(layer) for layer in channels], searched(channels)
    if len(set(names)) < len(names):
        names = [layer.name for layer in channels]
    return replace(
        document,
        pixels=View.of(Channels([pixels_of(layer) for layer in channels])),
        channels=tuple(names),
        segment_on=tuple(map(channels.index, used)) if len(used) < len(channels) else (),
        revision=tuple(document_of(layer).revision for layer in channels),
    )


def _stacks(layer: Image, other: Image) -> bool:
    return not (layer.rgb or other.rgb) and grid_shape(layer) == grid_shape(other)


def _continues(layer: Image, earlier: Image, adjacent: bool) -> bool:
    """Two files are two images, however alike. napari adds further channels as additive layers."""
    if not (_stacks(layer, earlier) and aligned(layer, earlier)):
        return False
    ours, theirs = (one.metadata.get(CHANNEL, [None])[0] for one in (layer, earlier))
    if ours or theirs:
        return ours == theirs
    return adjacent and layer.blending == "additive" and layer.source.path == earlier.source.path
