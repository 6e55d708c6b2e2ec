"""A set-up in Python: the same choices, and the same run, as `napari-convex batch`."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..io.disk import PathLike
from . import setup_file
from .experiment import usual_kind
from .job import attempt
from .notes import lines
from .plan import plan
from .setup_file import Choices

if TYPE_CHECKING:
    import pandas as pd


class Setup:
    """An experiment's choices, as setup.toml holds them.

    The keywords are the options of `napari-convex batch`, with _ for -, as in
    `Setup(auto=True, pattern="{condition}/{well}_w{c}.tif", keep=["area>50"])`.
    """

    def __init__(self, **choices: Any) -> None:
        self._choices = Choices.of(choices)

    @classmethod
    def load(cls, path: PathLike) -> "Setup":
        """Read a setup.toml."""
        return cls(**setup_file.load(Path(path)).values())

    @property
    def choices(self) -> dict[str, Any]:
        """The keywords that are not at their default."""
        return self._choices.values()

    def __repr__(self) -> str:
        return f"Setup({', '.join(f'{k}={v!r}' for k, v in self.choices.items())})"

    def save(self, path: PathLike) -> None:
        """Write a setup.toml."""
        setup_file.save(Path(path), self._choices)

    def run(
        self, folder: PathLike, results: PathLike, *, overwrite: bool = False
    ) -> "dict[str, pd.DataFrame]":
        """Write a folder's results, and return the tables "measurements", "images" and "groups".

        It resumes as a batch does. Notes become warnings. If images fail, the others' results are
        written and ValueError names them.
        """
        batch = plan([str(folder)], self._choices, (), Path(results), overwrite)
        images, anew = list(batch.jobs), overwrite and not batch.others
        usual = usual_kind(images, batch.options, Path(results), anew)
        for image, job in batch.jobs.items():
            batch.outcomes[image] = attempt(replace(job, usual=usual))
        failures, notes, summary = batch.finish()
        if failures or summary is None:
            raise ValueError(" ".join(f"{title}: {why}" for title, why in failures.items()))
        for note in (*batch.notes, *lines(notes, 3), *summary.warnings):
            warnings.warn(note, stacklevel=2)
        return {"measurements": summary.objects, "images": summary.images, "groups": summary.groups}
