"""Segment convex objects from a rough curve, landmarks, scribbles or a click."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .fit import fit_convex
    from .many import Segmentations, iter_many, segment_many
    from .pipeline import evolve, segment
    from .prompts import Prompt, Strokes, prompts_from_labels
    from .result import Segmentation
    from .seeds import find_seeds
    from .settings import Settings
    from .stack import Track, follow, iter_follow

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
    "fit": ("fit_convex",),
    "many": ("Segmentations", "iter_many", "segment_many"),
    "pipeline": ("evolve", "segment"),
    "prompts": ("Prompt", "Strokes", "prompts_from_labels"),
    "result": ("Segmentation",),
    "seeds": ("find_seeds",),
    "settings": ("Settings",),
    "stack": ("Track", "follow", "iter_follow"),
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
