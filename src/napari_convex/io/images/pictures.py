"""PNG, JPEG and BMP, through Pillow."""

import math
import warnings
from pathlib import Path

import numpy as np
from PIL import ExifTags
from PIL import Image as Pillow

from .. import limits
from .image import Stored

_FORMATS = ("PNG", "JPEG", "BMP")
_CLEAR = "Its transparency is ignored. If that holds a stain, export the image as TIFF."
_TURNED = "Its EXIF rotation is not applied: coordinates are those that napari shows."


def read_picture(path: Path, indexed: bool) -> Stored:
    """Grey or RGB pixels with no alpha, in the order stored, whatever EXIF says of rotation."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of large pictures and odd metadata
        try:
            with Pillow.open(path, formats=_FORMATS) as picture:
                _check_whole(path, picture)
        except Pillow.DecompressionBombError:
            raise ValueError(
                f"It has more than {2 * (Pillow.MAX_IMAGE_PIXELS or 0):,} pixels, the limit for "
                "this format. Convert it to a tiled TIFF or OME-Zarr."
            ) from None
        with Pillow.open(path, formats=_FORMATS) as picture:
            data = _deep_png(path) if _is_deep(path, picture) else _pixels(picture, indexed)
            turned = picture.getexif().get(ExifTags.Base.Orientation, 1) in range(2, 9)
            clear = "A" in picture.getbands() and picture.getchannel("A").getextrema() != (255, 255)
    return Stored(data, "YXS"[: data.ndim], notes=(_TURNED,) * turned + (_CLEAR,) * clear)


def _check_whole(path: Path, picture: Pillow.Image) -> None:
    """No real file of these formats packs 10,000 pixels into a byte."""
    if math.prod(picture.size) > 10_000 * path.stat().st_size:
        raise ValueError(limits.CUT_SHORT)
    picture.verify()


def _pixels(picture: Pillow.Image, indexed: bool) -> np.ndarray:
    if picture.mode in ("P", "PA") and indexed:
        return np.asarray(picture.getchannel(0))
    if picture.mode.startswith(("I", "F")):
        return np.asarray(picture)
    if picture.mode in ("1", "L", "LA"):
        return np.asarray(picture.convert("L"))
    return np.asarray(picture.convert("RGB"))


def _is_deep(path: Path, picture: Pillow.Image) -> bool:
    """Whether it is a PNG with several 16-bit samples, which Pillow would cut to 8 bits."""
    with path.open("rb") as file:
        header = file.read(26)
    return picture.format == "PNG" and header[24] == 16 and header[25] != 0


def _deep_png(path: Path) -> np.ndarray:
    import imagecodecs

    data = imagecodecs.png_decode(path.read_bytes())
    return data[..., 0] if data.shape[-1] == 2 else data[..., :3]
