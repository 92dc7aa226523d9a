"""A binary mask of vessels, as people save one."""

import hashlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from angio.arrays import Array
from angio.errors import InputError
from angio.inputs.notes import Notes
from angio.inputs.pictures import PICTURE_STARTS, read_mask
from angio.inputs.pixel_size import PixelSize
from angio.results.image import MeasuredImage
from angio.spec.base import printable, validated
from angio.spec.images import Colour, ImageOptions, MaskRecord

# Beyond this share of the picture, the rarer colour may well be the background.
MOST_COVERED = 0.3
SAME_SIZE = 0.01
LONGEST_NAME = 200


# The most pixels of a mask.
ANY_MASK, FOR_A_SERVICE = 2**27, 4096**2


def _colour_of_the_vessels(white: Array, vessels: Colour | None, notes: Notes) -> Colour:
    share = white.mean()
    if vessels is None and share:
        vessels = "white" if share <= 0.5 else "black"
        if (covered := min(share, 1 - share)) > MOST_COVERED or vessels == "black":
            notes.append(
                f"The vessels are taken to be {vessels}, which covers {covered:.0%} of the "
                "picture. If they are not, say so with `vessels`."
            )
    return vessels if vessels and share else "white"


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


def parse_mask(
    data: bytes, options: ImageOptions, largest: int = ANY_MASK, name: str | None = None
) -> MeasuredImage:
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
    vessels = _colour_of_the_vessels(white, options.vessels, notes)
    # Rows run down a picture, and y runs up.
    mask = np.ascontiguousarray((white if vessels == "white" else ~white)[::-1].T)
    pixel_um = _pixel_um(options.pixel_um, own_size, notes)
    found = measure_mask(mask, pixel_um, options)
    found.warnings[:0] = notes
    record = MaskRecord(
        **dict(options) | {"pixel_um": pixel_um, "vessels": vessels},
        file=name and printable(name, len(name))[-LONGEST_NAME:],
        sha256=hashlib.sha256(data).hexdigest(),
        body=found.parent if options.parent == "find" else None,
    )
    return replace(found, record=record)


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
