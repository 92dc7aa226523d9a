"""A PNG or TIFF picture as it is seen: a field's grey levels, or a mask's two colours."""

import io
import logging
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import InputError
from angio.inputs import pixel_size
from angio.spec.base import printable

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPage

PNG_START = b"\x89PNG"
PICTURE_STARTS = (PNG_START, b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
PNG_BITS_AT = 24
ORIENTATION_TAG = 0x0112
# By the tag's value: how to turn the stored rows into what is seen.
UPRIGHT: dict[int, Callable[[Array], Array]] = {
    2: np.fliplr,
    3: np.flip,
    4: np.flipud,
    5: np.transpose,
    6: lambda pixels: np.rot90(pixels, -1),
    7: lambda pixels: np.flip(pixels).T,
    8: np.rot90,
}
# A tile may be larger than a small picture, but it is unpacked whole.
MOST_TILE_PIXELS = 2048**2
AS_GREY = "save one channel as 8- or 16-bit grey, or as a float TIFF"
INVERTED = "it shows 0 as white; save it without the inverting look-up table"
STACK = "this is a stack of pictures; save one slice, or a projection"
ShapeCheck = Callable[[tuple[int, ...]], None]
# From ``[row][column][channel]``, any opacity, and the value of white, to ``[row][column]``.
Levels = Callable[[Array, Array | None, float], Array]

# What it cannot read is raised, and the rest is about metadata.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class _Stored(NamedTuple):
    levels: Array
    orientation: Any
    # Whether it shows 0 as white.
    is_inverted: bool
    pixel_size: pixel_size.PixelSize | None


def _refuse_pixels(faulty: Array, cause: str) -> None:
    if faulty.any():
        row, column = np.unravel_index(faulty.argmax(), faulty.shape)
        raise InputError(f"the pixel at ({column}, {row}) from the top left {cause}")


def _grey(colours: Array, opacity: Array | None, white: float) -> Array:
    if colours.dtype.kind == "i":
        raise InputError(f"its pixels are signed integers; {AS_GREY}")
    _refuse_pixels((colours[..., 1:] != colours[..., :1]).any(axis=-1), f"is coloured; {AS_GREY}")
    if opacity is not None:
        _refuse_pixels(opacity != white, "is transparent; flatten the picture")
    levels: Array = np.divide(colours[..., 0], white, dtype=float)
    return levels


def _lighter(colours: Array, opacity: Array | None, white: float) -> Array:
    """1 on the lighter of two colours. What is transparent counts as grey, and NaN as black."""
    if colours.dtype.kind == "f":
        colours = np.where(np.isnan(colours), -np.inf, colours)
    if opacity is not None:
        colours = np.dstack([np.where(opacity[..., None] > 0, colours, 0), opacity])
    is_other = (colours != colours[0, 0]).any(axis=-1)
    both = colours[0, 0], colours[np.unravel_index(is_other.argmax(), is_other.shape)]
    if (is_other & (colours != both[1]).any(axis=-1)).any():
        raise InputError(
            "this picture has more than two shades of grey or colours, and a mask has only two. "
            "Threshold it first, as with Image > Adjust > Threshold in ImageJ, and save it as PNG "
            "or TIFF without resizing"
        )
    first, other = (
        own.mean(dtype=float) if opacity is None else own[:-1].mean() if own[-1] else white / 2
        for own in both
    )
    return np.asarray(is_other if other >= first else ~is_other, np.uint8)


def _inverts(palette: Array) -> bool:
    """`palette` is ``[index][channel]``. An optimised one has few entries, in any order."""
    steps = np.diff(palette[:, 0].astype(int))
    return bool((steps <= 0).all() and (steps < 0).sum() > 127)


def _png(data: bytes, check_shape: ShapeCheck, levels_of: Levels) -> _Stored:
    from imagecodecs import png_decode
    from PIL.PngImagePlugin import PngImageFile

    picture, bits = PngImageFile(io.BytesIO(data)), data[PNG_BITS_AT]
    check_shape(picture.size)
    if picture.is_animated:
        raise InputError(STACK)
    orientation = picture.getexif().get(ORIENTATION_TAG)
    if picture.mode.startswith("I;16"):
        levels = levels_of(np.asarray(picture)[..., None], None, 2**bits - 1)
    else:
        # Pillow would keep only the upper 8 bits of each channel.
        pixels = png_decode(data) if bits > 8 else np.asarray(picture.convert("RGBA"))
        opacity = None if pixels.shape[-1] == 3 else pixels[..., -1]
        colours = pixels if opacity is None else pixels[..., :-1]
        levels = levels_of(colours, opacity, np.iinfo(pixels.dtype).max)
    is_inverted = picture.mode == "P" and _inverts(np.reshape(picture.getpalette() or [], (-1, 3)))
    return _Stored(levels, orientation, is_inverted, pixel_size.of_png(picture.info))


def _main_page(file: "TiffFile") -> "TiffPage":
    """The one that is not a thumbnail, which OME-TIFF need not mark as such."""
    first = file.pages.first
    pages = [page.aspage() for _, page in zip(range(8), file.pages, strict=False)]
    main = max(pages, key=lambda page: (not page.is_reduced, page.imagewidth))
    has_others = any(
        not (page.is_reduced or (first.is_ome and 2 * page.imagewidth <= main.imagewidth + 1))
        for page in pages
        if page is not main
    )
    # ImageJ and tifffile may write one directory, and count the slices in its description.
    described = (file.imagej_metadata or {}).get("images", 1) > 1 or main.imagedepth > 1
    if has_others or described or (first.is_shaped and '"truncated": true' in first.description):
        raise InputError(STACK)
    return main


def _tiff(data: bytes, check_shape: ShapeCheck, levels_of: Levels) -> _Stored:
    from tifffile import PHOTOMETRIC, TiffFile

    # Without these, opening it would follow every directory, or look for other files.
    plainly: dict[str, Any] = {f"is_{kind}": False for kind in ("ome", "lsm", "ndpi", "scanimage")}
    with TiffFile(io.BytesIO(data), **plainly) as file:
        page = _main_page(file)
        check_shape((page.imagewidth, page.imagelength))
        tile = max(1, page.tiledepth) * page.tilelength * page.tilewidth
        if tile > max(MOST_TILE_PIXELS, page.imagewidth * page.imagelength):
            raise InputError("its tiles are far larger than the picture; save it without tiles")
        is_rgb = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
        channels, kind = 3 if is_rgb else 1, page.dtype.kind if page.dtype else ""
        if page.samplesperpixel > channels + 1 or (page.photometric > 3 and not is_rgb):
            raise InputError(f"it has {page.samplesperpixel} channels; {AS_GREY}")
        if kind not in ("b", "u", "i", "f"):
            raise InputError(f"its pixels are not real numbers; {AS_GREY}")
        pixels = page.asarray(squeeze=False, maxworkers=1)[:, 0]
        orientation, size = page.tags.valueof(ORIENTATION_TAG), None
        with suppress(ValueError, TypeError):
            size = pixel_size.of_tiff(file, page)
        palette = page.colormap if page.photometric == PHOTOMETRIC.PALETTE else None
    # Channels may be stored plane by plane.
    pixels = np.concatenate(list(pixels), axis=-1)
    white = 1 if kind != "u" else 2 ** np.max(page.bitspersample).item() - 1
    opacity = pixels[..., channels] if page.samplesperpixel > channels else None
    if palette is not None:
        # Writers put 8 bits in the upper byte, in both, or in the lower one.
        colours = palette.T >> (8 if palette.max() > 255 else 0)
        levels = levels_of(colours.astype(np.uint8).take(pixels[..., 0], axis=0), opacity, 255)
        return _Stored(levels, orientation, _inverts(palette.T), size)
    levels = levels_of(pixels[..., :channels], opacity, white)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        top = max(1, levels.max())
        return _Stored(np.subtract(top, levels, out=levels), orientation, kind != "b", size)
    return _Stored(levels, orientation, False, size)


def _upright(data: bytes, check_shape: ShapeCheck, levels_of: Levels) -> _Stored:
    try:
        with warnings.catch_warnings():
            # About metadata that it skips.
            warnings.filterwarnings("ignore", module="PIL")
            stored = (_png if data.startswith(PNG_START) else _tiff)(data, check_shape, levels_of)
    except InputError:
        raise
    except Exception as error:  # A damaged picture can raise anything.
        raise InputError(f"the picture cannot be read ({printable(error)}); {AS_GREY}") from None
    # A camera may store a picture on its side, and note which way is up.
    return stored._replace(levels=UPRIGHT.get(stored.orientation, np.asarray)(stored.levels))


def read_picture(data: bytes, check_shape: ShapeCheck) -> tuple[Array, pixel_size.PixelSize | None]:
    """``[row][column]``, from black at 0 to white at 1; and the size of a pixel, if it has one."""
    levels, _, is_inverted, size = _upright(data, check_shape, _grey)
    if is_inverted:
        raise InputError(INVERTED)
    _refuse_pixels(~np.isfinite(levels), "is NaN or infinite")
    _refuse_pixels(levels < 0, "is negative")
    return levels, size


def read_mask(data: bytes, check_shape: ShapeCheck) -> tuple[Array, pixel_size.PixelSize | None]:
    """The same for a picture of any two values: true on the lighter."""
    levels, _, _, size = _upright(data, check_shape, _lighter)
    return levels > levels.min(), size
