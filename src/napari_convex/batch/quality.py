"""Figures on each image's objects, and the images whose figures a person should look at."""

from collections.abc import Iterator, Mapping
from statistics import median, mode
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from ..document.work import Work
    from ..io.images.image import Image

_SAMPLE = 40
"""The objects of an image whose pixels are read."""
_REACH = 0.5
"""How far to each side of an outline its edge is read, in radii."""
_LEVELS = 12
"""An image with fewer values is drawn or is a mask, and so cannot be saturated."""
_SATURATED = 0.1
"""Of the pixels on objects."""
_FEWEST, _SPREADS = 4, 4.0
"""So many images show what is usual, and an odd one lies so many median deviations from that."""
_ODD = (
    ("objects", -3.0, "has far fewer objects than the other images"),
    ("objects", 3.0, "has far more objects than the other images"),
    ("radius", -1.4, "has much smaller objects than the other images"),
    ("radius", 1.4, "has much larger objects than the other images"),
    ("confidence", -1.12, "has much less certain outlines than the other images"),
    ("blur", 1.5, "has much softer edges than the other images, and may be out of focus"),
)
"""A figure, and the least factor below or above the folder's median that is worth a look."""


def figures_of(image: "Image", work: "Work") -> dict[str, Any]:
    """Medians over the objects. The radius is in the image's unit, and the blur in pixels."""
    from ..document.entry import plane_of
    from ..document.work import document_for

    if not (entries := [one for one in work.entries if not one.result.empty]):
        return {}
    document, radii, blurs, pixels = document_for(work, image.data, image.channel_axis), [], [], []
    for entry in entries[:: len(entries) // _SAMPLE + 1]:
        one, plane = entry.result, plane_of(entry)
        size = one.window_mask.sum() * np.prod(document.grid(plane)["spacing"])
        radii.append(
            (size / (np.pi if len(one.shape) == 2 else 4 / 3 * np.pi)) ** (1 / len(one.shape))
        )
        colours, mask = _around(document.view(plane), one.window, one.window_mask, one.shape)
        blurs += _blur(colours.mean(-1), mask)
        pixels.append(colours[mask])
    shares = [np.mean(k == k.max()) for k in np.concatenate(pixels).T if k.max() > 0]
    figures = {"radius": median(radii), "confidence": median(k.result.confidence for k in entries)}
    figures |= {"blur": median(blurs)} if blurs else {}
    figures["saturated"] = max(shares, default=0) * (len(np.unique(colours)) >= _LEVELS)
    return {name: float(f"{value:.4g}") for name, value in figures.items()} | {"unit": work.unit}


def to_look_at(summaries: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[str, str]]:
    """A reason and an image's title. `summaries` are those of the images that nobody corrected."""
    figures = {
        title: {"objects": one["objects"] + 1, **one["figures"]}
        for title, one in summaries.items()
        if one.get("figures") is not None
    }
    unit = mode([one["unit"] for one in figures.values() if "unit" in one] or [""])
    figures = {k: v if v.get("unit") == unit else v | {"radius": 0} for k, v in figures.items()}
    for name, factor, reason in _ODD:
        logs = {title: np.log(one[name]) for title, one in figures.items() if one.get(name)}
        if len(logs) >= _FEWEST:
            full = [value for title, value in logs.items() if figures[title]["objects"] > 1]
            usual = median(full or logs.values())
            spread = median(abs(value - usual) for value in full or [usual])
            least = max(np.log(abs(factor)), min(_SPREADS * spread, 2 * np.log(abs(factor))))
            odd = (k for k, value in logs.items() if np.sign(factor) * (value - usual) > least)
            yield from ((reason, title) for title in odd)
    for title, one in figures.items():
        if one.get("saturated", 0) > _SATURATED:
            yield "is saturated on much of its objects, so their intensities are too low", title


def _around(
    pixels: Any, window: tuple[slice, ...], mask: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The colours and the mask in a wider window. Of a body, on its largest slice."""
    depth: tuple[int, ...] = ()
    if mask.ndim == 3:
        index = int(mask.sum((1, 2)).argmax())
        depth, window, mask, shape = (window[0].start + index,), window[1:], mask[index], shape[1:]
    room = int(_REACH * np.sqrt(mask.sum() / np.pi)) + 3
    pads = [(min(room, k.start), min(room, n - k.stop)) for k, n in zip(window, shape, strict=True)]
    wider = (slice(k.start - a, k.stop + b) for k, (a, b) in zip(window, pads, strict=True))
    colours = np.atleast_3d(np.asarray(pixels[(*depth, *wider)], float))
    return np.nan_to_num(colours, posinf=0, neginf=0), np.pad(mask, pads)


def _blur(grey: np.ndarray, mask: np.ndarray) -> list[float]:
    """The height of the edge over its steepest slope, if it has one."""
    from scipy.ndimage import distance_transform_edt as distance

    depths = np.ceil(distance(mask)) - np.ceil(distance(~mask)) - mask
    near = np.abs(depths) <= _REACH * np.sqrt(mask.sum() / np.pi) + 1
    rings = np.unique(depths[near], return_inverse=True)[1]
    profile = np.bincount(rings, grey[near]) / np.bincount(rings)
    steepest = np.abs(np.diff(profile)).max(initial=0)
    return [float(np.ptp(profile) / steepest)] if steepest else []
