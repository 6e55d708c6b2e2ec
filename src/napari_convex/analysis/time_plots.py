"""Plots of tracks: any measurement against time, and the lineage."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .plots import COLOURS, PLAIN, Dots, add_legend, axis_name, comparable, groups_of, new_axes
from .summary import Summary

_CURVES, _LEAVES = 300, 60
"""More tracks cannot be told apart. The groups' curves use them all."""


def over_time(figure: Figure, summary: Summary, column: str, label: int = 0) -> list[Dots]:
    """A thin line for each track, and for each group the mean of its movies' medians.

    The column may be "objects", for their number. The track with the `label` stands out.
    """
    axes, rows = new_axes(figure), comparable(summary, summary.objects, column, "time")
    rows, counting = rows[rows.kept & rows.time.notna()], column == "objects"
    rows = rows.assign(
        time=rows.time * _time_axis(axes, summary, rows.time), group=groups_of(summary, rows)
    )
    rows = rows if counting else rows.dropna(subset=column).sort_values("time", kind="stable")
    names, keys = list(dict.fromkeys(groups_of(summary, summary.images))), {}
    colour = {name: COLOURS[k % len(COLOURS)] for k, name in enumerate(names)}
    for name, group in rows.groupby("group", sort=False):
        each = group.groupby(["image", "time"], observed=True)
        movies = (each.size() if counting else each[column].median()).unstack("image")
        # Movies need not share their times, so each is read between its own frames.
        movies = movies.astype(float).interpolate("index", limit_area="inside")
        mean, spread = movies.mean(axis=1), movies.std(axis=1).fillna(0)
        axes.fill_between(
            mean.index, mean - spread, mean + spread, color=colour[name], alpha=0.2, lw=0
        )
        keys[name] = axes.plot(mean.index, mean, color=colour[name], lw=2.2, zorder=3)[0]
    axes.set_ylabel(axis_name(column, summary.unit, summary.time_unit), **PLAIN)
    add_legend(figure, keys)
    bold = "mean ± SD over movies" if len(summary.images) > 1 else "all tracks"
    if counting:
        axes.set_ylim(bottom=0)
        axes.set_title(bold, size="x-small", color="dimgrey")
        return []
    axes.set_title(f"thin: tracks; bold: median, {bold}", size="x-small", color="dimgrey")
    number = rows.groupby(["image", "label"], observed=True).ngroup()
    step = int(number.max() if len(rows) else 0) // _CURVES + 1
    shown = rows[(number % step == 0) | (rows.label == label)]
    tracks = [track for _, track in shown.groupby(number)]
    lines = [track[["time", column]].to_numpy(float) for track in tracks]
    colours = [colour[track.group.iloc[0]] for track in tracks]
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.6, alpha=0.35))
    own = shown[shown.label == label]
    axes.plot(own.time, own[column], color="black", lw=1.5, marker=".", zorder=4)
    axes.autoscale_view()
    return [Dots(axes, shown[["time", column]].to_numpy(float), shown)]


def lineage(figure: Figure, summary: Summary, label: int = 0) -> list[Dots]:
    """The family tree of a movie's track with this label, or else those of its largest families."""
    axes, tracks = new_axes(figure), summary.tracks
    if not len(tracks):
        return []
    tracks = tracks[tracks.image == tracks.image.iloc[0]].set_index("label", drop=False)
    leaves = (
        (tracks.daughters == 0)
        .groupby(tracks.family)
        .sum()
        .sort_values(ascending=False, kind="stable")
    )
    families = (
        [tracks.family[label]]
        if label in tracks.index
        else leaves.index[
            (leaves.cumsum() - leaves < _LEAVES) & ((leaves > 1) | (leaves.max() == 1))
        ]
    )
    shown = tracks[tracks.family.isin(families)]
    factor, heights = _time_axis(axes, summary, shown.end), _heights(shown, list(families))
    for one in shown.itertuples():
        colour = (
            "black"
            if one.label == label
            else COLOURS[list(families).index(one.family) % len(COLOURS)]
        )
        times, rows = [one.start, one.end], [heights[one.label]] * 2
        if one.parent in heights:
            born = shown.end[one.parent]
            times, rows = [born, born, *times], [heights[one.parent], rows[0], *rows]
        axes.plot(
            np.multiply(times, factor), rows, color=colour, lw=1.3, marker=".", markevery=[-1]
        )
        if len(shown) <= _LEAVES / 2:
            place = (one.start * factor, rows[-1])
            axes.annotate(str(one.label), place, (1, 2), textcoords="offset points", size="x-small")
    axes.invert_yaxis()
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)
    title = (
        f"{len(families)} of {len(leaves)} families"
        if label not in heights
        else f"the family of track {label}"
    )
    axes.set_title(title, size="x-small", color="dimgrey")
    rows = summary.objects[
        (summary.objects.image == shown.image.iloc[0]) & summary.objects.label.isin(heights)
    ]
    return [Dots(axes, np.column_stack([rows.time * factor, rows.label.map(heights)]), rows)]


def _heights(tracks: pd.DataFrame, roots: list[int]) -> dict[int, float]:
    """Tracks without daughters lie one below the other, and a mother between her daughters."""
    daughters = tracks.label.groupby(tracks.parent).agg(list).to_dict()
    order, waiting = [], roots[::-1]
    while waiting:
        order.append(label := waiting.pop())
        waiting += [k for k in daughters.get(label, [])[::-1] if k not in roots]
    heights = {label: float(k) for k, label in enumerate(k for k in order if k not in daughters)}
    for label in reversed(order):
        if label in daughters:
            heights[label] = float(np.mean([heights.get(k, 0.0) for k in daughters[label]]))
    return heights


def _time_axis(axes: Axes, summary: Summary, times: pd.Series) -> float:
    """Label the axis in a unit that suits these times, and return the factor to it."""
    longest = times.max() if len(times) else 0
    if summary.time_unit == "frame":
        axes.set_xlabel("frame")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        return 1.0
    unit, factor = ("s", 60.0) if longest < 2 else ("min", 1.0) if longest < 240 else ("h", 1 / 60)
    axes.set_xlabel(f"time ({unit})")
    return factor
