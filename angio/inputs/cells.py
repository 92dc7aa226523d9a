"""Rows of cells, and the numbers that they hold."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from angio.errors import InputError
from angio.spec.base import printable

NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# What stands for a number that is not there, such as #REF!, #N/A, #### or NaN, in any language.
NO_VALUE = re.compile(
    r"#\S+[!?]|#\w/\w|#N[BV]|###+|err:\d+|n/?a|nan|[+-]?inf(inity)?|null|none", re.IGNORECASE
)
PLAIN = str.maketrans(
    dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # Full-width forms.
    | {"\N{MINUS SIGN}": "-"}
)
COMMENT_MARKS = ("#", "%")
DECIMAL_COMMAS = "with decimal commas, separate the columns by semicolons"


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def numbered(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if NUMBER.fullmatch(cell)]

    @property
    def has_numbers(self) -> bool:
        """Two or more, as any line of data has."""
        numbers = filter(NUMBER.fullmatch, self.cells)
        return bool(next(numbers, None) and next(numbers, None))

    @property
    def is_comment(self) -> bool:
        is_error = NO_VALUE.fullmatch(self.at(0)) and len(self.filled) > 1
        return self.at(0).startswith(COMMENT_MARKS) and not is_error

    @property
    def may_be_data(self) -> bool:
        """A mistyped first row must not pass for a title or units: it would vanish in silence."""
        cells = [cell for cell in self.filled if not re.fullmatch(r"\W*(1/.+|2 ?mm)\W*", cell)]
        return not self.is_comment and any(
            re.match(r"[^\w(\[]*[0-9]", cell)
            or (len(cells) > 1 and (NO_VALUE.fullmatch(cell) or re.search(r"[.,][0-9]", cell)))
            or re.fullmatch(r"\w? ?[<>≤≥]=? ?[0-9.,]+", cell)
            for cell in cells
        )

    def error(self, cause: str, column: int | None = None) -> InputError:
        place = "" if column is None else f", column {column + 1}"
        return InputError(f"line {self.line}{place}: {cause}")


class Sheet(NamedTuple):
    rows: list[Row]
    # Empty for a workbook.
    delimiter: str = ""

    def headings(self, header: Row, body: list[Row]) -> Row:
        """`header` with each cell over its column, and without a comment's mark."""
        cells = header.cells
        if header.is_comment:
            first = "" if cells[0] == "%" else cells[0].lstrip("# ")
            cells = [first, *cells[1:]] if first or self.delimiter != " " else cells[1:]
        # R's write.table gives its row numbers no heading.
        if self.delimiter in (" ", "\t") and all(
            len(row.cells) == len(cells) + 1 and row.at(0).isdecimal() and row.cells[-1]
            for row in body
        ):
            cells = ["", *cells]
        return Row(header.line, cells)

    def numbers(
        self, rows: Iterable[Row], columns: Iterable[int], *, are_small: bool = False
    ) -> Iterator[list[float]]:
        """A cell is a number only if all of it is one, with the same decimal mark throughout.

        Numbers that `are_small` cannot reach a thousand, which settles what 1,250 means.
        """
        columns, marked, is_certain = list(columns), "", are_small
        for row in rows:
            for column in columns:
                if not NUMBER.fullmatch(cell := row.at(column)):
                    cause = f"'{printable(cell)}' is not a number" if cell else "the cell is empty"
                    raise row.error(cause, column)
                if "." not in cell and "," not in cell:
                    continue
                if not marked:
                    marked, first = cell, (row, column)
                if ("," in cell) != ("," in marked):
                    raise row.error(
                        f"'{printable(cell)}' and '{printable(marked)}' use different decimal "
                        "marks; use one throughout, with no thousands separator",
                        column,
                    )
                is_certain = is_certain or not MAYBE_THOUSANDS.fullmatch(cell)
            yield [float(row.cells[column].replace(",", ".")) for column in columns]
        if marked and not is_certain and ("," in marked or self.delimiter in ("\t", ";", "|")):
            cause = f"'{marked}' may be a decimal or thousands; add a final 0, or drop the mark"
            raise first[0].error(cause, first[1])
