"""The size of a pixel, where a picture has a real one and not a printer's."""

import re
from typing import TYPE_CHECKING, Any

from angio.spec.images import LARGEST_PIXEL_UM

if TYPE_CHECKING:
    from tifffile import TiffFile

# Across and down, in µm.
PixelSize = tuple[float, float]

INCH_UM = 25_400
# ImageJ and OME name a unit only where someone has set the scale. ImageJ escapes the µ.
NAMED_UNITS = dict.fromkeys(("micron", "microns", "um", "μm", "\\u00b5m"), 1.0)
NAMED_UNITS |= {"nm": 1e-3, "mm": 1e3}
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


def _of_ome(description: str) -> PixelSize | None:
    found = dict(re.findall(r'PhysicalSize([XY](?:Unit)?)="([^"]{1,40})"', description))
    across, down = (
        float(found.get(axis, 0)) * NAMED_UNITS.get(found.get(f"{axis}Unit", "um").casefold(), 0)
        for axis in "XY"
    )
    return (across, down) if across > 0 and down > 0 else None


def of_tiff(file: "TiffFile") -> PixelSize | None:
    page = file.pages.first
    if size := _of_ome(page.description):
        return size
    ratios = [page.tags.valueof(name, (0, 0)) for name in ("XResolution", "YResolution")]
    if not all(count and length for count, length in ratios):
        return None
    across, down = (length / count for count, length in ratios)
    if unit := NAMED_UNITS.get(str((file.imagej_metadata or {}).get("unit")).casefold()):
        return across * unit, down * unit
    unit = TAGGED_UNITS.get(page.tags.valueof("ResolutionUnit", 2))
    return _unless_for_print((across * unit, down * unit)) if unit else None
