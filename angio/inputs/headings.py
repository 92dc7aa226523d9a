"""What a column of observations holds, and in which unit."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from angio.errors import InputError
from angio.inputs.cells import BRACKETED, NUMBER, Row, words_in
from angio.inputs.notes import listed
from angio.spec.base import printable, suggestion
from angio.spec.observations import COUNTS, LENGTHS

# Without spaces. Where two columns claim a key, the one that is spelled like the key has it.
NAMES = {
    "specimen": {"specimen", "replica", "replicate", "sample", "animal", "mouse", "well", "id"},
    "group": {"group", "condition", "treatment", "genotype", "cohort", "arm", "drug", "dose"},
    "n": {"n", "samplesize", "specimens"},
    "day": {"day", "days", "time", "timepoint", "t", "hour", "hours", "h", "hr", "hrs"},
    "tips": {"tips", "tip", "tipcells"},
    "front": {"front", "frontposition", "vesselfront", "vascularfront"},
    "vessel_length": {"vessellength", "sproutlength", "length"},
    "branch_points": {"branchpoints", "branchpoint", "branchingpoints"},
    # As AngioTool and ImageJ's Angiogenesis Analyzer head them too.
    "skeleton_length": {"skeletonlength", "vesselslength", "totlength"},
    "junctions": {"junctions", "junction"},
    "ends": {"ends", "endpoints", "endpoint", "extrem", "extremities"},
    "image_height": {"imageheight"},
    "area_covered": {"areacovered", "coveredarea", "areafraction", "coverage"},
    "units": {"units", "unit"},
}
FILLERS = {"number", "no", "nb", "num", "n", "count", "of", "total", "active", "in", "name", "id"}
FILLERS |= {"mean"}
IGNORE = "ignore"

# How many of each unit make one of the model's.
MICRONS = 2000
_NONE = {"": 1, "-": 1}
_DAYS = dict.fromkeys(("d", "day", "days"), 1)
_HOURS = dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 24)
_COUNTS = _NONE | dict.fromkeys(("n", "#", "no", "number", "count", "counts", "tips"), 1)
_MICRONS = dict.fromkeys(("μm", "um", "micron", "microns", "micrometres", "micrometers"), MICRONS)
LENGTH_UNITS = {"mm": 2, "l": 1, "2mm": 1, "l=2mm": 1, "lengthsinl=2mm": 1} | _MICRONS
UNITS: dict[str, dict[str, int]] = {
    "day": _DAYS | _HOURS,
    **dict.fromkeys(("n", *COUNTS), _COUNTS),
    **dict.fromkeys(LENGTHS, LENGTH_UNITS),
    "area_covered": _NONE | {"share": 1, "fraction": 1, "%": 100, "percent": 100},
}
ADVICE = {
    "day": "head it 'day' or 'hours', or give `day` for the whole file",
    **dict.fromkeys(("n", *COUNTS), "it is a plain count"),
    **{
        key: "head it '{0} (mm)' or '{0} (µm)', or give `unit`".format(key.replace("_", " "))
        for key in LENGTHS
    },
    "area_covered": "it is a share, or is headed 'area covered (%)'",
}
# Known so that their columns are refused, and not skipped as if they held something else.
OTHER_UNITS = {"px", "pixel", "pixels", "nm", "cm"}
# Such as "Day 3", "D3" and "72 h".
_TIME = re.compile(
    rf"(?P<before>d|day)[ _]?(?P<late>{NUMBER.pattern})"
    rf"|(?P<early>{NUMBER.pattern}) ?(?P<after>{'|'.join(UNITS['day'])})",
    re.IGNORECASE,
)
TIME_IN_A_HEADING = re.compile(rf"(?<![a-z])({_TIME.pattern})(?![a-z])", re.IGNORECASE)

Columns = Mapping[str, str | None]


class Heading(NamedTuple):
    key: str
    unit: str
    # Of two that claim a key, the higher has it: 1 is spelled like the key, and 2 was stated.
    rank: int


def unit_in(text: str) -> str:
    """Casefolding also makes one letter of the micro sign and μ."""
    return re.sub(r"^\W*in\s|[\s.()\[\]]", "", text.casefold())


def time_in(cell: str) -> tuple[str, str] | None:
    """The number and the unit, of a cell that has both."""
    found = _TIME.fullmatch(cell)
    return found and (found["late"] or found["early"], unit_in(found["before"] or found["after"]))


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


def _stated(text: str, meaning: str | None) -> Heading | None:
    """The unit is the meaning's, or else the one that the file's own heading ends in."""
    if not meaning or meaning.casefold() == IGNORE:
        return None
    if not (heading := heading_of(meaning)):
        hint = suggestion(meaning, [*NAMES, IGNORE])
        raise InputError(f"`columns`: '{printable(meaning)}' is not known; {hint}")
    own, last = unit_in(" ".join(BRACKETED.findall(text))), "".join(words_in(text)[-1:])
    own = own or last * (last in {*UNITS.get(heading.key, ()), *OTHER_UNITS})
    # A column that is said to be the day may still be in hours.
    is_open = not heading.unit or (meaning.casefold() == "day" and own)
    return Heading(heading.key, own if is_open else heading.unit, 2)


def _is_named(name: str, text: str, column: int) -> bool:
    spellings = text, BRACKETED.sub("", text), str(column + 1)
    return unit_in(name) in map(unit_in, filter(None, spellings))


def headings_in(row: Row, columns: Columns) -> dict[int, Heading]:
    """`columns` says what some hold, by heading or by number."""
    found = {}
    for column, text in enumerate(row.cells):
        stated = [meaning for name, meaning in columns.items() if _is_named(name, text, column)]
        if heading := _stated(text, stated[0]) if stated else heading_of(text):
            found[column] = heading
    return found


def require_named(header: Row, columns: Columns) -> None:
    for name in columns:
        if not any(_is_named(name, text, column) for column, text in enumerate(header.cells)):
            known = listed([f"'{printable(text)}'" for text in header.filled])
            raise header.error(f"`columns` names '{printable(name)}', but the headings are {known}")


def is_stated(header: Row, column: int, columns: Columns) -> bool:
    return any(_is_named(name, header.at(column), column) for name in columns)


def column_meaning(text: str) -> tuple[str, str]:
    """One item of `columns`, as a query or a command gives it."""
    if not (found := re.fullmatch(r"(.+)[=:](.*)", text)):
        raise InputError(
            f"give a column as HEADING=KEY, such as Mouse=specimen, not '{printable(text)}'"
        )
    return found[1].strip(), found[2].strip()
