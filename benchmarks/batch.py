"""How much faster a batch is on two workers than on one. Floor: 1.7 times.

Times the whole command, start-up included, on drawn images of nuclei with a click in each.
It needs two idle cores.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage
from skimage import draw

FLOOR, PITCH = 1.7, 50


def nuclei(side: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A 16-bit image with an ellipse in each cell of a grid, and their centres."""
    centres = np.indices((side // PITCH,) * 2).reshape(2, -1).T * PITCH + PITCH / 2
    centres += rng.uniform(-6, 6, centres.shape)
    image = np.zeros((side, side))
    for centre in centres:
        image[draw.ellipse(*centre, *rng.uniform(10, 17, 2), rotation=rng.uniform(0, 3))] = 1
    image = ndimage.gaussian_filter(image, 1) + rng.normal(0, 0.1, image.shape)
    return (image * 2000 + 3000).astype(np.uint16), centres


def write_clicks(path: Path, centres: np.ndarray) -> None:
    np.savetxt(path, centres, "%.2f", ",", header="y,x", comments="")


def seconds(folder: Path, pattern: str, output: str, workers: int) -> float:
    command = ["batch", pattern, "-o", output, "--workers", str(workers), "--overwrite"]
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "napari_convex", *command],
        cwd=folder,
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    quick = parser.parse_args().quick
    count, side = (1, 100) if quick else (120, 500)
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number in range(count):
            image, centres = nuclei(side, rng)
            tifffile.imwrite(folder / f"{number}.tif", image)
            write_clicks(folder / f"{number}_clicks.csv", centres)
        if not quick:
            seconds(folder, "0.tif", "warm", 1)  # fills numba's cache
        runs = (2,) if quick else (1, 2)
        times = [seconds(folder, "*.tif", f"on{workers}", workers) for workers in runs]
        results = [{p.name: p.read_bytes() for p in (folder / f"on{k}").iterdir()} for k in runs]
    one, two = times[0], times[-1]
    print(f"{count} images of {side}² pixels with {len(centres)} objects each")
    if quick:
        return
    print(f"one worker {one:.1f} s, two workers {two:.1f} s: {one / two:.2f} times (floor {FLOOR})")
    if results[0] != results[-1]:
        sys.exit("The two runs wrote different files.")
    if one / two < FLOOR:
        sys.exit("Below the floor.")


if __name__ == "__main__":
    main()
