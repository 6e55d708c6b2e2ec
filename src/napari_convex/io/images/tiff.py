"""TIFF, with the axes and pixel sizes of ImageJ, OME and slide scanners, through tifffile."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from html import unescape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...core.pyramid import SMALL, pyramid_of
from ...core.times import minutes
from ...core.view import View
from ...core.words import count, listed
from .. import limits
from ..disk import complaints
from ..world import World
from .chunked import Chunked
from .image import TOO_LARGE, Stored, optional, unit_name, unit_ratio
from .imagej_values import calibrated
from .micromanager import position_scenes
from .ome import Described, OmeImage, described, description_in
from .scenes import READ_WHOLE, Scene
from .zarrs import by_chunk

_DAMAGE = re.compile("invalid page offset|invalid offset|corrupted|missing|failed to reshape")
_OF_SLIDE = re.compile(r"(thumbnail|label|macro|overview|map)( image)?$", re.IGNORECASE)
"""The names of the photographs that a scanner adds to a slide."""
_SCENE_AXES = {
    **{"R": "position", "M": "tile", "J": "column", "K": "row", "A": "angle", "P": "phase"},
    **{"H": "lifetime", "E": "wavelength", "L": "exposure", "V": "event"},
}
"""By tifffile's letters."""
_ALPHA = "Its fourth sample is called alpha but is not all opaque, so it is kept as a channel."
_MICRONS = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}
_COARSEST_MICRONS = 20.0  # a coarser resolution tag is a setting for print, such as 300 dpi


def tiff_scenes(path: Path, indexed: bool, axes: str | None = None) -> list[Scene]:
    """`axes` are the user's, which may make one image of several."""
    with complaints("tifffile") as heard, tifffile.TiffFile(path) as file:
        _check_pages(file, heard)
        if file.is_mmstack and (positions := position_scenes(path)):
            return positions
        ome = described(path, file.ome_metadata or "") if file.is_ome else Described([], True)
        if not ome.alone:
            return _ome_scenes(ome, indexed)
        every, names = _images(file), [series.name for series in file.series]
        names = [one.name for one in ome.images] if len(ome.images) == len(names) else names
        alike = len(every) > 1 and len({(k.shape, k.dtype) for k in every.values()}) == 1
        if alike and axes and _adds_an_axis(axes, every[0]):
            return [Scene("", partial(_read, path, indexed, list(every)))]
        doubt = "If they are the planes of one image, pass --axes ZYX or TYX."
        doubt *= alike and not file.is_ome and every[0].ndim - ("S" in every[0].axes) == 2
        scenes = []
        for index, series in every.items():
            files = tuple(dict.fromkeys(_files(series))) if series.is_multifile else ()
            read = partial(_read, path, indexed, [index], ome.notes)
            scene = Scene(names[index], read, files, doubt=doubt)
            scenes += [scene] if _names_all(axes, series) else _split(scene, series)
    return scenes or [Scene("", partial(_read, path, indexed, [0]))]


def companion_scenes(path: Path, indexed: bool) -> list[Scene]:
    """The images that a .companion.ome file describes."""
    return _ome_scenes(described(path, description_in(path)), indexed)


def _ome_scenes(ome: Described, indexed: bool) -> list[Scene]:
    def read(image: OmeImage) -> Stored:
        if missing := [file.name for file in image.files if not file.is_file()]:
            raise ValueError(
                f"It is one of {count(len(image.files), 'file')} that make an image, of which "
                f"{listed(missing, 3)} cannot be found. Put them all into one folder."
            )
        flags: dict[str, Any] = {"omexml": image.xml(), "is_shaped": False, "is_mmstack": False}
        return _read(image.files[0], indexed, [0], **flags)

    return [Scene(image.name, partial(read, image), image.files) for image in ome.images]


def _images(file: tifffile.TiffFile) -> dict[int, Any]:
    """The series by their numbers, without thumbnails and a slide's photographs."""
    slide = file.is_svs or file.is_qpi or file.is_ndpi or any(k.is_pyramidal for k in file.series)
    return {
        k: one
        for k, one in enumerate(file.series)
        if not (k and (one.keyframe.is_reduced or (slide and _OF_SLIDE.match(one.name))))
    }


def _files(series: Any) -> list[Path]:
    return [Path(page.parent.filehandle.path) for page in series if page is not None]


def _adds_an_axis(axes: str, series: Any) -> bool:
    """Whether the user's axes are those of the series and one more. Colours need no letter."""
    own = sum(n > 1 for n in series.shape) - (series.axes[-1] == "S" and "C" not in axes.upper())
    return len(axes) == own + 1


def _names_all(axes: str | None, series: Any) -> bool:
    return len(axes or "") == sum(n > 1 for n in series.shape)


def _split(scene: Scene, series: Any) -> list[Scene]:
    """A scene for each position, tile, angle and the like, which are neither depth nor time."""
    axes, shape = _axes(series), series.shape
    words = _SCENE_AXES | ({"P": "position"} if series.kind == "lsm" else {})
    outer = [k for k, letter in enumerate(axes) if letter in words and "YX" in axes]
    if not outer:
        return [scene]
    limits.check(math.prod(shape[k] for k in outer), limits.OBJECTS, "scenes")

    def read(at: dict[int, int]) -> Stored:
        stored = scene.read()
        kept = [k for k in range(len(axes)) if k not in at]
        data = View.of(stored.data).arranged(kept, [at.get(k) for k in range(len(axes))])
        return replace(stored, data=data.simplest(), axes="".join(stored.axes[k] for k in kept))

    odd = {words[axes[k]] for k in outer} - {"position", "tile"}
    doubt = "".join(
        f"Each is one {k}. To use all as one image, pass --axes." for k in sorted(odd)[:1]
    )
    scenes = []
    for index in np.ndindex(*(shape[k] for k in outer)):
        at = dict(zip(outer, index, strict=True))
        name = ", ".join(f"{words[axes[k]]} {n}" for k, n in at.items())
        scenes.append(Scene(name, partial(read, at), scene.files, doubt=doubt))
    return scenes


def _axes(series: Any) -> str:
    """Wavelengths are channels, and so are samples that are not red, green and blue."""
    axes = series.axes.upper()
    if "C" not in axes and series.keyframe.photometric not in (2, 6):  # not RGB or YCbCr
        axes = axes.replace("S", "C")
    if series.kind == "shaped" and "Q" in axes and set(axes) <= set("QYX"):
        return "Q" * len(axes)  # an array saved as it was: its last axis may hold channels
    return axes if "C" in axes else axes.replace("E", "C")


def _read(
    path: Path, indexed: bool, indices: list[int], notes: tuple[str, ...] = (), **flags: Any
) -> Stored:
    """One series, or several as a stack. `flags` are for tifffile."""
    with complaints("tifffile") as heard, tifffile.TiffFile(path, **flags) as file:
        _check_pages(file, heard)
        parts = [file.series[k] for k in indices]
        # tifffile only logs that pages are lost, and returns the rest as if they were all.
        lost = any(_DAMAGE.search(line) and "TiffTag" not in line for line in heard)
        if lost or not all(map(_is_whole, parts)):
            raise ValueError(limits.CUT_SHORT)
        series, index = parts[0], indices[0]
        axes, store = (
            _axes(series),
            partial(tifffile.imread, path, aszarr=True, series=index, **flags),
        )
        if parts[1:]:
            limits.check(len(parts) * series.size, limits.PIXELS, "values", TOO_LARGE)
            data, axes = np.stack([part.asarray() for part in parts]), "Q" + axes
        else:
            data = _levels(path, series, store, None)
        if axes.endswith("S") and data.shape[-1] == 4:
            alpha = any(series.keyframe.extrasamples)
            if indexed or (alpha and _is_opaque(data)):
                in_memory = isinstance(data, np.ndarray)
                data = data[..., :3] if in_memory else _levels(path, series, store, 3)
            else:
                axes, notes = axes if "C" in axes else axes[:-1] + "C", notes + (_ALPHA,) * alpha
        header, plain = file.imagej_metadata or {}, indexed or "S" in axes
        data, more = calibrated(data, header, _is_inverted(series.keyframe), plain)
        sizes, unit = _calibration(file, series.keyframe, index)
        names = _channel_names(file, index) or _imagej_names(header, axes, data.shape)
        world = _imagej_world(header, sizes, unit)
        return Stored(
            data,
            axes,
            sizes,
            unit,
            notes + more,
            names,
            world=world,
            interval=_interval(file, index),
        )


def _is_opaque(data: Any) -> bool:
    """Whether the last sample is at its highest value. Of a large image, the middle is asked."""
    if not isinstance(data, np.ndarray):
        sides = [1] * (data.ndim - 3) + [512, 512]
        data = data[
            tuple(slice(n // 2, n // 2 + k) for n, k in zip(data.shape, sides, strict=False))
        ]
    low, high = data[..., 3].min(), data[..., 3].max()
    return bool(low == high and high in (1, 255, 65535))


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
    if file.is_lsm:
        return tuple((file.lsm_metadata or {}).get("ChannelColors", {}).get("ColorNames", ()))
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


def _levels(path: Path, series: Any, store: Callable[..., Any], samples: int | None) -> Any:
    """The pixels, with the coarser copies that a large image has. `samples` are those to keep."""
    levels = series.levels if max(series.shape) > SMALL else [series]
    levels = [(k, one) for k, one in enumerate(levels) if one.axes == series.axes]
    if not all(_is_whole(one) for _, one in levels[1:]):
        raise ValueError(limits.CUT_SHORT)
    whole = 0 if levels[1:] else READ_WHOLE
    return pyramid_of(
        [_pixels(path, one, partial(store, level=k), samples, whole) for k, one in levels]
    )


def _pixels(
    path: Path, series: Any, store: Callable[[], Any], samples: int | None, whole: int
) -> Any:
    """Up to `whole` values are read at once."""
    size, shape = math.prod(series.shape), (*series.shape[:-1], samples or series.shape[-1])
    if size > whole and series.dataoffset is not None and not series.is_multifile:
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
    array = zarr.open(store(), mode="r")
    return by_chunk(path, array, shape, series.axes)


def _calibration(file: tifffile.TiffFile, page: Any, index: int) -> tuple[dict[str, float], str]:
    if file.is_ome:
        return _ome(_ome_pixels(file, index))
    if scanned := re.search(r"\|\s*MPP\s*=\s*(\d*[.,]?\d+(?:[eE]-?\d+)?)", page.description):
        return dict.fromkeys("YX", _number(scanned[1])), "µm"
    if lsm := file.lsm_metadata:
        return {
            k: float(f"{lsm[f'VoxelSize{k}'] * 1e6:.12g}") for k in "ZYX" if lsm[f"VoxelSize{k}"]
        }, "µm"
    if (stack := file.stk_metadata or {}).get("SpatialCalibration"):
        return {k: _number(stack.get(f"{k}Calibration", 0)) for k in "YX"}, str(
            stack.get("CalibrationUnits", "pixel")
        )
    if (plane := (file.metaseries_metadata or {}).get("PlaneInfo", {})).get(
        "spatial-calibration-state"
    ):
        sizes = {k: _number(plane.get(f"spatial-calibration-{k.lower()}", 0)) for k in "YX"}
        return sizes, str(plane.get("spatial-calibration-units") or "pixel")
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
        sizes["Z"] = abs(_number(imagej.get("spacing", 1)))
        for letter in "ZY":
            sizes[letter] *= unit_ratio(imagej.get(f"{letter.lower()}unit", unit), unit)
        return sizes, unit
    sizes = {k: size * _MICRONS.get(page.resolutionunit, math.nan) for k, size in sizes.items()}
    return (sizes, "µm") if sizes["X"] < _COARSEST_MICRONS else ({}, "pixel")


def _interval(file: tifffile.TiffFile, index: int) -> float | None:
    """The planes' own times tell what happened, and the increment only what was planned."""
    if file.is_ome and (pixels := _ome_pixels(file, index)) is not None:
        starts: dict[int, float] = {}
        for plane in pixels.iterfind("{*}Plane[@DeltaT][@TheT]"):
            time = _number(plane.get("DeltaT")) * (minutes(1, plane.get("DeltaTUnit", "s")) or 0)
            starts.setdefault(int(plane.get("TheT")), time)
        steps = [time - starts[k - 1] for k, time in starts.items() if k - 1 in starts]
        planned = minutes(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
        return (minutes(np.median(steps), "min") if steps else None) or planned
    if lsm := file.lsm_metadata:
        return minutes(lsm.get("TimeIntervall"), "s")
    imagej = file.imagej_metadata or {}
    return minutes(imagej.get("finterval"), imagej.get("tunit", "s"))


def _number(value: Any) -> float:
    """Programs write a decimal comma where their computer's language has one."""
    return float(str(value).replace(",", "."))


def _ome(pixels: Any) -> tuple[dict[str, float], str]:
    given = {} if pixels is None else pixels.attrib
    units = {letter: given.get(f"PhysicalSize{letter}Unit", "µm") for letter in "ZYX"}
    return {
        letter: _number(given[f"PhysicalSize{letter}"]) * unit_ratio(units[letter], units["X"])
        for letter in "ZYX"
        if f"PhysicalSize{letter}" in given
    }, units["X"]
