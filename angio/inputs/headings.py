"""What a column of observations holds, and in which unit."""

import re
from typing import NamedTuple

from angio.inputs.cells import BRACKETED, words_in

# Without spaces. Where two columns claim a key, the one that is spelled like the key has it.
NAMES = {
    "specimen": {"specimen", "replica", "replicate", "sample", "animal", "mouse", "well", "id"},
    "day": {"day", "days", "time", "timepoint", "t", "hour", "hours", "h", "hr", "hrs"},
    "tips": {"tips", "tip", "tipcells"},
    "front": {"front", "frontposition", "vesselfront", "vascularfront"},
    "vessel_length": {"vessellength", "vesselslength", "length"},
    "branch_points": {"branchpoints", "branchpoint", "branchingpoints", "junctions"},
    "area_covered": {"areacovered", "coveredarea", "areafraction", "coverage"},
    "units": {"units", "unit"},
}
FILLERS = {"number", "no", "num", "n", "count", "of", "total", "active", "in", "name", "id"}

# How many of each unit make one of the model's.
MICRONS = 2000
_NONE = {"": 1, "-": 1}
_DAYS = dict.fromkeys(("d", "day", "days"), 1)
_HOURS = dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 24)
_COUNTS = _NONE | dict.fromkeys(("n", "#", "no", "number", "count", "counts", "tips"), 1)
_MICRONS = dict.fromkeys(("μm", "um", "micron", "microns", "micrometres", "micrometers"), MICRONS)
_LENGTHS = {"mm": 2, "l": 1, "2mm": 1, "l=2mm": 1, "lengthsinl=2mm": 1} | _MICRONS
UNITS: dict[str, dict[str, int]] = {
    "day": _DAYS | _HOURS,
    "tips": _COUNTS,
    "front": _LENGTHS,
    "vessel_length": _LENGTHS,
    "branch_points": _COUNTS,
    "area_covered": _NONE | {"share": 1, "fraction": 1, "%": 100, "percent": 100},
}
ADVICE = {
    "day": "head it 'day' or 'hours'",
    "tips": "it is a plain count",
    "front": "head it 'front (mm)' or 'front (µm)'",
    "vessel_length": "head it 'vessel length (mm)' or 'vessel length (µm)'",
    "branch_points": "it is a plain count",
    "area_covered": "it is a share, or is headed 'area covered (%)'",
}
# Known so that their columns are refused, and not skipped as if they held something else.
OTHER_UNITS = {"px", "pixel", "pixels", "nm", "cm"}


class Heading(NamedTuple):
    key: str
    unit: str
    is_exact: bool


def unit_in(text: str) -> str:
    """Casefolding also makes one letter of the micro sign and μ."""
    return re.sub(r"^\W*in\s|[\s.()\[\]]", "", text.casefold())


def _key(words: list[str]) -> str | None:
    name = "".join(word for word in words if word not in FILLERS) or "".join(words)
    return next((key for key, names in NAMES.items() if name in names), None)


def heading_of(text: str) -> Heading | None:
    """A name, then perhaps a unit: ``front (mm)``, ``Front/µm``, ``time_h``. None for any other."""
    unit = unit_in(" ".join(BRACKETED.findall(text)))
    bare = BRACKETED.sub(" ", text)
    # A digit makes it something else, such as "tips day 2" or "length mm2".
    words = words_in(bare) if not any(map(str.isdigit, bare)) else []
    if words[:1] == ["%"]:
        words = [*words[1:], "%"]
    key = _key(words)
    if key is None and not unit and (key := _key(words[:-1])):
        *words, unit = words
        if unit not in UNITS.get(key, {}) and unit not in OTHER_UNITS:
            return None
    if key == "day" and not unit and words[-1] in UNITS["day"]:
        unit = words[-1]
    return Heading(key, unit, "_".join(words) == key) if key else None
