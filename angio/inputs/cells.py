"""Delimited text to rows of cells, and cells to numbers."""

import csv
import re
import unicodedata
from typing import NamedTuple

from angio.errors import InputError
from angio.spec.base import printable

# In order of preference: a comma may be a decimal mark, and a space may be stray.
DELIMITERS = ("\t", ";", "|", ",", " ")
EMPTY = "".join(DELIMITERS) + '"'
MAX_LINES = 5000
NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# What stands for a number that is not there, such as #REF!, #N/A, #### or NaN, in any language.
NO_VALUE = re.compile(
    r"#\S+[!?]|#\w/\w|#N[BV]|###+|err:\d+|n/?a|nan|[+-]?inf(inity)?|null", re.IGNORECASE
)
NOTES = re.compile(r"(note|remark|comment)s?", re.IGNORECASE)
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def is_numeric(self) -> bool:
        filled = [cell for cell in self.cells if cell]
        return len(filled) >= 2 and all(NUMBER.fullmatch(cell) for cell in filled)

    @property
    def lacks_a_value(self) -> bool:
        return sum(map(bool, self.cells)) >= 2 and any(map(NO_VALUE.fullmatch, self.cells))

    @property
    def is_comment(self) -> bool:
        is_error = self.lacks_a_value and NO_VALUE.fullmatch(self.cells[0])
        return self.cells[0].startswith("#") and not is_error

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    rows = []
    for number, line in lines:
        if delimiter == " ":
            line = " ".join(line.split())
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise Row(number, []).error(str(error)) from None
        if any(cells := [cell.strip() for cell in cells]):
            rows.append(Row(number, cells))
    return rows


def _without_notes(rows: list[Row]) -> list[Row]:
    """Drops the words in a last column that is headed as notes. A number there is kept."""
    kept, column = [], 0
    for line, cells in rows:
        if not column and len(cells) > 2 and NOTES.fullmatch(cells[-1]):
            column = len(cells) - 1
        is_note = 0 < column < len(cells) and not NUMBER.fullmatch(cells[column])
        kept.append(Row(line, cells[:column] if is_note else cells))
    return [row for row in kept if any(row.cells)]


def rows_of(text: str) -> tuple[list[Row], str]:
    """The rows that are not empty, and the delimiter: the one that gives most rows of numbers."""
    text = unicodedata.normalize("NFKC", text).translate(INVISIBLE).replace("\N{MINUS SIGN}", "-")
    numbered = enumerate(re.split(r"\r\n|\r|\n", text), 1)
    lines = [(number, line) for number, line in numbered if line.strip(EMPTY)]
    if len(lines) > MAX_LINES:
        raise InputError(f"there are {len(lines):,} lines of text; a table has far fewer")
    candidates = [(_without_notes(_split(lines, mark)), mark) for mark in DELIMITERS]
    return max(candidates, key=lambda found: sum(row.is_numeric for row in found[0]))


def numbers_in(rows: list[Row], delimiter: str) -> list[list[float]]:
    """The decimal mark may be a point or a comma, but it is the same throughout."""
    marked = [(row, cell) for row in rows for cell in row.cells if "." in cell or "," in cell]
    for row in rows:
        for cell in row.cells:
            if not NUMBER.fullmatch(cell):
                raise row.error(
                    f"'{printable(cell)}' is not a number" if cell else "a cell is empty"
                )
    for row, cell in marked:
        if ("," in cell) != ("," in (first := marked[0][1])):
            raise row.error(
                f"'{printable(cell)}' and '{printable(first)}' use different decimal marks; "
                "use one throughout, with no thousands separator"
            )
    if marked and all(MAYBE_THOUSANDS.fullmatch(cell) for _, cell in marked):
        row, cell = marked[0]
        if delimiter != "," or "," in cell:
            raise row.error(f"'{cell}' may be a decimal or thousands; add or drop a final 0")
    return [[float(cell.replace(",", ".")) for cell in row.cells] for row in rows]
