"""A table of bands from a spreadsheet: (upper edge, value) or (from, to, value)."""

import re
from itertools import compress, dropwhile
from statistics import mode

from angio.errors import InputError
from angio.inputs.cells import BRACKETED, DECIMAL_COMMAS, Row, Sheet, words_in
from angio.inputs.sheets import Bounds, parse_sheet
from angio.spec.bands import MAX_BANDS, Over, Table
from angio.spec.base import printable, validated

LAYOUTS = "(edge, value) or (from, to, value)"
QUANTITIES = {"phi", "φ", "gamma", "γ", "rate", "branching", "mobility", "spread"}
PLACES = {"x", "edge", "edges", "position", "distance", "depth", "taf", "vegf"}
STARTS = {"from", "lower", "low", "lo", "start", "begin", "min", "xmin", "left"}
BOUNDS = STARTS | {"to", "upper", "high", "hi", "end", "max", "xmax", "right"}
FILLERS = {"value", "values", "band", "zone", "bound", "limit", "mm", "concentration", "level"}
NOTES = re.compile(r"(note|remark|comment)s?", re.IGNORECASE)
ROW_NUMBERS = {"index", "unnamed", "row", "band", "no", "id"}
PANDAS_NO_NAMES = (["", "0", "1"], ["", "0", "1", "2"])
SAME_EDGE = 1e-9
Numbers = list[list[float]]


def _words(heading: str) -> list[str]:
    """Without its unit and what follows a preposition: "speed at edge (mm/day)" is "speed"."""
    text = " ".join(words_in(BRACKETED.sub(" ", heading).partition("/")[0]))
    # Here the name is what follows: "initial C", "level of the growth factor".
    text = re.sub(r"\b(initial|(concentration|level) of( the)?) ", "", text)
    return re.sub(r" (at|from|in|of) .+", "", re.sub("growth ?factor", "taf", text)).split()


def _role(heading: str) -> str | None:
    words = set(_words(heading))
    if words & QUANTITIES or words in ({"value"}, {"values"}):
        return None if words & PLACES else "value"
    names = [word for word in _words(heading) if word not in BOUNDS | FILLERS]
    is_edge = names[-1] in PLACES if names else words & BOUNDS and "value" not in words
    return "edge" if is_edge and not re.search(r"[.,][0-9]", heading) else None


def _roles_named(row: Row) -> int:
    return len({*map(_role, row.cells)} - {None})


def _as_header(sheet: Sheet, row: Row, bands: list[Row]) -> Row:
    """A lone cell is a title, unless it plainly names both kinds of column, as NumPy's may."""
    cells, width = sheet.headings(row, bands).cells, len(bands[0].cells)
    if is_lone := len(row.filled) == 1:
        cells = re.split(r"[\s,;]+", row.filled[0].lstrip("#% ")) if row.is_comment else []
    if (is_lone or sheet.delimiter == " ") and not any(map(NOTES.fullmatch, cells)):
        words = [cell for cell in cells if not BRACKETED.fullmatch(cell)]
        if len(words) > width:  # One word heads the values: the first, or else the last.
            cut = 1 if _role(words[0]) == "value" else -1
            words = [" ".join(words[:cut]), *["edge"] * (width - 2), " ".join(words[cut:])]
        cells = words if len(words) == width and not {"at", "by", "vs"} & {*cells} else []
    roles = [_role(re.sub(r"^C\b", "x", cell)) for cell in cells]
    return Row(row.line, [] if is_lone and (None in roles or roles.count("value") != 1) else cells)


def _header_and_body(sheet: Sheet) -> tuple[Row, list[Row]]:
    rows = [row for row in sheet.rows if row.filled and not row.is_comment]
    if not (bands := [row for row in rows if row.has_numbers]):
        raise InputError(f"no line holds a row of numbers; a table's columns are {LAYOUTS}")
    # A title may hold numbers too, but not in the same columns.
    bands = [row for row in bands if {*row.numbered} >= {*bands[-1].numbered[:2]}]
    above = [Row(0, [])] + [
        row
        for row in sheet.rows
        if row.filled and row.line < bands[0].line
        if not row.may_be_data or _roles_named(row) == 2 or row.cells in PANDAS_NO_NAMES
    ]
    above.sort(key=lambda row: (_roles_named(_as_header(sheet, row, bands)), not row.is_comment))
    # A mistyped band must not vanish just because a comment follows it.
    top = max(row.line for row in above if row.line <= above[-1].line and not row.is_comment)
    body = dropwhile(lambda row: row.line <= top or not row.may_be_data, rows)
    return _as_header(sheet, above[-1], bands), list(body)


def _columns(sheet: Sheet, header: Row, body: list[Row]) -> list[int]:
    """Those that hold numbers or are headed as the values, but not notes or row numbers."""
    found = {column for row in body for column in row.numbered}
    found |= {column for column, text in enumerate(header.cells) if _role(text) == "value"}
    last = max(len(header.cells) - 1, 0)  # The delimiter may have split a note under it.
    notes = {column for column in found if NOTES.fullmatch(header.at(min(column, last)))}
    if sheet.delimiter == ",":  # A number in the notes may be the 5 of "1,5".
        notes -= {column + 1 for column in found - notes}
    first, *rest = columns = sorted(found - notes or found)
    is_index = header.cells and {*words_in(header.at(first))} <= ROW_NUMBERS
    return rest if is_index and rest[1:] and all(r.at(first).isdecimal() for r in body) else columns


def _bands(sheet: Sheet, body: list[Row], columns: list[int]) -> list[Row]:
    """The rows that hold more than notes."""
    widths = [sum(bool(row.at(column)) for column in columns) for row in body]
    usual = mode(filter(None, widths))
    for row, width in zip(body, widths, strict=True):
        if width and (width != usual or usual not in (2, 3)):
            text = printable((sheet.delimiter or " | ").join(row.cells))
            wanted = f"the other rows have {usual}" if usual in (2, 3) else "a table has 2 or 3"
            hint = f"; {DECIMAL_COMMAS}" if sheet.delimiter == "," else ""
            raise row.error(f"'{text}' has {width} column(s), but {wanted}{hint}")
    return list(compress(body, widths))


def _value_column(sheet: Sheet, header: Row, headings: list[str], numbers: Numbers) -> int:
    """The one that is headed so, or else the last that is not headed as an edge."""
    roles, last = [_role(heading) for heading in headings], len(headings) - 1
    unnamed = [index for index, role in enumerate(roles) if role is None]
    value = roles.index("value") if "value" in roles else max(unnamed, default=last)
    is_unclear = roles.count("value") > 1 or (last == 1 and {*_words(headings[1 - value])} & STARTS)
    if sheet.delimiter == " " and ({*roles} != {"edge", "value"} or " " in headings[0]):
        # It may be a title, such as "Mobility table", so the numbers must agree with it.
        columns = list(zip(*numbers, strict=True))
        rising_to_1 = {c for c in columns if list(c) == sorted({*c}) and c[-1] == 1}
        value = value if columns[last] in rising_to_1 else last
        is_unclear = value != last and len(rising_to_1) > 1
    if is_unclear:
        found = printable(", ".join(headings))
        raise header.error(f"the columns '{found}' are unclear; head them {LAYOUTS}")
    return value


def _over(headings: list[str], value: int) -> Over:
    names = {*_words(" ".join(headings[:value] + headings[value + 1 :]))} - BOUNDS - FILLERS
    is_argument = re.search(r"\((C|TAF|VEGF|growth.factor)\)", " ".join(headings))
    return "growth_factor" if names == {"c"} or names & {"taf", "vegf"} or is_argument else "x"


def _table(body: list[Row], numbers: Numbers, value: int, over: Over) -> Table:
    edges: list[float] = []
    for row, band in zip(body, numbers, strict=True):
        *lower, edge = sorted(band[:value] + band[value + 1 :])
        reached = edges[-1] if edges else 0
        if edge > 1 and over == "x":
            raise row.error(f"the edge {edge:g} is beyond 1, which is 2 mm; {DECIMAL_COMMAS}")
        if lower and abs(lower[0] - reached) > SAME_EDGE:
            raise row.error(f"this band starts at {lower[0]:g}, but it must start at {reached:g}")
        edges.append(edge)
    table = {"over": over, "edges": edges, "values": [band[value] for band in numbers]}
    try:
        return validated(Table, table)
    except InputError as error:
        place, detail = error.mistakes[0]
        key, _, index = place[1:].partition("/")
        raise body[int(index or MAX_BANDS)].error(f"{key}: {detail}") from None


def parse_table(data: bytes, over: Over | None = None, sheet: str | None = None) -> Table:
    cells = parse_sheet(data, sheet, Bounds(5 * MAX_BANDS, 1000 * MAX_BANDS))
    header, body = _header_and_body(cells)
    columns = _columns(cells, header, body)
    body = _bands(cells, body, columns)
    numbers = list(cells.numbers(body, columns))
    headings = [header.at(column) for column in columns]
    value = _value_column(cells, header, headings, numbers)
    return _table(body, numbers, value, over or _over(headings, value))
