"""An .xlsx workbook's cells, as the text that they would have in a CSV file."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from angio.errors import InputError
from angio.inputs.cells import AS_CSV, cell_text
from angio.spec.base import printable

MAX_UNPACKED_MB = 32
# In tags: what a part may hold besides values, and the most that a value needs.
MOST_MARKUP, TAGS_PER_VALUE = 200_000, 6
ONLY_FORMATTED = re.compile(rb'<c r="[A-Z]+\d+"[^<>]*/>')


def _without_empty_cells(name: str, content: bytes) -> bytes:
    """openpyxl builds every element of a row or a part before it can be counted."""
    if not content.lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"<"):
        return content
    content = ONLY_FORMATTED.sub(b"", content)
    values = content.count(b"v>") + content.count(b"t>")
    is_of_cells = re.search("sheets/|strings", name, re.IGNORECASE)
    if content.count(b"<") > MOST_MARKUP + (TAGS_PER_VALUE * values if is_of_cells else 0):
        raise InputError(f"the workbook holds far more cells or styles than values; {AS_CSV}")
    start = 0
    for row_end in re.finditer(rb"row>|si>|\Z", content):
        if content.count(b"<", start, start := row_end.end()) > MOST_MARKUP:
            raise InputError(f"the workbook has a row with too many cells; {AS_CSV}")
    return content


def _unpacked(data: bytes) -> tuple[bytes, bool]:
    """The archive uncompressed, so that its size is known; and whether it awaits calculation."""
    is_uncalculated = False
    with zipfile.ZipFile(io.BytesIO(data)) as packed:
        parts = packed.infolist()
        if not any(part.filename.startswith("xl/") for part in parts):
            raise InputError("this is an archive, but not an .xlsx workbook")
        if sum(part.file_size for part in parts) > MAX_UNPACKED_MB * 2**20:
            raise InputError(f"the workbook unpacks to over {MAX_UNPACKED_MB} MB; {AS_CSV}")
        with zipfile.ZipFile(plain := io.BytesIO(), "w") as archive:
            for part in parts:
                if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError(f"the workbook is compressed in an unusual way; {AS_CSV}")
                content = packed.open(part).read(part.file_size)
                if b"<!ENTITY" in content.replace(b"\0", b""):
                    raise InputError(f"the workbook defines XML entities; {AS_CSV}")
                is_uncalculated |= b'fullCalcOnLoad="1"' in content
                archive.writestr(part.filename, _without_empty_cells(part.filename, content))
    return plain.getvalue(), is_uncalculated


class Xlsx:
    def __init__(self, data: bytes) -> None:
        from openpyxl import load_workbook

        plain, self._is_uncalculated = _unpacked(data)
        # openpyxl gives a formula or its saved result, never both.
        self._formulas, self._results = (
            load_workbook(io.BytesIO(plain), read_only=True, data_only=only, keep_links=False)
            for only in (False, True)
        )
        self.names = [s.title for s in self._formulas.worksheets if s.sheet_state == "visible"]
        self.hidden = [s.title for s in self._formulas.worksheets if s.title not in self.names]

    def _cells(self, book: Any, name: str) -> Iterator[Any]:
        # The size that a sheet declares may be wrong either way.
        book[name].reset_dimensions()
        yield from book[name].iter_rows()

    def _result(self, cell: Any, place: str) -> Any:
        # Libraries that write formulas save no result, or a 0 in its place.
        is_missing = cell.value is None and cell.data_type == "n"
        if is_missing or (self._is_uncalculated and cell.value == 0):
            raise InputError(
                f"{place}: the formula has no saved result; "
                "recalculate and save the workbook in a spreadsheet program"
            )
        return cell

    def lines(self, name: str) -> Iterator[list[str]]:
        results = enumerate(self._cells(self._results, name), 1)
        for line, cells in enumerate(self._cells(self._formulas, name), 1):
            if any(cell.data_type == "f" for cell in cells):
                saved = next(row for number, row in results if number == line)
                cells = [
                    self._result(result, f"cell {cell.coordinate} of '{printable(name)}'")
                    if cell.data_type == "f"
                    else cell
                    for cell, result in zip(cells, saved, strict=True)
                ]
            yield ["" if c.value is None else cell_text(c.value, c.number_format) for c in cells]
