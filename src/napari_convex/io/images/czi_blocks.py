"""The container of a Zeiss CZI file: its metadata, its directory, and the blocks of pixels."""

import math
import struct
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .. import limits

_GREY = {0: "u1", 1: "<u2", 2: "<f4", 12: "<i4", 13: "<f8"}
_COLOUR = {3: ("u1", 3), 4: ("<u2", 3), 8: ("<f4", 3), 9: ("u1", 4)}
_JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 1, 2, 4, 5, 6
_ENTRY, _DIMENSION = struct.Struct("<2siqii6xi"), struct.Struct("<4sii4xi")
_SEGMENT_HEAD, _BLOCK_HEAD = 32, 256


class Block(NamedTuple):
    """A tile, mostly of one plane. Its dictionaries go by the letters of the axes, X last."""

    start: dict[str, int]
    size: dict[str, int]
    """What it covers, in pixels of the finest level."""
    stored: dict[str, int]
    """Its own pixels, which are fewer in a coarser level of a pyramid."""
    pixel_type: int
    compression: int
    position: int

    @property
    def kind(self) -> tuple[np.dtype, int]:
        """The type of a value, and how many a pixel has."""
        if self.pixel_type not in _GREY.keys() | _COLOUR.keys():
            raise ValueError("Its pixels are not real numbers. Export it from ZEN as OME-TIFF.")
        name, samples = _COLOUR.get(self.pixel_type) or (_GREY[self.pixel_type], 1)
        return np.dtype(name), samples


def read_directory(path: Path) -> tuple[list[Block], bytes]:
    """The blocks, and the metadata as XML."""
    with path.open("rb") as file:
        part, directory, metadata = struct.unpack("<iqq", _read(file, _SEGMENT_HEAD + 48, 20))
        listing, xml = _segment(file, directory, b"ZISRAWDIRECTORY"), b""
        if metadata:
            body = _segment(file, metadata, b"ZISRAWMETADATA")
            xml = body[256:][: struct.unpack_from("<i", body)[0]].rstrip(b"\0")
    blocks, at = [], 128
    for _ in range(struct.unpack_from("<i", listing)[0]):
        schema, pixel_type, position, other, compression, count = _ENTRY.unpack_from(listing, at)
        if part or other:
            raise ValueError("It is one of several parts. Save it from ZEN as a single file.")
        if schema != b"DV" or not 0 < count < 32:
            raise ValueError("Its directory is damaged. Copy or export it again.")
        first, at = at + _ENTRY.size, at + _ENTRY.size + count * _DIMENSION.size
        start, size, stored = {}, {}, {}
        for name, low, covered, own in reversed([*_DIMENSION.iter_unpack(listing[first:at])]):
            letter = chr(name[0])
            start[letter] = low
            size[letter], stored[letter] = (1, 1) if letter == "M" else (covered, own or covered)
        blocks.append(Block(start, size, stored, pixel_type, compression, position))
    return blocks, xml


def read_block(path: Path, block: Block, axes: str) -> np.ndarray:
    """Its stored pixels on `axes`, and then red, green and blue if it has colours."""
    import imagecodecs

    (kind, samples), letters = block.kind, list(block.stored)
    count = math.prod(shape := (*block.stored.values(), samples))
    limits.check(count, limits.PIXELS, "values in one tile")
    with path.open("rb") as file:
        head = _read(file, block.position, _SEGMENT_HEAD + 16)
        if not head.startswith(b"ZISRAWSUBBLOCK"):
            raise ValueError(limits.CUT_SHORT)
        skipped, size = struct.unpack_from("<i4xq", head, _SEGMENT_HEAD)
        skipped += max(_BLOCK_HEAD, 16 + _ENTRY.size + len(letters) * _DIMENSION.size)
        data = _read(file, block.position + _SEGMENT_HEAD + skipped, size)
    if block.compression in (_JPEG, _JPEG_XR):
        decode = (
            imagecodecs.jpeg_decode if block.compression == _JPEG else imagecodecs.jpegxr_decode
        )
        pixels = decode(data).reshape(shape)[..., :3]
    else:
        data = _unpacked(data, block.compression, count * kind.itemsize)
        pixels = np.frombuffer(data, kind, count).reshape(shape)[..., 2::-1]  # stored as BGR
    present = [letters.index(letter) for letter in axes if letter in letters]
    pixels = np.moveaxis(pixels, present, range(len(present)))
    return pixels.reshape(*(block.stored.get(letter, 1) for letter in axes), *[3] * (samples > 1))


def _read(file: BinaryIO, start: int, size: int) -> bytes:
    if min(start, size) < 0 or start + size > file.seek(0, 2):
        raise ValueError(limits.CUT_SHORT)
    file.seek(start)
    return file.read(size)


def _segment(file: BinaryIO, position: int, name: bytes) -> bytes:
    found, allocated, used = struct.unpack("<16sqq", _read(file, position, _SEGMENT_HEAD))
    if found.rstrip(b"\0") != name:
        raise ValueError(limits.CUT_SHORT)
    rest = file.seek(0, 2) - position - _SEGMENT_HEAD
    return _read(file, position + _SEGMENT_HEAD, max(used, min(allocated, rest)))


def _unpacked(data: bytes, compression: int, size: int) -> Any:
    import imagecodecs

    if compression == 0:
        return data
    if compression == _LZW:
        return imagecodecs.lzw_decode(data, out=size)
    if compression == _ZSTD:
        return imagecodecs.zstd_decode(data, out=size)
    if compression != _ZSTD_WITH_HEADER:
        raise ValueError("Its compression is not read. Save it from ZEN without compression.")
    plain = imagecodecs.zstd_decode(data[data[0] :], out=size)
    if data[0] == 3 and data[2] & 1:  # all low bytes, then all high bytes
        return np.frombuffer(plain, np.uint8).reshape(2, -1).T.tobytes()
    return plain
