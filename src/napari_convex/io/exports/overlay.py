"""Pictures of outlines on their image, for people to check."""

import colorsys
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from PIL import Image as Pillow
from PIL import ImageDraw, ImageFont

from ...core.planes import plane_name
from ...document.entry import Entry, plane_of
from ...document.pairs import with_partners
from ...document.work import Work
from ...geometry.windows import window_around
from ..images.image import Image
from ..outlines.sections import depths, slice_at

Colour = tuple[int, int, int]
_SMALLEST, _LARGEST, _PANEL, _PANELS = 600, 2048, 512, 9
"""The sides of a lone picture, the side of one among several, and how many fit on a screen."""
_SMOOTHING = 2
"""Outlines are drawn this much larger and then reduced, because Pillow's lines are jagged."""
_WHOLE, _WIDEST = 8192, 50_000
"""The longest side of a plane, and of its objects' extent, that is quick enough to read."""
_NUMBERED = 1000
"""On a plane with more outlines, numbers would be slow to draw and of no use."""
_AT_ONCE = 1 << 17
"""The pixels that are coloured at a time, and about as many as set the contrast."""
_CHANNEL_COLOURS = np.array([[0, 1, 0], [1, 0, 1], [0, 0.5, 1], [1, 0.6, 0], [0.7, 0.7, 0.7]])


def overlay(image: Image, work: Work) -> Pillow.Image:
    """The image with every outline; of a stack, up to nine planes that hold objects."""
    planes: dict[tuple[int, ...], list[tuple[Entry, int]]] = {}
    for entry in with_partners(work.entries):
        for index, depth in planes_of(entry):
            planes.setdefault(index, []).append((entry, depth))
    indices = sorted(planes) or [tuple(n // 2 for n in work.shape[:-2])]
    chosen = np.linspace(0, len(indices) - 1, min(len(indices), _PANELS)).round().astype(int)
    window = _region(work)
    longest = max(part.stop - part.start for part in window)
    side = _PANEL if len(chosen) > 1 else min(longest * math.ceil(_SMALLEST / longest), _LARGEST)
    panels = []
    for index in (indices[k] for k in chosen):
        outlines = [(_colour(e.id), slice_at(e.result, at)) for e, at in planes.get(index, ())]
        panel = picture(image.data, index, window, side, outlines, image.rgb)
        _number(panel, window, [e.id for e, _ in planes.get(index, ())], outlines)
        panels.append(captioned(panel, plane_name(work.axes, index)))
    return montage(panels, math.ceil(math.sqrt(len(panels))))


def thumbnail(image: Image, work: Work, entry: Entry, side: int) -> Pillow.Image | None:
    """An object and its surroundings on its middle plane. None if it has no outline on any."""
    if not (indices := planes_of(entry)):
        return None
    (index, depth), pair = indices[len(indices) // 2], with_partners([entry])
    outline = np.concatenate([one.result.outline[:, -2:] for one in pair])
    reach = max(np.ptp(outline, axis=0).max() * 0.8, 8)
    window = tuple(
        slice(max(int(middle - reach), 0), min(int(middle + reach) + 2, n))
        for middle, n in zip((outline.min(0) + outline.max(0)) / 2, work.shape[-2:], strict=True)
    )
    colours = zip([(255, 220, 0), (0, 220, 255)], pair, strict=False)
    outlines = [(colour, slice_at(one.result, depth)) for colour, one in colours]
    return picture(image.data, index, window, side, outlines, image.rgb)


def picture(
    data: Any,
    index: tuple[int, ...],
    window: tuple[slice, ...],
    side: int,
    outlines: Iterable[tuple[Colour, list[np.ndarray]]],
    rgb: bool,
) -> Pillow.Image:
    """A window of the plane `index`, scaled so that its longer side is `side`."""
    start = np.array([part.start for part in window])
    extent = np.array([part.stop for part in window]) - start
    step = max(int(extent.max() // side), 1)
    thinned = (
        slice(w.start + min(step, n) // 2, w.stop, step)
        for w, n in zip(window, extent, strict=True)
    )
    canvas = _displayed(np.asarray(data[(*index, *thinned)]), rgb)
    size = np.maximum((extent * side / extent.max()).round().astype(int), 1)
    if side < extent.max():
        canvas = canvas.resize((size[1], size[0]), Pillow.Resampling.BOX)
    canvas = canvas.resize((size[1] * _SMOOTHING, size[0] * _SMOOTHING), Pillow.Resampling.NEAREST)
    pen = ImageDraw.Draw(canvas)
    for colour, some in outlines:
        for ring in some:
            points = (ring - start + 0.5) * (size * _SMOOTHING / extent)
            pen.line(np.concatenate([points, points[:1]])[:, ::-1].ravel().tolist(), colour, 3)
    return canvas.reduce(_SMOOTHING)


def _number(
    panel: Pillow.Image,
    window: tuple[slice, ...],
    labels: Sequence[int],
    outlines: Sequence[tuple[Colour, list[np.ndarray]]],
) -> None:
    """Write each label once, in its first outline that has room, so that its row can be found."""
    pen, font, done = ImageDraw.Draw(panel), ImageFont.load_default(12), set()
    start, scale = [part.start for part in window], panel.width / (window[1].stop - window[1].start)
    for label, (_, rings) in zip(labels, outlines, strict=True) if len(labels) <= _NUMBERED else ():
        if rings and label not in done:
            ring = (max(rings, key=len) - start + 0.5) * scale
            low, high = ring.min(0), ring.max(0)
            if (high - low >= (16, 7 * len(str(label)) + 8)).all():
                done.add(label)
                y, x = (low + high) / 2
                pen.text(
                    (x, y), str(label), "white", font, "mm", stroke_width=1, stroke_fill="black"
                )


def captioned(panel: Pillow.Image, text: str) -> Pillow.Image:
    font = ImageFont.load_default(16)
    ImageDraw.Draw(panel).text((6, 4), text, "white", font, stroke_width=2, stroke_fill="black")
    return panel


def montage(panels: Sequence[Pillow.Image], columns: int) -> Pillow.Image:
    width, height = (max(panel.size[k] for panel in panels) + 4 for k in range(2))
    rows = math.ceil(len(panels) / columns)
    sheet = Pillow.new("RGB", (columns * width - 4, rows * height - 4), (40, 40, 40))
    for number, panel in enumerate(panels):
        sheet.paste(panel, (number % columns * width, number // columns * height))
    return sheet


def _region(work: Work) -> tuple[slice, ...]:
    """All of a plane; of a very large one the part with the objects, or at least the first."""
    shape = np.array(work.shape[-2:])
    low, high = np.zeros(2), shape.astype(float)
    if shape.prod() > _WHOLE**2:
        outlines = [e.result.outline[:, -2:] for e in work.entries if len(e.result.outline)]
        points = np.concatenate(outlines or [shape[None] / 2])
        if np.ptp(points, axis=0).max() > _WIDEST:
            points = points[:1]
        low, high = points.min(0) - _SMALLEST, points.max(0) + _SMALLEST
    return window_around(low, high, work.shape[-2:])


def planes_of(entry: Entry) -> list[tuple[tuple[int, ...], int]]:
    """The index of each (row, column) plane on which the entry has an outline, and its depth."""
    *stack, row, column = plane_of(entry)
    if row is not None or column is not None or entry.result.empty:
        return []
    return [(tuple(at if k is None else k for k in stack), at) for at in depths(entry.result)]


def _colour(label: int) -> Colour:
    red, green, blue = colorsys.hsv_to_rgb((0.53 + 0.618034 * label) % 1, 0.75, 255)
    return int(red), int(green), int(blue)


def _displayed(pixels: np.ndarray, rgb: bool) -> Pillow.Image:
    """8-bit RGB: photographs as they are, and else each channel stretched and given a colour."""
    if rgb and pixels.dtype == np.uint8:
        return Pillow.fromarray(np.ascontiguousarray(pixels))
    channels = np.moveaxis(np.atleast_3d(pixels)[..., : len(_CHANNEL_COLOURS)], -1, 0)
    colours = np.eye(3) if rgb else _CHANNEL_COLOURS if len(channels) > 1 else np.ones((1, 3))
    height, width = pixels.shape[:2]
    ranges, rows = list(map(_contrast, channels)), max(_AT_ONCE // width, 1)
    canvas = Pillow.new("RGB", (width, height))
    for top in range(0, height, rows):
        strips = channels[:, top : top + rows]
        shown = np.zeros((*strips.shape[1:], 3), np.float32)
        for strip, colour, (low, high) in zip(strips, colours, ranges, strict=False):
            values = np.nan_to_num(strip.astype(float), nan=low).clip(low, high)
            level = ((values - low) / (high - low or 1)).astype(np.float32)
            shown += level[..., None] * colour.astype(np.float32)
        canvas.paste(Pillow.fromarray((shown.clip(0, 1) * 255).astype(np.uint8)), (0, top))
    return canvas


def _contrast(channel: np.ndarray) -> tuple[float, float]:
    """The values that are shown as black and as full colour."""
    step = math.isqrt(channel.size // _AT_ONCE) + 1
    sample = channel[::step, ::step].astype(float)
    finite = sample[np.isfinite(sample)]
    low, high = np.percentile(finite, [0.1, 99.9]) if len(finite) else (0, 0)
    return low, high
