"""Images and prompts in; saved work, tables, outlines and meshes out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..document.entry import Entry as Entry
    from ..document.work import Work as Work
    from .geojson import write_geojson as write_geojson
    from .image import Image as Image
    from .image_files import read_image as read_image
    from .imagej import write_rois as write_rois
    from .meshes import write_mesh as write_mesh
    from .prompt_files import read_prompts as read_prompts
    from .tables import write_csv as write_csv
    from .work_file import load_work as load_work
    from .work_file import save_work as save_work

# Loaded on first use, so that reading an image or a prompt file needs no numba.
_MODULES = {
    "Entry": "..document.entry",
    "Image": ".image",
    "Work": "..document.work",
    "load_work": ".work_file",
    "read_image": ".image_files",
    "read_prompts": ".prompt_files",
    "save_work": ".work_file",
    "write_csv": ".tables",
    "write_geojson": ".geojson",
    "write_mesh": ".meshes",
    "write_rois": ".imagej",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
