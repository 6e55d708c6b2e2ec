"""One object: from an image and a prompt to a result."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from ..core.checking import CheckedPrompt, check
from ..core.prompts import Prompt, Strokes
from ..core.result import Segmentation
from ..core.settings import DEFAULTS, Settings, check_settings
from ..core.source import Source

_State = TypeVar("_State")


def segment(
    image: Any,
    *,
    curve: ArrayLike | None = None,
    landmarks: ArrayLike | None = None,
    scribbles: ArrayLike | Strokes | None = None,
    click: ArrayLike | None = None,
    settings: Settings = DEFAULTS,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
) -> Segmentation:
    """Segment one object in a 2D image or a 3D volume. Any one prompt is enough.

    Coordinates are array indices, with pixel centres at whole numbers.

    Parameters
    ----------
    image
        A NumPy, dask or Zarr array. Only a window around the prompt is read.
    curve
        (n, ndim) vertices of a rough outline, or a boolean mask. A rectangle means "inside this".
    landmarks
        (k, ndim) points that the outline passes through, in any order.
    scribbles
        An integer array over the image (1 object, 2 background, 0 unmarked), or `Strokes`.
    click
        One point inside the object.
    settings
        The model and its parameters.
    spacing
        The pixel size along each spatial axis.
    channel_axis
        The axis that holds channels. A last axis of at most 4 need not be named.

    Raises
    ------
    ValueError
        For input that cannot be used. A prompt that finds nothing gives an empty mask and a note.
    """
    prompt = Prompt(curve, landmarks, scribbles, click)
    source, (hints,) = check(image, [prompt], spacing, channel_axis)
    return last(solve(source, hints, settings, watch=False))


def evolve(
    image: Any,
    *,
    curve: ArrayLike | None = None,
    landmarks: ArrayLike | None = None,
    scribbles: ArrayLike | Strokes | None = None,
    click: ArrayLike | None = None,
    settings: Settings = DEFAULTS,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
) -> Iterator[Segmentation]:
    """Like `segment`, but yield the outline as it moves. The last one is `segment`'s result.

    Input is checked at the call. To cancel, stop iterating.
    """
    prompt = Prompt(curve, landmarks, scribbles, click)
    source, (hints,) = check(image, [prompt], spacing, channel_axis)
    return solve(source, hints, settings, watch=True)


def solve(
    source: Source, hints: CheckedPrompt, settings: Settings, watch: bool
) -> Iterator[Segmentation]:
    """Run the chosen force. Unless someone is to `watch`, only the result need be yielded."""
    check_settings(settings)
    if settings.force == "paper":
        from ..forces.paper.force import evolve_paper

        return evolve_paper(source, hints, settings, watch)
    from ..forces.adaptive.run import evolve_adaptive

    return evolve_adaptive(source, hints, settings, watch)


def last(states: Iterator[_State]) -> _State:
    return deque(states, maxlen=1)[0]
