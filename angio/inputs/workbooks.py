"""The rows of one sheet of an .xlsx or .xls workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple, cast
from xml.etree.ElementTree import iterparse

from angio.errors import InputError
from angio.inputs.cells import PLAIN, Row
from angio.inputs.notes import Notes, filled_columns, listed, some
from angio.spec.base import printable

XLSX_START = b"PK\x03\x04"
WORKBOOK_STARTS = (XLSX_START, b"\xd0\xcf\x11\xe0")
MAX_CELLS = 2_000_000
MAX_UNPACKED_MB, MAX_XLS_MB = 32, 16
# Longer than any name. One huge text can be shared by a million cells.
MAX_TEXT = 256
# In tags: what a part may hold besides values, and the most that a value needs.
MOST_MARKUP, TAGS_PER_VALUE = 200_000, 6
ONLY_FORMATTED = re.compile(rb'<c r="[A-Z]+\d+"[^<>]*/>')
AS_CSV = "save the sheet as CSV"


class Looks(NamedTuple):
    """How a sheet differs on the screen from its cells. Lines count from 1, and columns from 0."""

    hidden_lines: set[int]
    hidden_columns: list[range]
    # The first and last line of each merged block, and its first column.
    merged: list[tuple[int, int, int]]


def _text_of(value: object, number_format: str) -> str:
    """A cell, as the text that it would have in a CSV file."""
    # A cell that shows 12% holds 0.12, unless its sign is quoted or escaped.
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if is_number and "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return f"{cast(float, value) * 100:.15g}%"
    return str(value)[:MAX_TEXT].translate(PLAIN).strip().removesuffix(" 00:00:00")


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
        from openpyxl.reader.excel import ExcelReader

        plain, self._is_uncalculated = _unpacked(data)
        # openpyxl gives a formula or its saved result, never both.
        readers = [
            ExcelReader(io.BytesIO(plain), read_only=True, data_only=only, keep_links=False)
            for only in (False, True)
        ]
        for reader in readers:
            reader.read()
        self._formulas, self._results = (reader.wb for reader in readers)
        self._archive = reader.archive
        self._parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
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
            yield ["" if c.value is None else _text_of(c.value, c.number_format) for c in cells]

    def looks(self, name: str) -> Looks:
        """From the XML, since openpyxl tells none of this about a sheet that it streams."""
        from openpyxl.utils import range_boundaries

        looks, line = Looks(set(), [], []), 0
        content = self._archive.read(self._parts[name])
        if not re.search(rb"""mergeCell|hidden=["'][1t]""", content):
            return looks
        for _, element in iterparse(io.BytesIO(content)):
            tag, is_hidden = element.tag.rpartition("}")[2], element.get("hidden") in ("1", "true")
            if tag == "row":
                line = int(element.get("r", line + 1))
                looks.hidden_lines.update([line] * is_hidden)
            elif tag == "col" and is_hidden:
                looks.hidden_columns.append(
                    range(int(element.attrib["min"]) - 1, int(element.attrib["max"]))
                )
            elif tag == "mergeCell":
                left, top, _, bottom = range_boundaries(element.attrib["ref"])
                looks.merged.append((top or 1, bottom or MAX_CELLS, (left or 1) - 1))
            element.clear()
        return looks


class Xls:
    def __init__(self, data: bytes) -> None:
        import xlrd

        if len(data) > MAX_XLS_MB * 2**20:
            raise InputError(f"the workbook is over {MAX_XLS_MB} MB; {AS_CSV}")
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
            return _text_of(
                int(value) if value.is_integer() else value, shown.format_str if shown else ""
            )
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code.get(value, "#ERROR!")
        return _text_of(value, "") if value != "" else ""

    def lines(self, name: str) -> Iterator[list[str]]:
        for cells in self._book.sheet_by_name(name).get_rows():
            yield [self._text(cell) for cell in cells]
        self._book.unload_sheet(name)

    def looks(self, name: str) -> Looks:
        sheet = self._book.sheet_by_name(name)
        return Looks(
            {index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden},
            [range(index, index + 1) for index, own in sheet.colinfo_map.items() if own.hidden],
            [(top + 1, bottom, left) for top, bottom, left, _ in sheet.merged_cells],
        )


def _unmerged(book: Xls | Xlsx, name: str, looks: Looks) -> Iterator[Row]:
    """Each line of a merged block gets its text, if the line has anything else."""
    starts: dict[int, list[tuple[int, int]]] = {}
    for top, bottom, column in looks.merged:
        starts.setdefault(top, []).append((column, bottom))
    above: dict[int, tuple[str, int]] = {}
    for line, texts in enumerate(book.lines(name), 1):
        row = Row(line, texts)
        if any(texts):
            above = {column: block for column, block in above.items() if line <= block[1]}
            for column, (text, _) in above.items():
                texts += [""] * (column + 1 - len(texts))
                texts[column] = text
        above |= {c: (row.at(c), bottom) for c, bottom in starts.get(line, ()) if row.at(c)}
        yield row


def _sheets(book: Xls | Xlsx, names: list[str]) -> dict[str, tuple[list[Row], Looks]]:
    sheets, cells = {}, 0
    for name in names:
        rows: list[Row] = []
        sheets[name] = rows, (looks := book.looks(name))
        for row in _unmerged(book, name, looks):
            if (cells := cells + (len(row.cells) or 1)) > MAX_CELLS:
                raise InputError(f"the workbook spans over {MAX_CELLS:,} cells; {AS_CSV}")
            # One row stands for a run of empty ones.
            if any(row.cells) or (rows and rows[-1].filled):
                rows.append(row)
    return sheets


def _chosen(book: Xls | Xlsx, name: str | None, notes: Notes) -> tuple[list[Row], Looks]:
    if name is not None:
        if name not in book.names:
            known = printable(", ".join(book.names), 200)
            raise InputError(f"there is no sheet '{printable(name)}'; the workbook has {known}")
        return _sheets(book, [name])[name]
    sheets = _sheets(book, book.names)
    used = [name for name, (rows, _) in sheets.items() if any(row.has_numbers for row in rows)]
    if len(used) > 1:
        raise InputError(
            f"several sheets hold numbers ({printable(', '.join(used), 200)}); "
            f"choose one with `sheet`, or {AS_CSV}"
        )
    name = used[0] if used else max(sheets, key=lambda name: len(sheets[name][0]))
    if others := [other for other in sheets if sheets[other][0] and other != name] + book.hidden:
        names = listed([f"'{printable(other)}'" for other in others])
        notes.append(f"The sheet '{printable(name)}' is read, and not {names}.")
    return sheets[name]


def _note_the_looks(rows: list[Row], looks: Looks, notes: Notes) -> None:
    lines = [row.line for row in rows if row.line in looks.hidden_lines and row.filled]
    filled = filled_columns(rows) if looks.hidden_columns else []
    columns = [c + 1 for c in filled if any(c in span for span in looks.hidden_columns[:1000])]
    for noun, hidden in (("Line", lines), ("Column", columns)):
        if hidden:
            notes.append(f"{some(noun, hidden)} hidden in the workbook, but read like the rest.")
    # A name may well stand for several rows, but a measured number would count several times.
    numbered = {row.line: row.numbered for row in rows} if looks.merged else {}
    if tops := [
        top for top, bottom, c in looks.merged if bottom > top and c in numbered.get(top, ())
    ]:
        notes.append(
            f"A number in merged cells, as on line {min(tops)}, counts in each of their rows."
        )


def workbook_rows(data: bytes, sheet: str | None, max_rows: int, notes: Notes) -> list[Row]:
    """The rows of the sheet that is named, or else of the only visible one that holds numbers."""
    try:
        with warnings.catch_warnings():
            # About styles and extensions that would be lost on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = Xlsx(data) if data.startswith(XLSX_START) else Xls(data)
            rows, looks = _chosen(book, sheet, notes)
    except InputError:
        raise
    except Exception as error:  # A damaged archive or its XML can raise anything.
        raise InputError(f"the workbook is damaged: {printable(error)}") from None
    if len(rows) > max_rows:
        raise InputError(f"there are {len(rows):,} rows; the most is {max_rows:,}")
    _note_the_looks(rows, looks, notes)
    return rows
