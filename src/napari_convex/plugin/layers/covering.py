"""Keeps the image that is worked on in view."""

from typing import Any

import numpy as np
from napari.layers import Image

from .channels import members_of
from .roles import belongs_to


def reveal(layers: Any, image: Image) -> None:
    """Show an image, and put the other images that cover it, and their layers, underneath."""
    ours, selection = members_of(image, layers), list(layers.selection)
    if not any(layer.visible for layer in ours):
        image.visible = True
    above = list(layers)[min(map(layers.index, ours)) :]
    owners = [k if isinstance(k, Image) else belongs_to(k, layers) for k in above]
    for layer, owner in zip(above, owners, strict=True):
        if owner is not None and owner not in ours and _covers(owner, image, layers):
            layers.move(layers.index(layer), min(map(layers.index, ours)))
    if list(layers.selection) != selection:
        layers.selection = selection


def _covers(other: Image, image: Image, layers: Any) -> bool:
    """Additive layers hide nothing. Images in unlike units are taken to share the canvas."""
    if {layer.blending for layer in members_of(other, layers)} == {"additive"}:
        return False
    (low, high), (start, end) = other.extent.world[:, -2:], image.extent.world[:, -2:]
    return other.units[-1] != image.units[-1] or bool(np.all((low < end) & (start < high)))
