"""The rows of one sheet of an .xlsx or .xls workbook."""

import warnings

from angio.errors import InputError
from angio.inputs.cells import AS_CSV, Row
from angio.inputs.notes import Notes, listed
from angio.inputs.xls import Xls
from angio.inputs.xlsx import Xlsx
from angio.spec.base import printable

XLSX_START = b"PK\x03\x04"
WORKBOOK_STARTS = (XLSX_START, b"\xd0\xcf\x11\xe0")
MAX_CELLS = 2_000_000


def _sheets(book: Xls | Xlsx, names: list[str]) -> dict[str, list[Row]]:
    sheets: dict[str, list[Row]] = {name: [] for name in names}
    cells = 0
    for name, rows in sheets.items():
        for line, texts in enumerate(book.lines(name), 1):
            if (cells := cells + (len(texts) or 1)) > MAX_CELLS:
                raise InputError(f"the workbook spans over {MAX_CELLS:,} cells; {AS_CSV}")
            # One row stands for a run of empty ones.
            if any(texts) or (rows and rows[-1].filled):
                rows.append(Row(line, texts))
    return sheets


def _chosen_rows(book: Xls | Xlsx, name: str | None, notes: Notes) -> list[Row]:
    if name is not None:
        if name not in book.names:
            known = printable(", ".join(book.names), 200)
            raise InputError(f"there is no sheet '{printable(name)}'; the workbook has {known}")
        return _sheets(book, [name])[name]
    sheets = _sheets(book, book.names)
    used = [name for name, rows in sheets.items() if any(row.has_numbers for row in rows)]
    if len(used) > 1:
        raise InputError(
            f"several sheets hold numbers ({printable(', '.join(used), 200)}); "
            f"choose one with `sheet`, or {AS_CSV}"
        )
    name = used[0] if used else max(sheets, key=lambda name: len(sheets[name]))
    if others := [other for other in sheets if sheets[other] and other != name] + book.hidden:
        names = listed([f"'{printable(other)}'" for other in others])
        notes.append(f"The sheet '{printable(name)}' is read, and not {names}.")
    return sheets[name]


def workbook_rows(data: bytes, sheet: str | None, max_rows: int, notes: Notes) -> list[Row]:
    """The rows of the sheet that is named, or else of the only visible one that holds numbers."""
    try:
        with warnings.catch_warnings():
            # About styles and extensions that would be lost on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = Xlsx(data) if data.startswith(XLSX_START) else Xls(data)
            rows = _chosen_rows(book, sheet, notes)
    except InputError:
        raise
    except Exception as error:  # A damaged archive or its XML can raise anything.
        raise InputError(f"the workbook is damaged: {printable(error)}") from None
    if len(rows) > max_rows:
        raise InputError(f"there are {len(rows):,} rows; the most is {max_rows:,}")
    return rows
