"""Forces: an image and a prompt become evidence. `core.settings.FORCES` lists them."""

from collections.abc import Sequence
from functools import cache
from pkgutil import resolve_name
from typing import Any

from ..core.neighbours import NOTHING_FINISHED, Finished
from ..core.settings import FORCES, Settings, check_settings
from ..core.source import Source
from ..networks.model import Model, check_model
from .base import Force

__all__ = ["Force", "force_for"]
_class_named = cache(resolve_name)


def force_for(
    source: Source,
    settings: Settings,
    model: Model | None = None,
    examples: Sequence[Any] = (),
    finished: Finished = NOTHING_FINISHED,
) -> Force:
    check_settings(settings)
    if model is not None:
        check_model(model, source.channels)
    return _class_named(FORCES[settings.force])(source, settings, model, examples, finished)
