"""The displayed plane of an image, with the viewer's colours and outlines, as a figure."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.layers import Image, Labels

from ...core.planes import Plane
from ...document.document import Document
from ...document.pairs import with_partners
from ...io.exports.overlay import planes_of
from ...io.outlines.sections import slice_at

_LONGEST, _OF_A_SLIDE = 4096, 1024
"""The most pixels along a figure's side. A slide's shows what the screen does, in little memory."""


def export_picture(
    path: Path, document: Document, plane: Plane, channels: Sequence[Image], labels: Labels | None
) -> None:
    from ...io.exports.figure import write_figure

    if plane[-2:] != (None, None):
        raise ValueError("A figure shows the image's last two axes. Turn the view back to them.")
    (corner, end), longest = _part_shown(channels[0], document.shape[-2:])
    shape, window = tuple(end - corner), list(map(range, corner, end))
    step = -(-max(shape) // longest)
    box = (*(range(n) for n in document.shape[:-2]), *window)
    whole = replace(document, segment_on=(), model=None).view(plane)
    pixels = np.nan_to_num(
        np.atleast_3d(
            np.asarray(whole[tuple(slice(k.start, k.stop, step) for k in window)], np.float32)
        )
    )
    colours = np.zeros((*pixels.shape[:2], 3), np.float32)
    for k, layer in enumerate(channels):
        (low, high), own = layer.contrast_limits, pixels[..., :3] if layer.rgb else pixels[..., k]
        shares = ((own - low) / (high - low)).clip(0, 1) ** layer.gamma
        table = layer.colormap.map(np.linspace(0, 1, 256))[:, :3].astype(np.float32)
        shown = shares if layer.rgb else table[np.rint(255 * shares).astype(np.uint8)]
        colours += shown * layer.opacity * layer.visible
    outlines = [
        (tuple(labels.get_color(one.id)), ring - corner)
        for one in with_partners(document.objects.near(box))
        for index, depth in planes_of(one)
        if labels is not None and index == plane[:-2]
        for ring in slice_at(one.result, depth)
    ]
    write_figure(path, colours.clip(0, 1), shape, outlines, document.spacing[-2:], document.unit)


def _part_shown(image: Image, shape: tuple[int, ...]) -> tuple[np.ndarray, int]:
    """Two corners, and the figure's longest side. On a whole slide no outline could be seen."""
    if not image.multiscale:
        return np.array([(0, 0), shape]), _LONGEST
    corners = (image.corner_pixels + np.array([[0], [1]])) * image.downsample_factors[
        image.data_level
    ]
    return np.minimum(corners[:, -2:].astype(int), shape), _OF_A_SLIDE
