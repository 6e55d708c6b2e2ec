"""Images and prompts in; saved work, tables, outlines and meshes out."""

import lazy_loader

# The names in __init__.pyi load on first use, so that reading an image needs no numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
