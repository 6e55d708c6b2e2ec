"""An image with named axes and a pixel size, whatever format it came from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np

from ..core.view import View
from . import limits

NO_Z_STEP = "The step between slices is taken to be one pixel. Give it with --spacing Z,Y,X."
_LENGTHS = {
    "Å": (1e-10, "angstrom"),
    "nm": (1e-9, "nanometer nanometre"),
    "µm": (1e-6, "um μm \\u00b5m micron micrometer micrometre"),
    "mm": (1e-3, "millimeter millimetre"),
    "cm": (1e-2, "centimeter centimetre"),
    "inch": (0.0254, "in inches"),
    "m": (1.0, "meter metre"),
    "pixel": (math.nan, "px pix voxel"),
}


@dataclass(frozen=True, eq=False)
class Stored:
    """The pixels in the file's own order, which is the order in which napari shows them."""

    data: Any
    axes: str
    """T, Z, Y, X, C for channels, S for red, green and blue, and Q where the file does not say."""
    sizes: dict[str, float] = field(default_factory=dict)
    """The pixel size along those of Z, Y and X for which the file gives one."""
    unit: str = "pixel"
    notes: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    """The names along C, where the file gives them."""


@dataclass(frozen=True, eq=False)
class Image:
    """What `read_image` returns."""

    data: Any
    """The pixels, with channels last: a NumPy array, or for a large file one read by window."""
    axes: str
    """A letter for each axis but the channels: "YX", "ZYX", "TYX", "TZYX" or "ZTYX"."""
    spacing: tuple[float, ...]
    """The pixel size along each of `axes`, in `unit`. Along T it is 1."""
    unit: str
    name: str
    rgb: bool
    notes: tuple[str, ...]
    """What the user should know, such as a pixel size that had to be assumed."""
    stored: Stored = field(repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape without the channels, which is that of the labels."""
        return tuple(self.data.shape[: len(self.axes)])

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.data.ndim > len(self.axes) else None

    @property
    def channels(self) -> tuple[str, ...]:
        """A name for each channel. Empty unless the file gives each a name of its own."""
        names = self.stored.channels
        several = self.channel_axis is not None and not self.rgb and all(names)
        return names if several and len(set(names)) == len(names) == self.data.shape[-1] else ()


def layer_axes(image: Image, count: int) -> str:
    """The axes of `count` coordinates from a napari layer that was drawn over this image."""
    shape, axes = image.stored.data.shape, image.stored.axes
    shown = axes[:-1] if axes[-1] in "SC" and shape[-1] in (3, 4) and len(axes) > 2 else axes
    if count == len(image.axes) != len(shown):
        return image.axes  # with the channels as separate layers
    if count > len(shown):
        raise ValueError(
            f"Its points have {count} coordinates, but {image.name} has the axes {shown}. "
            "Use prompts that were drawn on this image."
        )
    return shown[-count:]


def arrange(
    stored: Stored,
    name: str,
    axes: str | None,
    channel: int | None,
    spacing: float | Sequence[float] | None,
    unit: str | None,
) -> Image:
    """Apply the user's choices, drop axes of length 1, and put Y, X and the channels last."""
    shape = tuple(stored.data.shape)
    if len(shape) < 2 or 0 in shape or np.dtype(stored.data.dtype).kind not in "buif":
        raise ValueError(
            f"It holds {stored.data.dtype} values of shape {shape}. Use an image of real numbers."
        )
    limits.check(len(shape), limits.AXES, "axes")
    letters = _guessed(stored.axes, shape) if axes is None else _named(axes, shape)
    long = [k for k, letter in enumerate(letters) if shape[k] > 1 or letter in "YX"]
    colours = sorted((k for k in long if letters[k] in "CS"), key=letters.__getitem__)
    at: list[int | None] = [0] * len(shape)
    if channel is not None:
        count = shape[colours[0]] if colours else 1
        if not 0 <= channel < count:
            raise ValueError(f"It has no channel {channel}. Choose one from 0 to {count - 1}.")
        if colours:
            at[colours.pop(0)] = channel
    if len(colours) > 1:
        raise ValueError("Each of its channels has several colours. Choose one with --channel.")
    order = [k for k in long if letters[k] in "TZ"] + [letters.index("Y"), letters.index("X")]
    data = View.of(stored.data).arranged(order + colours, at).simplest()
    kept = "".join(letters[k] for k in order)
    rgb = [(letters[k], shape[k]) for k in colours] == [("S", 3)]
    sizes, unit, notes = _calibration(stored, kept, spacing, unit)
    stored = replace(stored, axes=letters)
    return Image(data, kept, sizes, unit, name, rgb, stored.notes + notes, stored)


def unit_name(text: Any) -> str:
    """One spelling for each common unit of length."""
    text = str(text or "pixel").strip()
    for name, (_, others) in _LENGTHS.items():
        if {text.lower(), text.lower().removesuffix("s")} & {name.lower(), *others.split()}:
            return name
    return text


def unit_ratio(unit: str, other: str) -> float:
    """How many of `other` make one `unit`. NaN if they cannot be compared."""
    first, second = (_LENGTHS.get(unit_name(u), (math.nan,))[0] for u in (unit, other))
    return 1.0 if unit_name(unit) == unit_name(other) else float(f"{first / second:.12g}")


def optional(module: str, extra: str, purpose: str) -> Any:
    """Import a package that only an extra installs, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f'{purpose} needs {module}. Install it with: pip install "napari-convex[{extra}]".'
        ) from None


def _named(axes: str, shape: tuple[int, ...]) -> str:
    letters = axes.upper()
    if len(letters) == sum(n > 1 for n in shape):
        given = iter(letters)
        letters = "".join(next(given) if n > 1 else "Q" for n in shape)
    once = len(set(axes.upper())) == len(axes)
    if len(letters) != len(shape) or not once or not set("YX") <= set(axes.upper()) <= set("TZCYX"):
        raise ValueError(
            f"The axes {axes!r} do not fit its shape {shape}. Give Y, X and one of T, Z and C for "
            "each other axis, as in ZCYX."
        )
    return letters


def _guessed(axes: str, shape: tuple[int, ...]) -> str:
    """Name the unnamed: a short last axis holds channels, and the others count back X, Y, Z, T."""
    letters = [k if k in "TZYXCS" and axes.count(k) == 1 else "Q" for k in axes]
    if letters[-1] == "Q" and len(shape) > 2 and shape[-1] <= 4 and "C" not in letters:
        letters[-1] = "S" if shape[-1] == 3 and "S" not in letters else "C"
    spare = [letter for letter in "TZYX" if letter not in letters]
    for axis in reversed(range(len(shape))):
        if letters[axis] == "Q" and spare and (shape[axis] > 1 or spare[-1] in "YX"):
            letters[axis] = spare.pop()
    if set(spare) & set("YX") or any(
        k == "Q" and n > 1 for k, n in zip(letters, shape, strict=True)
    ):
        raise ValueError(
            f"It does not say what the axes of its shape {shape} are. "
            "Name them with --axes, as in TZCYX."
        )
    return "".join(letters)


def _calibration(
    stored: Stored, axes: str, spacing: float | Sequence[float] | None, unit: str | None
) -> tuple[tuple[float, ...], str, tuple[str, ...]]:
    spatial = [letter for letter in "ZYX" if letter in axes]
    sizes = {k: float(v) for k, v in stored.sizes.items() if math.isfinite(v) and v > 0}
    own = unit_name(stored.unit)
    if not sizes.keys() >= {"Y", "X"}:
        sizes, own = {"Y": 1.0, "X": 1.0}, "pixel"
    new = own if unit is None else unit_name(unit)
    ratio = unit_ratio(own, new)
    if math.isnan(ratio) and spacing is None and new != "pixel":
        raise ValueError(f"It gives no pixel size in {new}. Give one with --spacing.")
    factor = 1 / sizes["X"] if math.isnan(ratio) else ratio
    sizes = {letter: size * factor for letter, size in sizes.items()}
    notes = []
    if spacing is not None:
        given = np.atleast_1d(np.asarray(spacing, float)).tolist()
        if not 0 < len(given) <= 3 or not all(0 < size < math.inf for size in given):
            raise ValueError(f"The spacing is {spacing}. Give positive sizes along (Z,) Y and X.")
        sizes = {} if math.isnan(ratio) or own == "pixel" else sizes
        sizes |= dict(zip("XYZ", (given * 2 if len(given) == 1 else given)[::-1], strict=False))
        if unit is None and own == "pixel":
            new = "unit"
            notes += ["The pixel size has no unit. Name it with --unit, as in --unit mm."]
    if "Z" in spatial and "Z" not in sizes:
        sizes["Z"] = sizes["X"]
        notes += [NO_Z_STEP]
    return tuple(sizes.get(letter, 1.0) for letter in axes), new, tuple(notes)
