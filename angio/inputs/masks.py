"""A binary mask of vessels, as people save one, and what its file's name says."""

import math
import re
from pathlib import PurePath
from typing import Any

import numpy as np

from angio.arrays import Array
from angio.errors import InputError
from angio.inputs.notes import Notes
from angio.inputs.pictures import PICTURE_STARTS, read_mask
from angio.inputs.pixel_size import PixelSize
from angio.results.image import MeasuredImage
from angio.spec.base import printable, validated
from angio.spec.images import Colour, ImageOptions

# Beyond this share of the picture, the rarer colour may well be the background.
MOST_COVERED = 0.3
SAME_SIZE = 0.01
# Not "D3", which may be a well, nor "3D". Incucyte writes 02d12h00m, or a date as 2024y03m15d.
TIME_IN_A_NAME = re.compile(
    r"""(?<![a-z]) day [ _-]? (?P<day>\d{1,4}([.,]\d+)?) (?!\d)
    | (?<![\d.]) ((?<!\dm) (?P<days>\d{1,3}) (d|[ ]?days?) [ _-]? (?=([01]?\d|2[0-3])(?!\d)))?
      (?P<hours>\d{1,4}([.,]\d+)?) [ _]? (hours?|hrs?|h)
      ([ _]? (?P<minutes>[0-5]?\d) (min|m))? (?![a-z\d])""",
    re.IGNORECASE | re.VERBOSE,
)
# A time that may be something else: a well, a kind of culture, or one of a list.
DOUBTFUL_TIME = re.compile(r"^(0?\d|1\d|2[0-4])H$|^[23](D|d\W|d_)|,")
# What may be more of the time, in the rest of a name.
MORE_TIME = re.compile(r"(?<![a-zA-Z])d\d|\d[ _]?(d|days?|w|wks?|weeks?|min)(?![a-zA-Z])")


# The most pixels of a mask.
ANY_MASK, FOR_A_SERVICE = 2**27, 4096**2


def _vessels_in(white: Array, vessels: Colour | None, notes: Notes) -> Array:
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


def parse_mask(data: bytes, options: ImageOptions, largest: int = ANY_MASK) -> MeasuredImage:
    """What is assumed about the file comes first among the result's warnings."""
    # It loads numba, which the other readers do without.
    from angio.studies.images.measure import measure_mask

    def check_shape(shape: tuple[int, ...]) -> None:
        if math.prod(shape) > largest:
            raise InputError(f"it has over {largest:,} pixels; crop it, or make it smaller")

    if not data.startswith(PICTURE_STARTS):
        raise InputError("a mask is a PNG or TIFF picture; JPEG would blur its two levels")
    notes = Notes()
    white, own_size = read_mask(data, check_shape)
    # Rows run down a picture, and y runs up.
    mask = np.ascontiguousarray(_vessels_in(white, options.vessels, notes)[::-1].T)
    pixel_um = _pixel_um(options.pixel_um, own_size, notes)
    found = measure_mask(mask, pixel_um, options)
    found.warnings[:0] = notes
    return found


def parent_in(text: str | None) -> Any:
    """As a query or a command gives it: ``find``, or ``X,Y,RADIUS`` in µm."""
    if text is None or text == "find":
        return text
    try:
        x, y, radius = map(float, text.split(","))
    except ValueError:
        raise InputError(
            "give `parent` as find, or as X,Y,RADIUS in µm such as 500,500,80, "
            f"not '{printable(text)}'"
        ) from None
    return {"center_um": [x, y], "radius_um": radius}


def _time_in(name: str) -> tuple[str, re.Match[str] | None]:
    """The name without its suffix and its time, and that time if it has just one."""
    stem = name.removesuffix(PurePath(name).suffix)
    if len(times := list(TIME_IN_A_NAME.finditer(stem))) != 1:
        return stem, None
    (time,) = times
    parts = (part.strip(" _-./") for part in (stem[: time.start()], stem[time.end() :]))
    return "-".join(filter(None, parts)) or "specimen", time


def labels_in(name: str) -> tuple[str, float | None]:
    """The specimen and the day, as in ``chip-day5.png``, ``well 3 48h.tif`` or ``A2_2d12h.png``."""
    specimen, time = _time_in(name)
    if time is None:
        return specimen, None
    in_a_day = {"day": 1, "days": 1, "hours": 24, "minutes": 24 * 60}
    return specimen, sum(
        float(time[unit].replace(",", ".")) / count
        for unit, count in in_a_day.items()
        if time[unit]
    )


def doubts_about_the_day(name: str) -> list[str]:
    rest, time = _time_in(name)
    if time is None or not (DOUBTFUL_TIME.search(time[0]) or MORE_TIME.search(rest)):
        return []
    return [
        f"The day, {labels_in(name)[1]:.4g}, is taken from '{time[0]}' in the name, which may mean "
        "something else, such as a well. If it does, give the day."
    ]
