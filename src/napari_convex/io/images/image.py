"""An image with named axes and a pixel size, whatever format it came from."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np

from ...analysis.rules import channel_number
from ...core.times import minutes
from ...core.view import Lazy, View
from .. import limits
from ..disk import MissingLibrary
from ..units import parse_pixel_size
from ..units import unit_name as unit_name
from ..units import unit_ratio as unit_ratio
from ..world import World

NO_Z_STEP = "The step between slices is taken to be one pixel. Give it with --spacing Z,Y,X."
TOO_PACKED = "Crop it, give it a smaller type of values, or save it without compression."
TOO_LARGE = "Convert it to OME-Zarr, which is read by window."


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
    world: World | None = field(default=None, kw_only=True)
    """Where the pixels lie, if the file says more than their size."""
    interval: float | None = field(default=None, kw_only=True)
    """The minutes between two frames, if the file gives them."""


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
    _world: World | None = field(default=None, repr=False, kw_only=True)
    _said: str = field(default="", repr=False, kw_only=True)
    """The axes as the file names them."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape without the channels, which is that of the labels."""
        return tuple(self.data.shape[: len(self.axes)])

    @property
    def interval(self) -> float | None:
        """The minutes between two frames, if it has frames and the file gives them."""
        world = self.stored.world
        given = self.stored.interval or (minutes(world.time[0], world.time[2]) if world else None)
        return given if "T" in self.axes else None

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.data.ndim > len(self.axes) else None

    @property
    def channels(self) -> tuple[str, ...]:
        """A name for each channel. Empty unless the file gives each a name of its own."""
        names, lengths = self.stored.channels, _lengths(self.stored)
        if min(lengths.get(k, 1) for k in "CS") > 1:
            own = names if all(names) and names else [f"c{k}" for k in range(lengths["C"])]
            names = tuple(f"{name} {colour}" for name in own for colour in ("red", "green", "blue"))
        several = self.channel_axis is not None and not self.rgb and all(names)
        return names if several and len(set(names)) == len(names) == self.data.shape[-1] else ()


def _lengths(stored: Stored) -> dict[str, int]:
    return dict(zip(stored.axes, stored.data.shape, strict=True))


class _ColourChannels(Lazy):
    """An array whose last two axes, channels and their colours, are one."""

    def __init__(self, pixels: View) -> None:
        self._pixels, self.dtype = pixels, pixels.dtype
        self.shape = (*pixels.shape[:-2], math.prod(pixels.shape[-2:]))

    def _read(self, key: Sequence[int | range]) -> np.ndarray:
        part = self._pixels._read([*key[:-1], *map(range, self._pixels.shape[-2:])])
        return part.reshape(*part.shape[:-2], self.shape[-1])[..., key[-1]]


def slices_note(count: int) -> str:
    return (
        f"Its {count} planes are taken for the slices of a volume. If they are channels or "
        "frames, pass --axes CYX or TYX."
    )


def axes_in_time(image: Image, whatever_it_says: bool = False) -> str | None:
    """The axes under which a stack's planes are frames. None if the file calls them slices."""
    if image.axes != "ZYX" or ("Z" in image._said and not whatever_it_says):
        return None
    pairs = zip(image.stored.axes, image.stored.data.shape, strict=True)
    return "".join(k for k, n in pairs if n > 1).replace("Z", "T").replace("S", "C")


def world_of(image: Image | None) -> World | None:
    """The file's map from the image's axes to the world, whatever pixel size the user gave."""
    return None if image is None else image._world


def with_pixel_size(image: Image, text: str) -> Image:
    """As typed, such as "0.5 um". Without a step for them, slices are a pixel's width apart."""
    sizes, unit = parse_pixel_size(text, 3, "pixel")
    given = {"Z": sizes[-1]} | dict(zip("XYZ", sizes[::-1], strict=False))
    notes = tuple(note for note in image.notes if note != NO_Z_STEP or len(sizes) < 3)
    return replace(
        image, spacing=tuple(given.get(k, 1.0) for k in image.axes), unit=unit, notes=notes
    )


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
    channel: int | str | None,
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
    letters = _guessed(stored.axes, shape) if axes is None else _named(axes, shape, stored.axes)
    long = [k for k, letter in enumerate(letters) if shape[k] > 1 or letter in "YX"]
    colours = sorted((k for k in long if letters[k] in "CS"), key=letters.__getitem__)
    at: list[int | None] = [0] * len(shape)
    if channel is not None:
        count = shape[colours[0]] if colours else 1
        if isinstance(channel, str):
            channel = channel_number(channel, stored.channels or ("",) * count)
        if not 0 <= channel < count:
            remedy = f"Choose one from 0 to {count - 1}." if colours else "Its only one is 0."
            raise ValueError(f"It has no channel {channel}. {remedy}")
        if colours:
            at[colours.pop(0)] = channel
    order = [k for k in long if letters[k] in "TZ"] + [letters.index("Y"), letters.index("X")]
    view = View.of(stored.data).arranged(order + colours, at)
    data = _ColourChannels(view) if len(colours) > 1 else view.simplest()
    if len(colours) > 1 and isinstance(stored.data, np.ndarray):
        data = np.asarray(data)
    kept = "".join(letters[k] for k in order)
    rgb = [(letters[k], shape[k]) for k in colours] == [("S", 3)]
    sizes, unit, notes = _calibration(_turned(stored, letters), kept, spacing, unit)
    notes += _guess_note(stored, letters, spacing) if axes is None else ()
    world = stored.world and stored.world.renamed({stored.axes[k]: letters[k] for k in order})
    said, stored = stored.axes, replace(stored, axes=letters)
    return Image(
        data, kept, sizes, unit, name, rgb, stored.notes + notes, stored, _world=world, _said=said
    )


def optional(module: str, purpose: str) -> Any:
    """Import a package that only some work needs, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = "pynrrd" if module == "nrrd" else module
        raise MissingLibrary(
            f"{purpose} needs {module}, which cannot be loaded ({error}). "
            f"Install it with: pip install {package}"
        ) from None


def _named(axes: str, shape: tuple[int, ...], own: str) -> str:
    letters = axes.upper()
    if own.endswith("S") and "C" not in letters and len(axes) == sum(n > 1 for n in shape[:-1]):
        return _named(axes, shape[:-1], "") + "S"  # colours need no letter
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


def _guess_note(
    stored: Stored, letters: str, spacing: float | Sequence[float] | None
) -> tuple[str, ...]:
    """What unnamed axes are taken for. Whoever gives a step between slices expects slices."""
    shape = stored.data.shape
    changed = zip(stored.axes, letters, shape, strict=True)
    guessed = {new: n for old, new, n in changed if old != new and n > 1 and new in "TZCS"}
    if guessed.keys() == {"Z"} and sum(n > 1 for n in shape) == 3:
        return (slices_note(guessed["Z"]),) * (np.size(spacing or 0) < 3)
    named = "".join(k for k, n in zip(letters, shape, strict=True) if n > 1).replace("S", "C")
    note = f"It does not name all its axes, which are taken for {named}. Name others with --axes."
    return (note,) * bool(guessed)


def _turned(stored: Stored, letters: str) -> Stored:
    """If the user's `letters` exchange axes in space, each takes its pixel size along."""
    moved = {new: old for old, new in zip(stored.axes, letters, strict=True) if new in "ZYX"}
    if not set(moved.values()) <= stored.sizes.keys():
        return stored
    return replace(stored, sizes={new: stored.sizes[old] for new, old in moved.items()})


def _calibration(
    stored: Stored, axes: str, spacing: float | Sequence[float] | None, unit: str | None
) -> tuple[tuple[float, ...], str, tuple[str, ...]]:
    spatial = [letter for letter in "ZYX" if letter in axes]
    sizes = {k: float(v) for k, v in stored.sizes.items() if math.isfinite(v) and v > 0}
    own = unit_name(stored.unit)
    if not sizes.keys() >= {"Y", "X"}:
        sizes, own = {"Y": 1.0, "X": 1.0}, "pixel"
    notes = []
    if not re.fullmatch(r"[^\W\d_]+(?:[. ]+[^\W\d_]+)*\.?", own):  # such as 10um
        if unit is None and spacing is None:
            notes += [f"Its unit, {own!r:.40}, names no length, so sizes are in pixels."]
            sizes = {letter: size / sizes["X"] for letter, size in sizes.items()}
        own = "pixel"
    new = own if unit is None else unit_name(unit)
    ratio = unit_ratio(own, new)
    if own == "pixel" and (sizes["Y"], sizes["X"]) != (1, 1) and spacing is None:
        ratio = math.nan if new == "pixel" else 1.0
        if unit is None and sizes["X"] != 1:
            notes += [
                f"Its pixel size, {sizes['X']:g}, has no unit, so sizes are in pixels. "
                "Name the unit with --unit, as in --unit um."
            ]
    if math.isnan(ratio) and spacing is None and new != "pixel":
        raise ValueError(f"It gives no pixel size in {new}. Give one with --spacing.")
    factor = 1 / sizes["X"] if math.isnan(ratio) else ratio
    sizes = {letter: size * factor for letter, size in sizes.items()}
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
