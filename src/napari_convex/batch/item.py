"""One image of a folder, and the state that its files show."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from ..core import words
from . import corrections
from .options import Options
from .reference import ImageRef
from .results import PUBLISHING, Results


class State(StrEnum):
    UNTOUCHED = "untouched"
    FOUND = "found"
    CORRECTED = "corrected"
    FAILED = "failed"
    CHANGED = "changed"
    """The image has other pixels than its objects were outlined on."""


@dataclass(eq=False)
class Item:
    """One image of a folder."""

    ref: ImageRef
    title: str
    """Its name in the table."""
    results: Results
    state: State = State.UNTOUCHED
    objects: int | None = None
    failure: str = ""
    odd: str = ""
    """Why a person should look at what was found."""

    @property
    def image(self) -> Path:
        """Its file."""
        return self.ref.path

    @property
    def work(self) -> Path:
        """Where its work is saved, once there is any."""
        return self.results.path("work.json")

    def found_with(self) -> dict[str, Any]:
        """The options of the run that made its results, if one did. `model` is a hash."""
        return self.results.record().get("input", {}).get("options", {})

    def look(self) -> None:
        """Take the state from the files."""
        with PUBLISHING:
            record = self.results.record()
            if self.failure.startswith(corrections.CHANGED) and self.work.exists():
                self.state, self.objects = State.CHANGED, None
                return
            if corrections.is_corrected(self.results, record):
                self.state = State.CORRECTED
            elif record.keys() & {"prompts", "found"} and self.work.exists() and not self.failure:
                self.state = State.FOUND
            else:
                self.state, self.objects = State.FAILED if self.failure else State.UNTOUCHED, None
                return
            self.objects = record["summary"]["objects"]


def described(image: ImageRef, options: Options) -> str:
    """What a pattern makes of an image, such as "B02_w1.tif and 2 more files: well B02"."""
    more = len(image.options(options).files(image.path)) - 1
    files = image.name + f" and {words.count(more, 'more file')}" * (more > 0)
    said = ", ".join(f"{name} {value}" for name, value in image.says(options).items())
    return f"{files}: {said}" if said else files
