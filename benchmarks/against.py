"""Prompts, or Find all, beside another checkout in the same run.

    python benchmarks/against.py [OTHER/src] [--find] [--quick]

The two take turns. Prompts run on one thread. Find all runs as it does for users, on all cores.
It needs the data sets.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import data
import numpy as np
from scipy import ndimage

from napari_convex import find_objects, segment, segment_many
from napari_convex.scoring.attempts import first_prompt

OURS = Path(__file__).parents[1] / "src"


def milliseconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return 1e3 * (time.perf_counter() - start)


def measure(quick: bool) -> dict[str, float]:
    """The time of one object, as the mean over the data sets."""
    from speed import nuclei  # which limits the threads

    times, groups = {}, list(data.targets(quick).values())
    for kind, every in (("box", 1), ("click", 4)):
        means = []
        for group in groups:
            cases = [(one.image, first_prompt(kind, one)) for one in group[::every]]
            for _ in range(2 if kind == "box" or not means else 1):  # the first loads the kernels
                each = [milliseconds(lambda i=i, p=p: segment(i, **p).mask) for i, p in cases]
            means.append(np.mean(each))
        times[kind] = float(np.mean(means))
    segment_many(*nuclei(40), workers=1)
    image, clicks = nuclei(40 if quick else 5000)
    together = milliseconds(lambda: segment_many(image, clicks, workers=1))
    return times | {f"one of {len(clicks)} clicks": together / len(clicks)}


def measure_finding(quick: bool) -> dict[str, float]:
    """The time of one image, as the mean over the data sets of many objects; and of a volume."""
    means = []
    for group in data.targets(quick).values():
        images = list({id(k.image): k.image for k in group if k.labels.max() > 3}.values())[:4]
        for _ in range(2 if not means else 1):
            each = [milliseconds(lambda i=i: find_objects(i).labels) for i in images]
        means += [np.mean(each)] if each else []
    rng, side = np.random.default_rng(0), 2 if quick else 4
    z, y, x = np.ogrid[: 14 * side, : 28 * side, : 28 * side]
    balls = (2 * z % 28 - 14) ** 2 + (y % 28 - 14) ** 2 + (x % 28 - 14) ** 2 < 9**2
    volume = ndimage.gaussian_filter(1.0 * balls, (0.5, 1, 1)) + rng.normal(0, 0.1, balls.shape)
    find_objects(volume[:28, :56, :56], spacing=(2, 1, 1))
    solid = milliseconds(lambda: find_objects(volume, spacing=(2, 1, 1)).labels)
    return {"Find all in an image": float(np.mean(means)), f"in a volume of {side**3}": solid}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="the src folder of another checkout")
    parser.add_argument("--find", action="store_true", help="time Find all")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps((measure_finding if options.find else measure)(options.quick)))
        return
    command = [sys.executable, __file__, "--measure", *["--quick"] * options.quick]
    command += ["--find"] * options.find
    env = {k: value for k, value in os.environ.items() if not k.endswith("_NUM_THREADS")}
    env |= {} if options.find else {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    turns = [
        [
            json.loads(subprocess.check_output(command, env=env | {"PYTHONPATH": str(one)}))
            for one in filter(None, (OURS, options.other))
        ]
        for _ in range(1 if options.quick else options.turns)
    ]
    for name in turns[0][0]:
        ours, *others = np.median([[one[name] for one in turn] for turn in turns], axis=0)
        against = "".join(f", against {other:.2f} ms: {ours / other:.2f}" for other in others)
        print(f"{name}: {ours:.2f} ms{against}")


if __name__ == "__main__":
    main()
