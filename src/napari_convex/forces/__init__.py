"""Forces: an image and a prompt become evidence. `core.settings.FORCES` lists them."""

from pkgutil import resolve_name

from ..core.settings import FORCES, Settings, check_settings
from ..core.source import Source
from .base import Force

__all__ = ["Force", "force_for"]


def force_for(source: Source, settings: Settings) -> Force:
    check_settings(settings)
    return resolve_name(FORCES[settings.force])(source, settings)
