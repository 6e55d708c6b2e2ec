"""Keep some labelled objects out of training, and see how many of them a model finds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.runs import complete
from ..finder import search
from ..finder.kind import Wanted
from ..finder.picture import spread
from ..finder.stars import Stars, matched
from ..finder.sweep import Sweep
from ..finder.unet import Finder
from .lessons import UNKNOWN, Lesson

_SHARE, _FEWEST, _MOST_IMAGES = 0.15, 10, 8
"""Of the objects in at most so many images this share is held out, unless there are too few."""


class Exam(NamedTuple):
    lesson: Lesson
    start: float
    """What lies beyond this column is held out."""

    @property
    def truth(self) -> Stars:
        return self.lesson.objects.where(self.lesson.objects.centres[:, 1] > self.start)


def held_out(lessons: Sequence[Lesson]) -> tuple[list[Lesson], list[Exam]]:
    """The lessons without the objects and the background of a strip, and those strips."""
    rest, owed = list(lessons), 0.0
    exams: list[Exam] = []
    if sum(one.objects.total for one in lessons) < _FEWEST:
        return rest, exams
    for n in spread([n for n, one in enumerate(lessons) if one.objects.total], _MOST_IMAGES):
        whole = lessons[n]
        columns = whole.objects.centres[:, 1]
        owed += _SHARE * len(columns)
        if not (count := min(round(owed), len(columns))):
            continue
        owed -= count
        ends = np.r_[-np.inf, np.sort(columns)][len(columns) - count :]
        exams.append(exam := Exam(whole, (ends[0] + ends[1]) / 2 - 1e-6))
        kept = columns <= exam.start
        numbers = np.r_[0, np.where(kept, kept.cumsum(), UNKNOWN), UNKNOWN].astype(np.int32)
        labels = numbers[whole.labels]
        beyond = np.arange(labels.shape[1]) * whole.picture.source.aspect[1] > exam.start
        labels[beyond & (labels == 0)] = UNKNOWN
        rest[n] = replace(whole, labels=labels, objects=whole.objects.where(kept))
    return (rest, exams) if any(one.objects.total for one in rest) else (list(lessons), [])


def f1_of(network: Finder, wanted: Wanted, exams: Sequence[Exam]) -> float:
    """An object is found if an outline shares over half of their union with it."""
    hits = misses = 0
    for exam in exams:
        lesson = exam.lesson
        known = search.Known.nothing(lesson.picture.source.channels)
        found = complete(search.find(Sweep(network), lesson.picture, wanted, known))
        last = np.array(lesson.labels.shape) - 1
        pixels = np.clip(np.rint(found.centres / lesson.picture.source.aspect), 0, last).astype(int)
        judged = (found.centres[:, 1] > exam.start) & (lesson.labels[tuple(pixels.T)] != UNKNOWN)
        right = matched(exam.truth, found)
        hits += right.sum()
        misses += (~right).sum() + (judged & ~matched(found, lesson.objects)).sum()
    return float(2 * hits / (2 * hits + misses))
