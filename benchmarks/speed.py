"""Time and memory of the default force, as ratios within one run.

    python benchmarks/speed.py [grabcut] [size] [many] [volume] [--quick]

Run it on an idle machine. `grabcut` and `size` need the data sets, and `grabcut` OpenCV.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time
import tracemalloc
from collections.abc import Callable

import data
import numpy as np
from peers import grabcut
from scipy import ndimage

from napari_convex import Prompt, segment, segment_many
from napari_convex.scoring.attempts import first_prompt


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def boxes(quick: bool) -> list[list[tuple[np.ndarray, np.ndarray]]]:
    """The images and boxes that `napari-convex score` takes, by data set, with the kernels warm."""
    groups = [
        [(target.image, first_prompt("box", target)["curve"]) for target in group]
        for group in data.targets(quick).values()
    ]
    mean_time(groups, lambda image, curve: segment(image, curve=curve))
    return groups


def mean_time(groups: list[list[tuple]], method: Callable) -> float:
    return np.mean([seconds(lambda g=g: [method(*case) for case in g]) / len(g) for g in groups])


def box_time(groups: list[list[tuple]]) -> float:
    return mean_time(groups, lambda image, curve: segment(image, curve=curve).mask)


def run_grabcut(quick: bool) -> None:
    import cv2

    cv2.setNumThreads(1)
    groups = boxes(quick)
    # Set by set, so that a change of the machine's load reaches both.
    ours, theirs = np.mean([(box_time([g]), mean_time([g], grabcut)) for g in groups], axis=0)
    print(
        f"box: {1e3 * ours:.2f} ms, GrabCut {1e3 * theirs:.1f} ms: {theirs / ours:.1f} times faster"
    )


def run_size(quick: bool) -> None:
    times, peak = [], 0.0
    for image, curve in (case for group in boxes(quick) for case in group[::8]):
        rows, columns = image.shape[:2]
        extra = [(0, 0)] * (image.ndim - 2)
        versions = [
            (image, curve),
            (np.pad(image, [(0, 9 * rows), (0, 9 * columns), *extra], mode="edge"), curve),
            (image.repeat(10, 0).repeat(10, 1), 10 * curve + 4.5),
        ]
        times.append([seconds(lambda i=i, c=c: segment(i, curve=c), 3) for i, c in versions])
        peak = max(
            peak, *(peak_megabytes(lambda i=i, c=c: segment(i, curve=c)) for i, c in versions)
        )
    plain, wider, finer = np.mean(times, axis=0)
    print(
        f"100 times the pixels: {wider / plain:.2f} times the time in a wider image, "
        f"{finer / plain:.2f} in a finer one; at most {peak:.1f} MB of arrays"
    )


def nuclei(count: int) -> tuple[np.ndarray, list[Prompt]]:
    """Blurred, noisy discs of radius 7 to 12 on a jittered grid, and a click in each."""
    rng, side = np.random.default_rng(0), int(np.ceil(count**0.5))
    centres = (np.indices((side, side)).reshape(2, -1).T[:count] * 32 + 16) + rng.integers(
        -3, 4, (count, 2)
    )
    image, (y, x) = np.zeros((32 * side + 8,) * 2, np.float32), np.ogrid[-12:13, -12:13]
    for row, column in centres:
        disc = np.hypot(y, x * rng.uniform(1, 1.3)) < rng.uniform(7, 12)
        image[row - 12 : row + 13, column - 12 : column + 13] += disc * rng.uniform(0.6, 1)
    image = ndimage.gaussian_filter(image, 1.3) + rng.normal(0, 0.05, image.shape).astype(
        np.float32
    )
    return image, [Prompt(click=centre + rng.uniform(-3, 3, 2)) for centre in centres]


def run_many(quick: bool) -> None:
    few, many = (nuclei(count) for count in ((10, 40) if quick else (500, 5000)))
    segment_many(*few)

    def each(scene: tuple, workers: int) -> float:
        return seconds(lambda: segment_many(*scene, workers=workers)) / len(scene[1])

    # In turns, so that a change of the machine's load reaches all three.
    turns = [(each(few, 1), each(many, 1), each(many, 2)) for _ in range(1 if quick else 9)]
    small, large, threaded = np.mean(turns, axis=0)
    peak = peak_megabytes(lambda: segment_many(*many))
    print(
        f"{len(many[1])} clicks: {1e3 * large:.2f} ms each, {large / small:.2f} times that among "
        f"{len(few[1])}; {large / threaded:.2f} times faster on two "
        f"threads; {1e3 * peak / len(many[1]):.1f} kB each"
    )


def run_volume(quick: bool) -> None:
    from skimage.segmentation import morphological_chan_vese

    side = 32 if quick else 96
    places = np.moveaxis(np.indices((side,) * 3), 0, -1) / side - 0.5
    truth = ((places / [0.3, 0.36, 0.42]) ** 2).sum(-1) < 1
    image = truth + np.random.default_rng(0).normal(0, 0.2, truth.shape)
    start = (places**2).sum(-1) < 0.25**2
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    curve = side * (0.5 + 0.25 * np.column_stack([0 * angles, np.cos(angles), np.sin(angles)]))

    # Its end is the first iteration that changes fewer than one voxel in 2000 of the object.
    states: list[np.ndarray] = []
    morphological_chan_vese(image, side // 2, start, iter_callback=lambda u: states.append(u > 0))
    moved = [np.count_nonzero(a != b) for a, b in zip(states, states[2:], strict=False)]
    end = next((n for n, count in enumerate(moved) if count < truth.sum() / 2000), len(moved))
    theirs = seconds(lambda: morphological_chan_vese(image, end, start))
    masks = segment(image, curve=curve).mask, states[end]
    ours = seconds(lambda: segment(image, curve=curve).mask, 3)
    dice = [2 * (mask & truth).sum() / (mask.sum() + truth.sum()) for mask in masks]
    wide = np.pad(image, (0, 2 * side))
    peaks = [peak_megabytes(lambda i=i: segment(i, curve=curve)) for i in (image, wide)]
    print(
        f"{side}³: {1e3 * ours:.0f} ms at Dice {dice[0]:.3f}; morphological Chan-Vese, {end} "
        f"iterations, {1e3 * theirs:.0f} ms at {dice[1]:.3f}: {theirs / ours:.1f} times faster; "
        f"{peaks[0]:.1f} MB, and {peaks[1]:.1f} MB in a volume 27 times as large"
    )


if __name__ == "__main__":
    data.run_parts(globals())
