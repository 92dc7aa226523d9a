"""A spreadsheet's file to rows of cells, whether it is a workbook or delimited text."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from angio.errors import InputError
from angio.inputs.cells import NUMBER, PLAIN, Row, Sheet
from angio.inputs.notes import Notes
from angio.inputs.text import decode
from angio.inputs.workbooks import WORKBOOK_STARTS, workbook_rows

# In order of preference: a comma may be a decimal mark, and a space may be stray.
DELIMITERS = ("\t", ";", "|", ",", " ")
EMPTY = "".join(DELIMITERS) + '"'
# The delimiter is chosen on the start of this many lines from each end of a file.
SAMPLE_LINES, SAMPLE_WIDTH = 50, 2000
# As in a spreadsheet program.
MAX_COLUMNS = 16_384
MAX_LINE_LENGTH = 1_000_000
MAX_BLANK_LINES = 300_000
# Every digit of a number, and its delimiter.
BYTES_PER_CELL = 27
LINE_END = re.compile(r"\r\n?|\n")
Line = tuple[int, str]


class Bounds(NamedTuple):
    """The most that a file may hold. A larger one is refused before its cells are made."""

    lines: int
    cells: int


def _records(lines: Iterable[Line], delimiter: str, *, strict: bool) -> Iterator[Row]:
    numbers = []

    def texts() -> Iterator[str]:
        for number, text in lines:
            numbers.append(number)
            yield f"{' '.join(text.split()) if delimiter == ' ' else text}\n"

    for cells in csv.reader(texts(), delimiter=delimiter, skipinitialspace=True, strict=strict):
        if len(numbers) > 1:
            quoted = "\n".join(cell for cell in cells if "\n" in cell).split("\n")
            if any(Row(0, [*map(str.strip, line.split(delimiter))]).has_numbers for line in quoted):
                raise csv.Error("a stray quote has swallowed a line of data")
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"line {numbers[0]} has more than {MAX_COLUMNS:,} cells")
        yield Row(numbers[0], [cell.strip() for cell in cells])
        numbers.clear()


def _split(lines: Iterable[Line], delimiter: str) -> Iterator[Row]:
    """A quoted cell may span lines, up to where the file's quotes are unsound."""
    rest, unfinished = iter(lines), []

    def remembered() -> Iterator[Line]:
        for line in rest:
            unfinished.append(line)
            yield line

    with suppress(csv.Error):
        for row in _records(remembered(), delimiter, strict=True):
            unfinished.clear()
            yield row
    try:
        for line in chain(unfinished, rest):
            yield from _records([line], delimiter, strict=False)
    except csv.Error as error:
        raise InputError(f"this is not a table: {error}") from None


def _score(lines: list[Line], delimiter: str) -> tuple[int, int, int]:
    """Most rows of numbers, then fewest words among them, then most rows that are split at all."""
    rows = list(_split(lines, delimiter))
    data = [row for row in rows if row.has_numbers and not row.is_comment]
    if delimiter == " ":  # Any sentence has spaces, and some have numbers.
        data = [row for row in data if NUMBER.fullmatch(row.at(0))]
        data = [row for row in data if not {"±", "+/-"} & {*row.cells}]
    words = sum(not NUMBER.fullmatch(cell) for row in data for cell in row.filled)
    return len(data), -words, 0 if data else sum(len(row.cells) > 1 for row in rows)


def _spans(text: str, max_lines: int) -> list[tuple[int, int, int]]:
    """The number, start and end of each line that is not blank."""
    too_many = max(text.count("\n"), text.count("\r")) > max_lines + MAX_BLANK_LINES
    spans, number, place = [], 1, 0
    while place < len(text) and not too_many:
        ending = LINE_END.search(text, place, place + MAX_LINE_LENGTH)
        if not ending and len(text) > place + MAX_LINE_LENGTH:
            raise InputError(f"line {number} has more than {MAX_LINE_LENGTH:,} characters")
        end, after = ending.span() if ending else (len(text), len(text))
        if _plain(text[place:end]).strip():
            spans.append((number, place, end))
        number, place = number + 1, after
    while spans and not _plain(text[slice(*spans[-1][1:])]).strip(EMPTY):
        spans.pop()
    if too_many or len(spans) > max_lines:
        raise InputError(f"there are more than {max_lines:,} lines")
    return spans


def _plain(text: str) -> str:
    return text if text.isascii() else text.translate(PLAIN)


def read_rows(
    data: bytes, sheet: str | None, bounds: Bounds, notes: Notes
) -> tuple[Iterator[Row], str]:
    """The rows one by one, and the delimiter. Blank lines are dropped, but not empty cells."""
    if data.startswith(WORKBOOK_STARTS):
        return iter(workbook_rows(data, sheet, bounds.lines, notes)), ""
    if sheet is not None:
        raise InputError("a sheet is named, but this is not a workbook")
    if len(data) - data.count(0) > bounds.cells * BYTES_PER_CELL:
        raise InputError(f"it has more than {bounds.cells * BYTES_PER_CELL:,} bytes")
    # A title or a note in an unknown code page does no harm to the numbers.
    text = decode(data, allow_unreadable=True)
    if "\0" in text:
        raise InputError("this is neither text nor a workbook")
    spans = _spans(text, bounds.lines)
    ends = spans[:SAMPLE_LINES] + spans[SAMPLE_LINES:][-SAMPLE_LINES:]
    sample = [(n, _plain(text[start : min(end, start + SAMPLE_WIDTH)])) for n, start, end in ends]
    delimiter = max(DELIMITERS, key=lambda mark: _score(sample, mark))
    if delimiter != " " and text.count(delimiter) > bounds.cells:
        raise InputError(f"there are more than {bounds.cells:,} cells")
    return _split(((n, _plain(text[start:end])) for n, start, end in spans), delimiter), delimiter


def parse_sheet(data: bytes, sheet: str | None, bounds: Bounds, notes: Notes) -> Sheet:
    rows, delimiter = read_rows(data, sheet, bounds, notes)
    found, cells = [], 0
    for row in rows:
        if (cells := cells + len(row.cells)) > bounds.cells:
            raise InputError(f"there are more than {bounds.cells:,} cells")
        found.append(row)
    return Sheet(found, delimiter)
