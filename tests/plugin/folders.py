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


PLACES = np.array([(y, x) for y in (22, 62, 102) for x in (22, 62, 102, 142)])
BRIGHT, DARK = 1, -1


def two_kinds(seed=0):
    """Six bright and six dark discs, alike in all else: the image, and each place's kind."""
    rng = np.random.default_rng(seed)
    kinds = rng.permutation([BRIGHT, DARK] * 6)
    discs = [ellipse((124, 164), k + rng.uniform(-3, 3, 2), rng.uniform(9, 12, 2)) for k in PLACES]
    return noisy(np.tensordot(kinds, discs, 1), 0.1, seed).astype(np.float32), kinds


def write_two_kinds(folder, count):
    """Return the kinds on each image."""
    folder.mkdir()
    scenes = [two_kinds(seed) for seed in range(count)]
    for k, (image, _) in enumerate(scenes):
        tifffile.imwrite(folder / f"{k}.tif", image)
    return [kinds for _, kinds in scenes]


def errors(labels, wanted):
    """How many of the `wanted` places have no object, and how many objects are at none."""
    hits = set(labels[tuple(PLACES[wanted].T)]) - {0}
    return int(wanted.sum() - len(hits)) + len(set(np.unique(labels)) - hits - {0})


def delete(desk, entries):
    desk.select(*entries)
    desk.press("delete")


def correct(desk, wanted):
    """Delete what is not at a wanted place, and click on what is missing."""
    hits = desk.labels[tuple(PLACES[wanted].T)]
    if wrong := [one for one in desk.entries if one.id not in hits]:
        delete(desk, wrong)
    for place in PLACES[wanted][hits == 0]:
        desk.use("add or remove", place)
