"""An image's pixel size: setting it on that image alone, and knowing where it came from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ... import io
from ...io.units import spelled_out
from .channels import members_of
from .placement import (
    INTERVAL,
    UNIT,
    aligned,
    axes_of,
    grid_shape,
    is_calibrated,
    pixel_size,
    position_in,
    slide_to,
    unit_of,
)
from .roles import owner_of, place_on, role_of

ORIGIN = "napari_convex_calibration"
"""The metadata key for where the pixel size came from, with the sizes and the unit that it gave."""
TYPED = "as typed"
_NO_PIXEL_SIZE = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".npy")


def origin_of(image: Image) -> str:
    """Where the pixel size came from, for the user to read."""
    text, sizes, unit = image.metadata.get(ORIGIN, ("", (), ""))
    now = pixel_size(image)
    if (
        text
        and unit == unit_of(image)
        and len(sizes) == len(now)
        and np.allclose(sizes, now, atol=0)
    ):
        return text
    return "from the layer's scale" if is_calibrated(image) else "not known, so sizes are in pixels"


def file_origin(image: io.Image) -> str:
    if image.unit == "pixel":
        odd = [note for note in image.notes if "in pixels" in note]
        return " ".join([f"not in {image.name}, so sizes are in pixels.", *odd]).rstrip(".")
    guessed = "Z" in image.axes and "Z" not in image.stored.sizes
    return f"from {image.name}" + ", which gives no step between slices" * guessed


def units_for(axes: str, unit: str) -> list[str]:
    """napari's unit for each axis. One that it does not know is left as pixels."""
    return [(spelled_out(unit) if letter not in "TC" else "") or "pixel" for letter in axes]


def calibrate(
    viewer: Any,
    image: Image,
    sizes: Sequence[float],
    unit: str,
    origin: str,
    chosen: Sequence[Layer | None] = (),
) -> None:
    """Set the pixel size along the last axes of an image, its channels and the layers on it."""
    members, index = members_of(image, viewer.layers), position_in(viewer, image, viewer.dims.point)
    followers = [k for k in viewer.layers if _goes_with(k, members, viewer.layers, chosen)]
    last = slice(-len(sizes), None)
    scale, all_units = np.array(image.scale), list(image.units)
    scale[last] *= np.asarray(sizes) / pixel_size(image, own_units=True)[last]
    all_units[last] = units_for(axes_of(image)[last], unit)
    for layer in [*(k for k in members if k is not image), *followers, image]:
        if layer in members or not role_of(layer):
            layer.scale, layer.units = scale[-layer.ndim :], all_units[-layer.ndim :]
    for layer in filter(role_of, followers):
        place_on(layer, image)
    for layer in members:
        layer.metadata[UNIT] = unit
        layer.metadata[ORIGIN] = origin, pixel_size(image).tolist(), unit_of(image)
    slide_to(viewer, image, index)
    slice_again(viewer)
    viewer.reset_view()


def take_as_time(viewer: Any, image: Image, axis: int) -> None:
    """Name an axis of the image and its channels t. A step along it is then no length."""
    letters = axes_of(image).lower()
    for layer in members_of(image, viewer.layers):
        layer.axis_labels = [*letters[:axis], "t", *letters[axis + 1 :]]
    sizes = pixel_size(image)
    sizes[axis] = 1.0
    calibrate(
        viewer, image, sizes.tolist(), unit_of(image), origin_of(image).partition(", which")[0]
    )


def slice_again(viewer: Any) -> None:
    """After a change of unit napari goes on slicing in the old one, and so shows nothing."""
    if viewer.dims.ndim > 2:
        viewer.dims.events.point(value=viewer.dims.point)
        for layer in viewer.layers:
            layer.refresh()


def take_from_file(viewer: Any, image: Image) -> bool:
    """Give a layer that napari opened the pixel size, axes and true values of its file, once.

    Return whether it shows the file's channels as a stack.
    """
    path = image.source.path
    if not path or ORIGIN in image.metadata or is_calibrated(image) or not Path(path).exists():
        return False
    origin = f"not in {Path(path).name}, so sizes are in pixels"
    image.metadata[ORIGIN] = origin, [1.0] * image.ndim, "pixel"
    if path.lower().endswith(_NO_PIXEL_SIZE):
        return False
    try:
        file = io.read_image(path)
        axes = axes_in(file, grid_shape(image))
    except (ValueError, OSError):
        origin = f"not readable from {Path(path).name}, so sizes are in pixels"
        image.metadata[ORIGIN] = origin, [1.0] * image.ndim, "pixel"
        return False
    if image.ndim > 2 and all(str(name).lstrip("-").isdigit() for name in image.axis_labels):
        for layer in members_of(image, viewer.layers):
            layer.axis_labels = list(axes.lower())
    sizes = dict(zip(file.axes, file.spacing, strict=True))
    spacing = [sizes.get(letter, 1.0) for letter in axes]
    origin, image.metadata[INTERVAL] = file_origin(file), file.interval
    if file.stored.data.dtype.kind != image.dtype.kind == "u":  # napari shows the stored numbers
        if isinstance(values := file.stored.data, np.ndarray) and values.shape == image.data.shape:
            image.data = values
            image.reset_contrast_limits_range()
            image.reset_contrast_limits()
        else:
            origin += ". Open > Image calibrates its intensities"
    calibrate(viewer, image, spacing, file.unit, origin)
    return "C" in axes and file.channel_axis is not None


def axes_in(file: io.Image, shape: tuple[int, ...]) -> str:
    """The file's letter for each axis of a layer that another reader made from it."""
    stored = list(zip(file.stored.axes, file.stored.data.shape, strict=True))
    for left_out in ("", "S", "CS"):
        long = [(letter, n) for letter, n in stored if n > 1 and letter not in left_out]
        if [n for _, n in long] == [n for n in shape if n > 1]:
            letters = iter(letter for letter, _ in long)
            return "".join(next(letters) if n > 1 else "Q" for n in shape)
    if file.axes == "YX" and file.shape == shape[-2:]:  # one of a stack of files
        return "YX".rjust(len(shape), "Q")
    raise ValueError("The layer has another shape than its file.")


def _goes_with(
    layer: Layer, members: list[Image], layers: Any, chosen: Sequence[Layer | None]
) -> bool:
    """Ours go with their image. The user's go with the nearest image that they lie on."""
    if isinstance(layer, Image):
        return False
    if role_of(layer):
        return owner_of(layer, layers) in members
    under = [k for k in layers if isinstance(k, Image) and layer.ndim <= k.ndim]
    under = [image for image in under if aligned(layer, image)]
    if layer not in chosen:
        under = [k for k in under if layers.index(k) < layers.index(layer)][-1:] or under[:1]
    return any(image in members for image in under)
