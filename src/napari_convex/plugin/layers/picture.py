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

_LONGEST = 4096


def export_picture(
    path: Path, document: Document, plane: Plane, channels: Sequence[Image], labels: Labels | None
) -> None:
    from ...io.exports.figure import write_figure

    if plane[-2:] != (None, None):
        raise ValueError("A figure shows the image's last two axes. Turn the view back to them.")
    shape = document.shape[-2:]
    step = -(-max(shape) // _LONGEST)
    whole = replace(document, segment_on=(), model=None).view(plane)
    pixels = np.nan_to_num(np.atleast_3d(np.asarray(whole[::step, ::step], np.float32)))
    colours = np.zeros((*pixels.shape[:2], 3), np.float32)
    for k, layer in enumerate(channels):
        (low, high), own = layer.contrast_limits, pixels[..., :3] if layer.rgb else pixels[..., k]
        shares = ((own - low) / (high - low)).clip(0, 1) ** layer.gamma
        table = layer.colormap.map(np.linspace(0, 1, 256))[:, :3].astype(np.float32)
        shown = shares if layer.rgb else table[np.rint(255 * shares).astype(np.uint8)]
        colours += shown * layer.opacity * layer.visible
    outlines = [
        (tuple(labels.get_color(one.id)), ring)
        for one in with_partners(list(document.objects))
        for index, depth in planes_of(one)
        if labels is not None and index == plane[:-2]
        for ring in slice_at(one.result, depth)
    ]
    write_figure(path, colours.clip(0, 1), shape, outlines, document.spacing[-2:], document.unit)
