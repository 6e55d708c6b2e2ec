"""Finished objects as examples for a click, in their own image or in another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..core.result import Segmentation


class Example(NamedTuple):
    """What a click learns from one finished object. It is small, and holds no image."""

    radius: float


def example_of(
    image: Any,
    result: Segmentation,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
) -> Example | None:
    """In some milliseconds. None if the object shows nothing. `segment` takes it in `examples`."""
    return None if result.empty else Example(float(result.window_mask.sum()) ** 0.5)
