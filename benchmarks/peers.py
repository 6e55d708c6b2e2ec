"""What a user might take instead: GrabCut for one object, and a watershed for many."""

import numpy as np
from scipy import ndimage
from skimage import filters, segmentation

_MARGIN, _MOST_PIXELS, _ROUNDS = 0.35, 160, 5


def grabcut(image: np.ndarray, box: np.ndarray) -> np.ndarray:
    """To be quick, it sees only a window round the box, shrunk to 160 pixels a side at most.

    The box's middle is surely the object, and what lies far outside it is surely not.
    """
    import cv2

    shape = np.array(image.shape[:2])
    low, high = np.clip(np.rint([box.min(0), box.max(0) + 1]), 0, shape).astype(int)
    margin = np.rint(_MARGIN * (high - low)).astype(int) + 2
    start, stop = np.maximum(low - margin, 0), np.minimum(high + margin, shape)
    window, zoom = tuple(map(slice, start, stop)), min(_MOST_PIXELS / max(stop - start), 1)
    part = image[window].astype(np.float32)
    part = 255 * (part - part.min()) / (np.ptp(part) or 1)
    if zoom < 1:
        part = cv2.resize(part, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    colour = (np.atleast_3d(part) * np.ones(3, np.float32)).astype(np.uint8)

    boxed = np.zeros(colour.shape[:2], bool)
    boxed[tuple(map(slice, *np.rint(([low, high] - start) * zoom).astype(int)))] = True
    depth = ndimage.distance_transform_edt(boxed) - ndimage.distance_transform_edt(~boxed)
    kinds = np.array([cv2.GC_BGD, cv2.GC_PR_BGD, cv2.GC_PR_FGD, cv2.GC_FGD], np.uint8)
    marks = kinds[np.digitize(depth / depth.max(), [-0.5, 0, 0.7])]
    if not boxed.all():
        cv2.setRNGSeed(0)
        cv2.grabCut(colour, marks, None, None, None, _ROUNDS, cv2.GC_INIT_WITH_MASK)
    inside, mask = np.isin(marks, kinds[2:]).astype(np.float32), np.zeros(shape, bool)
    mask[window] = cv2.resize(inside, mask[window].shape[::-1]) > 0.5
    return mask


def watershed(image: np.ndarray, clicks: np.ndarray) -> np.ndarray:
    """Share out the clicks' side of Otsu's threshold among them. Their labels count from 1."""
    grey = ndimage.gaussian_filter(image.reshape(*image.shape[: clicks.shape[1]], -1).mean(-1), 1)
    seeds = np.zeros(grey.shape, int)
    seeds[tuple(clicks.astype(int).T)] = range(1, len(clicks) + 1)
    bright, away = grey > filters.threshold_otsu(grey), ndimage.distance_transform_edt(seeds == 0)
    side = bright if grey[seeds > 0].mean() > grey.mean() else ~bright
    return segmentation.watershed(away, seeds, mask=ndimage.binary_fill_holes(side) | (away <= 1))
