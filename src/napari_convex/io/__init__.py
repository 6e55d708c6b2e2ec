"""Images and prompts in; saved work, tables, outlines and meshes out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .geojson import write_geojson
    from .image import Image
    from .image_files import read_image
    from .imagej import write_rois
    from .meshes import write_mesh
    from .prompt_files import read_prompts
    from .tables import write_csv
    from .work import Entry, Work
    from .work_file import load_work, save_work

__all__ = [
    "Entry",
    "Image",
    "Work",
    "load_work",
    "read_image",
    "read_prompts",
    "save_work",
    "write_csv",
    "write_geojson",
    "write_mesh",
    "write_rois",
]

# Loaded on first use, so that reading an image or a prompt file needs no numba.
_MODULES = {
    "Entry": "work",
    "Image": "image",
    "Work": "work",
    "load_work": "work_file",
    "read_image": "image_files",
    "read_prompts": "prompt_files",
    "save_work": "work_file",
    "write_csv": "tables",
    "write_geojson": "geojson",
    "write_mesh": "meshes",
    "write_rois": "imagej",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
