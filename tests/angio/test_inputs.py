import pytest

import angio
from angio.inputs.tables import parse_table

CLEAN = "edge,phi\n0.25,0\n0.5,1.5\n1,4\n"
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
}
REFUSED = {
    b"": "no line holds",
    b"1\n" * 6000: "6,000 lines",
    b"PK\x03\x04": "save it as CSV",
    b"0.25,O\n0.5,1.5\n1,4": "line 1: 'O' is not a number",
    b"x,phi\n0.25,\n0.5,1.5\n1,4": "line 2: .* 1 column",
    b"O.25,0\n0.5,1.5\n1,4": "line 1: 'O.25'",
    b"0,25,0\n0,5,1,5\n1,4": "line 2: .*semicolons",
    b"0,5;1.500\n1;4": "line 1: .*different decimal marks",
    b"1;1,500": "line 1: .*thousands",
    b"0.5,1\n0.25,2\n1,4": "line 2: .*must rise",
    b"0.5,1\n0.9,2": "line 2: .*last edge must be 1",
    b"0.5,-1\n1,2": "line 1: values",
    b"0.5,1e999\n1,2": "line 1: values",
    b"0,0.4,1\n0.5,1,2": "line 2: .*must start at 0.4",
    b"from,phi\n0.5,1\n1,2": "line 1: the columns",
    b"x,phi,gamma\n0,1,1": "line 1: the columns",
    b"x,phi\n#DIV/0!,0\n0.5,1.5\n1,4": "line 2: '#DIV/0!'",
    b"x;phi\n#BEZUG!;#BEZUG!\n0,5;1,5\n1;4": "line 2: '#BEZUG!'",
    b"0.25,0\n#N/A,1.5\n1,4": "line 2: '#N/A'",
    b"x,phi\nNaN,NaN\n0.5,1.5\n1,4": "line 2: 'NaN'",
    b"0.25,O\n# a comment\n0.5,1.5\n1,4": "line 1: 'O'",
    b"x,phi,notes\n0.25,0,\n0.5,1,5\n1,4,": "line 3: .*semicolons",
    b"0.5,1\n1,2\nsum,3": "line 3: 'sum'",
}


@pytest.mark.parametrize("variant", SAME)
def test_variants_give_the_same_table(variant):
    assert dict(parse_table(SAME[variant])) == {"edges": [0.25, 0.5, 1], "values": [0, 1.5, 4]}


@pytest.mark.parametrize(("data", "message"), REFUSED.items(), ids=REFUSED.values())
def test_what_is_wrong_or_ambiguous_is_named(data, message):
    with pytest.raises(angio.InputError, match=message):
        parse_table(data)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_specifications_from_windows_load(encoding, tmp_path):
    path = tmp_path / "spec.json"
    path.write_bytes('{\r\n "walk": "Anderson-Chaplain", "name": "µ"\r\n}\r\n'.encode(encoding))
    assert angio.read_spec(path) == angio.RunSpec(walk="anderson_chaplain", name="µ")
