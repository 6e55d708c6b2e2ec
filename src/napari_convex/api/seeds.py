"""A click in every object."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..core.result import Segmentation
from ..core.source import Source
from ..forces.adaptive.seeds import propose


def find_seeds(
    image: Any,
    *,
    examples: Iterable[Segmentation] = (),
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Propose one point in each object, as an (n, ndim) array of clicks for `segment_many`.

    Parameters
    ----------
    image, spacing, channel_axis
        As for `segment`. Without examples or `spacing`, a last axis of at most 4 holds channels.
    examples
        A few finished objects, which show what to look for and get no seed. Without them, the
        image's most distinct spots do.
    """
    given = list(examples)
    if not all(isinstance(one, Segmentation) for one in given):
        raise ValueError("An example is not a Segmentation. Pass results of segment.")
    source = Source.of(image, len(given[0].shape) if given else None, spacing, channel_axis)
    if any(one.shape != source.shape for one in given):
        raise ValueError(
            f"An example was not found on an image of shape {source.shape}. Outline it on this one."
        )
    return propose(source, [one.outline for one in given if not one.empty])
