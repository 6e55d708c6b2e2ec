"""Forces: an image and a prompt become evidence. `core.settings.FORCES` lists them."""

from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from ..core.settings import FORCES, Settings, check_settings
from ..core.source import Source
from .base import Force

if TYPE_CHECKING:
    from .network.model import Model

__all__ = ["Force", "force_for"]
_class_named = cache(resolve_name)


def force_for(source: Source, settings: Settings, model: "Model | None" = None) -> Force:
    check_settings(settings)
    force = _class_named(FORCES[settings.force])(source, settings)
    if model is None:
        return force
    from .network.force import NetworkForce

    return NetworkForce(force, model)
