"""What OME-XML says of a TIFF: which images it is part of, and where their other files are."""

import copy
import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from .. import limits
from ..disk import read_text, reading


class OmeImage(NamedTuple):
    name: str
    files: tuple[Path, ...]
    """Those that hold its planes. Some may be missing."""
    xml: Callable[[], str]
    """A description of this image alone, to be read with the first of its files."""


class Described(NamedTuple):
    images: list[OmeImage]
    alone: bool
    """Whether the file holds them whole, and describes them itself."""
    notes: tuple[str, ...] = ()


def described(path: Path, xml: str) -> Described:
    """The images of which a TIFF with this description has planes, or all those of a companion."""
    path = master = path.absolute()
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return Described([], True)
    own = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        master = _found(path.parent / pointer.get("MetadataFile", ""), pointer.get("UUID"))
        if not master.is_file():
            note = (
                f"Its pixel size, channels and other files are described in {master.name}, which "
                "is missing, so it is read by itself. Put that file beside it."
            )
            return Described([], True, (note,))
        with reading(master, "OME-XML"):
            root = ElementTree.fromstring(description_in(master))
    named = set(map(_named, root.iterfind(".//{*}TiffData")))
    files = {k: _found(master.parent / k[0], k[1]) if any(k) else master for k in named}
    ours = [k for k in named if k[0].casefold() == path.name.casefold()]
    ours = ours or [k for k in named if k[1] == own]  # it was renamed
    if len(named) == 1 and master == path and path.suffix.lower() != ".ome":
        ours = ours or [k for k, file in files.items() if not file.is_file()]
    files |= dict.fromkeys(ours, path)

    def file_of(data: Element) -> Path:
        return files[_named(data)]

    images, wells = [], _wells(root)
    for image in root.iterfind("{*}Image"):
        held = tuple(dict.fromkeys(map(file_of, image.iterfind("{*}Pixels/{*}TiffData"))))
        if path in held or (held and path.suffix.lower() == ".ome"):
            name = ", ".join(filter(None, [wells.get(image.get("ID")), image.get("Name")]))
            images.append(OmeImage(name, held, partial(_only, root, image, file_of)))
    plain = all(name == path.name or uuid in (own, "") for name, uuid in named)
    return Described(
        images, not images or (master == path and plain and {*files.values()} <= {path})
    )


def description_in(path: Path) -> str:
    """The OME-XML of a TIFF or of a companion file."""
    if path.suffix.lower() in (".ome", ".xml"):
        return read_text(path, limits.PROMPT_BYTES)
    with tifffile.TiffFile(path) as file:
        return file.ome_metadata or ""


def _named(data: Element) -> tuple[str, str]:
    """The name and the UUID of the file that holds some planes. Both are empty for this file."""
    uuid = data.find("{*}UUID")
    return ("", "") if uuid is None else (uuid.get("FileName", ""), uuid.text or "")


def _found(path: Path, uuid: str | None) -> Path:
    """A file that has been renamed is still known by its UUID."""
    if path.is_file() or not uuid or not path.parent.is_dir():
        return path
    return _by_uuid(path.parent, path.parent.stat().st_mtime_ns).get(uuid, path)


@lru_cache(4)
def _by_uuid(folder: Path, _changed: int) -> dict[str, Path]:
    files = {}
    for path in sorted(folder.iterdir(), reverse=True):
        if path.name.lower().endswith((".tif", ".tiff", ".btf", ".ome")):
            with suppress(Exception):  # a damaged file is not the one that is sought
                if own := re.search(
                    r"""<(?:\w+:)?OME\s[^>]*UUID=["'](.+?)["']""", description_in(path)
                ):
                    files[own[1]] = path
    return files


def _wells(root: Element) -> dict[str | None, str]:
    """The well of each image of a plate, by the image's ID."""
    return {
        image.get("ID"): f"well {_row(int(well.get('Row', 0)))}{int(well.get('Column', 0)) + 1}"
        for well in root.iterfind("{*}Plate/{*}Well")
        for image in well.iterfind("{*}WellSample/{*}ImageRef")
    }


def _row(number: int) -> str:
    """A to Z, and then AA, as on a plate of 1536 wells."""
    return "A" * (number > 25) + chr(ord("A") + number % 26)


def _only(root: Element, image: Element, file_of: Callable[[Element], Path]) -> str:
    """With each file under its present name, so that tifffile opens these and no others."""
    alone, first = Element(root.tag), None
    alone.extend([image := copy.deepcopy(image), *root.iterfind("{*}StructuredAnnotations")])
    for data in image.iterfind("{*}Pixels/{*}TiffData"):
        file = file_of(data)
        first = first or file
        data[:] = []
        if file != first:
            ElementTree.SubElement(data, "UUID", FileName=str(file)).text = str(file)
    return ElementTree.tostring(alone, "unicode")
