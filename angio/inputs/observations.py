"""An experiment's measurements from a spreadsheet: a row for each specimen and day."""

from itertools import pairwise

from angio.errors import InputError
from angio.inputs.cells import DECIMAL_COMMAS, NUMBER, Row, Sheet
from angio.inputs.headings import ADVICE, MICRONS, UNITS, Heading, heading_of, unit_in
from angio.inputs.sheets import Bounds, parse_sheet
from angio.inputs.text import UNKNOWN_ENCODING, UNREADABLE
from angio.spec.base import printable, validated
from angio.spec.observations import MEASURES, MOST_OBSERVATIONS, Observation

# A run's own replicas.csv may be this large. A service reads what a calibration can take.
ANY_SIZE = Bounds(1_500_000, 30_000_000)
FOR_A_CALIBRATION = Bounds(MOST_OBSERVATIONS + 200, 15 * MOST_OBSERVATIONS)
MAX_TITLE_LINES = 200
MAX_COLUMNS = 1000
GAPS = {"", "-", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "nd", "n.d."}
SUMMARIES = {"total", "totals", "sum", "mean", "average", "median", "sd", "sem", "stdev"}
Columns = dict[str, tuple[int, Heading]]


def _is_gap(cell: str) -> bool:
    return cell.casefold() in GAPS


def _header(sheet: Sheet) -> Row:
    """The first row that names a time and a measure; a comment only if no other row does."""
    found = []
    for row in sheet.rows[:MAX_TITLE_LINES]:
        keys = {heading.key for heading in map(heading_of, row.cells[:MAX_COLUMNS]) if heading}
        if "day" in keys and keys & {*MEASURES}:
            found.append(row)
    if not found:
        raise InputError(
            f"no line has the headings: 'day' or 'hours', and any of {', '.join(MEASURES)}"
        )
    return min(found, key=lambda row: row.is_comment)


def _columns(header: Row) -> Columns:
    if any(header.cells[MAX_COLUMNS:]):
        raise header.error(f"there are more than {MAX_COLUMNS:,} columns")
    found = [(i, heading) for i, text in enumerate(header.cells) if (heading := heading_of(text))]
    columns = {}
    for key in dict.fromkeys(heading.key for _, heading in found):
        claims = [(index, heading) for index, heading in found if heading.key == key]
        # "day" beside "hours" may be two parts of one time.
        if key != "day" or sum(bool(heading.unit) for _, heading in claims) == 1:
            claims = [claim for claim in claims if claim[1].is_exact] or claims
        if len(claims) > 1:
            names = "' and '".join(printable(header.cells[index]) for index, _ in claims[:2])
            raise header.error(f"'{names}' could each be the column of {key}; rename one")
        columns[key] = claims[0]
    return columns


def _body(sheet: Sheet, header: Row) -> list[Row]:
    first = heading_of(header.at(0))
    # "#1" may name a specimen, or number a row, where it cannot be a commented-out number.
    is_label = first is None or first.key == "specimen"
    return [
        row
        for row in sheet.rows
        if row.line > header.line
        and row.filled
        and (not row.is_comment or (is_label and row.at(0)[1:].isdecimal()))
    ]


def _check_alignment(sheet: Sheet, header: Row, body: list[Row]) -> None:
    width = len(header.cells)
    for row in body:
        if sheet.delimiter == " " and len(row.cells) != width:
            raise row.error("its cells do not pair up with the headings; separate them by commas")
        if sheet.delimiter == "," and any(row.cells[width:]):
            raise row.error(f"it has more cells than there are headings; {DECIMAL_COMMAS}")


def _measure(
    sheet: Sheet, header: Row, units: Row, body: list[Row], columns: Columns, key: str
) -> dict[int, float]:
    """One column in the model's unit, by line."""
    column, heading = columns[key]
    known, named = UNITS[key], unit_in(units.at(column))
    if heading.unit and not _is_gap(named) and known.get(named) != known.get(heading.unit):
        raise units.error(f"'{printable(units.at(column))}' is not the heading's unit", column)
    rows, divisors = [], []
    for row in body:
        if _is_gap(cell := row.at(column)):
            continue
        unit = heading.unit or named
        if key == "area_covered" and cell.endswith("%"):
            cell, unit = cell[:-1].rstrip(), "%"
        elif not unit and unit not in known and "units" in columns:
            unit = unit_in(row.at(columns["units"][0]))
        if unit not in known:
            fault = f"the unit '{printable(unit)}', which is not read" if unit else "no unit"
            raise header.error(
                f"'{printable(header.at(column))}' has {fault}; {ADVICE[key]}", column
            )
        rows.append(Row(row.line, [*row.cells[:column], cell]))
        divisors.append(known[unit])
    may_be_large = key in ("tips", "branch_points") or MICRONS in divisors
    numbers = list(sheet.numbers(rows, [column], are_small=not may_be_large))
    return {row.line: n / by for row, (n,), by in zip(rows, numbers, divisors, strict=True)}


def _observation(row: Row, columns: Columns, values: dict[str, dict[int, float]]) -> Observation:
    found: dict[str, object] = {key: at[row.line] for key, at in values.items() if row.line in at}
    for label in (row.at(0), row.at(columns["specimen"][0]) if "specimen" in columns else ""):
        if label.casefold().rstrip(":") in SUMMARIES:
            raise row.error(
                f"'{printable(label)}' sums up other rows; remove it, or start the line with #"
            )
    if "day" not in found:
        raise row.error("there are measures, but no day", columns["day"][0])
    if "specimen" in columns and not _is_gap(name := row.at(columns["specimen"][0])):
        if UNREADABLE in name:
            raise row.error(UNKNOWN_ENCODING, columns["specimen"][0])
        found["specimen"] = name
    try:
        return validated(Observation, found)
    except InputError as error:
        place, detail = error.mistakes[0]
        key = place.lstrip("/")
        advice = f"; {ADVICE[key]}" if key == "area_covered" else ""
        raise row.error(f"{key}: {detail}{advice}", columns[key][0]) from None


def _check_specimens(rows: list[Row], observations: list[Observation]) -> None:
    named = [(row, found) for row, found in zip(rows, observations, strict=True) if found.specimen]
    seen: dict[tuple[str | None, float, str], int] = {}
    for row, found in named:
        for measure in (key for key in MEASURES if getattr(found, key) is not None):
            line = seen.setdefault((found.specimen, found.day, measure), row.line)
            if line != row.line:
                raise row.error(
                    f"line {line} already has specimen '{printable(found.specimen)}' on this day; "
                    "give each specimen a name of its own"
                )
    # Merged cells, or a name written only once, would make a specimen of every later row.
    followers = [
        row
        for row, (above, below) in zip(rows[1:], pairwise(observations), strict=True)
        if above.specimen and not below.specimen and below.day > above.day
    ]
    if len(followers) == len(named) > 1:
        raise followers[0].error("it has no specimen; if it is the one above, name it in every row")


def parse_observations(
    data: bytes, sheet: str | None = None, bounds: Bounds = ANY_SIZE
) -> list[Observation]:
    cells = parse_sheet(data, sheet, bounds)
    header = _header(cells)
    body = _body(cells, header)
    header = cells.headings(header, body)
    _check_alignment(cells, header, body)
    columns = _columns(header)
    keys = [key for key in UNITS if key in columns]
    units = Row(0, [])
    if body and not any(NUMBER.fullmatch(body[0].at(columns[key][0])) for key in keys):
        below = [(key, unit_in(body[0].at(columns[key][0]))) for key in keys]
        if any(unit and unit in UNITS[key] for key, unit in below):
            units = body.pop(0)
    body = [
        row
        for row in body
        if not all(_is_gap(row.at(columns[key][0])) for key in keys if key != "day")
    ]
    if not body:
        raise header.error("nothing is measured below these headings")
    values = {key: _measure(cells, header, units, body, columns, key) for key in keys}
    observations = [_observation(row, columns, values) for row in body]
    _check_specimens(body, observations)
    return observations
