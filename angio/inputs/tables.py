"""A table of bands from a spreadsheet: (upper edge, value) or (from, to, value)."""

import re
from contextlib import suppress
from itertools import combinations, compress, dropwhile, pairwise, zip_longest
from statistics import mode

from angio.errors import InputError
from angio.inputs.cells import DECIMAL_COMMAS, Row, Sheet
from angio.inputs.headings import (
    BRACKETED,
    LENGTH,
    SPREADS,
    Heading,
    Kind,
    Quantity,
    Vocabulary,
    is_unit,
    unit_in,
    word_set,
    words_in,
)
from angio.inputs.notes import Notes, column_name, filled_columns, quoted
from angio.inputs.sheets import Bounds, parse_sheet
from angio.spec.bands import MAX_BANDS, Over, Table
from angio.spec.base import printable, validated

LAYOUTS = "(edge, value) or (from, to, value)"
FILLERS = word_set("initial concentration level of the band bound")
BANDED = Vocabulary(
    value=Quantity(
        Kind({"": 1, "-": 1}, FILLERS),
        "value values phi φ phivalue gamma γ mobility spread growth growthrate rate branching "
        "branchingrate",
    ),
    x=Quantity(LENGTH, "x edge edges position distance depth"),
    growth_factor=Quantity(Kind({"": 1, "-": 1}, FILLERS), "growthfactor c taf vegf"),
)
STARTS = word_set("from lower low lo start min xmin")
BOUNDS = STARTS | word_set("to upper high hi end max xmax")
# An edge is still an edge with these, as in "upper x", "x0" and "normalised x".
OF_AN_EDGE = BOUNDS | FILLERS | word_set("0 1 2 normalised normalized")
FROM_THE_VESSEL = re.compile(r"from (the )?(parent |primary )?vessel", re.IGNORECASE)
NOTES = re.compile(r"(note|remark|comment)s?", re.IGNORECASE)
# A unit stays with the word before it.
BETWEEN_WORDS = re.compile(r"[\s,;]++(?![(\[]|[muµμ]m\b)")
ROW_NUMBERS = {"index", "unnamed", "row", "band", "no", "id", "0", "#"}
PANDAS_NO_NAMES = (["", "0", "1"], ["", "0", "1", "2"])
MOST_HEADING_WORDS = 9
# In lines, and in cells of each.
MOST_TRIED = 50
SAME_EDGE = 1e-9
Numbers = list[list[float]]


def _heading(text: str, stated: str | None = None) -> Heading:
    text = FROM_THE_VESSEL.sub("", text)
    heading = BANDED.read(text, stated)
    # "from" and "to (mm)" name no quantity.
    return BANDED.read(text, "x") if not heading.key and BOUNDS & {*heading.rest} else heading


def _role(text: str) -> str | None:
    heading = _heading(text)
    if not heading.key or {*heading.rest} - OF_AN_EDGE:
        return None
    return "value" if heading.key == "value" else "edge"


def _spelled_out(sheet: Sheet, row: Row, bands: list[Row]) -> Row:
    """A comment, or words split by spaces, may be a title, unless every heading is known."""
    cells = sheet.headings(row, bands).cells
    if not (row.is_comment or sheet.delimiter == " " or len(row.filled) == 1):
        return Row(row.line, cells)
    width, has_notes = len(bands[0].cells), any(map(NOTES.fullmatch, cells))
    is_known = all(_role(cell) or not cell or NOTES.fullmatch(cell) for cell in cells)
    if is_known and [*map(_role, cells)].count("value") == 1 and (has_notes or len(cells) == width):
        return Row(row.line, cells)
    words = BETWEEN_WORDS.split(" ".join(cells).strip("#% "))
    for cuts in combinations(range(1, len(words) * (len(words) <= MOST_HEADING_WORDS)), width - 1):
        cells = [" ".join(words[a:b]) for a, b in pairwise([0, *cuts, len(words)])]
        if sorted(str(_role(cell)) for cell in cells) == ["edge"] * (width - 1) + ["value"]:
            return Row(row.line, cells)
    return Row(row.line, [])


def _header_and_body(sheet: Sheet, notes: Notes) -> tuple[Row, list[Row]]:
    """A row of units becomes part of the headings."""
    rows = [row for row in sheet.rows if row.filled and not row.is_comment]
    if not (bands := [row for row in rows if row.has_numbers]):
        raise InputError(f"no line holds a row of numbers; a table's columns are {LAYOUTS}")
    # A title may hold numbers too, but not in the same columns.
    bands = [row for row in bands if {*row.numbered} >= {*bands[-1].numbered[:2]}]

    # Reading headings is slow, so they are sought only near the bands.
    near = [row for row in sheet.rows if row.filled and row.line < bands[0].line][-MOST_TRIED:]
    tried = {row.line for row in near if len(row.filled) <= MOST_TRIED}

    def roles_in(row: Row) -> int:
        if row.line not in tried:
            return 0
        return len({*map(_role, _spelled_out(sheet, row, bands).cells)} - {None})

    above = [Row(0, [])] + [
        row
        for row in sheet.rows
        if row.filled and row.line < bands[0].line
        if not row.may_be_data or roles_in(row) == 2 or row.cells in PANDAS_NO_NAMES
    ]
    chosen = max(reversed(above), key=lambda row: (roles_in(row), not row.is_comment))
    # A mistyped band must not vanish just because a comment follows it.
    top = max(row.line for row in above if row.line <= chosen.line and not row.is_comment)
    body = list(dropwhile(lambda row: row.line <= top or not row.may_be_data, rows))
    header = _spelled_out(sheet, chosen, bands)
    used = {row.line for row in body} | {header.line * bool(header.cells)}
    for row in rows:
        has_a_unit = any(is_unit(unit_in(cell), LENGTH) for cell in row.filled)
        if header.cells and header.line < row.line < body[0].line and has_a_unit:
            pairs = zip_longest(header.cells, row.cells, fillvalue="")
            cells = [f"{text} ({unit.strip('()[]')})" if unit else text for text, unit in pairs]
            header, used = Row(header.line, cells), used | {row.line}
    notes.lines_left_out(
        (r for r in sheet.rows if r.line not in used), "as titles, units or comments"
    )
    return header, body


def _columns(sheet: Sheet, header: Row, body: list[Row]) -> list[int]:
    """Those that hold numbers or are headed as the values, but not notes or row numbers."""
    found = {column for row in body for column in row.numbered}
    found |= {column for column, text in enumerate(header.cells) if _role(text) == "value"}
    last = max(len(header.cells) - 1, 0)  # The delimiter may have split a note under it.
    notes = {column for column in found if NOTES.fullmatch(header.at(min(column, last)))}
    if sheet.delimiter == ",":  # A number in the notes may be the 5 of "1,5".
        notes -= {column + 1 for column in found - notes}
    spreads = {column for column in found if SPREADS & {*words_in(header.at(column))}}
    notes |= spreads if len(found - notes - spreads) > 1 else set()
    first, *rest = columns = sorted(found - notes or found)
    is_index = header.cells and {*words_in(header.at(first))} <= ROW_NUMBERS
    return rest if is_index and rest[1:] and all(r.at(first).isdecimal() for r in body) else columns


def _bands(sheet: Sheet, body: list[Row], columns: list[int], notes: Notes) -> list[Row]:
    """The rows that hold more than notes."""
    widths = [sum(bool(row.at(column)) for column in columns) for row in body]
    usual = mode(filter(None, widths))
    for row, width in zip(body, widths, strict=True):
        if width and (width != usual or usual not in (2, 3)):
            text = printable((sheet.delimiter or " | ").join(row.cells))
            wanted = f"the other rows have {usual}" if usual in (2, 3) else "a table has 2 or 3"
            hint = f"; {DECIMAL_COMMAS}" if sheet.delimiter == "," else ""
            raise row.error(f"'{text}' has {width} column(s), but {wanted}{hint}")
    notes.lines_left_out(compress(body, (not width for width in widths)), "as notes")
    return list(compress(body, widths))


def _value_columns(header: Row, headings: list[str]) -> list[int]:
    """Those that the headings leave open for the values, the usual one first."""
    roles = [_role(heading) for heading in headings]
    has_a_start = any(
        _role(text) == "edge" and STARTS & {*_heading(text).rest} for text in headings
    )
    if roles.count("value") > 1 or (has_a_start and len(headings) == 2):
        found = printable(", ".join(headings))
        raise header.error(f"the columns '{found}' are unclear; head them {LAYOUTS}")
    # A last column may be headed C just because it is the third.
    roles[-1] = None if _heading(headings[-1]).name == ("c",) and roles[0] is None else roles[-1]
    wanted = "value" if "value" in roles else None
    return [i for i in reversed(range(len(roles))) if roles[i] == wanted] or [len(roles) - 1]


def _over(headings: list[str], value: int) -> Over | None:
    """What the headings say that the edges are of, if they do."""
    edges = headings[:value] + headings[value + 1 :]
    arguments = BRACKETED.findall(" ".join(headings))
    if any(_role(text) and _heading(text).key == "growth_factor" for text in edges + arguments):
        return "growth_factor"
    return "x" if all(_role(text) or not text for text in edges) else None


def _in_model_units(
    numbers: Numbers, headings: list[str], value: int
) -> tuple[Numbers, dict[int, str]]:
    """Edges in x are in their heading's unit if they then end at 2 mm, and else stay as they are.

    The units that were applied are by place among the columns.
    """
    own = {at: _heading(text, "x").unit for at, text in enumerate(headings) if at != value}
    # In "from, to (mm)" one unit serves both.
    units = {at: unit or max(own.values()) for at, unit in own.items()}
    sizes = [LENGTH.units.get(units.get(at, ""), 1) for at in range(len(headings))]
    converted = [[n / size for n, size in zip(band, sizes, strict=True)] for band in numbers]
    if max(numbers[-1][at] for at in units) == 1 and max(converted[-1][at] for at in units) != 1:
        return numbers, {}
    return converted, {at: unit for at, unit in units.items() if unit in LENGTH.units}


def _note_the_unheeded(header: Row, column: int, key: str, unit: str, notes: Notes) -> None:
    """Whatever a heading says that has no effect on its numbers."""
    heading, name = _heading(header.at(column), key), column_name(header, column)
    if key == "x" and heading.unit and not unit:
        notes.append(
            f"Column {name} is taken in units of 2 mm and not in {heading.unit}, since a table "
            "ends at 2 mm: its edge 1 is 2 mm. For edges in mm or µm, end at 2 or 2000."
        )
    # "φ(C)" and "edge (x)" only say what the edges are of.
    aside = [word for word in heading.aside if not _role(" ".join(heading.aside))]
    rest = [word for word in heading.rest if key == "value" or word not in OF_AN_EDGE]
    unused = [heading.unit] * (key != "x" and heading.unit not in ("", "-"))
    if words := rest * bool(heading.name) + aside + unused:
        notes.append(
            f"The numbers of column {name} are taken as they are, despite {quoted(words)}."
        )


def _table(body: list[Row], numbers: Numbers, value: int, over: Over) -> Table:
    edges: list[float] = []
    for row, band in zip(body, numbers, strict=True):
        *lower, edge = sorted(band[:value] + band[value + 1 :])
        reached = edges[-1] if edges else 0
        if edge > 1 and over == "x":
            raise row.error(
                f"the edge {edge:g} is beyond 1, which is 2 mm; head edges in mm as 'x (mm)', "
                f"and {DECIMAL_COMMAS}"
            )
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


def parse_table(
    data: bytes, over: Over | None = None, sheet: str | None = None, notes: Notes | None = None
) -> Table:
    notes = Notes() if notes is None else notes
    cells = parse_sheet(data, sheet, Bounds(5 * MAX_BANDS, 1000 * MAX_BANDS), notes)
    header, body = _header_and_body(cells, notes)
    columns = _columns(cells, header, body)
    body = _bands(cells, body, columns, notes)
    others = [column for column in filled_columns(body) if column not in columns]
    notes.columns_left_out(header, others, "as notes, errors or row numbers")
    numbers, headings = list(cells.numbers(body, columns)), [header.at(c) for c in columns]

    def read(value: int) -> Table:
        of = over or _over(headings, value) or "x"
        bands = _in_model_units(numbers, headings, value)[0] if of == "x" else numbers
        return _table(body, bands, value, of)

    open_columns, readings = _value_columns(header, headings), {}
    for value in open_columns:
        with suppress(InputError):
            readings[value] = read(value)
    value, table = next(iter(readings.items()), None) or (0, read(open_columns[0]))
    is_unusual = value != len(columns) - 1 and not all(map(_role, headings))
    is_unknown = headings[value] and not _heading(headings[value], "value").name
    if is_unusual or is_unknown or any(other != table for other in readings.values()):
        name = column_name(header, columns[value])
        notes.append(
            f"Column {name} is taken as the values. To be sure, head the columns {LAYOUTS}."
        )
    units = _in_model_units(numbers, headings, value)[1] if table.over == "x" else {}
    if not (over or _over(headings, value)):
        unit = "" if units else ", in units of 2 mm"
        notes.append(f"The edges are taken as x{unit}, since their heading is not known.")
    used = {}
    for at, column in enumerate(columns):
        key = "value" if at == value else table.over
        _note_the_unheeded(header, column, key, units.get(at, ""), notes)
        meaning = "values" if at == value else f"edges in {key}"
        used[column] = meaning, units.get(at, "2mm" * (key == "x"))
    notes.understood(header, body, used)
    return table
