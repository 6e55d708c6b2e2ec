"""Forces: an image and a prompt become evidence. `core.settings.FORCES` lists them."""

from collections.abc import Sequence
from functools import cache, partial
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from ..core.settings import FORCES, Settings, check_settings
from ..core.source import Source
from .base import Force

if TYPE_CHECKING:
    from .network.model import Model

__all__ = ["Force", "force_for", "force_for_prompts"]
_class_named = cache(resolve_name)


def force_for(
    source: Source, settings: Settings, model: "Model | None" = None, examples: Sequence[Any] = ()
) -> Force:
    check_settings(settings)
    force = _class_named(FORCES[settings.force])(source, settings)
    force.examples = examples
    if model is None:
        return force
    from .network.force import NetworkForce

    return NetworkForce(force, model)


def force_for_prompts(
    source: Source, settings: Settings, model: "Model | None" = None, examples: Sequence[Any] = ()
) -> Force:
    """One that also understands corrections, partners and a chosen outline."""
    from .corrections.force import CorrectedForce

    return CorrectedForce(source, settings, partial(force_for, model=model, examples=examples))
