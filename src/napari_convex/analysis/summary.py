"""Objects marked by rules and classes, a row for each image, and one for each group of images."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.measure import unit_of_column
from ..core.words import count, listed
from ..tracking.tables import tracks
from .choices import Analysis
from .classes import level_between, sort_by
from .rules import column_named, suffixes_in

_PLACES = re.compile(
    r"label|frame|slice|parent|angle|time|family|stage_jump|link_certainty|(centroid|axis)_\w+"
    "|notes"  # read back from a file, a column with no text looks like numbers
)


class Split(NamedTuple):
    """How a column such as positive_Ki67 was made."""

    column: str
    level: float | None
    """None if the data show one population."""
    from_data: bool


@dataclass(eq=False)
class Summary:
    analysis: Analysis
    objects: pd.DataFrame
    """The rows that were given, with the names from the pattern and the `marks`."""
    names: list[str]
    """The columns that come from the pattern."""
    marks: list[str] = field(default_factory=lambda: ["kept"])
    splits: dict[str, Split] = field(default_factory=dict)
    right: int | None = None
    """How many of the examples of classes were sorted right when they were held out."""
    images: pd.DataFrame = field(default_factory=pd.DataFrame)
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Without `group_by`, one row for all images."""
    tracks: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each track of each movie."""
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, rows: pd.DataFrame, images: Mapping[str, Mapping[str, str]], analysis: Analysis
    ) -> "Summary":
        """`images` holds what each title's file name says, and `rows` has titles as `image`.

        A rule or level that cannot be applied gives a warning, so that the rest is still written.
        """
        about = pd.DataFrame(list(images.values()), pd.Index(list(images), name="image")).fillna("")
        objects = rows.copy(deep=False)
        for name in [name for name in objects if is_mark(name)]:
            del objects[name]
        objects["image"] = pd.Categorical(rows.image if "image" in rows else [], list(images))
        for name in about:
            words = pd.Categorical(about[name])
            objects[name] = words.take(objects.image.cat.codes.to_numpy())
        summary = cls(analysis, objects, list(about))
        summary._keep()
        summary._classify()
        summary.tracks = summary._by_track(about)
        summary.images = summary._by_image(about)
        summary.groups = summary._by_group()
        return summary

    @property
    def grouped_by(self) -> list[str]:
        return [name for name in self.analysis.groups() if name in self.names]

    @property
    def unit(self) -> str:
        """That of most images."""
        units = self.images.unit.dropna()
        return str(units.mode().iloc[0]) if len(units) else "pixel"

    @property
    def time_unit(self) -> str:
        """Minutes, unless no movie has a frame interval."""
        return (
            "min" if "time_unit" in self.tracks and "min" in set(self.tracks.time_unit) else "frame"
        )

    def levels(self) -> tuple[str, ...]:
        """`positive` for a part of the objects, with the levels that all of them gave."""
        fixed = []
        for level in self.analysis.levels():
            with suppress(ValueError):
                value = self.splits[level.columns(list(self.objects))[1]].level
                fixed += [str(level._replace(value=value))] * (value is not None)
        return tuple(fixed)

    def findings(self) -> list[str]:
        """What the rules and classes did, in sentences."""
        kept, said = self.objects.kept, []
        if self.analysis.keep or self.analysis.no_border:
            said.append(f"The rules keep {kept.sum():,} of {count(len(kept), 'object')}.")
        for name, (column, level, from_data) in self.splits.items():
            if level is not None:
                said.append(
                    f"{self.objects[name][kept].sum():,} of {count(kept.sum(), 'object')} are "
                    f"positive, with {column} above {level:.6g}"
                    + (", a level chosen from the data." if from_data else ".")
                )
        if self.right is not None:
            said.append(
                f"Of {count(len(self.analysis.examples), 'example')} of classes, {self.right} were "
                "sorted right when held out."
            )
        return said

    def _column(self, name: str) -> pd.Series:
        """A column that is compared with one number."""
        rows = self.objects
        if unit_of_column(name, "m") and "unit" in rows and rows.unit.nunique() > 1:
            self.warnings.append(
                f"{name} is compared with one number, but the images have the units "
                f"{listed(sorted(rows.unit.dropna().unique()))}. Give all one, with --pixel-size "
                "or --unit."
            )
        return numbers(rows, name)

    def _keep(self) -> None:
        rows = self.objects
        kept = (numbers(rows, "area") > 0) | (numbers(rows, "volume") > 0)
        if self.analysis.no_border:
            kept &= numbers(rows, "touches_border") == 0
        for rule in self.analysis.rules():
            try:
                values = self._column(column_named(rule.column, list(rows)))
            except ValueError as error:
                values = numbers(rows, "")
                self.warnings += [f"No object meets the rule {rule}. {error}"] * bool(len(rows))
            meeting = rule.holds(values)
            if values.notna().any() and not meeting.any():
                self.warnings.append(
                    f"No object meets the rule {rule}: the values run from {values.min():.4g} to "
                    f"{values.max():.4g}. Change the rule; nothing is segmented again."
                )
            kept &= meeting
        if len(rows) and not kept.any() and not self.warnings and self.analysis != Analysis():
            self.warnings.append("Together the rules keep no object. Ease one of them.")
        rows["kept"] = kept

    def _classify(self) -> None:
        rows = self.objects
        for level in self.analysis.levels():
            try:
                column, name = level.columns(list(rows))
            except ValueError as error:
                self.warnings += [f"No object is classed by {level.name}. {error}"] * bool(
                    len(rows)
                )
                continue
            values, value = self._column(column), level.value
            if value is None and (value := level_between(values[rows.kept].to_numpy())) is None:
                self.warnings.append(
                    f"{column} shows only one population among {count(rows.kept.sum(), 'object')}, "
                    f"so they are not split. To split them, give a level: {level.name}=LEVEL."
                )
            if lacking := int((values.isna() & rows.kept).sum()):
                self.warnings.append(
                    f"For want of a value of {column}, {count(lacking, 'object')} got no class and "
                    "enter no share."
                )
            above = (values > (value or 0)).astype("boolean")
            rows[name] = above.mask(values.isna() | (value is None))
            self.splits[name] = Split(column, value, level.value is None)
            self.marks.append(name)
        if self.analysis.examples:
            try:
                rows["class"], self.right = sort_by(self.analysis.examples, rows)
                self.marks.append("class")
            except ValueError as error:
                self.warnings.append(str(error))

    def _by_track(self, about: pd.DataFrame) -> pd.DataFrame:
        if "track_frames" not in self.objects or self.objects.track_frames.isna().all():
            return pd.DataFrame()
        rows, names = self.objects.dropna(subset="track_frames"), measurements(self.objects)
        parts = {k: tracks(some, names) for k, some in rows.groupby("image", observed=True)}
        table = pd.concat(parts, names=["image", None]).reset_index("image")
        if table.time_unit.nunique() > 1:
            self.warnings.append(
                "Some movies have no frame interval, so their times are frames, and enter no "
                "summary or plot. Give all one, with --frame-interval."
            )
        return about.reset_index().merge(table, on="image")

    def _by_image(self, about: pd.DataFrame) -> pd.DataFrame:
        rows, kept = self.objects, self.objects.kept

        def each(values: pd.Series) -> "pd.api.typing.SeriesGroupBy":
            return values[kept].groupby(titles, observed=False)

        titles, units = rows.image[kept], rows.get("unit", pd.Series("pixel", rows.index))
        columns = {"objects": each(numbers(rows, "label")).nunique()}
        columns["unit"] = units.groupby(rows.image, observed=False).first().astype(object)
        for name in self.splits:
            columns[f"share_{name}"] = each(numbers(rows, name)).mean()
        for name in rows["class"].cat.categories if "class" in self.marks else ():
            ours = (rows["class"] == name).astype(float).where(rows["class"].notna())
            columns[f"share_class_{name}"] = each(ours).mean()
        for name in measurements(rows):
            columns[f"median_{name}"] = each(rows[name]).median()
        if len(self.tracks):
            own = self.tracks[self.tracks.kept].groupby("image")
            columns["divisions"] = own.daughters.agg(lambda k: (k > 1).sum()).reindex(about.index)
            columns["median_cycle_length"] = own.cycle_length.median().reindex(about.index)
            timed = (own.time_unit.first() == self.time_unit).reindex(about.index, fill_value=False)
            for name in ("median_speed", "median_cycle_length"):
                columns[name] = columns[name].where(timed.to_numpy())
        table = pd.DataFrame({name: one.to_numpy() for name, one in columns.items()}, about.index)
        return pd.concat([about, table], axis=1).reset_index()

    def _by_group(self) -> pd.DataFrame:
        """Means over images, which are the replicates. Each unit of a group gets its own row."""
        images, names, rows = self.images, self.grouped_by, []
        figures = [name for name in images if name.startswith(("share_", "median_", "divisions"))]
        groups = images.groupby(names or (lambda _: 0), sort=False) if len(images) else ()
        for _, group in groups:
            units = group.unit.dropna()
            units = group.unit.where(
                group.unit.notna(), units.mode().iloc[0] if len(units) else self.unit
            )
            for unit, some in group.groupby(units, sort=False):
                row = {name: some[name].iloc[0] for name in names}
                row |= {"images": len(some), "objects": some.objects.sum(), "unit": unit}
                values = some[["objects", *figures]].rename(
                    columns={"objects": "objects_per_image"}
                )
                for name, mean, spread in zip(values, values.mean(), values.std(), strict=True):
                    row |= {name: mean, f"{name}_sd": spread}
                rows.append(row)
        if images.unit.nunique() > 1:
            self.warnings.append(
                "The images have several units, which are never pooled: each has its own rows "
                f"among the groups, and plots of sizes show only those in {self.unit}."
            )
        return pd.DataFrame(rows, columns=None if rows else [*names, "images", "objects"])


def is_mark(column: str) -> bool:
    return column in ("kept", "positive") or column.startswith("positive_")


def is_repeat(column: str, suffixes: list[str]) -> bool:
    """Whether it only repeats a named channel's column under the channel's number."""
    numbered = re.fullmatch(r"(?:ring_)?intensity_\w+(_c\d+)", column)
    return bool(numbered and suffixes and numbered[1] not in suffixes)


def measurements(rows: pd.DataFrame) -> list[str]:
    """The columns of which a median means something."""
    suffixes = suffixes_in(rows.columns)
    return [
        str(name)
        for name, kind in rows.dtypes.items()
        if kind.kind in "iuf"
        and not (_PLACES.fullmatch(str(name)) or is_repeat(str(name), suffixes))
    ]


def numbers(rows: pd.DataFrame, name: str) -> pd.Series:
    """A column as floats, NaN where it has no number or is not there."""
    if name not in rows:
        return pd.Series(np.nan, rows.index)
    values = rows[name] if rows[name].dtype.kind in "biuf" else pd.to_numeric(rows[name], "coerce")
    return pd.Series(values.to_numpy(float, na_value=np.nan), rows.index)
