"""An experiment's measurements from a spreadsheet: a row for each specimen and day."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from angio.errors import InputError
from angio.inputs.cells import NUMBER, Row, Sheet
from angio.inputs.columns import Options, Source
from angio.inputs.doses import SheetDoses, doses_of
from angio.inputs.headings import COUNT, LENGTH, OBSERVATIONS, SHARE, TIME, Kind, is_unit, unit_in
from angio.inputs.layout import Layout, is_gap, layout_of, note_the_unused, note_the_used
from angio.inputs.notes import Notes, column_name, listed, some
from angio.inputs.sheets import Bounds, parse_sheet
from angio.inputs.text import UNKNOWN_ENCODING, UNREADABLE
from angio.spec.base import printable, validated
from angio.spec.measures import OBSERVED
from angio.spec.observations import MOST_OBSERVATIONS, Observation

# A run's own replicas.csv may be this large. A service reads what a calibration can take.
ANY_SIZE = Bounds(1_500_000, 30_000_000)
FOR_A_CALIBRATION = Bounds(MOST_OBSERVATIONS + 200, 15 * MOST_OBSERVATIONS)

# Such as "Day 3", "P3", "72 h", "12%" and "1.35 ± 0.12 mm".
DRESSED = re.compile(
    rf"(?P<before>[a-z]*)[ _]?(?P<number>{NUMBER.pattern})"
    rf"(?P<spread>\s*(±|\+/-)\s*{NUMBER.pattern})?\s*(?P<after>[^\W\d_]*|%)",
    re.IGNORECASE,
)
POSTNATAL = ("p", "pnd")
# The apostrophe with which angio, like others, stops a spreadsheet from running a name.
GUARD = re.compile(r"^'(?=\s*[=+@-])")
# As people, spreadsheets in a few languages, R and pandas write a tick and its absence.
TICKS = dict.fromkeys(
    ("yes", "y", "true", "t", "1", "1.0", "x", "✓", "wahr", "vrai", "withheld"), True
)
TICKS |= dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "falsch", "faux"), False)

# The numbers of each column in the model's unit, by line.
Values = dict[int, dict[int, float]]
Found = list[tuple[Row, Observation]]


class Cell(NamedTuple):
    number: str
    unit: str = ""
    has_a_spread: bool = False


def _cell(text: str, kind: Kind) -> Cell:
    """What is not understood stays whole, to be refused as not a number."""
    if NUMBER.fullmatch(text) or not (found := DRESSED.fullmatch(text)):
        return Cell(text)
    before, after = unit_in(found["before"]), unit_in(found["after"])
    if before:
        is_known = kind == TIME and not after and before in ("d", "day", "week", *POSTNATAL)
    else:
        is_known = not after or (kind != COUNT and after in kind.units)
    return Cell(found["number"], before or after, bool(found["spread"])) if is_known else Cell(text)


def _unit_of(layout: Layout, source: Source, option: str | None) -> str:
    """The whole column's. The heading, the row of units and the option must agree."""
    column, unit, known = source.column, source.heading.unit, source.kind.units
    below = layout.units.at(column)
    # A heading that is merged with the cell below it stands there too.
    if not is_gap(below) and below != layout.header.at(column):
        if unit and known.get(unit_in(below)) != known.get(unit):
            raise layout.units.error(f"'{printable(below)}' is not the heading's unit", column)
        unit = unit_in(below)
    if option is None or source.kind != LENGTH:
        return unit
    if unit and known.get(unit) != known[unit_in(option)]:
        cause = f"the file gives the unit '{printable(unit)}', but `unit` says '{option}'"
        raise layout.header.error(cause, column)
    return unit_in(option)


def _unit_in_row(row: Row, column: int, kind: Kind, usual: str) -> str:
    """A column of units may be about another kind of quantity, such as a dose in µM."""
    text = row.at(column)
    unit = unit_in(text)
    if is_gap(text) or re.fullmatch(r"[^A-Z]M", text) or kind == COUNT:
        return usual
    if unit not in kind.units and not (kind == LENGTH and is_unit(unit, kind) and unit != "%"):
        return usual
    if usual and kind.units.get(unit) != kind.units.get(usual):
        raise row.error(f"this row is in '{printable(text)}', but its column in '{usual}'", column)
    return unit


def _numbers(
    sheet: Sheet, layout: Layout, source: Source, option: str | None, notes: Notes
) -> tuple[dict[int, float], str]:
    """One column in the model's unit, by line; and the unit of its first number."""
    column, kind, usual = source.column, source.kind, _unit_of(layout, source, option)
    name, of_units = column_name(layout.header, column), layout.columns("units")
    rows, units, said = [], [], {}
    for row in layout.body:
        if is_gap(row.at(column)):
            continue
        number, own, has_a_spread = _cell(row.at(column), kind)
        if own in POSTNATAL:
            own, said["birth"] = "day", "counts from birth, which is taken as day 0 of the run"
        if has_a_spread:
            said["±"] = "has numbers after ±, which are left out"
            if source.n is None and not layout.columns("n"):
                said["±"] += ". With no column n, each row counts as one specimen"
        unit = _unit_in_row(row, of_units[0], kind, usual) if of_units else usual
        if own and unit and kind.units[own] != kind.units.get(unit):
            said["own"] = f"is in '{unit}', but a cell that has a unit of its own is read in that"
        if (unit := own or unit) not in kind.units:
            fault = f"the unit '{printable(unit)}', which is not read" if unit else "no unit"
            raise layout.header.error(f"{name} has {fault}; {kind.advice}", column)
        rows.append(Row(row.line, [*row.cells[:column], number]))
        units.append(unit)
    notes.extend(f"Column {name} {text}." for text in said.values())
    sizes = [kind.units[unit] for unit in units]
    may_be_large = (kind == COUNT and source.key != "n") or max(sizes, default=0) > 100
    numbers = list(sheet.numbers(rows, [column], are_small=not may_be_large))
    values = {row.line: n / by for row, (n,), by in zip(rows, numbers, sizes, strict=True)}
    return values, "" if kind == COUNT else [*units, usual][0] or "share" * (kind == SHARE)


def _check_short_rows(sheet: Sheet, layout: Layout, values: Values, notes: Notes) -> None:
    """If a cell is missing from the middle of a line, the later ones are under wrong headings."""
    width = max((c + 1 for c, text in enumerate(layout.header.cells) if text), default=0)
    short = [row for row in layout.body if sheet.delimiter and len(row.cells) < width]
    counts = [one.column for one in layout.sources if one.kind == COUNT]
    for row in short if not layout.columns("n") else ():
        if any(values[column].get(row.line, 0) % 1 for column in counts):
            raise row.error(
                f"it has {len(row.cells)} cells for {width} headings, and a count that is not "
                "whole; leave an empty cell for what is missing"
            )
    if short:
        notes.append(
            f"{some('Line', [row.line for row in short])} shorter than the headings. "
            "The cells that are missing are taken to be the last ones."
        )


def _total_lengths(
    layout: Layout, source: Source, means: dict[int, float], counts: dict[int, float]
) -> dict[int, float]:
    """By line. With no sprout there may be no mean, and yet a total of 0."""
    for row in layout.body:
        if row.line in means and row.line not in counts:
            cause = "a mean sprout length needs the number of sprouts to give the total"
            raise row.error(cause, source.sprouts)
    known = (line for line, count in counts.items() if line in means or not count)
    return {line: counts[line] * means.get(line, 0) for line in known}


def _name(row: Row, columns: list[int]) -> str:
    for column in columns:
        if UNREADABLE in row.at(column):
            raise row.error(UNKNOWN_ENCODING, column)
    return " / ".join(GUARD.sub("", row.at(column)) for column in columns if row.at(column))


def _is_ticked(row: Row, column: int) -> bool:
    cell = row.at(column)
    if not is_gap(cell) and cell.casefold() not in TICKS:
        raise row.error(f"'{printable(cell)}' is neither yes nor no", column)
    return TICKS.get(cell.casefold(), False)


def _observations(
    layout: Layout, values: Values, doses: SheetDoses, day: float | None
) -> Iterator[tuple[Row, Observation]]:
    """One for each row, unless its means are of several groups or of different n."""
    labels = "specimen", "group", "measured_by", "withheld"
    specimens, groups, by, ticks = map(layout.columns, labels)
    for row in layout.body:
        given = [one for one in layout.sources if row.line in values.get(one.column, ())]
        shared = {one.key: one.column for one in given if one.key not in OBSERVED}
        if day is None and "day" not in shared:
            raise row.error("there are measures, but no day", layout.columns("day")[0])
        parts: dict[tuple[str, float | None], dict[str, int]] = {}
        for one in (one for one in given if one.key in OBSERVED):
            n = None if one.n is None else values[one.n].get(row.line)
            places = parts.setdefault((one.group, n), dict(shared))
            places |= {one.key: one.column} | ({} if one.n is None or n is None else {"n": one.n})
        for (group, _), places in parts.items():
            found: dict[str, object] = {} if day is None else {"day": day}
            found |= {key: values[column][row.line] for key, column in places.items()}
            version = _name(row, by)
            if not is_gap(version):
                found["measured_by"] = version
            if (specimen := _name(row, specimens)) and (version or not is_gap(specimen)):
                found["specimen"] = specimen
            # A dash or "none" may well name the untreated group.
            if name := " / ".join(filter(None, [_name(row, groups), group])):
                found["group"] = name
            if own := doses.by_line.get(row.line):
                units = {name: unit for name, unit in doses.units.items() if name in own}
                found |= {"doses": own, "dose_units": units}
            if ticks:
                found["withheld"] = _is_ticked(row, ticks[0])
            try:
                yield row, validated(Observation, found)
            except InputError as error:
                place, detail = error.mistakes[0]
                key = place.lstrip("/")
                advice = f"; {SHARE.advice}" if key == "area_covered" else ""
                column = places.get(key, next(iter(layout.columns(key)), None))
                raise row.error(f"{key}: {detail}{advice}", column) from None


def _once_each(found: Found, notes: Notes) -> Found:
    seen: dict[tuple[object, ...], tuple[Row, Observation]] = {}
    kept, repeated = [], []
    for row, one in found:
        measures = [key for key in OBSERVED if getattr(one, key) is not None]
        # Replicates may be numbered afresh at each dose.
        who = one.group, *one.doses.items(), one.specimen
        for measure in measures if one.specimen else ():
            above, first = seen.setdefault((who, one.day, measure), (row, one))
            if first is not one and first == one:
                repeated.append(row)
                break
            if getattr(first, measure) != getattr(one, measure):
                raise row.error(
                    f"line {above.line} already has specimen '{printable(one.specimen)}' on this "
                    f"day, with another {measure}; give their mean, or each specimen its own name"
                )
        else:
            kept.append((row, one))
    notes.lines_left_out(repeated, "as the same as an earlier one")
    return kept


def _check_names(found: Found, notes: Notes) -> None:
    """A name that is written only once leaves the later rows without it."""
    nameless = [row for row, one in found if not one.specimen]
    followers = [
        row
        for (_, above), (row, below) in pairwise(found)
        if above.specimen and not below.specimen and below.day > above.day
    ]
    if len(followers) == len(found) - len(nameless) > 1:
        raise followers[0].error("it has no specimen; if it is the one above, name it in every row")
    if 0 < len(nameless) < len(found):
        line = nameless[0].line
        notes.append(
            f"A row that names no specimen, such as line {line}, is a specimen of its own."
        )
    ungrouped = [row for row, one in found if not one.group]
    if 0 < len(ungrouped) < len(found):
        raise ungrouped[0].error("it has no group; name the group in every row")
    spellings: dict[str, list[str]] = {}
    for group in dict.fromkeys(one.group for _, one in found if one.group):
        spellings.setdefault("".join(group.casefold().split()), []).append(f"'{printable(group)}'")
    if alike := next((names for names in spellings.values() if names[1:]), None):
        notes.append(f"{listed(alike)} are taken as different groups.")


def parse_observations(
    data: bytes,
    sheet: str | None = None,
    options: Options | None = None,
    notes: Notes | None = None,
    bounds: Bounds = ANY_SIZE,
) -> list[Observation]:
    options, notes = options or Options(), Notes() if notes is None else notes
    if options.unit is not None and unit_in(options.unit) not in LENGTH.units:
        raise InputError(f"`unit` is mm or µm, not '{printable(options.unit)}'")
    cells = parse_sheet(data, sheet, bounds, notes)
    layout = layout_of(cells, options, notes)
    doses = doses_of(cells, layout, notes)
    note_the_unused(layout, doses.used.keys() | doses.unread, notes)
    note_the_used(layout, notes)
    sizes = [
        Source(one.n, "n", OBSERVATIONS.read("n"), group=one.group)
        for one in layout.sources
        if one.n is not None
    ]
    values, used = {}, {}
    for one in layout.sources + sizes:
        unit = ""
        if one.kind.units:
            values[one.column], unit = _numbers(cells, layout, one, options.unit, notes)
        used[one.column] = one.key + f" of {printable(one.group)}" * bool(one.group), unit
    for column, (meaning, unit) in doses.used.items():
        also = used[column][0] if column in used else meaning
        used[column] = meaning if also == meaning else f"{also}, and {meaning}", unit
    _check_short_rows(cells, layout, values, notes)
    for one in layout.sources:
        if one.sprouts is not None:
            values[one.column] = _total_lengths(
                layout, one, values[one.column], values[one.sprouts]
            )
    found = _once_each([*_observations(layout, values, doses, options.day)], notes)
    _check_names(found, notes)
    notes.understood(layout.header, layout.body, used)
    return [one for _, one in found]
