"""A time-lapse that is read a frame at a time, and the objects that are seen in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.neighbours import Finished
from ..core.result import Segmentation
from ..core.settings import DEFAULTS, Settings, check_settings
from ..core.source import Source
from ..core.view import View
from ..forces import Force, force_for
from ..networks.model import Model, check_model


class Movie:
    def __init__(
        self,
        stack: Any,
        ndim: int | None = None,
        spacing: Sequence[float] | None = None,
        channel_axis: int | None = None,
        settings: Settings = DEFAULTS,
        model: Model | None = None,
    ) -> None:
        """`ndim`, `spacing` and `channel_axis` describe one frame, as for `Source.of`."""
        self._stack = checked_stack(stack)
        self.first = Source.of(self._stack[0], ndim, spacing, channel_axis)
        self.shape = (self._stack.shape[0], *self.first.shape)
        self.extent = (np.array(self.first.shape) - 1) * self.first.aspect
        """From the first pixel to the last, in shortest pixel sides."""
        self.grid: dict[str, Any] = {
            "spacing": self.first.spacing.tolist(),
            "channel_axis": self.first.channel_axis,
        }
        """The keywords that describe a frame to the functions of the api."""
        check_settings(settings)
        if model is not None:
            check_model(model, self.first.channels)
        self.settings, self.model = settings, model

    def __len__(self) -> int:
        return self.shape[0]

    def source(self, frame: int) -> Source:
        """A frame, of which only windows will be read."""
        return Source.of(self._stack[frame], self.first.ndim, **self.grid)

    def loaded(self, frame: int) -> Source:
        source = self.source(frame)
        return replace(source, data=np.asarray(source.data))

    def force(self, source: Source, finished: Sequence[Segmentation] = ()) -> Force:
        return force_for(source, self.settings, self.model, (), Finished(finished))


def checked_stack(stack: Any) -> Any:
    stack = stack if isinstance(stack, np.ndarray) else View.of(stack)
    if len(stack.shape) < 3 or not stack.shape[0]:
        raise ValueError(
            f"The stack has shape {tuple(stack.shape)}. Pass frames along the first axis, "
            "or use segment or find_objects for one image."
        )
    return stack


@dataclass(frozen=True, eq=False)
class Seen:
    """An object on one frame."""

    frame: int
    result: Segmentation
    fixed: bool = False
    """Whether it is a person's, and so must stay as it is."""
