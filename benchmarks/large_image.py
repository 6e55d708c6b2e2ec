"""Peak memory of `napari-convex segment` on 40,000² pixels with 10,000 clicks. Floor: under 2 GB.

The image is 3.2 GB of drawn nuclei, as Zarr or as a tiled TIFF. The labels are read back, and
each object's area is compared with that of its copies elsewhere in the image.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
import zarr
from batch import nuclei, write_clicks

from napari_convex.io import load_work, read_image

FLOOR_BYTES, CHUNK, PATTERN = 2e9, 1024, 500


def write_image(path: Path, pattern: np.ndarray, side: int) -> None:
    """The pattern repeats at a period that no chunk shares, so borders cut the objects."""
    corners = [(y, x) for y in range(0, side, CHUNK) for x in range(0, side, CHUNK)]
    spans = ([np.arange(k, min(k + CHUNK, side)) % PATTERN for k in corner] for corner in corners)
    tiles = (pattern[rows][:, columns] for rows, columns in spans)
    layout = {"shape": (side, side), "dtype": pattern.dtype}
    if path.suffix == ".tif":
        tifffile.imwrite(
            path, tiles, tile=(CHUNK, CHUNK), bigtiff=True, compression="zstd", **layout
        )
        return
    array = zarr.create_array(path, chunks=(CHUNK, CHUNK), **layout)
    for (y, x), tile in zip(corners, tiles, strict=True):
        array[y : y + CHUNK, x : x + CHUNK] = tile


def peak_bytes(command: list[str], folder: Path) -> int:
    with subprocess.Popen([sys.executable, "-m", "napari_convex", *command], cwd=folder) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The command failed.")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def read_back(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """For each object, its pixels in the label file, and whether it crosses a chunk's border."""
    labels = read_image(folder / "slide_labels.zarr").data
    results = [entry.result for entry in load_work(folder / "slide_work.json").entries]
    blocks = np.array([[part.start // CHUNK for part in one.window] for one in results])
    sizes, crossing = np.zeros(len(results)), np.zeros(len(results), bool)
    for row in np.lexsort(blocks.T[::-1]):
        if not (one := results[row]).empty:
            sizes[row] = np.count_nonzero(labels[one.window] == row + 1)
            crossing[row] = np.ptp((one.outline + 0.5) // CHUNK, axis=0).any()
    return sizes, crossing


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    parser.add_argument("--format", choices=["zarr", "tif"], default="zarr")
    arguments = parser.parse_args()
    side, count = (1500, 20) if arguments.quick else (40_000, 10_000)
    rng = np.random.default_rng(0)
    pattern, centres = nuclei(PATTERN, rng)
    repeats = side // PATTERN
    chosen = rng.choice(repeats**2 * len(centres), count, replace=False)
    *copy, which = np.unravel_index(chosen, (repeats, repeats, len(centres)))
    with tempfile.TemporaryDirectory() as name:
        folder, image = Path(name), f"slide.{arguments.format}"
        write_image(folder / image, pattern, side)
        write_clicks(folder / "clicks.csv", np.transpose(copy) * PATTERN + centres[which])
        started = time.perf_counter()
        peak = peak_bytes(
            ["segment", image, "--clicks", "clicks.csv", "--zarr", "-o", "out"], folder
        )
        elapsed = time.perf_counter() - started
        sizes, crossing = read_back(folder / "out")
    print(f"{side:,}² pixels as {arguments.format}, {count:,} clicks: {elapsed:.0f} s")
    print(f"peak memory {peak / 1e9:.2f} GB (floor: under {FLOOR_BYTES / 1e9:.0f} GB)")
    usual = np.array([np.median(sizes[which == nucleus]) for nucleus in which])
    alike = (sizes > 0) & (np.abs(sizes - usual) <= 0.05 * usual)
    for name, some in (("across a border", crossing), ("within a chunk", ~crossing)):
        print(f"{name}: {alike[some].sum():,} of {some.sum():,} within 5 % of their copies' area")
    if peak > FLOOR_BYTES or alike[crossing].sum() < 0.98 * crossing.sum():
        sys.exit("Below the floor.")


if __name__ == "__main__":
    main()
