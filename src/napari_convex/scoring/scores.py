"""Score data sets: a row for each object and prompt, and their means."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..api.find import find_objects
from ..batch.learning import about
from ..batch.messages import Report, explain
from ..batch.options import Options
from ..core.settings import Settings
from ..core.words import count, listed
from ..networks.model import Model, check_model
from .attempts import Attempts
from .folders import DataSet, Files, Sample, read
from .measures import dice, f1
from .names import IN_VOLUMES, PROMPTS
from .objects import LEAST_PIXELS, partner_in, picked, whole

_MANY = 3
"""Unless it is asked for, Find all is scored where the median image has this many objects."""


class Row(NamedTuple):
    folder: str
    image: str
    dimensions: int
    object: int | None
    """Its id in the label image. Find all has none."""
    centre: str
    prompt: str
    score: float
    """Dice, or F1 for Find all."""
    confidence: float | None
    error: str


class Step(NamedTuple):
    """The work on one image."""

    folder: str
    files: Files
    prompts: tuple[str, ...]


@dataclass(frozen=True)
class Scorer:
    options: Options
    settings: Settings
    model: Model | None
    per_image: int

    def steps(
        self, sets: list[DataSet], asked: tuple[str, ...] | None, notes: list[str], report: Report
    ) -> list[Step]:
        """Read every file, so that a bad one stops the run before the work."""
        steps: list[Step] = []
        remarks: Counter[str] = Counter()
        done, total = 0, sum(len(one.files) for one in sets)
        for name, files in sets:
            counts = {}
            for one in files:
                report(done := done + 1, total)
                sample = self._checked(one)
                remarks.update(set(sample.notes))
                if picked("", sample.image, sample.labels, 1):
                    counts[one] = len(whole(sample.labels))
            if left := [one.image.name for one in files if one not in counts]:
                notes.append(
                    f"Left out {count(len(left), 'image')} of {name} with no whole object of "
                    f"{LEAST_PIXELS} pixels or more: {listed(left)}."
                )
            many = bool(counts) and np.median(list(counts.values())) >= _MANY
            prompts = asked or tuple(kind for kind in PROMPTS if many or kind != "find")
            steps += [Step(name, one, prompts) for one in counts]
        notes += [f"On {count(images, 'image')}: {note}" for note, images in remarks.items()]
        return steps

    def _checked(self, files: Files) -> Sample:
        sample = read(files, self.options, self.model)
        if self.model is not None:
            channels = sample.image.shape[-1] if sample.grid["channel_axis"] else 1
            with about(files.image):
                check_model(self.model, channels)
        return sample

    def rows(self, step: Step) -> Iterator[Row]:
        """An attempt that raises an error scores 0, and its row says why."""
        sample, name = read(step.files, self.options, self.model), step.files.image.name
        keywords = {"settings": self.settings, "model": self.model, **sample.grid}
        ndim = sample.labels.ndim
        kinds = [kind for kind in step.prompts if ndim == 2 or kind in IN_VOLUMES]
        for target in picked(name, sample.image, sample.labels, self.per_image):
            attempts, (mask, corner) = Attempts(target, **keywords), target.piece
            centre = " ".join(f"{n:.0f}" for n in np.argwhere(mask).mean(0) + corner)
            for kind in kinds:
                if kind != "find" and (outcome := _attempted(kind, attempts, sample.nested)):
                    yield Row(step.folder, name, ndim, target.label, centre, kind, *outcome)
        if "find" in kinds:
            yield Row(step.folder, name, ndim, None, "", "find", *_found(sample, keywords))


_Outcome = tuple[float, float | None, str]


def _attempted(kind: str, attempts: Attempts, nested: np.ndarray | None) -> _Outcome | None:
    """None for the partner of an object that has none."""
    truth: np.ndarray | None = attempts.truth
    if kind == "nested":
        truth = None if nested is None else partner_in(nested, attempts.truth)
    if truth is None:
        return None
    try:
        result = attempts.nested(truth) if kind == "nested" else attempts.result(kind)
    except Exception as error:
        return 0.0, None, explain(error)
    return dice(result.mask, truth), result.confidence, ""


def _found(sample: Sample, keywords: dict[str, Any]) -> _Outcome:
    try:
        found = find_objects(sample.image, **keywords).labels
    except Exception as error:
        return 0.0, None, explain(error)
    return f1(found, sample.labels, whole(sample.labels)), None, ""


def table_of(rows: list[Row]) -> pd.DataFrame:
    return pd.DataFrame(rows).astype({"object": "Int64"})


def means(table: pd.DataFrame) -> pd.DataFrame:
    """A line for each folder, and for the mean in which they count alike. Volumes stand apart."""
    parts = []
    for ndim, some in table.groupby("dimensions"):
        scores = some.pivot_table("score", "folder", "prompt", sort=False)
        objects = some.dropna(subset="object").drop_duplicates(["folder", "image", "object"])
        counts = {
            "images": some.groupby("folder")["image"].nunique(),
            "objects": objects.groupby("folder").size(),
        }
        part = pd.DataFrame(counts).reindex(scores.index).fillna(0)
        if len(part) > 1:
            title = f"Mean of {len(part)} folders"
            part.loc[title], scores.loc[title] = part.sum(), scores.mean()
        part = part.astype(int).join(scores)
        parts.append(part.set_axis(part.index + " (3D)" * (ndim == 3)))
    joined = pd.concat(parts)
    return joined[["images", "objects", *(kind for kind in PROMPTS if kind in joined)]]
