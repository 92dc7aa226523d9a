"""A binary mask of vessels, as people save one, and what its file's name says."""

import math
import re
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import InputError
from angio.inputs.notes import Notes
from angio.inputs.pictures import PICTURE_STARTS, read_picture
from angio.inputs.pixel_size import PixelSize
from angio.results.image import MeasuredImage
from angio.spec.base import printable, validated
from angio.spec.images import Colour, ImageOptions

# Beyond this share of the picture, the rarer colour may well be the background.
MOST_COVERED = 0.3
SAME_SIZE = 0.01
# Not "D3", which may be a well.
TIME_IN_A_NAME = re.compile(
    r"(?<![a-z])day[ _-]?(?P<days>\d{1,4}(\.\d+)?)(?!\d)"
    r"|(?<![\d.])(?P<hours>\d{1,4}(\.\d+)?)[ _]?(hours|hrs|hr|h)(?![a-z\d])",
    re.IGNORECASE,
)


class Largest(NamedTuple):
    pixels: int
    # Thinning passes over all pixels once for each layer that it peels off the thickest part.
    pixels_times_layers: float


ANY_MASK, FOR_A_SERVICE = Largest(2**27, math.inf), Largest(4096**2, 2e9)


def _vessels_in(levels: Array, vessels: Colour | None, notes: Notes) -> Array:
    darkest, lightest = levels.min(), levels.max()
    white: Array = levels > darkest
    if (white & (levels < lightest)).any():
        raise InputError(
            "this picture has shades of grey, and a mask has only two. Threshold it first, as with "
            "Image > Adjust > Threshold in ImageJ, and save it as PNG or TIFF without resizing"
        )
    share = white.mean()
    if vessels is None and share:
        vessels = "white" if share <= 0.5 else "black"
        if (covered := min(share, 1 - share)) > MOST_COVERED or vessels == "black":
            notes.append(
                f"The vessels are taken to be {vessels}, which covers {covered:.0%} of the "
                "picture. If they are not, say so with `vessels`."
            )
    return ~white if vessels == "black" and share else white


def _pixel_um(given: float | None, own: PixelSize | None, notes: Notes) -> float:
    if own and not math.isclose(*own, rel_tol=SAME_SIZE):
        raise InputError(f"its pixels are {own[0]:.4g} × {own[1]:.4g} µm; resize it to square ones")
    if given is None:
        if own is None:
            raise InputError("the file does not say how large a pixel is; give `pixel_um`")
        return validated(ImageOptions, {"pixel_um": float(f"{own[0]:.6g}")}).pixel_um or 0
    if own and not math.isclose(given, own[0], rel_tol=SAME_SIZE):
        notes.append(f"The file says that a pixel is {own[0]:.4g} µm, but {given:g} µm is used.")
    return given


def _check_thickness(mask: Array, most: float) -> None:
    from scipy import ndimage

    side = int(min(2 * most / mask.size, max(mask.shape) + 1))
    if side <= min(mask.shape) and ndimage.minimum_filter(mask, side, mode="constant").any():
        raise InputError(
            f"it has a solid area over {side} pixels wide, which takes too long to thin here; "
            "make the picture smaller, or use `angio measure`"
        )


def parse_mask(data: bytes, options: ImageOptions, largest: Largest = ANY_MASK) -> MeasuredImage:
    """What is assumed about the file comes first among the result's warnings."""
    # It loads numba, which the other readers do without.
    from angio.studies.images import measure_mask

    def check_shape(shape: tuple[int, ...]) -> None:
        if math.prod(shape) > largest.pixels:
            raise InputError(f"it has over {largest.pixels:,} pixels; crop it, or make it smaller")

    if not data.startswith(PICTURE_STARTS):
        raise InputError("a mask is a PNG or TIFF picture; JPEG would blur its two levels")
    notes = Notes()
    levels, own_size = read_picture(data, check_shape, may_be_inverted=True)
    # Rows run down a picture, and y runs up.
    mask = np.ascontiguousarray(_vessels_in(levels, options.vessels, notes)[::-1].T)
    del levels
    pixel_um = _pixel_um(options.pixel_um, own_size, notes)
    _check_thickness(mask, largest.pixels_times_layers)
    found = measure_mask(mask, pixel_um, options.parent)
    found.warnings[:0] = notes
    return found


def parent_in(text: str | None) -> Any:
    """As a query or a command gives it: ``X,Y,RADIUS`` in µm."""
    if text is None:
        return None
    try:
        x, y, radius = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"give `parent` as X,Y,RADIUS in µm, such as 500,500,80, not '{printable(text)}'"
        ) from None
    return {"center_um": [x, y], "radius_um": radius}


def labels_in(name: str) -> tuple[str, float | None]:
    """The specimen and the day, as in ``chip-day5.png`` or ``well 3 48h.tif``."""
    stem = name.removesuffix(PurePath(name).suffix)
    if len(times := list(TIME_IN_A_NAME.finditer(stem))) != 1:
        return stem, None
    (time,) = times
    parts = (part.strip(" _-./") for part in (stem[: time.start()], stem[time.end() :]))
    day = float(time["days"]) if time["days"] else float(time["hours"]) / 24
    return "-".join(filter(None, parts)) or "specimen", day
