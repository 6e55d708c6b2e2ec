"""ImageJ's .roi and RoiSet.zip.

ImageJ counts an area's coordinates from the corner of the first pixel, and those of lines and
points from its centre (`Roi.useLineSubpixelConvention`). Stack positions count from 1.
"""

import io
import re
import zipfile
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from .. import limits
from ..disk import PathLike, atomic, complaints, read_bytes
from .marks import Mark, ellipse
from .nesting import outermost

if TYPE_CHECKING:
    from ...document.work import Work
    from .sections import Section

_LINES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE)
_SLICE_IN_NAME = re.compile(r"(\d{4,6})-\d{4,6}-\d{4,6}")  # the ROI Manager's slice-y-x
_MOVE, _LINE, _CLOSE = 0, 1, 4
_OPERANDS = {_MOVE: 2, _LINE: 2, 2: 4, 3: 6, _CLOSE: 0}


def write_rois(path: PathLike, work: "Work") -> None:
    """Write whole outlines as a RoiSet.zip, named by label. A 3D object has one on each slice."""
    from .sections import sections

    seen: Counter[str] = Counter()
    with atomic(path) as file, zipfile.ZipFile(file, "w") as archive:
        for section in sections(work):
            roi = _roi(section)
            seen[roi.name] += 1
            name = roi.name + (f"-{seen[roi.name]}" if seen[roi.name] > 1 else "")
            archive.writestr(zipfile.ZipInfo(f"{name}.roi"), roi.tobytes(), zipfile.ZIP_DEFLATED)


def _roi(section: "Section") -> ImagejRoi:
    rings = [ring[:, ::-1] + 0.5 for ring in section.rings]
    places = {k: at for k, at in (("t", section.t), ("z", section.z)) if at is not None}
    label = f"{section.label:04}{'-partner' * section.partner}"
    name = "-".join([label, *(f"{k}{at + 1:04}" for k, at in places.items())])
    roi = ImagejRoi.frompoints(np.concatenate(rings), name=name, z=section.z, t=section.t)
    roi.roitype, roi.options = ROI_TYPE.POLYGON, ROI_OPTIONS.SUB_PIXEL_RESOLUTION
    if len(places) == 1:  # a plain stack is indexed by one number
        roi.position = max(places.values()) + 1
    if len(rings) > 1:
        path: list[float] = []
        for ring in rings:
            steps = np.column_stack([[_MOVE] + [_LINE] * (len(ring) - 1), ring])
            path += [*steps.ravel(), _CLOSE]
        roi.roitype, roi.options, roi.n_coordinates = ROI_TYPE.RECT, ROI_OPTIONS(0), 0
        roi.integer_coordinates = roi.subpixel_coordinates = None
        roi.multi_coordinates, roi.shape_roi_size = np.array(path, np.float32), len(path)
    return roi


def read_rois(path: Path) -> list[Mark]:
    data = read_bytes(path, limits.PROMPT_BYTES)
    if not data.startswith(b"PK"):
        return _marks(data, path.stem, 0)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [
            member
            for member in archive.infolist()
            if member.filename.lower().endswith(".roi") and "__MACOSX/" not in member.filename
        ]
        if archive.infolist() and not members:
            raise ValueError("It holds no .roi file. Save it from ImageJ's ROI Manager.")
        limits.check(len(members), limits.OBJECTS, "objects")
        limits.check(sum(m.file_size for m in members), limits.PROMPT_BYTES, "bytes when unpacked")
        marks = []
        for number, member in enumerate(members):
            with archive.open(member) as file:
                marks += _marks(file.read(member.file_size), Path(member.filename).stem, number)
        return marks


def _marks(data: bytes, name: str, number: int) -> list[Mark]:
    with complaints("roifile") as heard:
        roi = ImagejRoi.frombytes(data)
    if heard:
        raise ValueError(f"The ROI {name!r:.40} is damaged or cut short. Save it again.")
    if roi.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE):
        return []
    count = max(roi.n_coordinates, roi.shape_roi_size // 3)
    limits.check(count, limits.VERTICES, "points in one shape", "Simplify that shape.")
    given = {"C": roi.c_position, "Z": roi.z_position, "T": roi.t_position}
    place = {axis: at - 1 for axis, at in given.items() if at > 0}
    if not place and roi.position > 0:
        place = {"stack": roi.position - 1}
    with np.errstate(invalid="ignore"):  # a signalling NaN, which is refused below
        name, rings = roi.name or name, _vertices(roi)
    if not place and (label := _SLICE_IN_NAME.fullmatch(name)):
        place = {"stack": int(label[1]) - 1}
    if not all(np.isfinite(ring).all() for ring in rings):
        raise ValueError(f"A coordinate of {name!r:.40} is not a number. Save it again.")
    if roi.roitype == ROI_TYPE.POINT:
        return _by_position(roi, Mark("points", rings[0][:, ::-1], name, place, number))
    if roi.roitype in _LINES:
        return [Mark("line", rings[0][:, ::-1], name, place, number)]
    return [Mark("area", ring[:, ::-1] - 0.5, name, place, number) for ring in outermost(rings)]


def _by_position(roi: ImagejRoi, mark: Mark) -> list[Mark]:
    """The multi-point tool keeps a stack position for each point."""
    positions = roi.counter_positions
    if positions is None or not positions.any():
        return [mark]
    places = [{"stack": at - 1} if at else mark.place for at in positions.tolist()]
    pairs = zip(mark.points, places, strict=True)
    return [replace(mark, points=point[None], place=place) for point, place in pairs]


def _vertices(roi: ImagejRoi) -> list[np.ndarray]:
    """(x, y) vertices. roifile's `coordinates` drops sub-pixel bounds and refuses curves."""
    if roi.multi_coordinates is not None:
        return _path(roi.multi_coordinates.tolist())
    if roi.roitype not in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        return [np.asarray(roi.coordinates(), float)]
    low, size = np.array([roi.left, roi.top]), [roi.right - roi.left, roi.bottom - roi.top]
    bounds = (roi.xd, roi.yd, roi.widthd, roi.heightd) if roi.subpixelrect else (*low, *size)
    low, sides = np.array(bounds[:2], float), np.diag(np.array(bounds[2:], float))
    if not np.isfinite(bounds).all():
        return [np.array([bounds])]
    if roi.roitype == ROI_TYPE.OVAL:
        return [ellipse(low + sides.sum(0) / 2, *sides / 2)]
    return [low + [[0, 0], [1, 0], [1, 1], [0, 1]] @ sides]


def _path(values: list[float]) -> list[np.ndarray]:
    """The rings of a Java path: each step is an operator, then the points of a Bézier curve."""
    rings: list[list[np.ndarray]] = []
    along, at = np.linspace(0, 1, 9)[1:, None], 0
    if not np.isfinite(values).all():
        return [np.array([values])]
    while at < len(values):
        operator, count = values[at], _OPERANDS[int(values[at])]
        points = np.array(values[at + 1 : at + 1 + count]).reshape(count // 2, 2)
        at += 1 + count
        if operator == _MOVE:
            rings.append([])
        if count > 2:
            controls = [rings[-1][-1], *points]
            while len(controls) > 1:
                controls = [a + (b - a) * along for a, b in pairwise(controls)]
            points = controls[0]
        rings[-1].extend(points)
    return [np.array(ring) for ring in rings]
