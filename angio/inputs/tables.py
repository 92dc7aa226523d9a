"""A φ or Γ table from a spreadsheet: (upper edge, value) or (from, to, value)."""

import re
from collections import Counter

from angio.errors import InputError
from angio.inputs.cells import Row, numbers_in, rows_of
from angio.inputs.text import decode
from angio.spec.bands import MAX_BANDS, Table
from angio.spec.base import printable, validated

LAYOUTS = {2: ["to", "value"], 3: ["from", "to", "value"]}
# Tried in order, so that "lower edge" is a start and "x value" is an edge.
HEADINGS = {
    "from": {"from", "lower", "start", "min", "xmin", "left", "begin"},
    "to": {"to", "upper", "end", "max", "xmax", "right", "edge", "edges", "x"},
    "value": {"value", "values", "phi", "φ", "gamma", "γ", "rate", "mobility", "spread"},
}
LOOKS_NUMERIC = re.compile(r"[+-]?[.,]?[0-9]")
SAME_EDGE = 1e-9


def _role(heading: str) -> str | None:
    # What is in brackets is a unit or an argument, as in "phi(x)".
    words = set(re.findall(r"[^\W\d_]+", re.sub(r"[(\[][^()\[\]]*[)\]]", " ", heading.casefold())))
    return next((role for role, names in HEADINGS.items() if words & names), None)


def _column_order(header: Row | None, width: int) -> list[int]:
    """Headings that are understood give the order. Otherwise it is the usual one."""
    layout = LAYOUTS[width]
    if header is None or len(header.cells) != width:
        return list(range(width))
    roles = [_role(cell) for cell in header.cells]
    if all(role in (None, usual) for role, usual in zip(roles, layout, strict=True)):
        return list(range(width))
    missing = [role for role in layout if role not in roles]
    if len(missing) == 1 and None in roles:
        roles[roles.index(None)] = missing.pop()
    if missing:
        raise header.error(
            f"the columns '{printable(', '.join(header.cells))}' are not "
            "(upper edge, value) or (from, to, value)"
        )
    return [roles.index(role) for role in layout]


def _may_be_a_band(row: Row) -> bool:
    return row.lacks_a_value or any(map(LOOKS_NUMERIC.match, row.cells))


def _header_and_body(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """Drops titles, comments, and the columns that are empty all the way down."""
    first = next((index for index, row in enumerate(rows) if row.is_numeric), None)
    if first is None:
        raise InputError(
            "no line holds a row of numbers; a table has two columns (upper edge, value) "
            "or three (from, to, value)"
        )
    # A mistyped first row is not a header: taking it for one would lose a band in silence.
    above = first
    while above and (rows[above - 1].is_comment or _may_be_a_band(rows[above - 1])):
        above -= 1
        first = first if rows[above].is_comment else above
    body = [row for row in rows[first:] if not row.is_comment]
    used = sorted({index for row in body for index, cell in enumerate(row.cells) if cell})

    def trimmed(row: Row) -> Row:
        cells = [row.cells[index] for index in used if index < len(row.cells)]
        while cells and not cells[-1]:
            cells.pop()
        return Row(row.line, cells)

    # The header may be a comment itself, or have comments below it.
    headers = [trimmed(row) for row in reversed(rows[max(0, above - 1) : first])]
    header = max(headers, key=lambda row: len({*map(_role, row.cells)} - {None}), default=None)
    return header, [trimmed(row) for row in body]


def _width(body: list[Row], delimiter: str) -> int:
    hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    for row in body:
        if len(row.cells) != width or width not in LAYOUTS:
            found = f"'{printable(delimiter.join(row.cells))}' has {len(row.cells)} column(s)"
            wanted = f"the other rows have {width}" if width in LAYOUTS else "a table has 2 or 3"
            raise row.error(f"{found}, but {wanted}{hint}")
    if len(body) > MAX_BANDS:
        raise body[MAX_BANDS].error(f"a table has at most {MAX_BANDS} bands")
    return width


def parse_table(data: bytes) -> Table:
    rows, delimiter = rows_of(decode(data))
    header, body = _header_and_body(rows)
    order = _column_order(header, _width(body, delimiter))
    edges: list[float] = []
    values = []
    for row, numbers in zip(body, numbers_in(body, delimiter), strict=True):
        *lower, edge, value = (numbers[column] for column in order)
        reached = edges[-1] if edges else 0
        if edge > 1:
            raise row.error(
                f"the edge {edge:g} is beyond 1; x is in units of 2 mm, "
                "and a decimal comma needs semicolons between the columns"
            )
        if lower and abs(lower[0] - reached) > SAME_EDGE:
            raise row.error(f"this band starts at {lower[0]:g}, but it must start at {reached:g}")
        edges.append(edge)
        values.append(value)
    try:
        return validated(Table, {"edges": edges, "values": values})
    except InputError as error:
        place, detail = error.mistakes[0]
        _, column, index = place.split("/")
        raise body[int(index)].error(f"{column}: {detail}") from None
