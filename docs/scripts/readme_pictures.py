"""Draw the README's pictures, from images that scikit-image ships.

python docs/scripts/readme_pictures.py [FOLDER]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter
from skimage import data, io

from napari_convex import Setup, segment
from napari_convex.analysis.choices import Analysis
from napari_convex.analysis.plots import COLOURS, distribution
from napari_convex.analysis.summary import Summary


def rough_curve(centre, radii):
    """An ellipse, as an unsteady hand draws it."""
    turn = np.linspace(0, 2 * np.pi, 90)
    wobble = 1 + 0.04 * np.sin(3 * turn + 1) + 0.025 * np.sin(5 * turn)
    return centre + wobble[:, None] * np.c_[np.sin(turn), np.cos(turn)] * radii


def covered(image):
    """A band and a bite, painted over in the background's grey."""
    y, x = np.indices(image.shape)
    cover = (np.abs(x - 0.45 * y - 35) < 9) | (np.hypot(y - 62, x - 140) < 27)
    share = gaussian_filter(1.0 * cover, 0.8)
    return (1 - share) * image + share * np.median(image)


def show(axes, image, title):
    axes.imshow(image, cmap="gray")
    axes.set_title(title, size=12)
    axes.set_axis_off()
    axes.autoscale(False)


def made_whole(path):
    cell = data.cell()[275:475, 328:528]
    cases = [
        (covered(cell), rough_curve((108, 92), (74, 80)), "a cell"),
        (data.retina()[470:830, 40:400], rough_curve((185, 185), (75, 85)), "a disc"),
    ]
    figure = Figure((11, 3.1), layout="constrained")
    for (image, curve, name), (left, right) in zip(
        cases, figure.subplots(1, 4).reshape(2, 2), strict=True
    ):
        show(left, image, f"A rough curve on {name}…")
        left.plot(*curve.T[::-1], color="cyan", linewidth=2, linestyle="--")
        show(right, image, "…gives the whole object")
        right.fill(*segment(image, curve=curve).outline.T[::-1], fill=False, ec="yellow", lw=2.5)
    figure.savefig(path, dpi=100, pil_kwargs={"quality": 90})
    areas = [segment(one, curve=cases[0][1]).mask.sum() for one in (cases[0][0], cell)]
    print("The cell's area in pixels, covered and uncovered:", *areas)


def folder_to_plot(path):
    """The photograph's four rows of coins, as a folder of four images."""
    rows = np.split(data.coins(), [90, 153, 226])
    with TemporaryDirectory() as place:
        (images := Path(place) / "images").mkdir()
        for number, row in enumerate(rows, 1):
            io.imsave(images / f"row_{number}.png", row)
        setup = Setup(auto=True, pattern="row_{row}.png", group_by="row")
        tables = setup.run(images, results := Path(place) / "results")
        labels = [io.imread(file) for file in sorted(results.glob("*_labels.tif"))]
    figure = Figure((11, 4.2), layout="constrained")
    left, right = figure.subfigures(1, 2)
    left.suptitle("Each image of a folder is outlined…")
    for k, axes in enumerate(left.subplots(4, height_ratios=list(map(len, rows)))):
        show(axes, rows[k], "")
        axes.text(-4, len(rows[k]) / 2, f"row {k + 1}", ha="right", va="center", rotation=90)
        for label in np.unique(labels[k])[1:]:
            axes.contour(labels[k] == label, [0.5], colors=COLOURS[k], linewidths=2)
    right.suptitle("…and measured, in tables and plots")
    names = {one.image: {"row": one.row} for one in tables["images"].itertuples()}
    distribution(right, Summary.of(tables["measurements"], names, Analysis(group_by="row")), "area")
    right.axes[0].collections[0].set(sizes=[30], alpha=0.9)  # its dots suit thousands of objects
    figure.savefig(path, dpi=100, pil_kwargs={"quality": 90})


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "images"
    made_whole(folder / "made-whole.jpg")
    folder_to_plot(folder / "folder-to-plot.jpg")
