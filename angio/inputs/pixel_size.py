"""The size of a pixel, where a picture has a real one and not a printer's."""

import html
import re
import unicodedata
from typing import TYPE_CHECKING, Any

from angio.spec.images import LARGEST_PIXEL_UM

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPage

# Across and down, in µm.
PixelSize = tuple[float, float]

INCH_UM = 25_400
POWERS = (*range(-24, -2, 3), -2, -1, 0, 1, 2, *range(3, 25, 3))
PREFIXES = (*"yzafpnμmcd", "", "da", *"hkMGTPEZY")
# In µm. ImageJ and OME name a unit only where someone has set the scale.
NAMED_UNITS: dict[str, float] = {
    f"{name}m": 10 ** (6.0 + p) for name, p in zip(PREFIXES, POWERS, strict=True)
}
NAMED_UNITS |= dict.fromkeys(("micron", "microns", "um", "micrometer", "micrometre"), 1)
NAMED_UNITS |= {"Å": 1e-4, "thou": INCH_UM / 1000, "pt": INCH_UM / 72, "li": INCH_UM / 12}
NAMED_UNITS |= {"in": INCH_UM, "inch": INCH_UM, "ft": 12 * INCH_UM, "yd": 36 * INCH_UM}
NAMED_UNITS |= {"mi": 1.609344e9, "ua": 1.495978707e17, "ly": 9.460730473e21, "pc": 3.085677581e22}
# By the value of the TIFF tag ResolutionUnit.
TAGGED_UNITS = {2: INCH_UM, 3: 10_000, 4: 1000, 5: 1}
PRINTERS_DPI = {dpi for step in (10, 12, 25) for dpi in range(step, 1201, step)}


def _unless_for_print(size: PixelSize) -> PixelSize | None:
    dpi = INCH_UM / size[0]
    # A PNG counts pixels per metre, and some programs per centimetre.
    is_for_print = any(abs(dpi - usual) < 0.3 for usual in PRINTERS_DPI)
    return None if is_for_print or size[0] > LARGEST_PIXEL_UM / 2 else size


def of_png(info: dict[Any, Any]) -> PixelSize | None:
    across, down = info.get("dpi", (0, 0))
    return _unless_for_print((INCH_UM / across, INCH_UM / down)) if across and down else None


def _in_um(unit: object) -> float:
    """0 for a unit that is no length, such as OME's ``pixel``."""
    # ImageJ escapes what is not ASCII. Unicode has two signs each for µ and Å.
    name = re.sub(r"\\u([\da-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(unit))
    name = unicodedata.normalize("NFKC", name)
    return NAMED_UNITS.get(name) or NAMED_UNITS.get(name.lower(), 0)


def _of_ome(description: str, page: "TiffPage") -> PixelSize | None:
    """It may describe several images, such as a thumbnail beside the one on this page."""
    shape = {"SizeX": str(page.imagewidth), "SizeY": str(page.imagelength)}
    for tag in re.findall(r"<(?:\w{1,20}:)?Pixels\s[^<>]*", description):
        pairs = re.findall(r"""\s(\w+)\s*=\s*["']([^"']{1,40})["']""", tag)
        found = {key: html.unescape(value) for key, value in pairs}
        if all(found.get(key, side) == side for key, side in shape.items()):
            across, down = (
                float(found.get(size, 0)) * _in_um(found.get(f"{size}Unit", "µm"))
                for size in ("PhysicalSizeX", "PhysicalSizeY")
            )
            return (across, down) if across > 0 and down > 0 else None
    return None


def of_tiff(file: "TiffFile", page: "TiffPage") -> PixelSize | None:
    if size := _of_ome(file.pages.first.description, page):
        return size
    ratios = [page.tags.valueof(name, (0, 0)) for name in ("XResolution", "YResolution")]
    if not all(count and length for count, length in ratios):
        return None
    across, down = (length / count for count, length in ratios)
    scale = file.imagej_metadata or {}
    # ImageJ takes over a printer's resolution, in inches or centimetres.
    if (named := _in_um(scale.get("unit"))) and named not in (INCH_UM, NAMED_UNITS["cm"]):
        return across * named, down * (_in_um(scale.get("yunit")) or named)
    unit = named or TAGGED_UNITS.get(page.tags.valueof("ResolutionUnit", 2))
    return _unless_for_print((across * unit, down * unit)) if unit else None
