"""Find all as the image grows, and what it reports where there is nothing.

    python benchmarks/find.py [growth] [noise] [--quick]

Time per pixel and memory should stay level. `napari-convex score` gives the accuracy.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import dask.array
import data
import numpy as np
from batch import nuclei
from scipy import ndimage
from speed import peak_megabytes, seconds

from napari_convex import find_objects


def run_growth(quick: bool) -> None:
    pattern, centres = nuclei(200 if quick else 1000, np.random.default_rng(0))
    find_objects(pattern[:200, :200])
    for repeats in (1, 2) if quick else (1, 2, 4):
        image, found = dask.array.block([[dask.array.asarray(pattern)] * repeats] * repeats), []
        taken = seconds(lambda image=image, found=found: found.append(len(find_objects(image))))
        peak = peak_megabytes(lambda image=image: find_objects(image))
        print(
            f"{len(image)}² pixels: {found[0]} of {len(centres) * repeats**2} objects, "
            f"{taken / image.size * 1e6:.2f} s a megapixel, {peak:.0f} MB of arrays"
        )


def run_noise(quick: bool) -> None:
    rng, count = np.random.default_rng(0), 1 if quick else 10
    for grain in (0, 1, 2, 4, 8):
        images = (rng.normal(size=(100 if quick else 400,) * 2) for _ in range(count))
        found = [len(find_objects(ndimage.gaussian_filter(one, grain))) for one in images]
        print(
            f"Noise blurred by {grain} px: objects in {np.count_nonzero(found)} of {count} images"
        )


if __name__ == "__main__":
    data.run_parts(globals())
