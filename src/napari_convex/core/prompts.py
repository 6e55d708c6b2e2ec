"""What the user says about one object."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from .result import Segmentation

OBJECT, BACKGROUND = 1, 2
_PIXELS_AT_ONCE = 1 << 22


@dataclass(frozen=True, eq=False)
class Strokes:
    """Scribbles as lists of pixels, for images too large to hold a scribble array."""

    inside: ArrayLike
    """(n, ndim) pixels of the object."""
    outside: ArrayLike = field(default=())
    """(m, ndim) pixels of the background."""

    @classmethod
    def from_array(cls, scribbles: Any) -> "Strokes":
        """Collect the 1 (object) and 2 (background) pixels of a NumPy, dask or Zarr array."""
        if not hasattr(scribbles, "shape"):
            scribbles = np.asarray(scribbles)
        shape = tuple(scribbles.shape)
        if len(shape) < 2 or 0 in shape or np.dtype(scribbles.dtype).kind not in "buif":
            raise ValueError(
                f"The scribbles have shape {shape} and type {scribbles.dtype}. Pass an integer "
                "array over the image: 1 object, 2 background, 0 unmarked."
            )
        rows = max(_PIXELS_AT_ONCE // int(np.prod(shape[1:])), 1)
        pixels, values = [], []
        for start in range(0, shape[0], rows):
            block = np.asarray(scribbles[start : start + rows])
            used = np.flatnonzero(block.any(axis=tuple(range(1, len(shape)))))
            block = block[used]
            first, *others = marked = np.unravel_index(np.flatnonzero(block != 0), block.shape)
            pixels.append(np.column_stack([used[first] + start, *others]))
            values.append(block[marked])
        pixel, value = np.concatenate(pixels), np.concatenate(values)
        if len(other := value[(value != OBJECT) & (value != BACKGROUND)]):
            raise ValueError(
                f"The scribbles hold the value {other[0]}. Paint the object with 1 and the "
                "background with 2, and leave the rest 0."
            )
        return cls(pixel[value == OBJECT], pixel[value == BACKGROUND])


@dataclass(frozen=True, eq=False)
class Prompt:
    """Any combination of the prompts for one object, as `segment` takes them."""

    curve: ArrayLike | None = None
    """(n, ndim) vertices of a rough outline, or a boolean mask: inside, around or across it."""
    landmarks: ArrayLike | None = None
    """(k, ndim) points that the outline passes through, in any order."""
    scribbles: ArrayLike | Strokes | None = None
    """An integer array over the image (1 object, 2 background, 0 unmarked), or `Strokes`."""
    click: ArrayLike | None = None
    """One point inside the object."""
    around: "Segmentation | None" = None
    """An object that lies wholly within this one."""
    within: "Segmentation | None" = None
    """An object that this one lies wholly within."""
    chosen: "Segmentation | None" = None
    """An outline to keep, such as one of a result's `alternatives`. Further prompts mend it."""


def points_of(prompt: Prompt) -> dict[str, np.ndarray]:
    """The (n, ndim) points of each part that a prompt has. Strokes are "inside" and "outside"."""
    curve, strokes = prompt.curve, prompt.scribbles
    if getattr(curve, "dtype", None) == np.bool_:
        curve = mask_outline(np.asarray(curve)) if np.any(curve) else None
    parts = {"curve": curve, "landmarks": prompt.landmarks, "click": prompt.click}
    if strokes is not None:
        parts |= vars(strokes if isinstance(strokes, Strokes) else Strokes.from_array(strokes))
    arrays = {name: np.array(part, ndmin=2) for name, part in parts.items() if part is not None}
    return {name: points for name, points in arrays.items() if points.size}


def prompts_from_labels(labels: ArrayLike) -> dict[int, Prompt]:
    """Turn another tool's 2D or 3D label image into one rough curve for each of its ids."""
    from scipy import ndimage

    array = np.asarray(labels)
    if array.ndim not in (2, 3) or array.dtype.kind not in "buif":
        raise ValueError(
            f"The labels have shape {array.shape} and type {array.dtype}. "
            "Pass a 2D or 3D integer array in which 0 is background."
        )
    ids = np.unique(array)
    if not np.isfinite(ids).all() or (ids < 0).any() or (ids != np.floor(ids)).any():
        raise ValueError(
            "The labels hold negative or fractional values. Pass a label image of whole numbers; "
            "threshold a probability map first, or give it to fit_convex."
        )
    ids = ids[ids != 0]
    ranks = np.searchsorted(ids, array, side="right")  # ids may be too sparse for find_objects
    prompts = {}
    for rank, window in enumerate(ndimage.find_objects(ranks), start=1):
        outline = mask_outline(ranks[window] == rank) + [part.start for part in window]
        prompts[int(ids[rank - 1])] = Prompt(curve=outline)
    return prompts


def mask_outline(mask: np.ndarray) -> np.ndarray:
    """The vertices of a mask that is not empty: its longest contour in 2D, its hull in 3D."""
    from scipy import ndimage
    from skimage import measure

    from ..geometry.polytope import Polytope

    (window,) = ndimage.find_objects(mask.view(np.uint8))
    origin = np.array([part.start for part in window]) - 1
    padded = np.pad(mask[window], 1)
    if mask.ndim == 2:
        contours = measure.find_contours(padded, 0.5, fully_connected="high")
        return max(contours, key=len)[:-1] + origin
    rim = np.argwhere(padded & ~ndimage.binary_erosion(padded))
    return Polytope.hull(rim, pad=0.5).vertices + origin
