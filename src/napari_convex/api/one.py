"""One object: from an image and a prompt to a result."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..core.checking import check
from ..core.neighbours import Among, Finished
from ..core.prompts import Prompt, Strokes
from ..core.result import Segmentation
from ..core.settings import DEFAULTS, Settings
from ..forces import force_for
from ..networks.model import Model
from .answers import last, segmented
from .examples import learnt


def segment(
    image: Any,
    *,
    curve: ArrayLike | None = None,
    landmarks: ArrayLike | None = None,
    scribbles: ArrayLike | Strokes | None = None,
    click: ArrayLike | None = None,
    around: Segmentation | None = None,
    within: Segmentation | None = None,
    chosen: Segmentation | None = None,
    examples: Sequence[Segmentation] = (),
    neighbours: Iterable[Segmentation] = (),
    settings: Settings = DEFAULTS,
    model: Model | None = None,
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
    around, within
        An earlier result that this object holds, or lies in. It is prompt enough.
    chosen
        An outline to keep, such as one of `alternatives`. Landmarks and strokes mend it.
    examples
        Finished objects of the wanted kind. A click prefers their look, size and edge.
    neighbours
        Finished objects of this image. The result shares no pixel with them.
    settings
        The force and its parameters.
    model
        From `train`. Objects are outlined as in its labels, and a click prefers their sizes.
    spacing
        The pixel size along each spatial axis.
    channel_axis
        The axis that holds channels. A last axis of at most 4 need not be named.

    Raises
    ------
    ValueError
        For input that cannot be used. A prompt that finds nothing gives an empty mask and a note.
    """
    prompt = Prompt(curve, landmarks, scribbles, click, around, within, chosen)
    source, (checked,) = check(image, [prompt], spacing, channel_axis)
    finished = Finished.checked(neighbours, source.shape, [checked])
    force = force_for(source, settings, model, learnt(source, examples), finished)
    return last(segmented(force.evidence_among(Among.alone(checked)), settings))


def evolve(
    image: Any,
    *,
    curve: ArrayLike | None = None,
    landmarks: ArrayLike | None = None,
    scribbles: ArrayLike | Strokes | None = None,
    click: ArrayLike | None = None,
    around: Segmentation | None = None,
    within: Segmentation | None = None,
    chosen: Segmentation | None = None,
    examples: Sequence[Segmentation] = (),
    neighbours: Iterable[Segmentation] = (),
    settings: Settings = DEFAULTS,
    model: Model | None = None,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
) -> Iterator[Segmentation]:
    """Like `segment`, but yield the outline as it moves. The last one is `segment`'s result.

    Input is checked at the call. To cancel, stop iterating.
    """
    prompt = Prompt(curve, landmarks, scribbles, click, around, within, chosen)
    source, (checked,) = check(image, [prompt], spacing, channel_axis)
    finished = Finished.checked(neighbours, source.shape, [checked])
    force = force_for(source, settings, model, learnt(source, examples), finished)

    def states() -> Iterator[Segmentation]:
        yield from segmented(force.evidence_among(Among.alone(checked)), settings, watch=True)

    return states()
