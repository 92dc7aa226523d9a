"""The grey levels of a PNG or TIFF picture."""

import io
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from angio.arrays import Array
from angio.errors import InputError
from angio.spec.base import printable

if TYPE_CHECKING:
    from PIL.Image import Image

PNG_START = b"\x89PNG"
PICTURE_STARTS = (PNG_START, b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
PNG_BITS_AT = 24
# TIFF's tags.
BITS, COMPRESSION, PHOTOMETRIC, SAMPLE_FORMAT = 258, 259, 262, 339
WHITE_IS_ZERO, RAW, SIGNED = 0, 1, 2
AS_GREY = "save one channel as 8- or 16-bit grey, or as a 32-bit float TIFF"


def _refuse_pixels(faulty: Array, cause: str) -> None:
    if faulty.any():
        row, column = np.argwhere(faulty)[0]
        raise InputError(f"the pixel at ({column}, {row}) from the top left {cause}")


def _levels(picture: "Image", data: bytes) -> Array:
    from PIL import ImageOps

    tags = getattr(picture, "tag_v2", {})
    bits = data[PNG_BITS_AT] if picture.format == "PNG" else max(tags.get(BITS, [1]))
    if getattr(picture, "is_animated", False):
        raise InputError("this is a stack of pictures; save one slice, or a projection")
    if SIGNED in tags.get(SAMPLE_FORMAT, []):
        raise InputError(f"its pixels are signed integers; {AS_GREY}")
    if tags.get(PHOTOMETRIC) == WHITE_IS_ZERO and bits > 1:
        raise InputError("it shows 0 as white; save it without the inverting look-up table")
    # Pillow gives these with their bytes swapped.
    if picture.mode == "F" and data[:2] == b"MM" and tags.get(COMPRESSION, RAW) != RAW:
        raise InputError("a big-endian float TIFF is read only if it is saved uncompressed")
    # A camera may store a picture on its side, and note which way is up.
    ImageOps.exif_transpose(picture, in_place=True)
    if picture.mode == "F":
        return np.asarray(picture, float)
    if picture.mode.startswith("I;16"):
        return np.asarray(picture) / float(2**bits - 1)
    # Pillow would keep only the upper 8 bits of each channel.
    if bits > 8:
        raise InputError(f"it has {len(picture.getbands())} channel(s) of {bits} bits; {AS_GREY}")
    red, green, blue, alpha = np.moveaxis(np.asarray(picture.convert("RGBA")), -1, 0)
    _refuse_pixels((red != green) | (green != blue), f"is coloured; {AS_GREY}")
    _refuse_pixels(alpha != 255, "is transparent; flatten the picture")
    return np.asarray(red / 255)


def grey_levels(data: bytes, check_shape: Callable[[tuple[int, ...]], None]) -> Array:
    """``[row][column]`` as the picture is seen, from black at 0 to white at 1."""
    from PIL import PngImagePlugin, TiffImagePlugin

    is_png = data.startswith(PNG_START)
    kind = PngImagePlugin.PngImageFile if is_png else TiffImagePlugin.TiffImageFile
    try:
        with warnings.catch_warnings():
            # About metadata that it skips.
            warnings.filterwarnings("ignore", module="PIL")
            picture = kind(io.BytesIO(data))
            check_shape(picture.size)
            levels = _levels(picture, data)
    except InputError:
        raise
    except Exception as error:  # A damaged picture can raise anything.
        raise InputError(f"the picture cannot be read ({printable(error)}); {AS_GREY}") from None
    _refuse_pixels(~np.isfinite(levels), "is NaN or infinite")
    _refuse_pixels(levels < 0, "is negative")
    return levels
