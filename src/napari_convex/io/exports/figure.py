"""An image as a figure for a paper: its colours, outlines and a scale bar."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from ...analysis import plots
from ..disk import PathLike, atomic

_INCHES = 6


def write_figure(
    path: PathLike,
    colours: np.ndarray,
    shape: Sequence[int],
    outlines: Sequence[tuple[Sequence[float], np.ndarray]],
    spacing: Sequence[float],
    unit: str,
) -> None:
    """`colours` is RGB, and covers a plane of `shape`. An outline is a colour and its vertices."""
    sides = np.multiply(shape, spacing)
    (height, width), figure = sides, Figure(tuple(sides[::-1] * _INCHES / sides.max()))
    axes = figure.add_axes((0, 0, 1, 1))
    opaque = np.dstack([colours, np.ones_like(colours[..., 0])])  # or it is copied as float64
    axes.imshow(opaque, extent=(0, width, height, 0), interpolation="none")
    for colour, ring in outlines:
        axes.add_artist(Polygon(((ring + 0.5) * spacing)[:, ::-1], fill=False, ec=colour, lw=0.8))
    length, backing = bar_length(width), {"color": "black", "alpha": 0.5, "lw": 0, "pad": 1}
    left, top = 0.96 * width - length, height - 0.05 * sides.min()
    axes.add_artist(
        Rectangle((left, top), length, sides.min() / 80, fc="white", ec="black", lw=0.4)
    )
    text = f"{length:g} {'px' if unit == 'pixel' else unit}"
    style = {"color": "white", "ha": "center", "va": "bottom", "parse_math": False}
    axes.text(left + length / 2, top - sides.min() / 100, text, style, bbox=backing)
    axes.set_axis_off()
    with atomic(path) as file:
        plots.save(figure, file, str(path), max(300, max(colours.shape) / _INCHES))


def bar_length(width: float) -> float:
    """A round length of at most a quarter of the width."""
    power = 10 ** np.floor(np.log10(width / 4))
    return float(max(step * power for step in (1, 2, 5) if step * power <= width / 4 * 1.000001))
