"""A field's values, ``[x][y]``, from a grid of numbers, a NumPy array or a picture."""

import io
import string

import numpy as np

from angio.arrays import Array
from angio.errors import InputError
from angio.inputs.cells import DECIMAL_COMMAS, Row, Sheet, words_in
from angio.inputs.pictures import PICTURE_STARTS, grey_levels
from angio.inputs.sheets import parse_sheet
from angio.spec.base import printable

MAX_SIDE = 2048
# With room for titles and comments.
MAX_LINES = MAX_SIDE + 200
OTHER_PICTURES = (b"\xff\xd8\xff", b"GIF8", b"RIFF", b"BM")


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


def _grid(sheet: Sheet) -> tuple[list[Row], int]:
    """The rows of values, and their first column: past titles, margins and counting labels."""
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
        return body, left
    header = sheet.headings(header, body)
    if _counts(header.filled) and len(header.filled) > 1:
        has_labels = not header.at(left)
        if has_labels and not _counts([row.at(left) for row in body]):
            raise header.error("the columns are numbered, but the rows are not; remove the labels")
        return body, left + has_labels
    is_comment = any(row.line == header.line and row.is_comment for row in sheet.rows)
    heads_columns = not is_comment and 1 < len(header.filled) >= len(body[0].filled) - 1
    if heads_columns or words_in(" ".join(header.cells))[:2] == ["x", "y"]:
        raise header.error(
            "these look like headings, but a field is a bare grid with a line for each x; "
            "if this is a title, start it with #"
        )
    return body, left


def _from_sheet(sheet: Sheet) -> Array:
    body, left = _grid(sheet)
    ends = [max((i + 1 for i, cell in enumerate(row.cells) if cell), default=left) for row in body]
    _check_shape((len(body), max(ends) - left))
    for row, end in zip(body, ends, strict=True):
        if end != ends[0]:
            hint = f"; {DECIMAL_COMMAS}" if sheet.delimiter == "," else ""
            raise row.error(
                f"it has {end - left} values, but line {body[0].line} has {ends[0] - left}{hint}"
            )
    values = np.array(sheet.numbers(body, range(left, ends[0])))
    if fault := _first_fault(values):
        x, y, cause = fault
        raise body[x].error(cause, left + y)
    return values


def parse_array(data: bytes, sheet: str | None = None) -> Array:
    if data.startswith(PICTURE_STARTS):
        # Rows run down a picture, and y runs up.
        values = grey_levels(data, _check_shape)[::-1].T
    elif data.startswith(np.lib.format.MAGIC_PREFIX):
        values = _from_npy(data)
    elif data.startswith(OTHER_PICTURES) and b"\0" in data:
        raise InputError("this kind of picture is not read; save it as PNG or TIFF")
    else:
        values = _from_sheet(parse_sheet(data, sheet, MAX_LINES))
    return np.ascontiguousarray(values)
