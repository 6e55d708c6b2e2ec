"""Memory over the 200 images of a folder, and what saving costs the viewer.

    xvfb-run -a -s "-screen 0 1400x900x24" python benchmarks/folder.py [--quick]

Goes through a batch's results in a real viewer. The peak memory of the last quarter of the images
must stay within 1.1 times that of the first. Then it deletes objects, and compares how long the
viewer takes to answer with how long it takes when no folder is open.
"""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path

import napari
import numpy as np
import psutil
import tifffile
from batch import nuclei, write_clicks
from live import pause

from napari_convex.cli import main as command
from napari_convex.document import commands

CEILING = 1.1


def results(folder, count, side):
    """One image is segmented, and stands for them all."""
    image, centres = nuclei(side // 2, np.random.default_rng(0))
    tifffile.imwrite(folder / "000.tif", np.tile(image, (2, 2)))
    write_clicks(folder / "000_clicks.csv", centres)
    command(["batch", str(folder), "-o", str(folder / "results")])
    for number in range(1, count):
        shutil.copy2(folder / "000.tif", folder / f"{number:03}.tif")
        for path in sorted(folder.glob("results/000_*"), key=lambda path: "run" in path.name):
            copy = Path(shutil.copy(path, path.with_name(f"{number:03}{path.name[3:]}")))
            if path.name.endswith("run.json"):
                text = path.read_text().replace("000_", f"{number:03}_")
                copy.write_text(text.replace("000.tif", f"{number:03}.tif"))
    return len(centres)


def wait(condition):
    """The longest time for which the viewer did not answer, until the condition holds."""
    longest = 0.0
    while True:
        start = time.perf_counter()
        pause(2)
        longest = max(longest, time.perf_counter() - start)
        if condition():
            return longest


def delete_one(widget):
    """Seconds until the viewer is ready again, by when the work is saved."""
    space, start = widget.space, time.perf_counter()
    space.do(commands.delete, [next(iter(space.document().objects))])
    wait(lambda: widget.idle)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    quick = parser.parse_args().quick
    count, side, edits = (4, 100, 1) if quick else (200, 1000, 15)
    with tempfile.TemporaryDirectory() as name:
        objects = results(Path(name), count, side)
        viewer = napari.Viewer()
        viewer.window.set_geometry(0, 0, 1366, 768)
        _, widget = viewer.window.add_plugin_dock_widget("napari-convex")
        panel, memory, steps = widget.bench.folder, [], []
        panel.open(name)
        wait(lambda: widget.idle and panel.idle)
        print(f"{count} images of {side}² pixels; the CSV has {len(panel.folder.table())} rows")
        for item in panel.folder.items:
            start = time.perf_counter()
            panel.show(item)
            wait(lambda: widget.idle)
            steps.append(time.perf_counter() - start)
            memory.append(psutil.Process().memory_info().rss / 1e6)
        first, *_, last = peaks = [part.max() for part in np.array_split(memory, 4)]
        print("peak MB by quarter:", *(f"{peak:.0f}" for peak in peaks), f"({last / first:.2f})")
        print(f"next image, with its {objects} objects: {np.median(steps):.2f} s")
        ready = np.median([delete_one(widget) for _ in range(edits)])
        stall = wait(lambda: panel.idle)
        if not quick:
            panel.image = None
            plain = np.median([delete_one(widget) for _ in range(edits)])
            print(f"an edit: {1e3 * ready:.0f} ms, {ready / plain:.2f} times as long as unsaved")
        print(f"longest stall while the other files are written: {1e3 * stall:.0f} ms")
        viewer.close()
    return 0 if quick or last / first <= CEILING else 1


if __name__ == "__main__":
    sys.exit(main())
