"""A spreadsheet's file to rows of cells, whether it is a workbook or delimited text."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress

from angio.errors import InputError
from angio.inputs.cells import NUMBER, PLAIN, Row, Sheet
from angio.inputs.text import decode
from angio.inputs.workbooks import workbook_rows

# In order of preference: a comma may be a decimal mark, and a space may be stray.
DELIMITERS = ("\t", ";", "|", ",", " ")
EMPTY = "".join(DELIMITERS) + '"'
# The delimiter is chosen on the start of this many lines from each end of a file.
SAMPLE_LINES, SAMPLE_WIDTH = 50, 2000
Lines = list[tuple[int, str]]


def _records(lines: Lines, delimiter: str, *, strict: bool) -> Iterator[Row]:
    texts = (" ".join(text.split()) if delimiter == " " else text for _, text in lines)
    ended = (f"{text}\n" for text in texts)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=strict)
    start = 0
    for cells in reader:
        if reader.line_num > start + 1:
            quoted = "\n".join(cell for cell in cells if "\n" in cell).split("\n")
            if any(Row(0, [*map(str.strip, line.split(delimiter))]).has_numbers for line in quoted):
                raise csv.Error("a stray quote has swallowed a line of data")
        yield Row(lines[start][0], [cell.strip() for cell in cells])
        start = reader.line_num


def _line_by_line(lines: Lines, delimiter: str) -> list[Row]:
    try:
        return [row for line in lines for row in _records([line], delimiter, strict=False)]
    except csv.Error as error:
        raise InputError(f"this is not a table: {error}") from None


def _split(lines: Lines, delimiter: str) -> list[Row]:
    """A quoted cell may span lines, unless the file's quotes are unsound."""
    with suppress(csv.Error):
        return list(_records(lines, delimiter, strict=True))
    return _line_by_line(lines, delimiter)


def _merit(lines: Lines, delimiter: str) -> tuple[int, int, int]:
    """Most rows of numbers, then fewest words among them, then most rows that are split at all."""
    rows = _split(lines, delimiter)
    data = [row for row in rows if row.has_numbers and not row.is_comment]
    if delimiter == " ":  # Any sentence has spaces, and some have numbers.
        data = [row for row in data if NUMBER.fullmatch(row.at(0))]
    words = sum(not NUMBER.fullmatch(cell) for row in data for cell in row.filled)
    return len(data), -words, 0 if data else sum(len(row.cells) > 1 for row in rows)


def parse_sheet(data: bytes, sheet: str | None, max_lines: int) -> Sheet:
    """Blank lines are dropped, but not rows of empty cells."""
    if data.startswith(b"PK\x03\x04"):
        return Sheet(workbook_rows(data, sheet, max_lines))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an .xls workbook, or one with a password; save it as .xlsx")
    if sheet is not None:
        raise InputError("a sheet is named, but this is not an .xlsx workbook")
    # A title or a note in an unknown code page does no harm to the numbers.
    text = decode(data, allow_unreadable=True).translate(PLAIN)
    if "\0" in text:
        raise InputError("this is neither text nor an .xlsx workbook")
    numbered = enumerate(re.split(r"\r\n|\r|\n", text), 1)
    lines = [(number, line) for number, line in numbered if line.strip()]
    while lines and not lines[-1][1].strip(EMPTY):
        lines.pop()
    if len(lines) > max_lines:
        raise InputError(f"there are {len(lines):,} lines; the most is {max_lines:,}")
    ends = lines[:SAMPLE_LINES] + lines[SAMPLE_LINES:][-SAMPLE_LINES:]
    sample = [(number, line[:SAMPLE_WIDTH]) for number, line in ends]
    delimiter = max(DELIMITERS, key=lambda mark: _merit(sample, mark))
    return Sheet(_split(lines, delimiter), delimiter)
