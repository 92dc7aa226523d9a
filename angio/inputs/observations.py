"""An experiment's measurements from a spreadsheet: a row for each specimen and day."""

from itertools import pairwise

from angio.errors import InputError
from angio.inputs.cells import Row, Sheet
from angio.inputs.headings import ADVICE, LENGTH_UNITS, MICRONS, UNITS, time_in, unit_in
from angio.inputs.layout import Layout, Options, is_gap, layout_of
from angio.inputs.notes import Notes, column_name
from angio.inputs.sheets import Bounds, parse_sheet
from angio.inputs.text import UNKNOWN_ENCODING, UNREADABLE
from angio.spec.base import printable, validated
from angio.spec.observations import COUNTS, LENGTHS, MEASURES, MOST_OBSERVATIONS, Observation

# A run's own replicas.csv may be this large. A service reads what a calibration can take.
ANY_SIZE = Bounds(1_500_000, 30_000_000)
FOR_A_CALIBRATION = Bounds(MOST_OBSERVATIONS + 200, 15 * MOST_OBSERVATIONS)

Values = dict[str, dict[int, float]]


def _unit_of(layout: Layout, key: str, option: str | None) -> str:
    """The whole column's, wherever it is given."""
    column, heading = layout.columns[key]
    known, below = UNITS[key], unit_in(layout.units.at(column))
    if heading.unit and not is_gap(below) and known.get(below) != known.get(heading.unit):
        cause = f"'{printable(layout.units.at(column))}' is not the heading's unit"
        raise layout.units.error(cause, column)
    unit = heading.unit or below
    if option is None or key not in LENGTHS:
        return unit
    if not is_gap(unit) and known.get(unit) != known[unit_in(option)]:
        cause = f"the file gives the unit '{printable(unit)}', but `unit` says '{option}'"
        raise layout.header.error(cause, column)
    return unit_in(option)


def _numbers(sheet: Sheet, layout: Layout, key: str, option: str | None) -> dict[int, float]:
    """One column in the model's unit, by line."""
    column, known, usual = layout.columns[key][0], UNITS[key], _unit_of(layout, key, option)
    rows, divisors = [], []
    for row in layout.body:
        if is_gap(cell := row.at(column)):
            continue
        unit = usual
        if key == "area_covered" and cell.endswith("%"):
            cell, unit = cell[:-1].rstrip(), "%"
        elif key == "day" and (time := time_in(cell)):
            cell, unit = time
        elif not unit and unit not in known and "units" in layout.columns:
            unit = unit_in(row.at(layout.columns["units"][0]))
        if unit not in known:
            fault = f"the unit '{printable(unit)}', which is not read" if unit else "no unit"
            cause = f"{column_name(layout.header, column)} has {fault}; {ADVICE[key]}"
            raise layout.header.error(cause, column)
        rows.append(Row(row.line, [*row.cells[:column], cell]))
        divisors.append(known[unit])
    may_be_large = key in COUNTS or MICRONS in divisors
    numbers = list(sheet.numbers(rows, [column], are_small=not may_be_large))
    return {row.line: n / by for row, (n,), by in zip(rows, numbers, divisors, strict=True)}


def _name(row: Row, columns: list[int]) -> str | None:
    for column in columns:
        if UNREADABLE in row.at(column):
            raise row.error(UNKNOWN_ENCODING, column)
    return " / ".join(row.at(column) for column in columns if row.at(column)) or None


def _observation(row: Row, layout: Layout, values: Values, day: float | None) -> Observation:
    found: dict[str, object] = {} if day is None else {"day": day}
    found |= {key: by_line[row.line] for key, by_line in values.items() if row.line in by_line}
    places = {key: [column] for key, (column, _) in layout.columns.items()}
    places["group"] = layout.groups
    if "day" not in found:
        raise row.error("there are measures, but no day", places["day"][0])
    if not is_gap(specimen := _name(row, places.get("specimen", [])) or ""):
        found["specimen"] = specimen
    # A dash or "none" may well name the untreated group.
    if group := _name(row, layout.groups):
        found["group"] = group
    try:
        return validated(Observation, found)
    except InputError as error:
        place, detail = error.mistakes[0]
        key = place.lstrip("/")
        advice = f"; {ADVICE[key]}" if key == "area_covered" else ""
        raise row.error(f"{key}: {detail}{advice}", places[key][0]) from None


def _once_each(rows: dict[int, Row], found: dict[int, Observation], notes: Notes) -> None:
    seen: dict[tuple[object, ...], int] = {}
    repeated = []
    for line, one in found.items():
        measures = [key for key in MEASURES if getattr(one, key) is not None]
        for measure in measures if one.specimen else ():
            first = seen.setdefault((one.group, one.specimen, one.day, measure), line)
            if first != line and found[first] == one:
                repeated.append(rows[line])
                break
            if getattr(found[first], measure) != getattr(one, measure):
                raise rows[line].error(
                    f"line {first} already has specimen '{printable(one.specimen)}' on this day, "
                    f"with another {measure}; give their mean, or each specimen a name of its own"
                )
    notes.lines_left_out(repeated, "as the same as an earlier one")
    for row in repeated:
        del found[row.line]


def _check_names(rows: dict[int, Row], found: dict[int, Observation], notes: Notes) -> None:
    """Merged cells, or a name that is written only once, leave the later rows without it."""
    nameless = [line for line, one in found.items() if not one.specimen]
    followers = [
        line
        for (_, above), (line, below) in pairwise(found.items())
        if above.specimen and not below.specimen and below.day > above.day
    ]
    if len(followers) == len(found) - len(nameless) > 1:
        cause = "it has no specimen; if it is the one above, name it in every row"
        raise rows[followers[0]].error(cause)
    if 0 < len(nameless) < len(found):
        notes.append(
            f"A row that names no specimen, such as line {nameless[0]}, is a specimen of its own."
        )
    ungrouped = [line for line, one in found.items() if not one.group]
    if 0 < len(ungrouped) < len(found):
        raise rows[ungrouped[0]].error("it has no group; name the group in every row")


def parse_observations(
    data: bytes,
    sheet: str | None = None,
    options: Options | None = None,
    notes: Notes | None = None,
    bounds: Bounds = ANY_SIZE,
) -> list[Observation]:
    options, notes = options or Options(), Notes() if notes is None else notes
    if options.unit is not None and unit_in(options.unit) not in LENGTH_UNITS:
        raise InputError(f"`unit` is mm or µm, not '{printable(options.unit)}'")
    cells = parse_sheet(data, sheet, bounds, notes)
    layout = layout_of(cells, options, notes)
    values = {k: _numbers(cells, layout, k, options.unit) for k in UNITS if k in layout.columns}
    rows = {row.line: row for row in layout.body}
    found = {line: _observation(row, layout, values, options.day) for line, row in rows.items()}
    _once_each(rows, found, notes)
    _check_names(rows, found, notes)
    return list(found.values())
