"""The cells of a workbook in Excel's old format, as text."""

import io
from collections.abc import Iterator
from typing import Any

from angio.errors import InputError
from angio.inputs.cells import AS_CSV, cell_text

MAX_MB = 16


class Xls:
    def __init__(self, data: bytes) -> None:
        import xlrd

        if len(data) > MAX_MB * 2**20:
            raise InputError(f"the workbook is over {MAX_MB} MB; {AS_CSV}")
        options = {"formatting_info": True, "ragged_rows": True, "on_demand": True}
        try:
            self._book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), **options)
        except xlrd.XLRDError as error:
            raise InputError(
                f"the workbook has a password, or is of another kind: {error}"
            ) from None
        # xlrd tells a sheet's visibility only here, unless the whole sheet is loaded.
        states = dict(zip(self._book.sheet_names(), self._book._sheet_visibility, strict=False))
        self.names = [name for name, is_hidden in states.items() if not is_hidden]
        self.hidden = [name for name, is_hidden in states.items() if is_hidden]

    def _text(self, cell: Any) -> str:
        import xlrd

        value, book = cell.value, self._book
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return cell_text(
                int(value) if value.is_integer() else value, shown.format_str if shown else ""
            )
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code.get(value, "#ERROR!")
        return cell_text(value, "") if value != "" else ""

    def lines(self, name: str) -> Iterator[list[str]]:
        for cells in self._book.sheet_by_name(name).get_rows():
            yield [self._text(cell) for cell in cells]
        self._book.unload_sheet(name)
