"""The time to a first result in a new process, with an empty cache and with a full one.

    python benchmarks/start.py [--against OTHER/src] [--quick]

`--against` names the source folder of another checkout, which is timed in the same run.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

OURS = Path(__file__).parents[1] / "src"
PROGRAM = """
import time, numpy as np
from napari_convex import segment
y, x = np.ogrid[-100:100, -100:100]
noise = np.random.default_rng(0).integers(0, 40, (200, 200))
segment((150 * (y * y + x * x < 900) + noise).astype(np.uint8), {}).mask
print(time.process_time())
"""
PROMPTS = {"click": "click=(100, 100)", "box": "curve=[[60, 60], [60, 140], [140, 140], [140, 60]]"}


def first_result(source: Path, cache: Path | None, prompt: str) -> tuple[float, float]:
    """The seconds on the clock, and those of the processor. With no `cache`, the usual one."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    if cache:
        environment |= {"NUMBA_CACHE_DIR": str(cache)}
    started = time.perf_counter()
    program = PROGRAM.format(PROMPTS[prompt])
    used = subprocess.check_output([sys.executable, "-c", program], env=environment)
    return time.perf_counter() - started, float(used)


def compare(title: str, caches: dict[Path, Path | None], prompt: str, repeats: int) -> None:
    """The checkouts take turns, so that a change of the machine's load reaches both."""
    runs = [[first_result(*one, prompt) for one in caches.items()] for _ in range(repeats)]
    ours, *others = (
        [statistics.median(times) for times in zip(*own, strict=True)]
        for own in zip(*runs, strict=True)
    )
    line = f"{title} {prompt}: {ours[0]:.2f} s (processor {ours[1]:.2f} s)"
    for wall, used in others:
        line += (
            f", against {wall:.2f} s ({used:.2f} s): {ours[0] / wall:.2f} ({ours[1] / used:.2f})"
        )
    print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="the src folder of another checkout")
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    if options.against and not (options.against / "napari_convex").is_dir():
        parser.error(f"{options.against} holds no napari_convex. Name a checkout's src folder.")
    sources = [OURS, *filter(None, [options.against])]
    if options.quick:
        compare("warm", dict.fromkeys(sources), "click", 1)
        return
    with tempfile.TemporaryDirectory() as folder:
        caches = {source: Path(folder, str(n)) for n, source in enumerate(sources)}
        compare("cold", caches, "click", 1)
        for prompt in PROMPTS:
            for one in caches.items():
                first_result(*one, prompt)
            compare("warm", caches, prompt, 5)


if __name__ == "__main__":
    main()
