"""The two kinds of task that Find all is made of, and who does them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..core.result import Segmentation
from ..core.settings import Settings
from ..core.source import Source
from ..forces import force_for
from ..forces.outliner.force import OutlinerForce
from ..forces.outliner.preference import Preference
from ..networks.finder.inference import predict_tile
from ..networks.finder.picture import Picture, Tile
from ..networks.finder.star_polygons import StarPolygons
from ..networks.model import Model, finder_of, shipped
from .answers import last, segmented


class Glance(NamedTuple):
    """One run of the finder on one tile. The first fields are those of a `Picture`."""

    level: np.ndarray
    step: float
    colours: np.ndarray
    kind: np.ndarray
    tile: Tile

    def __call__(self, source: Source, model: Model | None) -> StarPolygons:
        picture = Picture(source, np.empty(0), self.level, self.step, self.colours, 0.0)
        return predict_tile(picture, finder_of(model or shipped()), self.kind, self.tile, 1)


class Outlining(NamedTuple):
    """The true outlines near some rough ones."""

    rough: Sequence[np.ndarray]
    settings: Settings
    preference: Preference | None

    def __call__(self, source: Source, model: Model | None) -> list[Segmentation]:
        force = force_for(source, self.settings, model)
        if isinstance(force, OutlinerForce) and self.preference:
            force.preference = self.preference
        found = (last(segmented(force.evidence_near(one), self.settings)) for one in self.rough)
        # What gives an object's `alternatives` takes ten times its own memory.
        return [replace(k, _others=tuple) if source.is_slide else k for k in found if not k.empty]


Task = Glance | Outlining


class Crew(NamedTuple):
    """Workers that each have the image and the model, and so need only the task."""

    answers: Callable[[Iterable[Task]], Iterator[Any]]
    """Gives what each task returns, in their order."""
    parts: int = 1
    """How many parts of a slide keep them all busy."""

    def glances(self, picture: Picture, kind: np.ndarray, tiles: Iterable[Tile]) -> Iterator[Any]:
        look = picture.level, picture.step, picture.colours, kind
        return self.answers(Glance(*look, tile) for tile in tiles)
