"""A table of bands from a spreadsheet: (upper edge, value) or (from, to, value)."""

import re
from collections import Counter

from angio.errors import InputError
from angio.inputs.cells import BRACKETED, DECIMAL_COMMAS, NUMBER, Row, Sheet, words_in
from angio.inputs.sheets import parse_sheet
from angio.spec.bands import MAX_BANDS, Over, Table
from angio.spec.base import printable, validated

MAX_LINES = 5 * MAX_BANDS
# Row numbers, from, to and value.
MAX_COLUMNS = 4
MAX_NOTES = 10
SAME_EDGE = 1e-9
LAYOUTS = "(upper edge, value) or (from, to, value)"

QUANTITIES = {"phi", "φ", "gamma", "γ", "rate", "branching", "mobility", "spread"}
VALUES = {"value", "values"}
GROWTH_FACTOR = {"c", "growthfactor", "taf", "vegf"}
PLACES = {"x", "edge", "edges", "position", "distance", "depth"} | GROWTH_FACTOR
STARTS = {"from", "lower", "low", "lo", "start", "begin", "min", "xmin", "left"}
ENDS = {"to", "upper", "high", "hi", "end", "max", "xmax", "right"}
FILLERS = {"band", "zone", "bound", "limit", "of", "the", "vessel", "initial", "concentration"}
ROW_NUMBERS = {"index", "unnamed", "row", "band", "no", "id"}
NOTES = {"note", "notes", "comment", "comments", "remark", "remarks"}


def _words(heading: str) -> set[str]:
    # What is in brackets is a unit or an argument, as in "phi(x)".
    words = " ".join(words_in(BRACKETED.sub(" ", heading)))
    return set(words.replace("growth factor", "growthfactor").split()) - {"%"}


def _role(heading: str) -> str | None:
    """An edge's heading has only known words, so that "speed at edge" is not one."""
    words = _words(heading)
    if (words & QUANTITIES and not words & PLACES) or (words and words <= VALUES):
        return "value"
    if words & (PLACES | STARTS | ENDS) and words <= PLACES | STARTS | ENDS | VALUES | FILLERS:
        return "start" if words & STARTS and not words & (ENDS | {"vessel"}) else "edge"
    return None


def _understood(row: Row) -> int:
    """How many kinds of heading a row holds."""
    return len({*map(_role, row.filled)} - {None})


def _header_and_body(sheet: Sheet) -> tuple[Row, list[Row]]:
    rows = [row for row in sheet.rows if row.filled]
    is_header = (not (r.is_comment or r.has_numbers) and _understood(r) > 1 for r in rows)
    named = next((index for index, found in enumerate(is_header) if found), -1)
    # pandas heads columns that have no names with their numbers.
    if rows[1:] and rows[0].cells in (["", "0", "1"], ["", "0", "1", "2"]) and rows[1].at(0):
        named, rows[0] = 0, Row(rows[0].line, ["index", "unnamed"])
    is_band = (
        row.has_numbers and (index > named or all(map(NUMBER.fullmatch, row.filled)))
        for index, row in enumerate(rows)
    )
    first = next((i for i, found in enumerate(is_band) if found and not rows[i].is_comment), None)
    if first is None:
        raise InputError(f"no line holds a row of numbers; a table's columns are {LAYOUTS}")
    for index in reversed(range(named + 1, first)):
        if rows[index].may_be_data:
            first = index
        elif named < 0 and not rows[index].is_comment:
            break
    body = [row for row in rows[first:] if not row.is_comment]
    above = [sheet.headings(_split_comment(row), body) for row in reversed(rows[:first])]
    # A lone cell is a title.
    return max(
        (row for row in above if len(row.filled) > 1), key=_understood, default=Row(0, [])
    ), body


def _split_comment(row: Row) -> Row:
    """NumPy writes a header as it was given, whatever separates the numbers."""
    parts = re.split(r"[\s,;]+", row.at(0).lstrip("#% "))
    is_header = row.is_comment and len(row.filled) == 1 and all(map(_role, parts))
    return Row(row.line, parts) if is_header else row


def _columns(sheet: Sheet, header: Row, body: list[Row]) -> list[int]:
    """Those of the edges and the values: not notes, and not row numbers."""
    cells = [(column, cell) for row in body for column, cell in enumerate(row.cells) if cell]
    valued = {column for column, heading in enumerate(header.cells) if _role(heading) == "value"}
    columns = {column for column, cell in cells if column in valued or NUMBER.fullmatch(cell)}
    noted = [column for column, text in enumerate(header.cells) if text.casefold() in NOTES]
    for notes in noted[:MAX_NOTES] if len(header.filled) > 2 else []:
        for row in body if notes and sheet.delimiter == "," else []:
            if row.at(notes - 1).isdecimal() and row.at(notes).isdecimal():
                raise row.error(
                    f"the note '{printable(row.at(notes))}' is only digits; {DECIMAL_COMMAS}"
                )
        is_last = not any(header.cells[notes + 1 :])
        columns = {
            column for column in columns if column < notes or (column > notes and not is_last)
        }
    if not 0 < len(columns) <= MAX_COLUMNS:
        raise body[0].error(f"{len(columns)} columns hold numbers; a table's columns are {LAYOUTS}")
    first = min(columns)
    may_count = len(columns) > 2 and any(header.cells[first + 1 :])
    is_counting = all(row.at(first).isdecimal() for row in body)
    if may_count and is_counting and _words(header.at(first)) <= ROW_NUMBERS:
        columns.remove(first)
    return sorted(columns)


def _check_shape(sheet: Sheet, body: list[Row], columns: list[int]) -> None:
    hint = f"; {DECIMAL_COMMAS}" if sheet.delimiter == "," else ""
    widths = [sum(bool(row.at(column)) for column in columns) for row in body]
    usual = Counter(widths).most_common(1)[0][0]
    for row, width in zip(body, widths, strict=True):
        if width != usual or usual not in (2, 3):
            found = (
                f"'{printable((sheet.delimiter or ' | ').join(row.cells))}' has {width} column(s)"
            )
            wanted = f"the other rows have {usual}" if usual in (2, 3) else "a table has 2 or 3"
            raise row.error(f"{found}, but {wanted}{hint}")
    if len(body) > MAX_BANDS:
        raise body[MAX_BANDS].error(f"a table has at most {MAX_BANDS} bands")


def _headings(sheet: Sheet, header: Row, columns: list[int]) -> list[str]:
    words = [cell for cell in header.filled if cell.casefold() not in NOTES]
    if sheet.delimiter != " " or len(words) <= len(columns):
        return [header.at(column) for column in columns]
    # Words and columns do not pair up, so all that is known is what comes first.
    first = next((word for word in words if _words(word) & (QUANTITIES | VALUES | PLACES)), "")
    middle = [""] * (len(columns) - 2)
    if _role(first) == "value":
        return [first, *middle, ""]
    return [words[0], *middle, " ".join(words[1:])]


def _value_columns(sheet: Sheet, header: Row, headings: list[str]) -> list[int]:
    """Where the values may be: last, unless headings say otherwise; either, if they only hint."""
    roles, last = [_role(heading) for heading in headings], len(headings) - 1
    if "value" not in roles and _words(headings[last]) == {"c"}:  # As in "a, b, c".
        roles[last] = None
    if roles[0] is roles[last] is None and "value" not in roles:
        return [last, 0] if _words(headings[last]) & PLACES else [last]
    named = [index for index, role in enumerate(roles) if role == "value"]
    places = named or [index for index, role in enumerate(roles) if role is None]
    if not named and last in places:
        places = [last]
    if len(places) != 1 or (last == 1 and "start" in roles):
        raise header.error(f"the columns '{printable(', '.join(headings))}' are not {LAYOUTS}")
    # A title, such as "Mobility table", can look like a header that is half understood.
    is_plain = sheet.delimiter != " " and all(
        _words(headings[i]) <= QUANTITIES | VALUES for i in named
    )
    return places if None not in roles or is_plain else [*places, last]


def _over(headings: list[str], value: int) -> Over:
    edges = [heading for index, heading in enumerate(headings) if index != value]
    words = " ".join(words_in(" ".join(edges)))
    is_named = "growth factor" in words or (
        all(map(_role, edges)) and GROWTH_FACTOR & {*words.split()}
    )
    return (
        "growth_factor" if is_named or re.search(r"\((C|growth.factor)\)", headings[value]) else "x"
    )


def _table(body: list[Row], numbers: list[list[float]], value: int, over: Over) -> Table:
    edges: list[float] = []
    for row, band in zip(body, numbers, strict=True):
        *lower, edge = sorted(band[:value] + band[value + 1 :])
        reached = edges[-1] if edges else 0
        if edge > 1 and over == "x":
            raise row.error(
                f"the edge {edge:g} is beyond 1; x is in units of 2 mm, "
                "and a decimal comma needs semicolons between the columns"
            )
        if lower and abs(lower[0] - reached) > SAME_EDGE:
            raise row.error(f"this band starts at {lower[0]:g}, but it must start at {reached:g}")
        edges.append(edge)
    table = {"over": over, "edges": edges, "values": [band[value] for band in numbers]}
    try:
        return validated(Table, table)
    except InputError as error:
        place, detail = error.mistakes[0]
        if found := re.fullmatch(r"/(\w+)/(\d+)", place):
            raise body[int(found[2])].error(f"{found[1]}: {detail}") from None
        raise


def parse_table(data: bytes, over: Over | None = None, sheet: str | None = None) -> Table:
    cells = parse_sheet(data, sheet, MAX_LINES)
    header, body = _header_and_body(cells)
    columns = _columns(cells, header, body)
    body = [row for row in body if any(map(row.at, columns))]
    _check_shape(cells, body, columns)
    numbers = cells.numbers(body, columns)
    headings = _headings(cells, header, columns)
    tables, faults = [], []
    for value in _value_columns(cells, header, headings):
        try:
            tables.append(_table(body, numbers, value, over or _over(headings, value)))
        except InputError as error:
            faults.append(error)
    if not tables:
        raise faults[0]
    if tables[0] != tables[-1]:
        raise header.error("either column could hold the values; head them 'edge' and 'value'")
    return tables[0]
