"""Small files, as bytes."""

import io
import zipfile

import numpy as np
import openpyxl
import tifffile
import xlwt
from PIL import Image, ImageDraw


def written(write, *arguments, **options):
    write(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def workbook(rows, formats=None, merged=(), hidden_lines=(), hidden_columns="", **other_sheets):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, shown in (formats or {}).items():
        book.active[cell].number_format = shown
    for block in merged:
        book.active.merge_cells(block)
    for line in hidden_lines:
        book.active.row_dimensions[line].hidden = True
    for letter in hidden_columns:
        book.active.column_dimensions[letter].hidden = True
    for name, other_rows in other_sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in other_rows:
            sheet.append(row)
    return written(book.save)


def old_workbook(rows, formats=None, merged=(), hidden_lines=(), hidden_columns=""):
    """`formats` is by row and column."""
    sheet = (book := xlwt.Workbook()).add_sheet("Results")
    for line, row in enumerate(rows):
        for column, value in enumerate(row):
            shown = (formats or {}).get((line, column), "General")
            sheet.write(line, column, value, xlwt.easyxf(num_format_str=shown))
    for left, top, right, bottom in map(openpyxl.utils.range_boundaries, merged):
        sheet.merged_ranges.append((top - 1, bottom - 1, left - 1, right - 1))
    for line in hidden_lines:
        sheet.row(line - 1).hidden = True
    for letter in hidden_columns:
        sheet.col(ord(letter) - ord("A")).hidden = True
    return written(book.save)


def edited(data, old, new):
    """With its XML changed, to give what only other programs write."""
    with zipfile.ZipFile(io.BytesIO(data)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert any(old in content for content in parts.values())
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new))
    return buffer.getvalue()


def tiff(pixels, **options):
    return written(tifffile.imwrite, pixels, **options)


def with_tags(data, **tags):
    with tifffile.TiffFile(buffer := io.BytesIO(data), mode="r+") as file:
        for name, value in tags.items():
            file.pages.first.tags[name].overwrite(value)
    return buffer.getvalue()


def drawn(paths, pixel_um, width_um, side_um=600):
    """A mask as it is seen, of paths in µm from the lower left corner."""
    side = round(side_um / pixel_um)
    picture = Image.new("1", (side, side))
    for path in paths:
        points = [(round(x / pixel_um), side - 1 - round(y / pixel_um)) for x, y in path]
        ImageDraw.Draw(picture).line(points, 1, round(width_um / pixel_um), "curve")
    return np.asarray(picture) > 0
