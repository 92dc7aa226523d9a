from datetime import date

import pytest

import angio
from angio.inputs.notes import Notes
from angio.inputs.observations import parse_observations
from angio.inputs.tables import parse_table
from tests.files import edited, old_workbook, workbook

ROWS = [["edge", "phi"], [0.5, 1.125], [1, 4]]
PLAIN = workbook(ROWS)
FORMULA = workbook([*ROWS[:2], [1, "=2*2"]])
SHEET = b"<worksheet "
READ = {
    "plain": PLAIN,
    "a formula's result": edited(FORMULA, b"<v />", b"<v>4</v>"),
    "a wrong size": edited(PLAIN, b'ref="A1:B3"', b'ref="A1:A2"'),
    "a cover sheet": workbook([["Made on", date(2024, 1, 5)]], data=ROWS),
    "a hidden sheet": workbook(ROWS, hidden=[[1, 2]]),
    "a date beside it": workbook([[*row, date(2024, 1, 5)] for row in ROWS[1:]]),
}
REFUSED = {
    "cell B3 of 'Sheet': the formula has no saved result": FORMULA,
    "the formula has no saved result": edited(FORMULA, b"<v />", b"<v>0</v>"),
    "line 3, column 2: '2024-01-05' is not": workbook([*ROWS[:2], [1, date(2024, 1, 5)]]),
    "line 3, column 2: 'True' is not": workbook([*ROWS[:2], [1, True]]),
    "line 2, column 1: '#REF!' is not": workbook([ROWS[0], ["#REF!", 1], ROWS[2]]),
    r"several sheets hold numbers \(Sheet, gamma\)": workbook(ROWS, gamma=[[1, 2]]),
    "unpacks to over 32 MB": edited(PLAIN, SHEET, SHEET + b" " * 2**25),
    "XML entities": edited(PLAIN, SHEET, b'<!DOCTYPE a [<!ENTITY b "c">]>' + SHEET),
    "spans over 2,000,000 cells": edited(PLAIN, b'<row r="3"', b'<row r="999999999"'),
    "far more cells or styles than values": edited(PLAIN, b"</row>", b"<c/>" * 10**5 + b"</row>"),
    "more cells or styles": edited(PLAIN, b"</cellXfs>", b"<xf/>" * 10**6 + b"</cellXfs>"),
    "a row with too many": edited(PLAIN, b"</row>", b"<c><v>1</v></c>" * 10**5 + b"</row>"),
    "damaged": edited(PLAIN, b"</sheetData>", b""),
}


@pytest.mark.parametrize("kind", READ)
def test_a_workbook_is_read(kind):
    table = parse_table(READ[kind])
    assert (table.edges, table.values) == ([0.5, 1], [1.125, 4])


@pytest.mark.slow
@pytest.mark.parametrize("message", REFUSED)
def test_a_workbook_is_refused_with_the_cause(message):
    with pytest.raises(angio.InputError, match=message):
        parse_table(REFUSED[message])


def test_a_sheet_is_chosen_by_name(tmp_path):
    (path := tmp_path / "tables.xlsx").write_bytes(workbook(ROWS, gamma=[[1, 0.02]]))
    assert angio.read_table(path, sheet="gamma").values == [0.02]
    with pytest.raises(angio.InputError, match="no sheet 'phi'; the workbook has Sheet, gamma"):
        angio.read_table(path, sheet="phi")


@pytest.mark.parametrize("write", [workbook, old_workbook])
def test_a_merged_cell_counts_in_each_of_its_rows(write):
    rows = [["group", "specimen", "day", "front"], ["", "", "", "mm"]]
    rows += [["drug", "a", 2, 1], ["", "", 4, 2], ["", "b", 4, 3]]
    book = write(rows, merged=["A1:A2", "B1:B2", "C1:C2", "A3:A9", "B3:B4"])
    found = parse_observations(book, notes=(notes := Notes()))
    assert [(row.group, row.specimen, row.day, row.front) for row in found] == [
        ("drug", "a", 2, 0.5),
        ("drug", "a", 4, 1),
        ("drug", "b", 4, 1.5),
    ]
    assert notes == []
    book = write([["day", "tips"], [2, 5], ["", 6]], merged=["A2:A3"])
    assert [row.day for row in parse_observations(book, notes=notes)] == [2, 2]
    assert notes == ["A number in merged cells, as on line 2, counts in each of their rows."]


@pytest.mark.parametrize("write", [workbook, old_workbook])
def test_what_is_hidden_is_read_with_a_note(write):
    book = write(ROWS, hidden_lines=[2, 7], hidden_columns="BF")
    assert parse_table(book, notes=(notes := Notes())).values == [1.125, 4]
    assert [note.partition(" in ")[0] for note in notes] == [
        "Line 2 is hidden",
        "Column 2 is hidden",
    ]
