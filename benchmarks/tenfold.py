"""What a large overlay and a file with too many objects cost, each under a cap on memory.

Floors: the overlay of a 4000² image takes at most twice the image's bytes plus 150 MB. Over a
million objects are refused in under 2.1 s and 95 MB beyond start-up. Needs Linux.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr
from io import StringIO
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_convex import Segmentation, io
from napari_convex.batch import segmenting, writing  # noqa: F401 (part of start-up)
from napari_convex.cli import main as command
from napari_convex.document.entry import Entry
from napari_convex.io import limits
from napari_convex.io.exports.overlay import overlay

OVERLAY_MB, REFUSAL_MB, REFUSAL_SECONDS = 150, 95, 2.1
CAP_MB = 600
"""The address space that a step may add."""
IMAGES = {
    "8-bit": ("u1", 1),
    "16-bit": ("u2", 1),
    "float": ("f4", 1),
    "16-bit, 3 channels": ("u2", 3),
}


def megabytes(name: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name)) * 1024 / 1e6


def cost(step: Callable[[], Any]) -> tuple[float, float]:
    """Seconds, and the megabytes that the step adds at its peak."""
    import resource

    cap = int((megabytes("VmSize") + CAP_MB) * 1e6)
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before, started = megabytes("VmRSS"), time.perf_counter()
    step()
    return time.perf_counter() - started, megabytes("VmHWM") - before


def draw(path: Path, side: int) -> tuple[float, float]:
    """Reading the image counts too."""
    square = np.array([[0, 0], [0, 30], [30, 30], [30, 0]], float)
    outlines = [square + corner for corner in range(10, side - 40, 40)]
    results = [
        Segmentation.from_outline(outline, (side, side), model="drawn") for outline in outlines
    ]
    work = io.Work((side, side), [Entry(k + 1, one) for k, one in enumerate(results)])
    return cost(
        lambda: overlay(io.read_image(path), work).save(path.with_suffix(".png"), compress_level=1)
    )


def refuse(folder: Path, role: str, name: str, limit: int) -> tuple[float, float]:
    limits.OBJECTS = limit
    words = ["segment", folder / "mask.tif", f"--{role}", folder / name, "-o", folder / "out"]
    with redirect_stderr(StringIO()) as said:
        figures = cost(lambda: command(list(map(str, words))))
    if "objects or more, and the limit is" not in said.getvalue():
        sys.exit(f"{name} was not refused for its objects: {said.getvalue()}")
    return figures


def write_objects(folder: Path, across: int) -> dict[str, str]:
    """Files of `across`² objects, with the role of each."""
    ids = np.zeros((2 * across, 2 * across), np.uint32)
    ids[::2, ::2] = np.arange(1, across**2 + 1).reshape(across, across)
    tifffile.imwrite(folder / "ids.tif", ids)
    tifffile.imwrite(folder / "mask.tif", (ids > 0).astype(np.uint8))
    points = np.argwhere(ids).tolist()
    rows = (f"{k},{y}.0,{x}.0\n" for k, (y, x) in enumerate(points))
    (folder / "clicks.csv").write_text("index,axis-0,axis-1\n" + "".join(rows))
    features = (f'{{"type":"Point","coordinates":[{x},{y}]}}' for y, x in points)
    (folder / "clicks.geojson").write_text(f"[{','.join(features)}]")
    return {
        "clicks.csv": "clicks",
        "clicks.geojson": "clicks",
        "ids.tif": "labels",
        "mask.tif": "labels",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    quick = parser.parse_args().quick
    if sys.platform != "linux":
        print("Nothing is measured: the cap on memory needs Linux.")
        return
    side, across = (400, 30) if quick else (4000, 1000)
    rng, met = np.random.default_rng(0), []

    def alone(*call: Any) -> tuple[float, float]:
        with ProcessPoolExecutor(1, get_context("fork" if quick else "spawn")) as pool:
            return pool.submit(*call).result()

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, (kind, channels) in IMAGES.items():
            pixels = rng.integers(0, 200, (channels, side, side), np.uint8).astype(kind)
            tifffile.imwrite(folder / "image.tif", pixels, imagej=True, metadata={"axes": "CYX"})
            seconds, peak = alone(draw, folder / "image.tif", side)
            floor = 2 * pixels.nbytes / 1e6 + OVERLAY_MB
            print(f"overlay {side}², {title}: {seconds:.1f} s, {peak:.0f} MB (floor {floor:.0f})")
            met.append(peak <= floor)
        for file, role in write_objects(folder, across + 1).items():
            seconds, peak = alone(refuse, folder, role, file, across**2)
            print(f"refuse {(across + 1) ** 2:,} objects in {file}: {seconds:.2f} s, {peak:.0f} MB")
            met.append(seconds < REFUSAL_SECONDS and peak < REFUSAL_MB)
    if not (quick or all(met)):
        sys.exit("Below the floor.")


if __name__ == "__main__":
    main()
