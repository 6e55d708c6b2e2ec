"""The image as the solver sees it: checked once, then read window by window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.windows import Window
from .view import Lazy

_SLIDE = 1 << 25
"""A plane with more pixels is a slide, even if it has no coarser levels."""


@dataclass(frozen=True, eq=False)
class Source:
    """An array of any storage (NumPy, dask, Zarr) whose spatial axes and channels are known."""

    data: Any
    shape: tuple[int, ...]
    """The spatial shape."""
    channel_axis: int | None
    spacing: np.ndarray
    """The physical size of a pixel along each spatial axis."""

    @classmethod
    def of(
        cls,
        image: Any,
        ndim: int | None,
        spacing: Sequence[float] | np.ndarray | None = None,
        channel_axis: int | None = None,
    ) -> "Source":
        """Check `image` against the `ndim` spatial axes of its prompts, reading no pixel.

        With no prompt to tell (`ndim` is None), `spacing` tells, or else a last axis of at most 4
        holds channels.
        """
        if isinstance(image, np.ma.MaskedArray):
            image = np.ma.filled(image.astype(float), np.nan)
        elif isinstance(image, np.ndarray) or not (
            hasattr(image, "shape") and isinstance(getattr(image, "dtype", None), np.dtype)
        ):
            image = np.asarray(image)
        if image.dtype.kind not in "buif":
            raise ValueError(
                f"The image holds {image.dtype} values. Pass an array of real numbers; "
                "read a file first, and take the magnitude of complex data."
            )
        full = tuple(int(n) for n in image.shape)
        if len(full) < 2 or 0 in full:
            raise ValueError(f"The image has shape {full}. Pass a 2D image or a 3D volume.")
        if ndim is None and np.ndim(spacing) == 1:  # type: ignore[arg-type]
            ndim = len(spacing)  # type: ignore[arg-type]
        if ndim is None:
            ndim = len(full) - (channel_axis is not None or (len(full) > 2 and full[-1] <= 4))
        axis = _channel_axis(full, ndim, channel_axis)
        shape = tuple(n for k, n in enumerate(full) if k != axis)
        return cls(image, shape, axis, _spacing(spacing, ndim))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else int(self.data.shape[self.channel_axis])

    @property
    def coarser(self) -> tuple[int, ...]:
        """The steps at which rows and columns are read from a coarser copy."""
        return self.data.coarser if isinstance(self.data, Lazy) else ()

    @property
    def is_slide(self) -> bool:
        """Whether it is a plane that Find all takes part by part, leaving out bare glass."""
        return self.ndim == 2 and (bool(self.coarser) or math.prod(self.shape) > _SLIDE)

    @cached_property
    def aspect(self) -> np.ndarray:
        """The spacing in units of the shortest pixel side, which is all that the solver needs."""
        return self.spacing / min(self.spacing.tolist())

    @cached_property
    def length(self) -> float:
        """The image's longest side, in units of the shortest pixel side."""
        return max(side * n for side, n in zip(self.aspect.tolist(), self.shape, strict=True))

    def read(self, window: Window) -> np.ndarray:
        """Return the window's pixels in their own type, channels last. Never write to them."""
        if self.channel_axis is None:
            return np.asarray(self.data[window])[..., None]
        if self.channel_axis == self.ndim:
            return np.asarray(self.data[(*window, slice(None))])
        key = (*window[: self.channel_axis], slice(None), *window[self.channel_axis :])
        return np.moveaxis(np.asarray(self.data[key]), self.channel_axis, -1)


def _channel_axis(shape: tuple[int, ...], ndim: int, named: int | None) -> int | None:
    if ndim not in (2, 3) or len(shape) - ndim not in (0, 1):
        raise ValueError(
            f"The image has shape {shape} but {ndim} spatial axes are asked for. Pass a 2D image "
            "or a 3D volume, with at most one more axis for channels, and prompts with one "
            "coordinate for each spatial axis."
        )
    if named is not None:
        if not isinstance(named, int | np.integer) or not -len(shape) <= named < len(shape):
            raise ValueError(f"channel_axis is {named!r}. Name an axis of the shape {shape}.")
        if len(shape) == ndim:
            raise ValueError(
                f"channel_axis is {named}, but the prompts use all {ndim} axes of the shape "
                f"{shape}. Leave out channel_axis, or the prompts' channel coordinate."
            )
        return int(named) % len(shape)
    if len(shape) == ndim:
        return None
    if shape[-1] > 4:
        raise ValueError(
            f"The image has shape {shape} but the prompts have {ndim} axes. If the extra axis "
            "holds channels, name it with channel_axis; if it is depth or time, pass one slice or "
            "add that coordinate to the prompts."
        )
    return ndim


def _spacing(spacing: Any, ndim: int) -> np.ndarray:
    if spacing is None:
        return np.ones(ndim)
    try:
        sizes = np.broadcast_to(np.asarray(spacing, float), ndim).copy()
    except (TypeError, ValueError):
        sizes = np.zeros(ndim)
    if not (np.isfinite(sizes).all() and sizes.min() > 0):
        raise ValueError(
            f"spacing is {spacing!r}. Give one positive pixel size for each of the {ndim} axes."
        )
    if sizes.max() > 1e3 * sizes.min():
        raise ValueError(
            f"spacing is {spacing!r}: one pixel side is over 1000 times another. "
            "Give all sides in the same unit."
        )
    return sizes
