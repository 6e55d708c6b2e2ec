"""A mask or label image that states a geometry, put on the pixels of its image."""

import itertools
import math

import numpy as np

from .. import limits
from ..images.image import Stored
from ..units import unit_ratio
from ..world import World, along, mapped


def on_grid(
    mask: Stored, world: World | None, axes: str, shape: tuple[int, ...], notes: list[str]
) -> tuple[np.ndarray, str] | None:
    """The mask on the grid of an image, and its axes. None if it is to be applied by index."""
    own = mask.world
    if own is None:
        return None
    if (
        world is None
        or own.patient != world.patient
        or math.isnan(unit_ratio(own.unit, world.unit))
    ):
        if not _is_blank(own):
            notes.append(
                "The mask states a position, but the image none to compare it with, so it was "
                "applied pixel by pixel. Check on the overlay that it is not mirrored."
            )
        return None
    lengths = dict(zip(mask.axes, mask.data.shape, strict=True))
    wanted = dict(zip(axes, shape, strict=True))
    sides, target = [lengths.get(k, 1) for k in own.axes], [wanted.get(k, 1) for k in world.axes]
    # Each leads from the image's indices to the mask's. A NIfTI file may offer two matrices.
    pairs = itertools.product(own.matrices(world.unit), world.matrices(world.unit))
    ways = [np.linalg.inv(theirs) @ ours for theirs, ours in pairs]
    whole = [way for way in ways if _covers(way, target, sides)]
    if whole and world.axes[:2] == "XY" and np.allclose(whole[0], np.eye(4), atol=0.1):
        return None
    if not whole and sides[:2] == target[:2] and sides[2] in (1, target[2]) and _is_blank(own):
        notes.append("The mask states no position of its own, so it was applied pixel by pixel.")
        return None
    if not whole and len(ways) > 1:
        notes.append(
            "The qform and the sform of the image or the mask differ. The mask was placed by the "
            "qform, unless the sform is the scanner's. Check it on the overlay."
        )
    rest = {k: n for k, n in lengths.items() if k not in own.axes and n > 1}
    if rest and (rest != {"T": wanted.get("T")} or "T" in world.axes):
        raise ValueError(
            "It has layers, channels or frames that the image lacks. Export it as one label map."
        )
    limits.check(max(map(math.prod, (mask.data.shape, shape))), limits.PIXELS, "pixels")
    frames = along(np.asarray(mask.data), mask.axes, own.axes).reshape(*sides, -1)
    placed = _resampled(frames, (whole or ways)[0], target, [] if whole else notes)
    kept = "".join(k for k in axes if k in world.axes or k in rest)
    placed = along(placed, world.axes + ("T" if rest else "-"), kept)
    return placed.reshape([wanted[k] for k in kept]), kept


def _corners(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.array(list(itertools.product(*zip(low, high, strict=True))), float)


def _covers(way: np.ndarray, target: list[int], sides: list[int]) -> bool:
    """Whether the two grids have the same pixels, in whatever order."""
    corners = mapped(way, _corners(np.zeros(3), np.subtract(target, 1)))
    ends = np.minimum(np.abs(corners), np.abs(corners - np.subtract(sides, 1)))
    spans = np.ptp(corners, axis=0).round() + 1
    return sorted(sides) == sorted(target) and ends.max() < 0.05 and spans.tolist() == sides


def _is_blank(world: World) -> bool:
    """Whether this is what a program writes that was given an array and no geometry."""
    unturned = np.allclose(np.abs(world.matrix), np.eye(4))
    return unturned if world.patient else not world.matrix[:3, 3].any()


def _resampled(
    frames: np.ndarray, way: np.ndarray, target: list[int], notes: list[str]
) -> np.ndarray:
    """Each pixel of the image takes the label that lies nearest to its centre."""
    from scipy import ndimage

    placed = np.zeros((*target, frames.shape[-1]), frames.dtype)
    for k in range(frames.shape[-1]):
        ndimage.affine_transform(
            frames[..., k], way, output=placed[..., k], order=0, mode="grid-constant"
        )
    if frames.any() and not placed.any():
        raise ValueError(
            "By the positions that the two files state, it lies outside the image. Use a mask "
            "that was drawn on this image, or save it as TIFF to apply it pixel by pixel."
        )
    back, outside = np.linalg.inv(way), False
    for z in range(frames.shape[2]):
        at = mapped(back, np.insert(np.argwhere(frames[:, :, z].any(-1)), 2, z, axis=1))
        outside |= bool(((at < -0.501) | (at > np.subtract(target, 0.499))).any())
    if outside:
        notes.append("Part of the mask lies outside the image. Check that it was drawn on it.")
    elif lost := len(np.unique(frames[frames != 0])) - len(np.unique(placed[placed != 0])):
        notes.append(f"The mask is finer than the image, which has no pixel on {lost} of its ids.")
    return placed
