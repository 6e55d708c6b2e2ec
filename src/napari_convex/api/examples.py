"""Finished objects as examples for a click, in their own image or in another."""

from collections.abc import Sequence
from typing import Any

from ..core.checking import hull_of
from ..core.result import Segmentation
from ..core.settings import DEFAULTS
from ..core.source import Source
from ..forces.outliner.force import OutlinerForce
from ..forces.outliner.preference import Example


def example_of(
    image: Any,
    result: Segmentation,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
) -> Example | None:
    """Summarise an object for the `examples` of `segment`. None if the image is flat there."""
    found = learnt(Source.of(image, len(result.shape), spacing, channel_axis), [result])
    return found[0] if found else None


def learnt(source: Source, examples: Sequence[Segmentation | Example]) -> list[Example]:
    if not isinstance(examples, Sequence):
        raise ValueError("examples is not a list. Pass a list of results of segment.")
    for one in examples:
        own = isinstance(one, Segmentation) and one.shape == source.shape
        if not own and not isinstance(one, Example):
            raise ValueError(
                "An example is not an object of this image. Pass results of segment on it; for "
                "other images, use train."
            )
    force = OutlinerForce(source, DEFAULTS)
    found = (
        one if isinstance(one, Example) else not one.empty and force.example(hull_of(one))
        for one in examples
    )
    return [one for one in found if one]
