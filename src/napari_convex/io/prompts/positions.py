"""On which slice, frame and channel a mark lies, for the command line and the viewer alike."""

from collections.abc import Mapping

import numpy as np

from ...core.planes import PLANE_WORDS, Plane
from ..images.image import Image, layer_axes
from ..outlines.marks import Mark


def plane_at(at: dict[int, int], image: Image, held: Mapping[str, int | None]) -> Plane | None:
    """The plane with these indices, or None if the user chose another."""
    for axis, index in at.items():
        letter, count = image.axes[axis], image.shape[axis]
        if not 0 <= index < count:
            raise ValueError(
                f"A prompt lies on {PLANE_WORDS[letter]} {index}, counted from 0, but {image.name} "
                f"has {count}. Use prompts that were drawn on this image."
            )
        if held[letter] not in (None, index):
            return None
    return tuple(at.get(axis) for axis in range(len(image.axes)))


def sizes_of(image: Image) -> dict[str, int]:
    """The length of each axis in the file, whichever channel was chosen."""
    return dict(zip(image.stored.axes, image.stored.data.shape, strict=True))


def coordinates_of(
    mark: Mark, letters: str, sizes: Mapping[str, int]
) -> dict[str, np.ndarray | int]:
    """All that a mark says of its place in a file with these `sizes`. `letters` are the axes of
    its points."""
    known: dict[str, np.ndarray | int] = dict(zip(letters, mark.points.T, strict=True))
    known |= {letter: at for letter, at in mark.place.items() if letter in "CZT"}
    stacked = "".join(letter for letter in "TZ" if sizes.get(letter, 1) > 1)
    if "stack" in mark.place:  # ImageJ counts through channels, then slices, then frames
        rest, known["C"] = divmod(mark.place["stack"], sizes.get("C", 1))
        if len(stacked) == 2:
            known["T"], known["Z"] = divmod(rest, sizes["Z"])
        elif stacked:
            known[stacked] = rest
    if "N" in known:
        known["Z"] = known.pop("N")
    # A plain stack has one axis, whatever each program calls it.
    other = {"Z": "T", "T": "Z"}.get(stacked, "")
    if other in known and not np.any(known.get(stacked, 0)):
        known[stacked] = known[other]
    return known


def located(mark: Mark, image: Image, held: Mapping[str, int | None]) -> np.ndarray:
    """The mark's points with one coordinate for each of the image's axes."""
    letters = mark.axes or layer_axes(image, mark.points.shape[1])
    known = coordinates_of(mark, letters, sizes_of(image))
    for letter in image.axes:
        if letter not in known and held.get(letter) is None and "first" not in mark.place:
            raise ValueError(unplaced(letter, image))
    columns = [known.get(letter, held.get(letter) or 0) for letter in image.axes]
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def unplaced(letter: str, image: Image) -> str:
    if letter in "YX":
        return f"Its points have no {letter} coordinate. Use prompts drawn on this image."
    count, word = image.shape[image.axes.index(letter)], PLANE_WORDS[letter]
    channels = " If they are channels, say so with --axes CYX." * (
        count <= 8 and len(image.axes) == 3
    )
    depth = ", and add --volume for 3D objects" * (letter == "Z")
    return (
        f"It does not say on which of the {count} {word}s of {image.name} it lies. "
        f"Choose one with --{word}, counting from 0{depth}.{channels}"
    )
