"""Tracking on drawn movies: its accuracy, and its time and memory as the movie grows.

    python benchmarks/tracking.py [accuracy] [time] [memory] [--quick]

With laptrack installed, that links the same masks, with a reach of three radii.
"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import dask.array
import data
import films
import numpy as np
import pandas as pd
from skimage import measure
from speed import peak_megabytes, seconds

from napari_convex import find_objects, track_objects

SEEDS = (200, 201)
"""No constant was chosen with these movies in view."""


def ours(movie: np.ndarray, masks: np.ndarray | None) -> tuple[np.ndarray, dict]:
    tracked = track_objects(movie, labels=masks)
    return tracked.labels, films.parents_of(tracked)


def laptrack(movie: np.ndarray, masks: np.ndarray | None) -> tuple[np.ndarray, dict]:
    from laptrack import LapTrack

    masks = np.stack([find_objects(frame).labels for frame in movie]) if masks is None else masks
    axes, wanted = (
        [f"centroid-{k}" for k in range(masks.ndim - 1)],
        ["label", "centroid", "equivalent_diameter_area"],
    )
    tables = [pd.DataFrame(measure.regionprops_table(k, properties=wanted)) for k in masks]
    spots = pd.concat([one.assign(frame=t) for t, one in enumerate(tables)], ignore_index=True)
    square = (1.5 * spots.equivalent_diameter_area.median()) ** 2
    linker = LapTrack(cutoff=square, gap_closing_cutoff=square, splitting_cutoff=square)
    spots, splits, _ = linker.predict_dataframe(spots, axes, only_coordinate_cols=False)
    numbers = np.zeros((len(masks), masks.max() + 1), np.int32)
    numbers[spots.frame, spots.label] = spots.track_id + 1
    parents = {k.child_track_id + 1: k.parent_track_id + 1 for k in splits.itertuples()}
    return np.stack([row[mask] for row, mask in zip(numbers, masks, strict=True)]), parents


METHODS = [ours, *[laptrack] * bool(find_spec("laptrack"))]


def run_accuracy(quick: bool) -> None:
    kinds = {"small": films.Habits(8, shape=(3, 80, 80))} if quick else films.HABITS
    for name, habits in kinds.items():
        movies = [films.film(habits, seed) for seed in SEEDS[: 1 if quick else None]]
        for task, method in ((task, method) for task in ("masks", "whole") for method in METHODS):
            if task == "whole" and (quick or len(habits.shape) > 3):
                continue
            given = [films.shuffled(k.truth) if task == "masks" else None for k in movies]
            counts = sum(
                films.score(*method(k.movie, masks), k)
                for k, masks in zip(movies, given, strict=True)
            )
            links, divisions = counts[:, 0] / counts[:, 1].clip(1)
            print(
                f"{name}, {task}, {method.__name__}: links {links:.3f}, divisions {divisions:.2f}",
                flush=True,
            )


def back_and_forth(frames: int, quick: bool) -> tuple[np.ndarray, np.ndarray]:
    film = films.film(
        films.Habits(8, shape=(3, 80, 80))
        if quick
        else films.Habits(150, divides=0.005, shape=(21, 450, 450))
    )
    last = len(film.movie) - 1
    order = np.abs((np.arange(frames) + last) % (2 * last) - last)
    return film.movie[order], films.shuffled(film.truth[order])


def run_time(quick: bool) -> None:
    lengths = (3, 6) if quick else (20, 80, 320)
    movie, masks = back_and_forth(lengths[-1], quick)
    for method in METHODS:
        method(movie[:3], masks[:3])
        for n in lengths:
            taken = seconds(lambda method=method, n=n: method(movie[:n], masks[:n]))
            print(f"{method.__name__}, {n} frames: {1000 * taken / n:.1f} ms a frame", flush=True)


def run_memory(quick: bool) -> None:
    """The same objects in ever more empty frames, which are read one at a time."""
    movie, masks = back_and_forth(6 if quick else 100, quick)
    for side in (1, 2) if quick else (1, 4):
        rim = [(0, 0), *[(0, (side - 1) * n) for n in movie.shape[1:]]]
        frames, labels = (
            dask.array.from_array(k, (1, -1, -1)).map_blocks(
                np.pad, rim, chunks=(1, *side * np.array(k.shape[1:])), dtype=k.dtype
            )
            for k in (movie, masks.astype(np.uint16))
        )
        peak = peak_megabytes(
            lambda frames=frames, labels=labels: track_objects(frames, labels=labels)
        )
        print(f"a movie of {frames.nbytes / 1e6:.0f} MB: {peak:.0f} MB at the peak")


if __name__ == "__main__":
    data.run_parts(globals())
