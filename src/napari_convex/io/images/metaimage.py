"""MetaImage: a text header, with the pixels after it (.mha) or in another file (.mhd)."""

import math
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .. import limits
from ..units import unit_name
from ..world import World
from .image import TOO_LARGE, TOO_PACKED, Stored
from .nrrds import data_file

_TYPES = {
    **{"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8"},
    **{"UCHAR": "u1", "USHORT": "u2", "UINT": "u4", "ULONG": "u4", "ULONG_LONG": "u8"},
    **{"FLOAT": "f4", "DOUBLE": "f8"},
}
_LONGEST_LINE = 1 << 16


def read_metaimage(path: Path) -> Stored:
    """The header lists X, Y, Z and T in turn. Its world is LPS, in mm unless it names a unit."""
    with path.open("rb") as file:
        header = _header(file)
        shape = [int(n) for n in header["DimSize"].split()]
        count, channels = len(shape), int(header.get("ElementNumberOfChannels", 1))
        if not 2 <= count <= 4 or min(*shape, channels) < 1:
            raise ValueError(f"Its DimSize is {header['DimSize']:.60}. Use 2 to 4 axes.")
        limits.check(math.prod(shape) * channels, limits.PIXELS, "values", TOO_LARGE)
        if header["ElementDataFile"].upper() == "LOCAL":
            data = _values(file, header, math.prod(shape) * channels)
        else:
            with data_file(path, header["ElementDataFile"]).open("rb") as other:
                data = _values(other, header, math.prod(shape) * channels)

    def numbers(names: str, default: np.ndarray) -> np.ndarray:
        found = [header[name].split() for name in names.split() if name in header]
        values = np.array(found[0], float).reshape(default.shape) if found else default
        if not (np.abs(values) < 1e30).all():
            raise ValueError(f"Its {names.split()[0]} is no number. Export it again.")
        return values

    slope = numbers("ElementToIntensityFunctionSlope", np.ones(()))
    offset = numbers("ElementToIntensityFunctionOffset", np.zeros(()))
    if slope != 1 or offset != 0:
        data = (data * slope + offset).astype(np.float32)
    colour = "S" if channels == 3 and data.dtype == np.uint8 else "C"
    data, axes = data.reshape(*shape[::-1], channels), "TZYX"[-count:] + colour
    if channels == 1:
        data, axes = data[..., 0], axes[:-1]
    if not header.keys() & {"ElementSpacing", "ElementSize"}:
        return Stored(data, axes)
    spacing = numbers("ElementSpacing ElementSize", np.ones(count))
    steps = numbers("TransformMatrix Rotation Orientation", np.eye(count)) * spacing[:, None]
    origin = numbers("Offset Origin Position", np.zeros(count))
    unit = unit_name(header.get("DistanceUnits", "?").replace("?", "mm"))
    world = World.of(steps, origin, unit, time=(spacing[3] if count > 3 else 1.0, 0.0, ""))
    sizes = {k: size for k, size in world.sizes.items() if k in axes}
    return Stored(data, axes, sizes, unit, world.notes, world=world)


def _header(file: BinaryIO) -> dict[str, str]:
    header: dict[str, str] = {}
    while "ElementDataFile" not in header:
        if not (line := file.readline(_LONGEST_LINE)) or b"\0" in line:
            raise ValueError("Its header ends before ElementDataFile. Copy or export it again.")
        name, _, value = line.decode(errors="replace").partition("=")
        header[name.strip()] = value.strip()
    return header


def _values(file: BinaryIO, header: dict[str, str], count: int) -> np.ndarray:
    def says(name: str, default: str = "False") -> bool:
        return header.get(name, default)[:1] in ("T", "t", "1")

    if not says("BinaryData", "True"):
        raise ValueError("Its pixels are written as text. Save it as a binary .mha or as NRRD.")
    order = ">" if says("BinaryDataByteOrderMSB") or says("ElementByteOrderMSB") else "<"
    name = header["ElementType"].removeprefix("MET_").removesuffix("_ARRAY")
    kind = np.dtype(order + _TYPES[name])
    size, skipped = count * kind.itemsize, int(header.get("HeaderSize", 0))
    start, end = file.tell(), file.seek(0, 2)
    if says("CompressedData"):
        limits.check_packed(size, end - start, limits.PACKED_IMAGE, TOO_PACKED)
        file.seek(max(skipped, start))
        raw = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(file.read(), size)
    else:
        file.seek(max(end - size if skipped == -1 else skipped, start))
        raw = file.read(min(size, end))
    if len(raw) < size:
        raise ValueError(limits.CUT_SHORT)
    return np.frombuffer(raw, kind).astype(kind.newbyteorder("="))
