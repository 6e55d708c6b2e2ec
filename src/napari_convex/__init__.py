"""Segment convex objects from a rough curve, landmarks, scribbles or a click."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.fit import fit_convex
    from .api.frames import Track, follow, iter_follow
    from .api.many import Segmentations, iter_many, segment_many
    from .api.one import evolve, segment
    from .api.seeds import find_seeds
    from .core.prompts import Prompt, Strokes, prompts_from_labels
    from .core.result import Segmentation
    from .core.settings import Settings

__all__ = [
    "Prompt",
    "Segmentation",
    "Segmentations",
    "Settings",
    "Strokes",
    "Track",
    "evolve",
    "find_seeds",
    "fit_convex",
    "follow",
    "iter_follow",
    "iter_many",
    "prompts_from_labels",
    "segment",
    "segment_many",
]
__version__ = "0.1.0"

# Loaded on first use, so that `napari-convex --help` and napari's plugin scan skip numba.
_MODULES = {
    "api.fit": ("fit_convex",),
    "api.many": ("Segmentations", "iter_many", "segment_many"),
    "api.one": ("evolve", "segment"),
    "core.prompts": ("Prompt", "Strokes", "prompts_from_labels"),
    "core.result": ("Segmentation",),
    "api.seeds": ("find_seeds",),
    "core.settings": ("Settings",),
    "api.frames": ("Track", "follow", "iter_follow"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    if name in ("io", "plugin"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
