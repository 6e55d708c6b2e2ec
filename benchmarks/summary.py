"""How summing up a folder grows with its objects: time, memory, and the time of a plot."""

import argparse
import io
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from napari_convex.analysis import columns, plots
from napari_convex.analysis.report import report
from napari_convex.batch.combined import summarise, write_objects
from napari_convex.batch.options import Options
from napari_convex.batch.reference import ImageRef
from napari_convex.core import measure
from napari_convex.io import write_csv

CHANNELS = ("DAPI", "Ki67", "NFkB")
OPTIONS = Options(
    pattern="{condition}/{well}_{site}.tif",
    keep=("area>20",),
    no_border=True,
    positive=("Ki67",),
    group_by="condition",
)


def table(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """With the columns of three channels and a ring."""
    suffixes = [f"_{name}" for name in CHANNELS]
    names = measure.names(2, suffixes) + columns.names(2, suffixes, True, False)
    rows = pd.DataFrame(rng.lognormal(4, 0.4, (count, len(names))), columns=names)
    rows["intensity_corrected_Ki67"] *= np.where(rng.random(count) < 0.3, 10, 1)
    flags = {"saturated": False, "touches_border": rng.random(count) < 0.1, "edited": False}
    rows = rows.assign(label=range(1, count + 1), unit="µm", confidence=0.9, notes="", **flags)
    return measure.numbered_too(rows, CHANNELS)


def peak() -> str:
    try:
        status = Path("/proc/self/status").read_text()
    except OSError:
        return "unknown without Linux"
    return f"{int(status.split('VmHWM:')[1].split()[0]) / 1e6:.2f} GB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    sizes, each = ((2, 4), 50) if parser.parse_args().quick else ((100, 1000), 1000)
    rng, taken = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, f"{k}.csv") for k in range(min(sizes[0], 10))]
        for file in files:
            write_csv(file, table(rng, each))
        for size in sizes:
            wells = (
                f"dose {k % 4}/{'ABCDEFGH'[k % 8]}{k // 8 % 12 + 1}_{k}.tif" for k in range(size)
            )
            images = {title: ImageRef(Path(title)) for title in wells}
            tables = {title: files[k % len(files)] for k, title in enumerate(images)}
            start = time.perf_counter()
            summary = summarise(tables, images, OPTIONS)
            summed = time.perf_counter()
            write_objects(Path(scratch, "all.csv"), tables, summary)
            written = time.perf_counter()
            report(summary, "", [], [])
            reported = time.perf_counter()
            plots.distribution(figure := plots.new_figure(), summary, "area")
            plots.save(figure, io.BytesIO(), "plot.png", 100)
            taken.append([*np.diff([start, summed, written, reported, time.perf_counter()])])
            parts = zip(("summary", "table", "report", "one plot"), taken[-1], strict=True)
            times = ", ".join(f"{name} {seconds:.2f} s" for name, seconds in parts)
            print(f"{size * each:,} objects in {size:,} images: {times}; peak memory {peak()}")
    summing, plotting = sum(taken[1][:2]) / sum(taken[0][:2]), taken[1][3] / taken[0][3]
    print(f"{sizes[1] // sizes[0]} times the rows take {summing:.1f}, a plot {plotting:.1f}")


if __name__ == "__main__":
    main()
