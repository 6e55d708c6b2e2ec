"""What is asked for one image, and what came of it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.settings import Settings
from .options import Options
from .results import Results


@dataclass(frozen=True)
class Job:
    image: Path
    prompts: dict[str, Path]
    options: Options
    settings: Settings
    results: Results
    overwrite: bool = False
    threads: int | None = None


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any] = field(default_factory=dict)
    """The number of objects, their sizes and notes, as the record keeps them."""
    failure: str = ""
    resumed: bool = False
    """Whether an earlier run had already done it."""
