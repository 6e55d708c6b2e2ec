"""Folders of drawn images, and the folder's panel on a desk."""

import numpy as np
import tifffile
from scenes import ellipse, noisy

SHAPE = (100, 120)
CENTRES = [(30, 30), (32, 85), (72, 55)]


def write_images(folder, sizes):
    """An image of three discs for each pixel size, in µm. None leaves it uncalibrated."""
    folder.mkdir()
    discs = np.sum([ellipse(SHAPE, centre, (14, 14)) for centre in CENTRES], axis=0)
    for k, size in enumerate(sizes):
        data = (noisy(discs, 0.05, seed=k) * 3000 + 5000).astype(np.uint16)
        known = {"resolution": (1 / size,) * 2, "metadata": {"unit": "um"}} if size else {}
        tifffile.imwrite(folder / f"{k}.tif", data, imagej=bool(size), **known)
    return folder
