"""Plots of a summary, for the viewer, for files and for the report."""

import re
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.measure import unit_of_column
from .classes import softening
from .summary import Summary, numbers

warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in a script that it lacks
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999999")
"""Okabe and Ito's, which colour-blind readers can tell apart."""
_POINTS, _GROUPS, _PLATES = 5000, 48, 12
"""More are slow to draw and cannot be read. Points are sampled; medians use every object."""
_WELL = re.compile(r"(?<![A-Za-z0-9])([A-P])[-_ ]?(0?[1-9]|1\d|2[0-4])(?![0-9])")
PLAIN: dict[str, Any] = {"parse_math": False}
"""A $ in a name from a file starts no formula."""


class Dots(NamedTuple):
    """What is drawn for a click to go to."""

    axes: Axes
    places: np.ndarray
    rows: pd.DataFrame
    """Objects, or images, which have no `label`."""


def axis_name(column: str, unit: str, time_unit: str = "frame") -> str:
    """Such as "median area (µm²)"."""
    bare = column.removeprefix("median_")
    grey = (
        bare.startswith(("intensity", "background")) or "_corrected" in bare or "_intensity" in bare
    )
    shown = unit_of_column(bare, unit) or ("grey levels" if grey else "°" * (bare == "angle"))
    if bare.endswith("speed"):
        shown = f"{unit_of_column('displacement', unit)}/{time_unit}"
    shown = time_unit if bare == "cycle_length" else shown
    return column.replace("_", " ") + f" ({shown})" * bool(shown)


def distribution(figure: Figure, summary: Summary, column: str) -> list[Dots]:
    """For each group its objects, spread by their density, and each image's median on top.

    A column of the images' table, such as a share, has only the images' values.
    """
    axes, dots = new_axes(figure), []
    of_objects = column in summary.objects and column not in summary.names
    name = f"median_{column}" if of_objects else column
    images = comparable(summary, summary.images, column)
    groups = groups_of(summary, images)
    names = list(dict.fromkeys(groups))[:_GROUPS]
    place = dict(zip(images.image, pd.Index(names).get_indexer(groups), strict=True))
    if of_objects:
        rows = _sample(summary, column)
        rows = rows[[place.get(title, -1) >= 0 for title in rows.image]]
        at, values = np.array([place[k] for k in rows.image], int), rows[column].to_numpy(float)
        spread = _jitter(at, _scaled(axes, "y", values, column, summary))
        dots.append(Dots(axes, np.column_stack([at + spread, values]), rows))
        axes.scatter(at + spread, values, s=7, c=_colours(at), alpha=0.45, linewidths=0)
    images = images[(images.image.map(place) >= 0) & numbers(images, name).notna()]
    at, values = images.image.map(place).to_numpy(int), numbers(images, name).to_numpy()
    ranks = pd.Series(at).groupby(at)
    offsets = ((ranks.cumcount() + 0.5) / ranks.transform("size") - 0.5).to_numpy() * 0.4
    dots.append(Dots(axes, np.column_stack([at + offsets, values]), images))
    fill = "white" if of_objects else _colours(at)
    axes.scatter(at + offsets, values, s=30, c=fill, edgecolors="black", linewidths=0.9, zorder=3)
    means = pd.Series(values).groupby(at).mean()
    axes.hlines(means, means.index - 0.3, means.index + 0.3, "black", zorder=2)
    if not of_objects and values.min(initial=0) >= 0:
        axes.set_ylim(0, 1.08 * values.max(initial=0) or 1)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if sum(map(len, names)) > 28 else {}
    axes.set_xticks(range(len(names)), [short(k) for k in names], **slant, **PLAIN)
    axes.set_xlim(-0.6, max(len(names), 1) - 0.4)
    cut = f" (the first {_GROUPS})" * (groups.nunique() > _GROUPS)
    axes.set_xlabel(", ".join(summary.grouped_by) + cut, **PLAIN)
    axes.set_ylabel(axis_name(column, summary.unit, summary.time_unit), **PLAIN)
    legend = "dots: objects; circles: image medians" if of_objects else "circles: images"
    axes.set_title(f"{legend}; bar: their mean", size="x-small", color="dimgrey", wrap=True)
    return dots


def scatter(figure: Figure, summary: Summary, x: str, y: str) -> list[Dots]:
    """Two measurements of the objects, coloured by class, or else by group."""
    axes, rows = new_axes(figure), _sample(summary, x, y)
    kinds = rows["class"].astype(str) if "class" in summary.marks else groups_of(summary, rows)
    codes, names = pd.factorize(kinds, sort=True)
    places = rows[[x, y]].to_numpy(float)
    axes.scatter(rows[x], rows[y], s=9, c=_colours(codes), alpha=0.6, linewidths=0)
    for letter, column, values in zip("xy", (x, y), places.T, strict=True):
        _scaled(axes, letter, values, column, summary)
        getattr(axes, f"set_{letter}label")(
            axis_name(column, summary.unit, summary.time_unit), **PLAIN
        )
    shown = names if len(names) <= len(COLOURS) else ()
    add_legend(
        figure, {k: axes.scatter([], [], 20, c) for k, c in zip(shown, COLOURS, strict=False)}
    )
    return [Dots(axes, places, rows)]


def wells_of(summary: Summary) -> pd.DataFrame | None:
    """Each image's row and column on its plate, if every name holds a well such as B02."""
    images = summary.images
    named = [images[name].str.upper() for name in summary.names if name.lower() == "well"]
    for words in (*named, *(images[name] for name in summary.names), images.image):
        found = [_WELL.search(word) for word in words]
        places = [(ord(well[1]) - ord("A"), int(well[2]) - 1) for well in found if well]
        if len(places) == len(images) and len(set(places)) > 1:
            return pd.DataFrame(places, images.index, ["row", "column"])
    return None


def plate_map(figure: Figure, summary: Summary, column: str) -> list[Dots]:
    """A column of the images' table, as the mean of each well. A grey well has no value."""
    if (wells := wells_of(summary)) is None:
        raise ValueError("The images' names hold no wells, such as B02. Choose another plot.")
    images = comparable(summary, summary.images, column)
    wells = wells.loc[images.index].assign(value=numbers(images, column))
    # Wells of one name lie on several plates if their folders or groups differ.
    plates = images.image.str.rpartition("/")[0].str.cat(groups_of(summary, images), "\n")
    if plates.groupby([wells.row, wells.column]).nunique().max() == 1:
        plates = pd.Series("", images.index)
    shape = (8, 12) if wells.row.max() < 8 and wells.column.max() < 12 else (16, 24)
    shown, dots = list(wells.groupby(plates, sort=False))[:_PLATES], []
    shades = mpl.cm.ScalarMappable(mpl.colors.Normalize(), "viridis")
    means = wells.value.groupby([plates, wells.row, wells.column]).mean().dropna()
    shades.set_clim(*((means.min(), means.max()) if len(means) else (0, 1)))
    across = 1 + (len(shown) > 3)
    for k, (plate, some) in enumerate(shown, 1):
        axes = new_axes(figure, -(-len(shown) // across), across, k)
        for (row, place), value in some.groupby(["row", "column"]).value.mean().items():
            colour = shades.to_rgba(value) if np.isfinite(value) else "lightgrey"
            axes.add_artist(mpl.patches.Circle((place, row), 0.45, color=colour))
        axes.set(xlim=(-0.6, shape[1] - 0.4), ylim=(shape[0] - 0.4, -0.6), aspect=1)
        step = shape[0] // 8
        axes.set_xticks(range(0, shape[1], step), map(str, range(1, shape[1] + 1, step)))
        axes.set_yticks(range(0, shape[0], step), "ABCDEFGHIJKLMNOP"[: shape[0] : step])
        title = ", ".join(dict.fromkeys(filter(None, str(plate).split("\n"))))
        axes.set_title(short(title.removesuffix("all images").rstrip(", ")), size="small", **PLAIN)
        dots.append(Dots(axes, some[["column", "row"]].to_numpy(float), images.loc[some.index]))
    bar = figure.colorbar(shades, ax=[one.axes for one in dots], location="bottom", shrink=0.8)
    cut = f" (the first {_PLATES} plates)" * (plates.nunique() > _PLATES)
    bar.set_label(axis_name(column, summary.unit, summary.time_unit) + cut, **PLAIN)
    return dots


def nearest(dots: list[Dots], x: float, y: float, reach: float) -> pd.Series | None:
    """The row of the dot that lies nearest to a pixel of the figure, if one is within `reach`."""
    best = None
    for axes, places, rows in dots:
        if len(places):
            distances = np.hypot(*(axes.transData.transform(places) - (x, y)).T)
            if distances.min() <= reach:
                reach, best = distances.min(), rows.iloc[int(distances.argmin())]
    return best


def new_figure(width: float = 4.8, height: float = 3.6) -> Figure:
    return Figure((width, height), layout="constrained")


def save(figure: Figure, file: BinaryIO, name: str | Path, dpi: float = 300) -> None:
    """As SVG, whose texts stay editable, or as PNG, by the ending of `name`."""
    if Path(name).suffix.lower() == ".svg":
        with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "napari-convex"}):
            figure.savefig(file, format="svg", metadata={"Date": None})
    else:
        figure.savefig(file, format="png", dpi=dpi)


def new_axes(figure: Figure, *place: int) -> Axes:
    axes = figure.add_subplot(*place)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize="small")
    return axes


def add_legend(figure: Figure, keys: dict[str, Any]) -> None:
    """If there are several names, and a colour for each. The names are never read as markup."""
    if 1 < len(keys) <= len(COLOURS):
        looks: dict[str, Any] = {"loc": "outside upper center", "ncols": 3, "frameon": False}
        legend = figure.legend([*keys.values()], ["-"] * len(keys), **looks)
        for text, name in zip(legend.get_texts(), keys, strict=True):
            text.set(text=short(name), size="small", **PLAIN)


def comparable(summary: Summary, rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Without the rows in other units, if a column has one."""
    bare = [name.removeprefix("median_") for name in columns]
    if "unit" in rows and any(unit_of_column(k, "m") or k == "speed" for k in bare):
        rows = rows[rows.unit.isna() | (rows.unit == summary.unit)]
    if "time_unit" in rows and {"speed", "time"} & {*columns}:
        rows = rows[rows.time_unit == summary.time_unit]
    return rows


def _sample(summary: Summary, *columns: str) -> pd.DataFrame:
    objects = summary.objects
    light = comparable(
        summary, objects.filter(list({"unit", "time_unit", "kept", *columns})), *columns
    )
    index = light.index[light.kept & np.isfinite(light[list(columns)].astype(float)).all(axis=1)]
    if len(index) > _POINTS:
        index = index[np.sort(np.random.default_rng(0).choice(len(index), _POINTS, replace=False))]
    return objects.loc[index]


def groups_of(summary: Summary, rows: pd.DataFrame) -> pd.Series:
    words = zip(*(rows[name] for name in summary.grouped_by), strict=True)
    return pd.Series([", ".join(k) for k in words] or "all images", rows.index, dtype=str)


def _scaled(axes: Axes, letter: str, values: np.ndarray, column: str, summary: Summary) -> Any:
    """Draw any level. Return the values as they are spaced: by logarithm if they span decades."""
    levels = [
        k.level for k in summary.splits.values() if k.column == column and k.level is not None
    ]
    for level in levels:
        (axes.axhline if letter == "y" else axes.axvline)(level, color="grey", ls="--", lw=1)
    if not len(values):
        return values
    low, high = float(np.percentile(abs(values), 25)), np.percentile(values, 98)
    if high < 30 * max(low, softening(values)):
        return values
    linear = 10 ** np.round(np.log10(softening(values)))
    getattr(axes, f"set_{letter}scale")("symlog", linthresh=linear)
    axis = getattr(axes, f"{letter}axis")
    axis.set_major_formatter("{x:g}")
    return axis.get_transform().transform(values)


def _jitter(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sideways offsets that are widest where a group's values are densest."""
    offsets = np.random.default_rng(0).uniform(-0.42, 0.42, len(values))
    order = np.argsort(groups, kind="stable")
    ends = [0, *np.flatnonzero(np.diff(groups[order])) + 1, len(order)]
    for rows in (order[a:b] for a, b in pairwise(ends) if b > a):
        if np.ptp(values[rows]) > 1e-9 * abs(values[rows]).max():
            counts, edges = np.histogram(values[rows], int(np.sqrt(len(rows))) + 1)
            density = np.interp(values[rows], (edges[1:] + edges[:-1]) / 2, counts)
            offsets[rows] *= density / counts.max()
    return offsets


def _colours(codes: np.ndarray) -> np.ndarray:
    return mpl.colors.to_rgba_array(COLOURS)[codes % len(COLOURS)]


def short(name: str) -> str:
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    return name if len(name) <= 24 else f"{name[:11]}…{name[-12:]}"
