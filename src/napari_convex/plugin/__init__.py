"""The napari plugin: the only part of the package that imports napari or Qt."""

from .script import segment_layers

__all__ = ["segment_layers"]
