"""What tracks add to a table of objects, and the table of the tracks themselves."""

import math
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

MOTION = ("time", "speed", "displacement", "stage_jump", "track_frames", "family", "time_unit")
_DOUBTFUL = 0.98
_WITNESSES, _SUDDEN = 3, 4.0
"""A jump of the stage moves so many objects alike, by this many times their usual step."""


def lineage(labels: np.ndarray, frames: np.ndarray, parents: np.ndarray) -> "pd.DataFrame":
    import pandas as pd

    tracks = pd.DataFrame({"label": labels, "frame": frames, "parent": parents}).groupby("label")
    rows = tracks.agg(first=("frame", "min"), last=("frame", "max"), parent=("parent", "max"))
    return rows.reset_index().astype(np.int64)


def motion(rows: "pd.DataFrame", interval: float | None) -> "pd.DataFrame":
    """The `MOTION` of one movie's rows, which have a label, a frame and a centroid.

    `interval` is in minutes. Without it, time is counted in frames.
    """
    import pandas as pd

    if interval is not None and not (isinstance(interval, Real) and 0 < interval < math.inf):
        raise ValueError(f"interval is {interval!r}. Give the minutes between two frames.")
    places = (
        rows.sort_values(["label", "frame"]).filter(regex="^centroid_").dropna(axis=1, how="all")
    )
    places = places.dropna()
    labels, frames = rows.label[places.index], rows.frame[places.index].astype(int)
    elapsed = frames.groupby(labels).diff()
    jumps = _jumps(places.groupby(labels).diff()[elapsed == 1], frames)
    jumps = jumps.reindex(range(max(frames, default=0) + 1), fill_value=0.0)
    places -= jumps.cumsum().to_numpy()[frames]
    parents = dict(zip(rows.label, _parents(rows), strict=True))
    tracks, pace = places.groupby(labels), interval or 1.0
    columns = {
        "time": rows.frame.astype(float) * pace,
        "speed": _lengths(tracks.diff()) / (elapsed * pace),
        "displacement": _lengths(places - tracks.transform("first")),
        "stage_jump": frames.map(_lengths(jumps)),
        "track_frames": labels.groupby(labels).transform("size"),
        "family": rows.label.map(dict(zip(parents, families(parents)[0], strict=True))),
        "time_unit": "min" if interval else "frame",
    }
    return pd.DataFrame(columns, rows.index)


def _parents(rows: "pd.DataFrame") -> np.ndarray:
    parents = rows.parent if "parent" in rows else 0 * rows.label
    return parents.astype(float).fillna(0).to_numpy(np.int64)


def doubts(rows: "pd.DataFrame") -> "pd.DataFrame":
    """The rows whose links deserve a look, the least certain first: weak ones, and divisions."""
    if "link_certainty" not in rows:
        return rows.iloc[:0]
    track = rows.groupby([rows[name] for name in ("image", "label") if name in rows], observed=True)
    born = (_parents(rows) > 0) & (rows.frame == track.frame.transform("min"))
    sure = rows.link_certainty
    return rows[(sure < _DOUBTFUL) | (born & (sure < 1))].sort_values(
        "link_certainty", kind="stable"
    )


def _jumps(steps: "pd.DataFrame", frames: "pd.Series") -> "pd.DataFrame":
    """For each frame on which the stage has jumped, by how much. A steady flow is no jump."""
    if steps.empty:
        return steps
    by_frame = steps.groupby(frames)
    shared = by_frame.median()[by_frame.size() >= _WITNESSES]
    sudden, own = shared - shared.median(), _lengths(steps - by_frame.transform("median"))
    usual = max(own.median(), _lengths(sudden).median())
    clear = _SUDDEN * usual * (0.25 + by_frame.size()[shared.index] ** -0.5)
    return sudden[_lengths(sudden) > clear]


def _lengths(vectors: "pd.DataFrame") -> "pd.Series":
    return (vectors**2).sum(axis=1, skipna=False) ** 0.5


def tracks(rows: "pd.DataFrame", measurements: list[str]) -> "pd.DataFrame":
    """A row for each track of one movie's rows, which have the columns of `motion`.

    The means of the `measurements` are over the rows that are `kept`, if there is such a column.
    """
    rows = rows.dropna(subset="track_frames").sort_values(["label", "frame"])
    table = lineage(rows.label, rows.frame, _parents(rows)).set_index("label")
    each, mothers = rows.groupby("label"), table.parent[table.parent > 0]
    start, end = each.time.min(), each.time.max()
    daughters = mothers.value_counts().reindex(table.index, fill_value=0)
    divided = start[mothers.index].groupby(mothers).min().reindex(table.index)
    born = table.parent.map(daughters) > 1
    travelled = (rows.speed * each.time.diff()).groupby(rows.label).sum()
    family, generation = families(table.parent.to_dict())
    table = table.assign(family=family, generation=generation, daughters=daughters)
    table = table.assign(frames=each.size(), start=start, end=end, duration=end - start)
    table["cycle_length"] = (divided - start).where(born & (daughters > 1))
    table = table.assign(path_length=travelled, displacement=each.displacement.last())
    table["mean_speed"] = travelled / table.duration.where(table.duration > 0)
    counted = rows[rows.kept] if "kept" in rows else rows
    names = [name for name in measurements if name not in MOTION]
    means = counted.groupby("label")[names].mean().add_prefix("mean_")
    if "kept" in rows:
        table["kept"] = each.kept.any()
    units = each[[name for name in ("unit", "time_unit") if name in rows]].first()
    return table.join(means).join(units).reset_index()


def families(parents: dict[int, int]) -> tuple[list[int], list[int]]:
    """For each label in turn, its oldest ancestor, and the number of divisions since."""
    roots, depths = [], []
    for label in parents:
        line = [label]
        while (parent := parents[line[-1]]) in parents and parent not in line:
            line.append(parent)
        roots.append(line[-1])
        depths.append(len(line) - 1)
    return roots, depths
