"""The public data sets, and the command line of the scripts that use them.

The sets are the subfolders of the folder that NAPARI_CONVEX_DATA names. docs/benchmarks.md says
where they can be had, and the README here how they are laid out.
"""

import argparse
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from napari_convex.scoring.habits import Target
from napari_convex.scoring.names import PER_IMAGE
from napari_convex.scoring.objects import picked

FOLDER = Path(
    os.environ.get("NAPARI_CONVEX_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data"
)
EMBRYO_SPACING = (1.75, 0.8, 0.8)
"""That of nuclei_3d, whose file does not state it."""


def names() -> list[str]:
    """The 2D sets."""
    if not (found := sorted({path.parent.name for path in FOLDER.glob("*/*_image.png")})):
        sys.exit(f"{FOLDER} holds no data set. Set NAPARI_CONVEX_DATA: see docs/benchmarks.md.")
    return found


def images(name: str, most: int | None = None) -> Iterator[tuple[Path, np.ndarray, np.ndarray]]:
    """The path, the pixels and the labels of a set's first images."""
    if not (paths := sorted((FOLDER / name).glob("*_image.*"))):
        sys.exit(f"{FOLDER} lacks the data set {name}. See docs/benchmarks.md.")
    for path in paths[:most]:
        yield path, iio.imread(path), iio.imread(_beside(path, "labels"))


def nested(image: Path) -> np.ndarray | None:
    """The labels of the partners, if the image has them."""
    return iio.imread(path) if (path := _beside(image, "nested")).exists() else None


def _beside(image: Path, role: str) -> Path:
    return image.with_name(image.name.replace("_image.", f"_{role}."))


@cache
def targets(quick: bool) -> dict[str, list[Target]]:
    """The objects that `napari-convex score` takes of each 2D set; or one of each of three."""
    return {
        name: [
            target
            for path, image, labels in images(name, 1 if quick else None)
            for target in picked(path.name, image, labels, 1 if quick else PER_IMAGE)
        ]
        for name in names()[: 3 if quick else None]
    }


def run_parts(script: dict) -> None:
    """The command line of a script, given as its globals, whose parts are `run_NAME(quick)`."""
    parts = {name[4:]: part for name, part in script.items() if name.startswith("run_")}
    parser = argparse.ArgumentParser(description=script["__doc__"])
    parser.add_argument("parts", nargs="*", default=parts)
    parser.add_argument("--quick", action="store_true", help="few or small cases, to see it run")
    args = parser.parse_args()
    for part in args.parts:
        parts[part](args.quick)
