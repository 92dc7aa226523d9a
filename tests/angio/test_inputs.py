import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import angio
from angio.inputs.notes import Notes
from angio.inputs.tables import parse_table
from tests.files import old_workbook, workbook, written

CLEAN = "edge,phi\n0.25,0\n0.5,1.5\n1,4\n"
TABLE = {"edges": [0.25, 0.5, 1], "values": [0, 1.5, 4]}
FRAME = pd.DataFrame({"edge": TABLE["edges"], "phi": TABLE["values"]})


def bands(data):
    return parse_table(data).model_dump(include={"edges", "values"})


SAME = {
    "no header": b"0.25,0\n0.5,1.5\n1,4",
    "byte-order mark": b"\xef\xbb\xbf0.25,0\n0.5,1.5\n1,4",
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": f"Ramificación – µm\n{CLEAN}".encode("cp1252"),
    "semicolons and decimal commas": b"sep=;\r\nEDGE;PHI\r\n0,25;0\r\n0,5;1,5\r\n1;4\r\n",
    "quoted decimal commas": b'"0,25",0\n"0,5","1,5"\n1,4',
    "tabs and old line ends": b"x\t\xcf\x86(x)\r0.25\t0\r0.5\t1.5E0\r1\t4\r",
    "spaces": b"  0.25   0\n.5 1.5\n1 4 \n",
    "title and empty cells": b"My table, 2024,,\n,,,\n,Edge , Phi,\n, 0.25 ,0,\n\n,0.5,1.5,\n,1,4,",
    "three columns": b"From,To,Value\n0,0.25,0\n0.25,0.5,1.5\n0.5,1,4",
    "comments": b"# phi\n####\nphi,edge\n# 0.1,7\n0,0.25\n#note\n1.5,0.5\n4,1",
    "a header in a comment": b"My table\n# phi,edge\n0,0.25\n1.5,0.5\n4,1",
    "a column of notes": b"edge,phi,Notes\n0.25,0,none yet\n0.5,1.5,\n1,4,see page 2",
    "a row of units": b"edge,phi\n-,-\n0.25,0\n0.5,1.5\n1,4",
    "value first": b"phi,upper edge\n0,0.25\n1.5,0.5\n4,1",
    "pandas": written(FRAME.to_csv),
    "values first, with no headings": b"0,0.25\n1.5,0.5\n4,1",
    "an old workbook": old_workbook([["edge", "phi"], *FRAME.values.tolist()]),
    "pandas, filtered": written(FRAME.set_axis([2, 7, 4]).to_csv),
    "pandas, with no names": written(pd.DataFrame(FRAME.values).to_csv),
    "pandas, indexed by edge": written(FRAME.set_index("edge").rename_axis(None).to_csv),
    "pandas, read and saved again": b"Unnamed: 0,edge,phi\n0,0.25,0\n1,0.5,1.5\n2,1,4",
    "pandas, to a workbook": written(FRAME.to_excel),
    "NumPy": written(np.savetxt, FRAME.values),
    "NumPy, with commas": written(np.savetxt, FRAME.values[:, ::-1], "%g", ",", header="phi x"),
    "R's write.csv": b'"","V1","V2"\n"1",0.25,0\n"2",0.5,1.5\n"3",1,4\n',
    "R's write.csv2": b'"";"from";"to";"phi"\n"1";0;0,25;0\n"2";0,25;0,5;1,5\n"3";0,5;1;4\n',
    "R's write.table": b'"phi" "edge"\n"1" 0 0.25\n"2" 1.5 0.5\n"3" 4 1\n',
    "MATLAB's writetable": b"Var1,Var2\n0.25,0\n0.5,1.5\n1,4\n",
    "MATLAB's save": b"% 3 bands, 2 columns\n   2.5000000e-01   0.0e+00\n   5.0e-01   1.5\n  1  4",
    "numbered edges": b"x0,x1,phi\n0,0.25,0\n0.25,0.5,1.5\n0.5,1,4",
    "low and high": b"x_high,x_low,phi\n0.25,0,0\n0.5,0.25,1.5\n1,0.5,4",
    "a distance": b"distance from vessel,phi\n0.25,0\n0.5,1.5\n1,4",
    "letters": b"a,b,c\n0,0.25,0\n0.25,0.5,1.5\n0.5,1,4",
    "one heading known": b"phi,how far\n0,0.25\n1.5,0.5\n4,1",
    "notes first, and twice": b"zone,why,edge,phi\nnear,,0.25,0\nmid,fit 2,0.5,1.5\nfar,,1,4",
    "notes with no heading": b"0.25,0,from 0.1 to 0.2\n0.5,1.5,from 1 to 2\n1,4,from 3 to 4",
    "notes of two lines": b'edge,phi,notes\n0.25,0,"one,\ntwo"\n0.5,1.5,\n1,4,',
    "ditto marks": b'edge,phi,source\n0.25,0,"\n0.5,1.5,"\n1,4,paper',
    "notes after spaces": b"edge phi notes\n0.25 0 see page 2\n0.5 1.5\n1 4",
    "spaces and decimal commas": b"0,25 0,0\n0,5 1,5\n1,0 4,0",
    "a title with numbers": b"replicas,800,seed,7\nedge,phi\n2 mm,1/day\n0.25,0\n0.5,1.5\n1,4",
    "a number in a heading": b"edge,phi (dt=0.01)\n0.25,0\n0.5,1.5\n1,4",
    "a number as a note": b"notes,edge,phi\n2019,0.25,0\n,0.5,1.5\nfit,1,4",
    "NumPy, with loose words": b"# from to branching rate\n0,0.25,0\n0.25,0.5,1.5\n0.5,1,4",
    "millimetres": b"x (mm),phi\n0.5,0\n1,1.5\n2,4",
    "millimetres in a comment": b"# x (mm) phi\n0.5 0\n1 1.5\n2 4",
    "microns in a row of units": "x,phi\nµm,-\n500,0\n1000,1.5\n2000,4".encode(),
    "one unit for both edges": b"from,to_um,phi\n0,500,0\n500,1000,1.5\n1000,2000,4",
    "a column of errors": b"x,phi,SD\n0.25,0,0\n0.5,1.5,0.25\n1,4,0.5",
    "a title in spaces": b"Mobility table\n0.25 0\n0.5 1.5\n1 4",
    "headings of two words": b"upper edge phi\n0.25 0\n0.5 1.5\n1 4",
    "headings in Cyrillic": "край;фи\n0,25;0\n0,5;1,5\n1;4".encode("cp1251"),
    "full-width forms": "０.２５，0\n0.5，1.5\n1，4".encode(),
    "a workbook": workbook(
        [["Title"], [], [None, "phi", "x"], [None, 0, 0.25], [None, "1.5", 0.5], [None, 4, 1]]
    ),
}
# Each is a valid table with its columns either way round.
RISING = {
    "# edge mobility": "{edge} {value}",
    "# mobility edge": "{value} {edge}",
    "position,max mobility": "{edge},{value}",
    "max mobility,position": "{value},{edge}",
    "phi,edge\n-,-": "{value},{edge}",
    "phi,edge\nper step,length": "{value},{edge}",
    "depth,speed at edge": "{edge},{value}",
    "Mobility": "{edge},{value}",
    "phi,r": "{value},{edge}",
    "Run 3 of 10\nr\tp": "{edge}\t{value}",
    "Mobility,,\nwhere,how fast": "{edge},{value}",
    "% spread, x": "{value},{edge}",
    "mobility upper edge": "{value} {edge}",
    "y,normalised x": "{value},{edge}",
    "speed,position from vessel": "{value},{edge}",
    "r,speed at edge": "{edge},{value}",
    "r,max value": "{edge},{value}",
    "# phi values": "{edge},{value}",
    "# Tumour edge": "{edge},{value}",
    "# phi vs x": "{edge} {value}",
    "Results by position": "{edge} {value}",
    "# Values for mobility, fitted to the data": "{edge},{value}",
    "# Mobility, as fitted": "{edge},{value}",
    "Mobility table": "{edge} {value}",
    "max mobility position": "{value} {edge}",
}
REFUSED = {
    b"": "no line holds",
    b"1\n" * 6000: "more than 5,000 lines",
    b"PK\x03\x04": "workbook is damaged",
    b"\xd0\xcf\x11\xe0": "has a password, or is of another kind",
    b"edge,phi\nx<=0.25,\n0.5,1.5\n1,4": "line 2, column 1: 'x<=0.25'|line 2: .* 1 column",
    b"edge,phi\n<0.25\n0.5,1.5\n1,4": "line 2",
    b"0.25,O\n0.5,1.5\n1,4": "line 1, column 2: 'O' is not a number",
    b"x,phi\n0.25,\n0.5,1.5\n1,4": "line 2: .* 1 column",
    b"O.25,0\n0.5,1.5\n1,4": "line 1, column .: 'O.25'",
    b"0,25,0\n0,5,1,5\n1,4": "line 2: .*semicolons",
    b"0,5;1.500\n1;4": "line 1, column .: .*different decimal marks",
    b"1;1,500": "line 1, column .: .*thousands",
    b"0.5,1\n0.25,2\n1,4": "line 2: .*must rise",
    b"0.5,1\n0.9,2": "line 2: .*last edge must be 1",
    b"0.5,-1\n1,2": "line 1: values",
    b"0.5,1e999\n1,2": "line 1: values",
    b"0,0.4,1\n0.5,1,2": "line 2: .*must start at 0.4",
    b"from,phi\n0.5,1\n1,2": "line 1: the columns",
    b"x,phi,gamma\n0,1,1": "line 1: the columns",
    b"x,phi\n#DIV/0!,0\n0.5,1.5\n1,4": "line 2, column .: '#DIV/0!'",
    b"x;phi\n#BEZUG!;#BEZUG!\n0,5;1,5\n1;4": "line 2, column .: '#BEZUG!'",
    b"0.25,0\n#N/A,1.5\n1,4": "line 2, column .: '#N/A'",
    b"x,phi\nNaN,NaN\n0.5,1.5\n1,4": "line 2, column .: 'NaN'",
    b"0.25,O\n# a comment\n0.5,1.5\n1,4": "line 1, column .: 'O'",
    b"x,phi,notes\n0.25,0,\n0.5,1,5\n1,4,": "line 3: .*semicolons",
    b"0.5,1\n1,2\nsum,3": "line 3, column .: 'sum'",
    "edge,phi\n≤0.25,none\n0.5,1.5\n1,4".encode(): "line 2, column 1: '≤0.25'",
    b"edge,phi\nnear,none\n-,-\n0.5,1.5\n1,4": "line 2, column 1: 'near'",
    b"up to 0.25,zero\n0.5,1.5\n1,4": "line 1, column 1: 'up to 0.25'",
    "0.5,1\n1,10²".encode(): "line 2, column 2: '10²'",
    b"x,phi,sd\n0.5,1 a day,0.1\n1,2 a day,0.1": "line 2, column 2: '1 a day'",
    b"edge,phi\nx<0.25,rate unknown\n0.5,1.5\n1,4": "line 2, column 1: 'x<0.25'",
    b"from,to,phi\n,0.25,0\n0.25,0.5,1.5\n0.5,1,4": "line 2: ',0.25,0' has 2 column",
    b"".join(b"%g,1\n" % (band / 1001) for band in range(1, 1002)): "line 1001: .*at most 1,?000",
    b"0,0.25,0\n1,0.5,1.5\n2,1,4": "line 2: this band starts at",
    b"x (um),phi\n500,0\n1500,2": "line 3: .*not 0.75 .1.5 mm",
    b"1,2,3,4,5": "line 1: .* has 5 column",
}


@pytest.mark.parametrize("variant", SAME)
def test_variants_give_the_same_table(variant):
    assert bands(SAME[variant]) == TABLE


@pytest.mark.parametrize("header", RISING)
def test_columns_are_swapped_only_by_plain_headings(header):
    rows = [RISING[header].format(edge=e, value=v) for e, v in [(0.3, 0.6), (0.6, 0.8), (1, 1)]]
    text = "\n".join([header, *rows])
    assert bands(text.encode()) == {"edges": [0.3, 0.6, 1], "values": [0.6, 0.8, 1]}


@settings(max_examples=150)
@given(data=st.data())
def test_any_table_in_any_layout_is_read_back(data):
    def one_of(*choices):
        return data.draw(st.sampled_from(choices))

    edges = [*sorted(data.draw(st.sets(st.floats(1e-6, 0.999), max_size=5))), 1.0]
    values = [data.draw(st.floats(0, 5)) for _ in edges]
    columns = {one_of("edge", "x", "To"): edges, one_of("phi", "Value", "max mobility"): values}
    if one_of(True, False):
        columns = {"from": [0.0, *edges[:-1]]} | columns
    delimiter, mark = one_of(",", ";", "\t", "|", " "), one_of(".", ",")
    # The shortest form of 1.125 could be thousands.
    form = one_of("{:.17e}", "{:.17E}", "{!r}" if delimiter + mark in (",.", " .") else "{:+.16e}")
    columns = {
        name: [form.format(number).replace(".", mark) for number in numbers]
        for name, numbers in columns.items()
    }
    has_header = one_of(True, False)
    if has_header:
        columns |= one_of({}, {"remark": ['a "note", 2'] * len(edges)})
        columns = dict(data.draw(st.permutations(list(columns.items()))))
        columns = one_of({}, {"": list(range(len(edges)))}) | columns
    writer = csv.writer(
        text := io.StringIO(), delimiter=delimiter, lineterminator=one_of("\n", "\r\n")
    )
    writer.writerows([list(columns)] * has_header + list(zip(*columns.values(), strict=True)))
    file = (one_of("", "# 2 notes, 3 lines\n") + text.getvalue()).encode(
        one_of("utf-8", "utf-8-sig", "utf-16")
    )
    assert bands(file) == {"edges": edges, "values": values}


@pytest.mark.parametrize(("data", "message"), REFUSED.items(), ids=REFUSED.values())
def test_what_is_wrong_or_ambiguous_is_named(data, message):
    with pytest.raises(angio.InputError, match=message):
        parse_table(data)


@pytest.mark.parametrize(
    ("header", "over"),
    [
        ("growth factor,phi", "growth_factor"),
        ("GrowthFactor level,phi", "growth_factor"),
        ("C_max,phi", "growth_factor"),
        ("initial C,phi", "growth_factor"),
        ("concentration of growth factor,phi", "growth_factor"),
        ("initial level of the VEGF,phi", "growth_factor"),
        ("edge (C),phi", "growth_factor"),
        ("edge,φ(C)", "growth_factor"),
        ("distance from VEGF source,phi", "x"),
        ("x,growth rate", "x"),
        ("x,C", "x"),
        ("column C,column D", "x"),
    ],
)
def test_a_heading_says_what_the_edges_are(header, over):
    table = parse_table(f"{header}\n0.5,0\n1,2".encode())
    assert table.model_dump() == {"over": over, "edges": [0.5, 1], "values": [0, 2]}


@pytest.mark.parametrize("header", ["growth factor phi", "# C (a.u.) phi", "C max phi"])
def test_headings_split_by_spaces_name_the_growth_factor(header):
    assert parse_table(f"{header}\n0.5 0\n1 2".encode()).over == "growth_factor"


def test_edges_of_growth_factor_need_not_end_at_1(tmp_path):
    (path := tmp_path / "phi.csv").write_text("from,to,phi\n0,0.4,0\n0.4,3,2")
    table = angio.read_table(path, over="growth_factor")
    assert table.model_dump() == {"over": "growth_factor", "edges": [0.4, 3], "values": [0, 2]}
    with pytest.raises(angio.InputError, match="line 3: the edge 3 is beyond 1"):
        angio.read_table(path)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (CLEAN, []),
        ("0.25,0\n0.5,1.5\n1,4", []),
        ("0.3,0.6\n1,1", ["Column 2 is taken as the values"]),
        ("r,speed\n0.3,0.6\n1,1", ["Column 'speed' is taken as the", "The edges are taken as x"]),
        ("0,0.25\n4,1", ["Column 1 is taken as the values"]),
        ("x (mm),phi\n0.5,0\n1,4", ["Column 'x (mm)' is taken in units of 2 mm and not in mm"]),
        ("x,phi\npx,\n0.5,0\n1,4", ["Column 'x (px)' is taken in units of 2 mm and not in px"]),
        ("x (mm),phi\n0.5,0\n2,4", []),
        ("x (2 mm),φ(x)\n0.5,0\n1,4", []),
        ("x,log phi\n0.5,0\n1,4", ["The numbers of column 'log phi' are taken as they are"]),
        ("x,phi/h\n0.5,0\n1,4", ["The numbers of column 'phi/h'"]),
        ("x,phi (%)\n0.5,0\n1,4", ["The numbers of column 'phi (%)'"]),
        ("VEGF (ng/ml),phi\n5,0\n10,4", ["The numbers of column 'VEGF (ng/ml)'"]),
        ("x,half-life\n0.5,0\n1,4", ["Column 'half-life' is taken as the values"]),
        ("dose,phi\n0.5,0\n1,4", ["The edges are taken as x"]),
        (f"# Fitted\n{CLEAN}# 2,3", ["Lines 1 ('# Fitted') and 6 are left out"]),
        ("edge,phi,source\n0.5,0,paper\n,,ours\n1,4,", ["Line 3 ('ours')", "Column 'source'"]),
    ],
)
def test_what_is_assumed_or_left_out_is_said(text, said):
    parse_table(text.encode(), notes=(notes := Notes()))
    assert [note[: len(start)] for note, start in zip(notes, said, strict=True)] == said
