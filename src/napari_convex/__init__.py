"""Segment convex objects from a rough curve, landmarks, scribbles or a click."""

import lazy_loader

__version__ = "0.1.0"

# The names in __init__.pyi load on first use, so that --help and napari's plugin scan skip numba.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("io", "plugin")]
