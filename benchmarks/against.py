"""A box, a lone click and many clicks, beside another checkout in the same run.

    python benchmarks/against.py [OTHER/src] [--quick]

The two take turns, on one thread, and processor time is counted. It needs the data sets.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import data
import numpy as np
from speed import nuclei

from napari_convex import segment, segment_many
from napari_convex.scoring.attempts import first_prompt

OURS = Path(__file__).parents[1] / "src"


def milliseconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return 1e3 * (time.process_time() - start)


def measure(quick: bool) -> dict[str, float]:
    """The time of one object, as the mean over the data sets."""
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="the src folder of another checkout")
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(options.quick)))
        return
    command = [sys.executable, __file__, "--measure", *["--quick"] * options.quick]
    turns = [
        [
            json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(one)}))
            for one in filter(None, (OURS, options.other))
        ]
        for _ in range(1 if options.quick else 3)
    ]
    for name in turns[0][0]:
        ours, *others = np.median([[one[name] for one in turn] for turn in turns], axis=0)
        against = "".join(f", against {other:.2f} ms: {ours / other:.2f}" for other in others)
        print(f"{name}: {ours:.2f} ms{against}")


if __name__ == "__main__":
    main()
