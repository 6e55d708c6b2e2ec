"""The controls that set one rule or level on a histogram, or take clicks as examples of a class."""

from functools import partial

import numpy as np
from qtpy.QtWidgets import QLabel, QLineEdit

from ...analysis.rules import Level, Rule, column_named
from ...analysis.summary import Summary, numbers
from ..editing.bench import Bench
from .controls import button, column, narrow, row
from .histogram import Histogram
from .table import heading

KEEP, POSITIVE, CLASS = "Keep by", "Positive by", "Click objects of the class"
_OPEN = -np.inf, np.inf


class Marking:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._space = bench, (space := bench.space)
        self.kind = self.name = ""
        """What is being set, if anything is, and for which column, channel or class."""
        self._known: list[str] = []
        self.title, self.histogram = narrow(QLabel()), Histogram()
        self.limits = [QLineEdit(), QLineEdit()]
        self.done = button(space, "Done", "Keep it, and put these controls away.", self.close)
        for limit in self.limits:
            limit.setToolTip("Type a value, or drag on the histogram. It may be left empty.")
            limit.setFixedWidth(70)
            limit.editingFinished.connect(partial(space.attempt, self._on_typed))
        top = row(self.title, *self.limits, self.done)
        top.layout().setStretch(0, 1)
        self.native = column(top, self.histogram)
        self.histogram.dragged.connect(partial(space.attempt, self.set_range))

    def open(self, kind: str, name: str) -> None:
        space = self._space
        self.close()
        self.kind, self.name = kind, name
        if kind == CLASS:
            space.select([])
            self._bench.answers.coloured_by = "class"
            self._bench.tools.take("select", quietly=True)
            space.say(f"Click a few objects that are {name}. Then add another class.")
        elif kind == POSITIVE:
            if name not in [level.name for level in space.analysis.levels()]:
                self.set_range(*_OPEN)
            space.say(
                "Positive objects are yellow. Drag the level, or clear it for the data's own."
            )
        else:
            space.say("Drag either end. Objects outside are darkened and not counted, but stay.")

    def close(self) -> None:
        if self.kind == CLASS:
            self._bench.tools.pointer.put_down()
        self.kind = self.name = ""

    def refresh(self, summary: Summary | None) -> None:
        self.native.setVisible(bool(self.kind))
        self.histogram.setVisible(self.kind != CLASS)
        self.limits[0].setVisible(self.kind != CLASS)
        self.limits[1].setVisible(self.kind == KEEP)
        if self.kind == CLASS:
            self._bench.answers.teach(self.name)
            taught = sum(one.name == self.name for one in self._space.analysis.examples)
            self.title.setText(f"{CLASS} {self.name}: {taught}")
        elif self.kind and summary is not None:
            self._known = list(summary.objects)
            self._show(summary)

    def set_range(self, low: float, high: float) -> None:
        """Of a level only `low` counts, and an open one asks for a level from the data."""
        analysis, name = self._space.analysis, self.name
        if self.kind == POSITIVE:
            level = str(Level(name, low if np.isfinite(low) else None))
            levels = {one.name: str(one) for one in analysis.levels()} | {name: level}
            self._space.analyse(positive=tuple(levels.values()))
            return
        if not low <= high:
            raise ValueError(f"The range from {low:g} to {high:g} is empty. Swap its ends.")
        rules = [rule for rule in analysis.rules() if rule not in self._ends()]
        rules += [Rule(name, *end) for end in ((">=", low), ("<=", high)) if np.isfinite(end[1])]
        self._space.analyse(keep=tuple(map(str, rules)))

    def _ends(self) -> list[Rule]:
        """The rules that bound the column."""
        ends = []
        for rule in self._space.analysis.rules():
            try:
                if (
                    rule.comparison[0] in "<>"
                    and column_named(rule.column, self._known) == self.name
                ):
                    ends.append(rule)
            except ValueError:
                continue
        return ends

    def _show(self, summary: Summary) -> None:
        rows, name, (low, high) = summary.objects, self.name, _OPEN
        if self.kind == POSITIVE:
            try:
                name, made = Level(self.name).columns(self._known)
            except ValueError:  # the folder is still being measured
                return
            if split := summary.splits.get(made):
                self._bench.answers.coloured_by = made
                low = low if split.level is None else split.level
            values = numbers(rows, name)[rows.kept]
        else:
            ends, values = self._ends(), numbers(rows, name)
            low = max((k.number for k in ends if k.comparison[0] == ">"), default=low)
            high = min((k.number for k in ends if k.comparison[0] == "<"), default=high)
        self.title.setText(f"{self.kind} {heading(self.name, summary.unit)}")
        self.title.setToolTip(name.replace("<", "&lt;"))
        self.histogram.plot(values.to_numpy(), low, high, one_end=self.kind == POSITIVE)
        words = ("from", "to") if self.kind == KEEP else ("from data", "")
        for limit, end, word in zip(self.limits, (low, high), words, strict=True):
            limit.setPlaceholderText(word)
            if not limit.isModified():
                limit.setText(f"{end:.12g}" if np.isfinite(end) else "")

    def _on_typed(self) -> None:
        if not any(limit.isModified() for limit in self.limits):
            return
        texts = [limit.text().strip().replace(",", ".") for limit in self.limits]
        for limit in self.limits:
            limit.setModified(False)
        self._space.touch()
        try:
            ends = [float(text or end) for text, end in zip(texts, _OPEN, strict=True)]
        except ValueError:
            raise ValueError("The range takes numbers. Leave one empty for no limit.") from None
        self.set_range(*ends)
