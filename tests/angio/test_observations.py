import warnings

import numpy as np
import pandas as pd
import pytest

import angio
from angio.exports.tables import image_table, rows_csv
from angio.inputs.observations import parse_observations
from tests.files import old_workbook, workbook, written

EXPECTED = [
    {"specimen": "1", "day": 2, "tips": 12, "front": 0.25},
    {"specimen": "1", "day": 4.5, "front": 0.375},
    {"specimen": "2", "day": 2, "tips": 0},
]
FRAME = pd.DataFrame(
    {
        "Specimen": [1, 1, 2],
        "Day": [2, 4.5, 2],
        "Tips": [12, None, 0],
        "Front (mm)": [0.5, 0.75, None],
    }
)
SAME = {
    "pandas": written(FRAME.to_csv),
    "pandas, to a workbook": written(FRAME.to_excel),
    "R's write.table": b'"mouse" "day" "tips" "front..mm."\n'
    b'"1" 1 2 12 0.5\n"2" 1 4.5 NA 0.75\n"3" 2 2 0 NA',
    "hours and microns": "FRONT [µm];Time (h);No. of tips;Sample ID\n"
    "500;48;12;1\n750,0;108;-;1\n;48;0;2\n;108;;2".encode("cp1252"),
    "times with their units": b"mouse,time,tips,front (mm)\n1,Day 2,12,.5\n1,108h,,.75\n2,D2,0,",
    "an old workbook": old_workbook([[*FRAME], *FRAME.astype(object).fillna("").values.tolist()]),
    "summaries below": FRAME.to_csv(index=False).encode()
    + b"Avg,2,6,\nS.D.,2,8.5,\nMean (all),2,6",
    "a title that names a measure": b"Tips, day 2 on\n" + FRAME.to_csv(index=False).encode(),
    "two files joined": (FRAME[:1].to_csv(index=False) + FRAME[1:].to_csv(index=False)).encode(),
    "units in cells": "id,day,tips,front\n1,P2,12,500 µm\n1,P4.5,,.75mm\n2,P2,0,".encode(),
    "a row twice": FRAME.iloc[[0, 1, 2, 1]].to_csv(index=False).encode(),
    "joined words": b"specimen,time_h,TipCount,front_um\n1,48,12,500\n1,108,,750\n2,48,0",
    "a title and a row of units": b"Assay 3, 2024\n\nid,time,tips,front\n,days,-,(mm)\n"
    b"1,2,12,0.5\n# 1,3,99,0.6\n1,4.5,n/a,0.75\n2,2,0,\nEnd of data",
    "other columns": b"id,specimen,day,time,tips,tips_sd,front/mm,front min,notes,area (mm2)\n"
    b'7,1,2,9:30,12,3,0.5,1,"a,\nb",5\n8,1,4.5,9:10,,3,0.75,1,,5\n9,2,2,9:00,0,3,,1,,5',
    "replicas.csv": b"replica,day,tips,front,vessel_length,arrival_day,units,run,warnings\r\n"
    b'1,2.0,12,0.25,,,lengths in L = 2 mm,local,"On day 2 of 5; at 0.3 | 4 tips, or 5"\r\n'
    b'1,4.5,,0.375,,4.2,lengths in L = 2 mm,local,"On day 2 of 5; at 0.3 | 4 tips, or 5"\r\n'
    b'2,2.0,0,,,,lengths in L = 2 mm,local,"On day 2 of 5; at 0.3 | 4 tips, or 5"\r\n',
}
REFUSED = {
    "no line has the headings": b"2,12\n4,20",
    "line 1: nothing is measured": b"day,tips\n2,",
    "line 1, column 2: 'front' has no unit; head it": b"day,front\n2,0.5",
    "'time' has no unit": b"time,tips\n2,5",
    "'length_px' has the unit 'px'": b"day,tips,length_px\n2,5,100",
    "'per mm2' may make it something other than tips": b"day,tips (per mm2)\n2,5",
    "line 2, column 2: 'um' is not the heading's unit": b"day,front (mm)\n,um\n2,500",
    "'day' and 'hours' could each be": b"day,hours,tips\n2,6,5",
    "'tips' and 'Tips' could each be": b"day,tips,Tips\n2,6,5",
    "line 2, column 1: 'two' is not a number": b"day,tips\ntwo,many\n4,20",
    "line 2, column 2: '>50' is not a number": b"day,tips\n2,>50\n4,20",
    "line 3, column 1: there are measures, but no day": b"day,tips\n2,5\n,20",
    "line 2, column 2: tips: .*greater than or equal to 0": b"day,tips\n2,-5",
    r"area_covered: .*headed 'area covered \(%\)'": b"day,area covered\n2,12",
    "line 2: it has more cells .*semicolons": b"day,front (mm)\n1,0,36\n2,0,5",
    "line 3: its cells do not pair up": b"day tips junctions\n2 5 1\n4  3",
    "'1,250' may be a decimal or thousands": b'day,length (um)\n2,800\n4,"1,250"',
    "line 3: line 2 already has specimen 'a'": b"specimen,day,tips\na,2,5\na,2,6",
    "line 1, column 3: these numbers have no heading": b"day,tips,,\n2,7,6,5",
    "line 1: there is a column for each day": b"mouse,Day 3,Day 7\na,5,9",
    "a column for each day": b"mouse,tips d3,tips d7\na,5,9",
    "line 1: no column is headed 'day'": b"mouse,tips\na,5",
    "line 3: it has 4 cells for 5": b"id,day,tips,front (mm),ends\na,2,7,0.4,3\na,4,0.7,9",
    "this row is in 'um', but its column in 'mm'": b"day,front (mm),unit\n2,400,um",
    "what these are means of": b"day,Control,,\n,Mean,SD,N\n2,5,1,9",
    "'median' may make it": b"day,tips_median,tips_sd,tips_n\n2,5,1,9",
    "line 3: it has no group": b"group,day,tips\ndrug,2,5\n,2,6",
    "line 2, column 1: day: day 20260302 is too late": b"day,tips\n20260302,5",
    "line 2, column 3: n: .*integer": b"day,tips,n\n2,5,2.5",
    "line 2, column 1: specimen: .*control character": b'specimen,day,tips\n"a\nb",2,5',
    "line 3: it has no specimen": b"specimen,day,tips\na,2,5\n,4,6\nb,2,4\n,4,8",
    "line 2, column 1: .*save it as UTF-8": "specimen,day,tips\nмышь,2,5".encode("cp1251"),
}


def read(data):
    return [found.model_dump(exclude_none=True) for found in parse_observations(data)]


@pytest.mark.filterwarnings("ignore::angio.FileNote")
@pytest.mark.parametrize("layout", SAME)
def test_every_layout_gives_the_same_observations(layout, tmp_path):
    (path := tmp_path / "counts").write_bytes(SAME[layout])
    assert angio.read_observations(path) == [angio.Observation(**row) for row in EXPECTED]


@pytest.mark.parametrize(
    "data",
    [
        b"day,area_covered\n2,0.125",
        b"% area covered,day\n12.5,2",
        b"day,area covered\n2,12.5 %",
        b"day,area covered (%),unit\n2,12.5,-",
        workbook([["day", "Area covered (%)"], [2, 12.5]]),
        workbook([["day", "Area covered (%)"], [2, 0.125]], {"B2": "0%"}),
        workbook([["day", "Area covered (%)"], [2, 12.5]], {"B2": '0"%"'}),
        old_workbook([["day", "area covered"], [2, 0.125]], {(1, 1): "0%"}),
    ],
    ids=range(8),
)
def test_a_percentage_is_divided_once(data):
    assert read(data) == [{"day": 2, "area_covered": 0.125}]


def test_three_decimals_of_a_millimetre_are_not_thousands():
    assert read(b"day\tlength (mm)\n2\t3.250") == [{"day": 2, "vessel_length": 1.625}]


def test_specimens_keep_their_names():
    text = "specimen,day,Total Vessel Length (mm),Branch points\n#1,2,3,4\nмышь²,2,3,4\n,2,3,4"
    measures = {"day": 2, "vessel_length": 1.5, "branch_points": 4}
    assert read(text.encode()) == [
        {"specimen": "#1"} | measures,
        {"specimen": "мышь²"} | measures,
        measures,
    ]


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_wrong_or_ambiguous_is_named(message):
    with pytest.raises(angio.InputError, match=message):
        parse_observations(REFUSED[message])


@pytest.mark.parametrize("specimen", ["3", 3, 3.0, np.int64(3)])
def test_a_whole_number_names_a_specimen(specimen):
    assert angio.Observation(specimen=specimen, day=1, tips=0).specimen == "3"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tips": None}, "nothing is measured"),
        ({"specimen": True}, "valid string"),
        ({"day": np.nan}, "finite"),
        ({"front": "0.3"}, "valid number"),
        ({"lenght": 1}, "unknown key"),
    ],
)
def test_an_observation_is_strict(change, message):
    with pytest.raises(ValueError, match=message):
        angio.Observation(**{"day": 1, "tips": 3} | change)


def read_with_notes(data, tmp_path, **options):
    (path := tmp_path / "counts").write_bytes(data)
    with warnings.catch_warnings(record=True, action="always") as said:
        rows = [
            row.model_dump(exclude_none=True) for row in angio.read_observations(path, **options)
        ]
    assert {note.filename for note in said} <= {__file__}
    return rows, [str(note.message).removeprefix(f"{path}: ") for note in said]


def test_every_cell_is_used_or_named(tmp_path):
    lines = [
        "Assay 3",
        "Mouse,Genotype,Treatment,Day,Nb Tips,Vessel area (%),n",
        "#12L,WT,-,2,7,40,",
        "# 13,WT,-,2,99,41,",
        "#12L,WT,drug,2,8.5,42,6",
        "14,WT,drug,2,,43,",
        "SEM,WT,drug,2,1.2,1,",
    ]
    rows, notes = read_with_notes("\n".join(lines).encode(), tmp_path)
    assert rows == [
        {"specimen": "#12L", "group": "WT / -", "day": 2, "tips": 7},
        {"specimen": "#12L", "group": "WT / drug", "day": 2, "tips": 8.5, "n": 6},
    ]
    said = ["Lines 1 ('Assay 3') and 4", "Line 6", "Line 7", "Column 'Vessel area (%)'"]
    said += ["The columns 'Genotype' and 'Treatment'", "Each row is taken as the mean"]
    assert [note[: len(start)] for note, start in zip(notes, said, strict=True)] == said
    assert read_with_notes(b"specimen,day,tips\na,2,5", tmp_path)[1] == []


EXPORT = old_workbook(
    [["Spheroid", "Time", "Length", "Reach (µm)", "Dose"], ["a", "2:12:54 PM", 1.5, 400, 3]]
)


def test_options_supply_what_an_export_lacks(tmp_path):
    columns = {"spheroid": "specimen", "Reach": "front", "5": "ignore"}
    rows, (note,) = read_with_notes(
        EXPORT, tmp_path, day=3, columns=columns | {"Length": "length (mm)"}
    )
    assert rows == [{"specimen": "a", "day": 3, "vessel_length": 0.75, "front": 0.2}]
    assert note.startswith("Column 'Time' is left out")
    rows, _ = read_with_notes(EXPORT, tmp_path, day=3, unit="mm")
    assert rows == [{"group": "3", "day": 3, "vessel_length": 0.75, "doses": {"dose": 3}}]
    rows, _ = read_with_notes(b"Age (h),tips\n48,5", tmp_path, columns={"Age": "day"})
    assert rows == [{"day": 2, "tips": 5}]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (EXPORT, {"unit": "mm"}, "'Time' has no unit.*give `day`"),
        (EXPORT, {"day": 3}, "'Length' has no unit.*give `unit`"),
        (EXPORT, {"day": 3, "unit": "px"}, "mm or µm, not 'px'"),
        (EXPORT, {"day": -1}, "/day"),
        (EXPORT, {"day": 3, "columns": {"Sferoid": "specimen"}}, "names 'Sferoid', but the"),
        (EXPORT, {"day": 3, "columns": {"Spheroid": "specimem"}}, "did you mean 'specimen'"),
        (b"day,front (um)\n2,5", {"unit": "mm"}, "gives the unit 'um', but `unit` says 'mm'"),
        (b"day,tips\n2,5", {"day": 3}, "this column gives the days"),
    ],
    ids=range(8),
)
def test_an_option_that_is_missing_or_contradicts_the_file_is_named(
    data, options, message, tmp_path
):
    with pytest.raises(angio.InputError, match=message):
        read_with_notes(data, tmp_path, **options)


@pytest.mark.parametrize(
    ("heading", "key", "value"),
    [
        ("Cumulative sprout length (µm)", "vessel_length", 0.04),
        ("CSL per spheroid [um]", "vessel_length", 0.04),
        ("Vessel total length in microns", "vessel_length", 0.04),
        ("Front/µm", "front", 0.04),
        ("front (cm)", "front", 400),
        ("Number of active tips (n)", "tips", 80),
        ("percent coverage", "area_covered", 0.8),
    ],
)
def test_a_heading_with_no_word_left_over_needs_no_note(heading, key, value, tmp_path):
    data = f"day,{heading}\n2,80".encode()
    assert read_with_notes(data, tmp_path) == ([{"day": 2, key: value}], [])


@pytest.mark.parametrize(
    "heading",
    [
        "mean sprout length (µm)",
        "Average Vessels Length (mm)",
        "length (avg um)",
        "max front (mm)",
        "front (x10 um)",
        "Δ front (mm)",
        "length (µm/day)",
        "log10 tips",
        "√tips",
        "tips/mm",
        "tips per field",
        "Tips (% of control)",
        "cumulative tips",
        "tip id",
        "junctions (SD)",
    ],
)
def test_a_word_that_may_change_the_meaning_is_never_dropped(heading, tmp_path):
    with pytest.raises(angio.InputError, match="is not read, since"):
        read(f"day,{heading}\n2,80".encode())
    rows, (note,) = read_with_notes(f"day,{heading},coverage\n2,80,0.5".encode(), tmp_path)
    assert rows == [{"day": 2, "area_covered": 0.5}]
    assert note.startswith(f"Column '{heading}' is left out since")


@pytest.mark.parametrize(
    "heading", ["Hours post seeding", "Incubation [hrs]", "timeH", "age (h after plating)", "hpf"]
)
def test_a_headings_own_unit_counts_in_a_stated_column(heading, tmp_path):
    data = f"{heading},tips\n48,5".encode()
    assert read_with_notes(data, tmp_path, columns={"1": "day"})[0] == [{"day": 2, "tips": 5}]
    with pytest.raises(angio.InputError, match="but `columns` says 'days'"):
        read_with_notes(data, tmp_path, columns={"1": "days"})


@pytest.mark.parametrize("heading", ["Reach (µm)", "reach_um", "µm reached", "R/µm", "R (px)"])
def test_a_stated_unit_does_not_override_the_headings(heading, tmp_path):
    with pytest.raises(angio.InputError, match="but `columns` says 'front"):
        read_with_notes(f"day,{heading}\n2,400".encode(), tmp_path, columns={"2": "front (mm)"})


@pytest.mark.parametrize(
    ("text", "columns", "said"),
    [
        ("day,mean tips\n2,5", {}, "mean over specimens of tips. With no column n"),
        ("day,max count\n2,5", {"2": "tips"}, "despite 'max'"),
        ("day,cells (a.u.)\n2,5", {"2": "tips"}, "despite 'a u'"),
        ("hours after dosing,tips\n48,5", {}, "the time since the vessels began"),
        ("day,tips\nP2,5", {}, "counts from birth"),
        ("hours,tips\nDay 2,5", {}, "a unit of its own"),
        ("day,tips\n2,5±0.12", {}, "numbers after ±"),
        ("day,tips\n2,5 +/- 1", {}, "numbers after ±"),
        ("day;tips;coverage\n2;5", {}, "Line 2 is shorter than the headings"),
    ],
)
def test_what_is_assumed_is_noted(text, columns, said, tmp_path):
    rows, (note,) = read_with_notes(text.encode(), tmp_path, columns=columns)
    assert (rows, said in note) == ([{"day": 2, "tips": 5}], True)


SPECIMENS = pd.DataFrame({"day": 2, "tips": [3, 4, 8], "front (mm)": [0.5, None, 1.5]})
SUMMED_UP = SPECIMENS.groupby("day").agg(["mean", "sem", "count"])
MEANS = {
    "Prism": b"Day\tTips\t\t\tFront (mm)\t\t\n\tMean\tSEM\tN\tMean\tSEM\tN\n2\t5\t1\t3\t1\t0.5\t2",
    "n first": b",Tips,,,Front (mm),,\nDay,N,Mean,SD,N,Mean,SD\n2,3,5,1,2,1,0.5",
    "pandas": written(SUMMED_UP.to_csv),
    "pandas, to a workbook": written(SUMMED_UP.to_excel),
    "pandas' describe": written(SPECIMENS.groupby("day").describe().to_csv),
    "dplyr": b"day,tips_mean,tips_sd,tips_n,mean_front_mm,n_front\n2,5,1,3,1,2",
}


@pytest.mark.parametrize("layout", MEANS)
def test_each_mean_has_its_own_n(layout):
    assert read(MEANS[layout]) == [{"day": 2, "tips": 5, "n": 3}, {"day": 2, "front": 0.5, "n": 2}]


@pytest.mark.parametrize("groups", [("+VEGF", "-VEGF"), ("10 nM", "10 µM"), ("0", "5")])
def test_means_may_stand_under_or_beside_their_groups(groups, tmp_path):
    under = "Hours,{},,,{},,\n,Mean,SD,N,Mean,SD,N\n48,1,0.2,9,2,0.3,7".format(*groups)
    beside = ",Front (mm),,\n,Mean,SD,N\nx{},1,0.2,9\nx{},2,0.3,7".format(*groups)
    for text, options, start in (
        (under, {"columns": {"Mean": "front"}, "unit": "mm"}, ""),
        (beside, {"day": 2}, "x"),
    ):
        assert read_with_notes(text.encode(), tmp_path, **options)[0] == [
            {"group": start + groups[0], "day": 2, "front": 0.5, "n": 9},
            {"group": start + groups[1], "day": 2, "front": 1, "n": 7},
        ]


def test_what_angio_writes_it_reads(tmp_path):
    names = ["+VEGF", "-VEGF", "=1", "@a", "'t Hart", "mean", "NA", "a;b, c", "0.5", "#1"]
    labels = {"specimen": names, "group": names[::-1], "day": [1.125] * len(names)}
    measures = {"front": 0.25, "junctions": 3, "parent_radius": 0.04, "measured_by": "0.4.0"}
    data = rows_csv(*image_table(labels, [measures] * len(names)))
    written = [
        dict(zip(labels, row, strict=True)) | measures for row in zip(*labels.values(), strict=True)
    ]
    assert read_with_notes(data, tmp_path) == (written, [])


def test_a_data_frames_gaps_and_numbers_are_taken():
    (row,) = pd.DataFrame({"group": [0.5], "day": 1, "tips": 3, "front": np.nan}).to_dict("records")
    assert angio.Observation(**row) == angio.Observation(group="0.5", day=1, tips=3)


def test_what_was_understood_is_shown(tmp_path, capsys):
    read_with_notes(b"Mouse,by,Time (h),front_um\na,,48,\na,me,72,410", tmp_path, show=True)
    assert [line.split() for line in capsys.readouterr().err.splitlines()[2:]] == [
        ["Mouse", "specimen", "a"],
        ["by", "-", "me"],
        ["Time", "(h)", "day", "h", "72"],
        ["front_um", "front", "µm", "410"],
    ]


@pytest.mark.parametrize(
    ("headings", "length", "is_a_product"),
    [
        ("number of sprouts,mean sprout length (µm)", 0.48, True),
        ("Sprouts per spheroid,Average sprout length [um]", 0.48, True),
        ("sprout count,sprout_length_mean (um)", 0.48, True),
        ("# sprouts,cumulative sprout length (µm)", 0.04, False),
        ("number of sprouts,mean total sprout length (µm)", 0.04, False),
    ],
)
def test_sprouts_times_their_mean_length_is_the_total(headings, length, is_a_product, tmp_path):
    rows, notes = read_with_notes(f"day,{headings}\n1,12,80".encode(), tmp_path)
    assert rows == [{"day": 1, "sprouts": 12, "vessel_length": pytest.approx(length)}]
    assert any(" times " in note for note in notes) == is_a_product


def test_a_mean_sprout_length_needs_its_count_unless_there_is_no_sprout(tmp_path):
    head = "day,Nb meshes,number of sprouts,mean sprout length (mm)\n"
    rows, _ = read_with_notes(f"{head}1,2,0,\n2,3,4,".encode(), tmp_path)
    assert [(row["meshes"], row.get("vessel_length")) for row in rows] == [(2, 0), (3, None)]
    with pytest.raises(angio.InputError, match="needs the number of sprouts"):
        read_with_notes(f"{head}1,2,,0.1".encode(), tmp_path)
