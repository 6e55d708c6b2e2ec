"""NIfTI images and labels, through nibabel. Pixels keep the order in which they are stored."""

import gzip
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..disk import PathLike, atomic, complaints
from ..world import RAS, World, along, is_invertible
from .image import TOO_LARGE, TOO_PACKED, Stored, optional

_SCANNER = 1  # the code of a matrix that leads to the scanner's coordinates


def read_nifti(path: Path) -> Stored:
    """NIfTI's first index runs fastest, so (i, j, k, t) become X, Y, Z and T, in reverse order."""
    nibabel = optional("nibabel", "NIfTI")
    with warnings.catch_warnings(), complaints("nibabel.global") as heard:
        warnings.simplefilter("ignore")
        with nibabel.openers.ImageOpener(path) as file:
            header = _header(nibabel, file)
            shape, start = header.get_data_shape(), header.get_data_offset()
            limits.check(size := math.prod(map(int, shape)), limits.PIXELS, "values", TOO_LARGE)
            limits.check(start, limits.HEADER_BYTES, "bytes before its pixels", "Export it again.")
            if path.suffix.lower() == ".gz":
                unpacked = size * header.get_data_dtype().itemsize
                limits.check_packed(unpacked, path.stat().st_size, limits.PACKED_IMAGE, TOO_PACKED)
            file.seek(start + size * header.get_data_dtype().itemsize - 1)
            if not file.read(1):
                raise ValueError(limits.CUT_SHORT)
            data = np.asarray(nibabel.arrayproxy.ArrayProxy(file, header, mmap=False)).T
        axes = "QQCTZYX"[-len(shape) :]
        unit = {1: "m", 3: "µm"}.get(int(header["xyzt_units"]) & 7, "mm")
        world = _world(header, unit)
    if data.dtype.names:
        data, axes = np.stack([data[name] for name in "RGB"], -1), axes + "S"
    sizes = {k: float(str(size)) for k, size in zip("XYZ", header.get_zooms(), strict=False)}
    notes = world.notes if world else ()
    if world and not all(math.isclose(world.sizes[k], n, rel_tol=1e-3) for k, n in sizes.items()):
        stated, sizes = sizes, {k: float(f"{world.sizes[k]:.7g}") for k in sizes}
        if not notes:
            both = (" x ".join(f"{n:g}" for n in some.values()) for some in (stated, sizes))
            notes = (
                "Its pixdim gives voxels of {} but its sform {}, which is used. "
                "If that is wrong, give the size with --spacing.".format(*both),
            )
    elif not world and any("should be non-zero" in line for line in heard):
        zeros = "Its pixdim holds a 0, which is taken to be 1. Give the size with --spacing."
        notes = (zeros,) * (len(sizes) > 2)
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    return Stored(data, axes, sizes, unit, notes, world=world)


def _header(nibabel: Any, file: Any) -> Any:
    """Without its extensions, which we do not use, and which may declare any size."""
    start = file.read(540)
    second = 540 in (int.from_bytes(start[:4], "little"), int.from_bytes(start[:4], "big"))
    header = nibabel.Nifti2Header(start) if second else nibabel.Nifti1Header(start[:348])
    header.set_data_offset(max(header.get_data_offset(), header.single_vox_offset))
    return header


def _world(header: Any, unit: str) -> World | None:
    """As in ITK and 3D Slicer, the qform comes first unless the sform is the scanner's."""
    forms = [header.get_sform] * bool(header["sform_code"])
    forms.insert(int(header["sform_code"] == _SCANNER), header.get_qform)
    matrices = []
    for form in forms:
        try:
            matrix, code = form(coded=True)
        except ValueError:  # the quaternion is no rotation
            continue
        if code and is_invertible(matrix):
            matrices.append(RAS @ matrix)
    if not matrices:
        return None
    same = np.allclose(matrices[0], matrices[-1], atol=1e-3 * np.abs(matrices[0][:3, :3]).max())
    return World(matrices[0], unit, second=None if same else matrices[1], header=header)


def write_nifti(path: PathLike, labels: np.ndarray, axes: str, world: World) -> None:
    """In the image's place, so that medical viewers align the two."""
    nibabel = optional("nibabel", "NIfTI")
    data, source = along(labels, axes, world.axes), world.header
    if source is not None:
        data = data.reshape(data.shape + (1,) * (min(source["dim"][0], 4) - data.ndim))
        data = data[:, :, 0] if source["dim"][0] == 2 else data
    wide = max(data.shape) >= 1 << 15 or isinstance(source, nibabel.Nifti2Header)
    volume = (nibabel.Nifti2Image if wide else nibabel.Nifti1Image)(data, None, dtype=data.dtype)
    header = volume.header
    if source is None:
        matrix = RAS @ world.matrices("mm")[0]
        header.set_sform(matrix, _SCANNER)
        header.set_qform(matrix, _SCANNER if world.skew < 0.01 else 0)  # it can hold no skew
        header.set_xyzt_units("mm")
        header["pixdim"][4] = world.time[0]
    else:
        for name in header:
            if name.startswith(("qform", "sform", "quatern", "qoffset", "srow", "pixdim", "xyzt")):
                header[name] = source[name]
        header["toffset"] = source["toffset"]
    header.set_intent("label")
    with atomic(path) as file:
        if str(path).lower().endswith(".gz"):
            with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
                volume.to_stream(packed)
        else:
            volume.to_stream(file)
