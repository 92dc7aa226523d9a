import pytest

import angio
from angio.inputs.columns import Options
from angio.inputs.notes import Notes
from angio.inputs.observations import parse_observations
from tests.files import workbook


def read(data, **options):
    notes, data = Notes(), data.encode() if isinstance(data, str) else data
    return parse_observations(data, options=Options(**options), notes=notes), notes


def series(heading, *cells):
    return f"{heading};day;tips\n" + "".join(f"{cell};1;5\n" for cell in cells)


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ("VEGF (ng/ml)", "vegf", "ng/ml"),
        ("[VEGF] (ng/mL)", "vegf", "ng/ml"),
        ("vegf_ng_per_ml", "vegf", "ng/ml"),
        ("VEGF..ng.ml.", "vegf", "ng/ml"),
        ("VEGF in ng ml-1", "vegf", "ng/ml"),
        ("ng/ml VEGF", "vegf", "ng/ml"),
        ("FGF-2 nM", "fgf-2", "nM"),
        ("SU5416, uM", "su5416", "µM"),
        ("SD-208 [μM]", "sd-208", "µM"),
        ("Glucose/mM", "glucose", "mM"),
        ("H2O2 (M)", "h2o2", "M"),
        ("Heparin (U/ml)", "heparin", "U/ml"),
        ("Avastin (mg/kg, i.p.)", "avastin", "mg/kg"),
        ("nM", "dose", "nM"),
        ("Dose", "dose", None),
        ("dose_um", "dose", "µM"),
        ("DOSE (NM)", "dose", "nM"),
        ("Dose (Gy)", "dose", "Gy"),
        ("Dose (10 nM)", "dose", "10 nM"),
        ("Conc. (%)", "conc", "%"),
        ("VEGF dose", "vegf dose", None),
    ],
)
def test_a_heading_gives_a_doses_name_and_unit(heading, name, unit):
    rows, notes = read(series(heading, "DMSO", "0,5", 20))
    assert [row.doses for row in rows] == [{name: 0}, {name: 0.5}, {name: 20}]
    assert [row.dose_units.get(name) for row in rows] == [unit] * 3
    assert (notes, notes.columns[0].unit) == ([], unit)
    assert "dose" in notes.columns[0].taken_for


@pytest.mark.parametrize(
    "heading",
    [
        "Diameter (mm)",
        "wavelength (nm)",
        "WIDTH (UM)",
        "M",
        "cells at 10 nM",
        "uptake (µM/min)",
        "dose time",
        "weight after dose",
        "Dose volume (ml)",
    ],
)
def test_other_numbers_are_no_doses(heading):
    rows, (note,) = read(series(heading, 1, 2))
    assert (rows[1].doses, note.startswith(f"Column '{heading}' is left out")) == ({}, True)


SAME = {
    "in cells": series("VEGF", "vehicle control", "500 nM", "2 µM"),
    "in some cells": series("VEGF (nM)", "0 (0.1% DMSO)", 500, "2uM"),
    "in a column": "VEGF,unit,day,tips\n0,,1,5\n500,nM,1,5\n2,uM,1,5",
    "in a row": "VEGF,day,tips\n(nM),,\n-,1,5\n500,1,5\n2000,1,5",
    "of a drug": "drug,conc,dose units,day,tips\nPBS,,,1,5\nVEGF,500,nm,1,5\nvegf.,2,um,1,5",
    "over means": "VEGF,day,tips,,\nnM,,Mean,SD,N\n0,1,5,1,3\n500,1,5,1,3\n2000,1,5,1,3",
    "in a workbook": workbook([["VEGF (nM)", "day", "tips"], [0, 1, 5], [500, 1, 5], [2e3, 1, 5]]),
}


@pytest.mark.parametrize("where", SAME)
def test_a_dose_has_one_unit_wherever_that_stands(where):
    rows, _ = read(SAME[where])
    assert [(row.doses, row.dose_units, row.tips) for row in rows] == [
        ({"vegf": dose}, {"vegf": "nM"}, 5) for dose in (0, 500, 2000)
    ]


def test_a_row_of_one_drug_has_none_of_the_others_and_keeps_its_group():
    lines = ["DMSO,0.1%,5", "Sunitinib,10 nM,5", "AG-1.5,2 ng/ml,50"]
    rows, notes = read(
        "\n".join(["Drug,Dose,VEGF (ng/ml),tips", *(f"{x},7" for x in lines)]), day=1
    )
    assert [(row.group, *row.doses.values()) for row in rows] == [
        ("DMSO / 0.1%", 0, 0, 5),
        ("Sunitinib / 10 nM", 10, 0, 5),
        ("AG-1.5 / 2 ng/ml", 0, 2, 50),
    ]
    assert rows[0].dose_units == {"sunitinib": "nM", "ag-1_5": "ng/ml", "vegf": "ng/ml"}
    assert "'AG-1.5' is called 'ag-1_5'" in notes[0]
    assert notes.columns[1].taken_for == "group, and dose of sunitinib and ag-1_5"


def test_each_dose_is_of_its_own_drug():
    rows, _ = read("drug 1,dose 1,drug 2,dose 2,tips\na,1,b,2,5\nb,3,none,,5", day=1)
    assert [row.doses for row in rows] == [{"a": 1, "b": 2}, {"a": 0, "b": 3}]


def test_a_units_column_is_of_lengths_or_of_doses_by_its_case():
    (row,), _ = read("dose,front,unit,day\n3,1,mm,1")
    assert (row.front, row.dose_units) == (0.5, {})
    (row,), _ = read("dose,front (µm),unit,day\n3,1000,mM,1")
    assert (row.front, row.dose_units) == (0.5, {"dose": "mM"})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (series("VEGF (ng/ml)", 1, "1O"), "line 3: its dose has 'O', and others have 'ng/ml'"),
        (series("VEGF (ng/ml)", 1, ">100"), "line 3: '>100' is not a number"),
        (series("VEGF (ng/ml)", 1, "10 + DMSO"), "line 3: '10 + DMSO' is not a number"),
        (series("VEGF (ng/ml)", 1, "positive control"), "'positive control' is not a number"),
        (series("VEGF (ng/ml)", 1, "1,000"), "'1,000' may be a decimal or thousands"),
        (series("dose", "1 nM", "2 ng/ml"), "has 'ng/ml', and others have 'nM'"),
        (series("dose", "1 nM", 2), "has no unit, and others have 'nM'"),
        (series("dose", -9, -8), "not their logarithms"),
        (series("log10 dose (nM)", 1, 2), "'log' may make it"),
        (series("Dose (log nM)", 1, 2), "'log' may make it"),
        (series("VEGF SD (pg/ml)", 1, 2), "'sd' may make it"),
        (series("dose", "1e999"), "finite"),
        ("dose (nM),unit,day,tips\n1,µM,1,5", "it is in 'µM', but its column in 'nM'"),
        ("drug,dose,day,tips\na,1,1,5\n,2,1,5", "line 3: it names no drug"),
    ],
)
def test_a_doubtful_column_gives_no_dose_and_says_why(text, cause):
    rows, notes = read(text)
    assert not any(row.doses for row in rows)
    assert "is not taken as doses" in notes[0]
    assert cause in notes[0]


@pytest.mark.parametrize(
    ("text", "doses", "said"),
    [
        (series("Growth factor (nM)", 1), [{"growth factor dose": 1}], "is called"),
        (series("VEGF (nM)", 1, ""), [{"vegf": 1}, {}], "Line 3 is without a dose"),
        ("VEGF (nM),VEGF (ng/ml),day,tips\n1,45,1,5", [{"vegf": 1}], "another column has"),
        ("treatment,nM,day,tips\na,1,1,5\nb,2,1,5", [{"dose": 1}, {"dose": 2}], "head it 'drug'"),
    ],
)
def test_what_is_assumed_of_doses_is_noted(text, doses, said):
    rows, (note,) = read(text)
    assert ([row.doses for row in rows], said in note) == (doses, True)


def test_words_under_dose_only_name_groups():
    rows, notes = read(series("dose", "control", "high"))
    assert ([(row.group, row.doses) for row in rows], notes) == (
        [("control", {}), ("high", {})],
        [],
    )


def test_columns_can_be_said_to_be_doses_or_not():
    text = "What,Amount,Serum (mg/ml),Protein (µg/ml),day,tips\nVEGF,4,1,2,1,5"
    columns = {"What": "drug", "Amount": "dose (uM)", "Serum": "group", "Protein": "ignore"}
    (row,), _ = read(text, columns=columns)
    assert (row.doses, row.dose_units) == ({"vegf": 4}, {"vegf": "µM"})


def test_replicates_may_be_numbered_afresh_at_each_dose():
    rows, notes = read("replicate,VEGF (nM),day,tips\n1,0,1,5\n1,2,1,5\n1,4,1,6")
    assert ([row.doses["vegf"] for row in rows], notes) == ([0, 2, 4], [])


def test_a_column_says_which_rows_are_withheld():
    rows, _ = read(series("Held out", "yes", "", "FALSE", "x", 0, 1))
    assert [row.withheld for row in rows] == [True, False, False, True, False, True]
    rows, _ = read(workbook([["withheld", "day", "tips"], [True, 1, 5], [False, 1, 5]]))
    assert [row.withheld for row in rows] == [True, False]
    with pytest.raises(angio.InputError, match="line 2, column 1: 'maybe' is neither yes nor no"):
        read(series("withheld", "maybe"))
