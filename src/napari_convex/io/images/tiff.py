"""TIFF, with the axes and pixel sizes of ImageJ, OME and slide scanners, through tifffile."""

import math
import re
from functools import partial
from html import unescape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...core.pyramid import SMALL, pyramid_of
from .. import limits
from ..disk import complaints
from ..world import World
from .chunked import Chunked
from .image import Stored, optional, unit_name, unit_ratio
from .imagej_values import calibrated
from .scenes import READ_WHOLE, Scene
from .zarrs import by_chunk

_DAMAGE = re.compile("invalid page offset|invalid offset|corrupted|missing|failed to reshape")
_OF_SLIDE = re.compile(r"(thumbnail|label|macro|overview|map)( image)?$", re.IGNORECASE)
"""The names of the photographs that a scanner adds to a slide."""
_MICRONS = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}
_COARSEST_MICRONS = 20.0  # a coarser resolution tag is a setting for print, such as 300 dpi


def tiff_scenes(path: Path, indexed: bool) -> list[Scene]:
    with complaints("tifffile") as heard, tifffile.TiffFile(path) as file:
        _check_pages(file, heard)
        names = dict(enumerate(series.name for series in file.series)) or {0: ""}
        if file.is_svs or file.is_qpi or file.is_ndpi or any(k.is_pyramidal for k in file.series):
            names = {k: name for k, name in names.items() if not (k and _OF_SLIDE.match(name))}
    return [Scene(name, partial(_read, path, k, indexed)) for k, name in names.items()]


def _read(path: Path, index: int, indexed: bool) -> Stored:
    with complaints("tifffile") as heard, tifffile.TiffFile(path) as file:
        _check_pages(file, heard)
        series = file.series[index]
        # tifffile only logs that pages are lost, and returns the rest as if they were all.
        lost = any(_DAMAGE.search(line) and "TiffTag" not in line for line in heard)
        if lost or not _is_whole(series):
            raise ValueError(limits.CUT_SHORT)
        axes = series.axes
        if "S" in axes and series.keyframe.photometric not in (2, 6):  # not RGB or YCbCr
            axes = axes if "C" in axes else axes.replace("S", "C")
        alpha = axes.endswith("S") and series.shape[-1] == 4
        data = _levels(path, series, index, 3 if alpha else None)
        header, plain = file.imagej_metadata or {}, indexed or "S" in axes
        data, notes = calibrated(data, header, _is_inverted(series.keyframe), plain)
        if series.kind == "shaped" and "Q" in axes and set(axes) <= set("QYX"):
            axes = "Q" * len(axes)  # an array saved as it was: its last axis may hold channels
        sizes, unit = _calibration(file, series.keyframe, index)
        names = _channel_names(file, index) or _imagej_names(header, axes, series.shape)
        world = _imagej_world(header, sizes, unit)
        return Stored(data, axes, sizes, unit, notes, names, world=world)


def _imagej_world(header: dict[str, Any], sizes: dict[str, float], unit: str) -> World | None:
    """ImageJ gives the pixel at which its coordinates are 0, as after a crop."""
    origin = np.array([float(header.get(f"{letter}origin", 0)) for letter in "xyz"])
    steps = np.array([sizes.get(letter, 1.0) for letter in "XYZ"])
    if not origin.any() or not (steps > 0).all():
        return None
    return World.of(np.diag(steps), -origin * steps, unit, patient=False)


def _is_inverted(page: Any) -> bool:
    """Whether it is shown from white to black."""
    colours = page.colormap if page.photometric == 3 else None
    return bool(
        page.photometric == 0 if colours is None else (colours[:, 0] > colours[:, -1]).all()
    )


def _ome_pixels(file: tifffile.TiffFile, index: int) -> Any:
    """What OME says of one image. Those that have no pixels in a TIFF are not among the series."""
    from xml.etree import ElementTree

    every = ElementTree.fromstring(file.ome_metadata or "").findall(".//{*}Pixels")
    every = [pixels for pixels in every if pixels.find("{*}TiffData") is not None] or every
    return every[index] if index < len(every) else None


def _channel_names(file: tifffile.TiffFile, index: int) -> tuple[str, ...]:
    if file.is_qpi:
        texts = (getattr(page, "description", "") for page in file.series[index])
        found = (
            re.search("<Biomarker>([^<]+)<", k) or re.search("<Name>([^<]+)<", k) for k in texts
        )
        return tuple(unescape(one[1]).strip() if one else "" for one in found)
    pixels = _ome_pixels(file, index) if file.is_ome else None
    channels = [] if pixels is None else pixels.findall("{*}Channel")
    return tuple(channel.get("Name", "").strip() for channel in channels)


def _imagej_names(header: dict[str, Any], axes: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    """ImageJ labels each plane. The labels name the channels if every slice repeats them."""
    labels, count = header.get("Labels"), shape[axes.index("C")] if "C" in axes else 0
    if not (count and isinstance(labels, list)):
        return ()
    names = [str(label).partition("\n")[0].strip() for label in labels]
    return (
        tuple(names[:count]) if all(names[k % count] == one for k, one in enumerate(names)) else ()
    )


def _check_pages(file: tifffile.TiffFile, heard: list[str]) -> None:
    """Finding the series follows a circle of pages for ever, and lists every declared plane."""
    counts = re.findall(r"(?:PlaneCount|NumPlanes|Size[ZCT])=.(\d{1,30})", file.ome_metadata or "")
    limits.check(max([len(file.pages), *map(int, counts)]), limits.OBJECTS, "planes")
    if any("circular" in line for line in heard):
        raise ValueError("It is damaged: its pages run in a circle. Copy or export it again.")


def _is_whole(series: Any) -> bool:
    size = series.parent.filehandle.size
    if series.dataoffset is not None:
        return bool(series.dataoffset + series.nbytes <= size)
    if series.keyframe.compression == 1 and series.keyframe.bitspersample >= 8:
        declared = math.prod(series.keyframe.shape)
        if sum(series.keyframe.databytecounts) < declared and not series.keyframe.is_tiled:
            return False
    return all(
        page is not None
        and len(page.dataoffsets) >= math.prod(series.keyframe.chunked)
        and max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
        <= page.parent.filehandle.size
        for page in series
    )


def _levels(path: Path, series: Any, index: int, samples: int | None) -> Any:
    """The pixels, with the coarser copies that a large image has. `samples` are those to keep."""
    levels = series.levels if max(series.shape) > SMALL else [series]
    levels = [(k, one) for k, one in enumerate(levels) if one.axes == series.axes]
    if not all(_is_whole(one) for _, one in levels[1:]):
        raise ValueError(limits.CUT_SHORT)
    whole = 0 if levels[1:] else READ_WHOLE
    return pyramid_of([_pixels(path, one, index, k, samples, whole) for k, one in levels])


def _pixels(
    path: Path, series: Any, index: int, level: int, samples: int | None, whole: int
) -> Any:
    """Up to `whole` values are read at once."""
    size, shape = math.prod(series.shape), (*series.shape[:-1], samples or series.shape[-1])
    if size > whole and series.dataoffset is not None:
        kind = series.dtype.newbyteorder(series.parent.byteorder)
        mapped = partial(np.memmap, path, kind, "r", series.dataoffset, series.shape)
        chunks = [
            {"Y": 512, "X": 512, "S": n}.get(k, 1) for k, n in zip(series.axes, shape, strict=True)
        ]
        # Mapped anew for each chunk, so that what has been read does not stay resident.
        return Chunked(path, shape, kind, chunks, lambda at: np.array(mapped()[at]), series.axes)
    if size <= (whole if find_spec("zarr") else limits.PIXELS):
        limits.check(math.prod(series.keyframe.chunks), limits.PIXELS, "values in one tile")
        return series.asarray()[..., : shape[-1]]
    zarr = optional("zarr", "An image of this size")
    array = zarr.open(tifffile.imread(path, aszarr=True, series=index, level=level), mode="r")
    return by_chunk(path, array, shape, series.axes)


def _calibration(file: tifffile.TiffFile, page: Any, index: int) -> tuple[dict[str, float], str]:
    if file.is_ome:
        return _ome(_ome_pixels(file, index))
    if scanned := re.search(r"\|MPP = (\d+\.?\d*)", page.description):
        return dict.fromkeys("YX", float(scanned[1])), "µm"
    sizes = {}
    for letter in "YX":
        count, length = page.tags.valueof(f"{letter}Resolution", (0, 0))[:2]
        sizes[letter] = length / count if count else math.nan
    imagej = file.imagej_metadata or {}
    if "unit" in imagej:
        unit = unit_name(imagej["unit"])
        if imagej["unit"] == "um" and page.resolutionunit == 3:  # ImageJ reads these tags as cm
            sizes = {letter: size * _MICRONS[3] for letter, size in sizes.items()}
        # ImageJ leaves out a step of 1, and names the unit of y or z only if it is not that of x.
        sizes["Z"] = abs(float(imagej.get("spacing", 1)))
        for letter in "ZY":
            sizes[letter] *= unit_ratio(imagej.get(f"{letter.lower()}unit", unit), unit)
        return sizes, unit
    sizes = {k: size * _MICRONS.get(page.resolutionunit, math.nan) for k, size in sizes.items()}
    return (sizes, "µm") if sizes["X"] < _COARSEST_MICRONS else ({}, "pixel")


def _ome(pixels: Any) -> tuple[dict[str, float], str]:
    given = {} if pixels is None else pixels.attrib
    units = {letter: given.get(f"PhysicalSize{letter}Unit", "µm") for letter in "ZYX"}
    return {
        letter: float(given[f"PhysicalSize{letter}"]) * unit_ratio(units[letter], units["X"])
        for letter in "ZYX"
        if f"PhysicalSize{letter}" in given
    }, units["X"]
