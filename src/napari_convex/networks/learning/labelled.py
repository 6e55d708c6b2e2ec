"""A labelled image, checked and ready to learn from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from skimage import measure

from ...core.source import Source
from ..finder.picture import Picture
from ..finder.star_polygons import StarPolygons

UNKNOWN = -1
"""The label of pixels that the loss ignores."""
_SPECK = 5
_CORNERS = np.array([[0.5, 0], [-0.5, 0], [0, 0.5], [0, -0.5]])


@dataclass(frozen=True, eq=False)
class LabelledImage:
    picture: Picture
    labels: np.ndarray
    """From 1 without gaps; 0 on the background, and UNKNOWN outside the finished region."""
    objects: StarPolygons
    """Row n belongs to label n + 1."""


def labelled_image(source: Source, labels: Any, finished: Any = None) -> LabelledImage:
    labels = np.asarray(labels)
    if labels.dtype.kind not in "buif" or not (
        np.isfinite(labels).all()
        and labels.min() >= 0
        and (labels.dtype.kind != "f" or not (labels % 1).any())
    ):
        raise ValueError(
            "The labels hold negative or fractional values. Pass whole numbers, with 0 for the "
            "background; threshold a probability map first."
        )
    # Pieces that share a number but lie apart are objects of their own, as in a plain mask.
    own = measure.label(labels.astype(np.int64)).astype(np.int32)
    areas = np.bincount(own.ravel())
    if not areas[0] and len(areas) == 2:
        raise ValueError(
            "The labels have no background. Give each object its own number, and the rest 0."
        )
    if len(areas) > 1 and (specks := np.mean(areas[1:] < _SPECK)) > 0.5 and len(areas) > 100:
        raise ValueError(
            f"{specks:.0%} of the labelled pieces have under {_SPECK} pixels, so this is not a "
            "label image, or it was saved as JPEG. Check that it is not swapped with its image."
        )
    # Stray pixels of paint would count as the smallest objects.
    whole = areas[1:] >= _SPECK
    own = np.r_[0, np.where(whole, whole.cumsum(), UNKNOWN)].astype(np.int32)[own]
    outlines = [
        _outline(one.image) + one.bbox[:2] for one in measure.regionprops(np.maximum(own, 0))
    ]
    if finished is not None:
        finished = np.asarray(finished)
        if finished.shape != own.shape or not finished.any():
            raise ValueError(
                f"The finished region is empty or does not fit the labels, of shape {own.shape}. "
                "Mark where every object is labelled, or leave the region out."
            )
        own[(own == 0) & (finished == 0)] = UNKNOWN
    if not (picture := Picture.of(source)).step and outlines:
        raise ValueError("The image has no contrast. Check that it is the one that was labelled.")
    return LabelledImage(
        picture, own, StarPolygons.around([o * source.aspect for o in outlines], source.channels)
    )


def _outline(mask: np.ndarray) -> np.ndarray:
    """Points whose hull is the mask's."""
    rows = np.arange(len(mask))
    ends = np.r_[mask.argmax(1), mask.shape[1] - 1 - mask[:, ::-1].argmax(1)]
    return (np.column_stack([np.r_[rows, rows], ends])[:, None] + _CORNERS).reshape(-1, 2)
