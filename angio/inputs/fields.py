"""A field's values, ``[x][y]``, from a grid of numbers, a NumPy array or a picture."""

import io
import string
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from angio.arrays import Array
from angio.errors import InputError
from angio.inputs.cells import DECIMAL_COMMAS, Row, Sheet
from angio.inputs.headings import LENGTH, Quantity, Vocabulary
from angio.inputs.notes import Column, Notes
from angio.inputs.pictures import PICTURE_STARTS, read_picture
from angio.inputs.sheets import Bounds, read_rows
from angio.spec.base import printable
from angio.spec.measured import MAX_SIDE

MAX_TITLE_LINES = 200
LARGEST = Bounds(MAX_SIDE + MAX_TITLE_LINES, (MAX_SIDE + 20) ** 2)
OTHER_PICTURES = (b"\xff\xd8\xff", b"GIF8", b"RIFF", b"BM")
AXES = Vocabulary(x=Quantity(LENGTH, "x"), y=Quantity(LENGTH, "y"))
AS_A_GRID = "grid of values, with a line for each x"


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or not all(2 <= side <= MAX_SIDE for side in shape):
        found = printable(" × ".join(map(str, shape)) or "one number")
        raise InputError(f"its shape is {found}; a field is from 2 × 2 to {MAX_SIDE} × {MAX_SIDE}")


def _first_fault(values: Array) -> tuple[int, int, str] | None:
    faulty = ~np.isfinite(values) | (values < 0)
    x, y = divmod(int(faulty.argmax()), values.shape[1])
    return (x, y, f"{values[x, y]:g} is not a finite number ≥ 0") if faulty.any() else None


def _from_npy(data: bytes) -> Array:
    file, npy = io.BytesIO(data), np.lib.format
    try:
        is_first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(
            file
        )
        _check_shape(shape)
        if dtype.kind not in "biuf":
            raise InputError(f"it holds {printable(dtype)}, not real numbers")
        values: Array = np.load(io.BytesIO(data), allow_pickle=False).astype(float)
    except InputError:
        raise
    except Exception as error:  # Its header is parsed as Python, which can raise anything.
        raise InputError(f"the NumPy file is damaged: {printable(error)}") from None
    if fault := _first_fault(values):
        raise InputError("[{}][{}]: {}".format(*fault))
    return values


def _counts(labels: list[str]) -> bool:
    """Whether they go 0, 1, 2 or 1, 2, 3, perhaps after one name, as in V1, V2, V3."""
    name = labels[0].rstrip(string.digits) if labels else ""
    return bool(labels) and any(
        all(label == f"{name}{number}" for number, label in enumerate(labels, start))
        for start in (0, 1)
    )


def _layout(sheet: Sheet) -> tuple[Row, int, bool]:
    """From a file's first rows: the first of values, its first column, and if rows have labels."""
    rows = [row for row in sheet.rows if not row.is_comment]
    first = next((index for index, row in enumerate(rows) if row.has_numbers), None)
    if first is None:
        raise InputError("no line holds a row of numbers; a field is at least 2 × 2")
    while first and rows[first - 1].may_be_data:
        first -= 1
    body = rows[first:]
    while not body[-1].filled:
        body.pop()
    left = min(row.cells.index(row.filled[0]) for row in body if row.filled)
    top, *below = body
    header = next((row for row in reversed(sheet.rows) if row.line < top.line and row.filled), None)
    if _counts(top.filled) and top.filled[0] == "0" and below:
        if not top.at(left):
            header, body = top, below
        elif not all(cell.isdecimal() for cell in below[0].filled):
            raise top.error("this may be values or column numbers; remove it, or write 0 as 0.0")
    if header is None:
        return body[0], left, False
    header = sheet.headings(header, body)
    if _counts(header.filled) and len(header.filled) > 1:
        has_labels = not header.at(left)
        return body[0], left + has_labels, has_labels
    is_comment = any(row.line == header.line and row.is_comment for row in sheet.rows)
    heads_columns = not is_comment and 1 < len(header.filled) >= len(body[0].filled) - 1
    words = header.cells if len(header.filled) > 1 else " ".join(header.cells).split()
    if len(body[0].filled) in (3, 4) and {AXES.read(word).key for word in words[:9]} >= {*AXES}:
        raise header.error(f"this is a list of points (x, y, value); give a bare {AS_A_GRID}")
    if heads_columns:
        raise header.error(
            f"these look like headings, but a field is a bare {AS_A_GRID}; "
            "if this is a title, start it with #"
        )
    return body[0], left, False


def _end(row: Row, left: int) -> int:
    return next((i for i in range(len(row.cells), left, -1) if row.cells[i - 1]), left)


def _may_be_labels(grid: Array) -> bool:
    """Whether a grid's first row counts or rises evenly, unlike its second."""
    edge, beside = grid[:2]
    if grid.size > 4 and edge[0] in (0, 1 if len(edge) > 2 else 0) and (np.diff(edge) == 1).all():
        return not np.array_equal(edge, beside)
    # The corner may be anything.
    steps, others = (np.diff(line[len(line) > 3 :]) for line in (edge, beside))
    is_even = len(steps) > 1 and 0 < 0.9 * steps.max() < steps.min()
    return bool(is_even and not np.allclose(others, steps, 0.5, 0))


def _check_for_coordinates(values: Array, notes: Notes) -> None:
    """A grid is bare values, but a file may hold their coordinates too."""
    rows, columns = values.shape
    x, y = (np.unique(values[:, column]) for column in (0, 1))
    is_every_pair = min(len(x), len(y)) > 1 and len(x) * len(y) == rows
    if columns == 3 and is_every_pair and len(np.unique(values[:, :2], axis=0)) == rows:
        raise InputError(
            f"it looks like a list of points (x, y, value); give a bare {len(x)} × {len(y)} "
            f"{AS_A_GRID}. If it is such a grid already, save it as NPY"
        )
    edges = [name for name, grid in (("row", values), ("column", values.T)) if _may_be_labels(grid)]
    if edges or columns <= 4 < rows / 2:
        advice = f" If labels are in its first {' and '.join(edges)}, remove them." * bool(edges)
        notes.append(
            f"All numbers are taken as values of a {rows} × {columns} grid, none as coordinates."
            + advice
        )


def _from_rows(rows: Iterator[Row], delimiter: str, notes: Notes) -> Array:
    """Row by row, since the cells of a whole field would take ten times its memory."""
    sheet = Sheet(list(islice(rows, MAX_TITLE_LINES)), delimiter)
    top, left, has_labels = _layout(sheet)
    end, lines, labels, skipped = _end(top, left), [], [], []
    if end - left > MAX_SIDE:
        raise top.error(f"it has {end - left} values; a field has at most {MAX_SIDE} a side")

    def body() -> Iterator[Row]:
        empty = None
        for row in chain(sheet.rows, rows):
            if row.line < top.line or row.is_comment:
                skipped.append(Row(row.line, row.filled[:9]))
                continue
            if not any(row.cells):
                empty = empty or row
                continue
            if (found := _end(row := empty or row, left)) != end:
                hint = f"; {DECIMAL_COMMAS}" if delimiter == "," else ""
                raise row.error(
                    f"it has {found - left} values, but line {top.line} has {end - left}{hint}"
                )
            if any(row.cells[: left - has_labels]):
                raise row.error(f"it starts to the left of line {top.line}")
            lines.append(row.line)
            labels.append(row.at(left - 1))
            yield row

    values = np.fromiter(sheet.numbers(body(), range(left, end)), (float, (end - left,)))
    if has_labels and not _counts(labels):
        raise top.error("the columns are numbered, but the rows are not; remove the labels")
    # pandas numbers the columns from 0, and a field is usually square.
    is_numbered = top.filled == [*map(str, range(end - left))] and not has_labels
    if is_numbered and len(values) == end - left + 1 > 2 and _may_be_labels(values):
        values, lines = values[1:], lines[1:]
        notes.lines_left_out([top], "as the columns' numbers; if it is values, write 0 as 0.0")
    _check_shape(values.shape)
    if fault := _first_fault(values):
        x, y, cause = fault
        raise Row(lines[x], []).error(cause, left + y)
    notes.lines_left_out(skipped, "as titles, labels or comments")
    notes.columns_left_out(Row(0, []), [left - 1] * has_labels, "as row numbers")
    notes.columns += [Column("", None, None, labels[0])] * has_labels
    _check_for_coordinates(values, notes)
    return values


def parse_array(data: bytes, sheet: str | None = None, notes: Notes | None = None) -> Array:
    notes = Notes() if notes is None else notes
    if data.startswith(PICTURE_STARTS):
        # Rows run down a picture, and y runs up.
        values = read_picture(data, _check_shape)[0][::-1].T
    elif data.startswith(np.lib.format.MAGIC_PREFIX):
        values = _from_npy(data)
    elif data.startswith(OTHER_PICTURES) and b"\0" in data:
        raise InputError("this kind of picture is not read; save it as PNG or TIFF")
    else:
        values = _from_rows(*read_rows(data, sheet, LARGEST, notes), notes)
    meaning = "values at {} x by {} y".format(*values.shape)
    notes.columns.append(Column("", meaning, None, f"{values[0, 0]:g}"))
    return np.ascontiguousarray(values)
