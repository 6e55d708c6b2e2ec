"""Keeps the summaries of the image and of its folder up to date, and colours objects by them."""

from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.choices import Analysis
from ...analysis.classes import examples_of
from ...analysis.rules import suffixes_in
from ...analysis.summary import Summary, is_repeat, numbers
from ...document.document import Document
from ...document.margin import with_margin
from ...document.work import work_of
from ..layers.colours import CLASSES, NEGATIVE, OUTSIDE, POSITIVE, shades, usual
from ..workspace import Workspace
from .folder import FolderWork


class Answers:
    def __init__(self, space: Workspace, folder: FolderWork) -> None:
        self._space, self._folder, self._lane = space, folder, space.lane("")
        self.of_image: Summary | None = None
        """Its objects have the column `object`. None until it is that of the present objects."""
        self.of_folder: Summary | None = None
        self.coloured_by = ""
        """A measurement or a class's column. If it is empty, the first class colours."""
        self._asked: tuple = ()
        self._measured: tuple[tuple, pd.DataFrame] = (), pd.DataFrame()
        self._summed: tuple[Any, Analysis | None] = None, None
        self._names: tuple[Any, tuple[str, ...]] = None, ()
        self._colours: tuple[tuple, dict[int, tuple]] = (), {}

    @property
    def idle(self) -> bool:
        return self._lane.idle

    def refresh(self, in_view: bool) -> None:
        """Measuring every object again is slow, so it waits until someone would see the result."""
        space, folder = self._space, self._folder
        document = space.document() if space.layers["image"] is not None else None
        self._follow_names(document)
        analysis, table = space.analysis, folder.table if folder.in_use else None
        shown = document and (document.calibration, document.objects or None)
        key = shown, analysis.margin, analysis.ring, document and document.interval
        if key != self._measured[0]:
            self.of_image = None
        if table is None:
            self.of_folder = None
        marking = analysis.keep or analysis.no_border or analysis.positive or analysis.examples
        asked = key, analysis, id(table)
        if (
            (in_view or marking or self.coloured_by)
            and self._lane.idle
            and (
                asked != self._asked
                or (self.of_image is None and key == self._measured[0] and document)
            )
        ):
            self._asked, job = asked, partial(self._sum_up, document, key, table, folder.images)
            self._lane.run(partial(job, analysis), partial(space.attempt, self._take, key))

    def teach(self, name: str) -> None:
        """Make the selected objects examples of a class, and of no other."""
        if self.of_image is not None and self._space.selection:
            rows, before = self.of_image.objects, self._space.analysis.examples
            new = examples_of(name, rows[rows.object.isin(self._space.selection)])
            if not set(new) <= set(before):
                features = {one.features for one in new}
                kept = [one for one in before if one.features not in features]
                self._space.analyse(examples=(*kept, *new))

    def colours(self) -> dict[int, tuple]:
        """By label. Of the rows that share one, that of the displayed frame counts."""
        if (summary := self.of_image) is None or not len(rows := summary.objects):
            return {}
        flat = not rows.label.is_unique and self._space.viewer.dims.ndisplay == 2
        at = self._space.plane().at if flat else None
        if self._colours[0] != (key := (summary, self.coloured_by, at)):
            order = np.argsort([one.plane == at for one in rows.object], kind="stable")
            colours = _colours(summary, self.coloured_by)[order].tolist()
            by_label = dict(zip(rows.label.iloc[order], colours, strict=True))
            self._colours = key, {k: tuple(one) for k, one in by_label.items() if one[3]}
        return self._colours[1]

    def _follow_names(self, document: Document | None) -> None:
        """A layer's new name is its channel's in the whole set-up."""
        space, (image, before) = self._space, self._names
        self._names = space.layers["image"], (names := document.channels if document else ())
        if image is space.layers["image"] and names != before and len(names) == len(before):
            space.analyse(**vars(space.analysis.renamed(before, names)))

    def _sum_up(
        self,
        document: Document | None,
        key: tuple,
        table: pd.DataFrame | None,
        images: dict[str, dict[str, str]],
        analysis: Analysis,
    ) -> tuple[pd.DataFrame, Summary | None, Summary | None]:
        whole, own = self.of_folder, analysis
        if table is None or not images:
            whole = None
        elif whole is None or self._summed[0] is not table or self._summed[1] != analysis:
            whole, self._summed = Summary.of(table, images, analysis), (table, analysis)
        if whole is not None:
            own = replace(analysis, positive=whole.levels())
        if document is None:
            return pd.DataFrame(), None, whole
        rows = self._measured[1] if key == self._measured[0] else _rows(document, analysis)
        return rows, Summary.of(rows.assign(image=document.name), {document.name: {}}, own), whole

    def _take(self, key: tuple, future: Future) -> None:
        rows, self.of_image, self.of_folder = future.result()
        self._measured = key, rows


def _rows(document: Document, analysis: Analysis) -> pd.DataFrame:
    objects = list(document.objects)
    entries = (
        with_margin(work_of(document), analysis.margin).entries if analysis.margin else objects
    )
    table = document.table(entries, analysis.ring)
    suffixes = suffixes_in(table.columns)
    repeats = [name for name in table if is_repeat(name, suffixes)]
    return table.drop(columns=repeats).assign(object=pd.Series(objects, table.index, object))


def _colours(summary: Summary, wanted: str) -> np.ndarray:
    """For each object. A clear one keeps its usual colour."""
    rows = summary.objects
    name = wanted if wanted in rows else next(iter(summary.marks[1:]), "")
    if name == "class":
        codes = rows[name].cat.codes.to_numpy()
        colours = np.array(CLASSES)[codes % len(CLASSES)] * (codes >= 0)[:, None]
    elif name == "family":
        colours = usual(numbers(rows, name).fillna(rows.label).to_numpy(int))
    elif name in summary.splits:
        values = numbers(rows, name).to_numpy()[:, None]
        colours = (values == 1) * POSITIVE + (values == 0) * NEGATIVE
    else:
        values = numbers(rows, name).to_numpy()
        colours = shades(values, values) * bool(name)
    return np.where(rows.kept.to_numpy()[:, None], colours, OUTSIDE)
