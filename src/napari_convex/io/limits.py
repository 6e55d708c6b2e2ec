"""How much a file may ask for. Each limit is checked before the memory is taken."""

PIXELS = 1 << 30
"""Values read at once. A larger image must be a Zarr or a TIFF, which are read by window."""
PROMPT_BYTES = 1 << 28
"""The size of a prompt file, unpacked."""
NESTING = 64
"""The depth of brackets in a JSON file."""
OBJECTS = 1_000_000
"""Objects in a prompt file."""
ROWS = 2_000_000
"""Lines of a table."""
VERTICES = 1_000_000
"""Points of one shape."""
ID = 2**32 - 1
"""The highest label. Label images and meshes hold no more."""
AXES = 8
"""Axes of an image."""
PACKED_IMAGE, PACKED_WORK, RATIO = 1 << 30, 1 << 29, 200
"""Compressed values may unpack to so many bytes, and to `RATIO` more for each of their own."""
HEADER_BYTES = 1 << 26
"""What may come before an image's pixels, in a file that is unpacked from its start."""


CUT_SHORT = "It is cut short: it holds fewer pixels than it declares. Copy or export it again."


def check(
    count: float, limit: float, what: str, remedy: str = "Split it into smaller files."
) -> None:
    if count > limit:
        raise ValueError(f"It holds {count:,} {what}, and the limit is {limit:,}. {remedy}")


def check_packed(unpacked: int, packed: int, free: int, remedy: str) -> None:
    """Refuse a small file that asks for a great deal of memory."""
    check(unpacked, free + RATIO * packed, f"bytes packed into {packed:,}", remedy)


def check_id(label: int) -> None:
    if label > ID:
        raise ValueError(
            f"An object has the id {label:,}, and the limit is {ID:,}. Number the objects from 1."
        )
