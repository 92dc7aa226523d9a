import json
from unittest.mock import ANY

import pytest
from PIL import Image

import angio
from tests.files import drawn, workbook


def test_a_table_is_parsed(embedded):
    book = workbook([[1, 2]], gamma=[[0.5, 0], [1, 0.02]])
    reply = embedded.post("/tables/parse", params={"sheet": "gamma"}, content=book)
    assert reply.json() == {"edges": [0.5, 1], "values": [0, 0.02], "notes": [], "columns": ANY}
    assert [column["taken_for"] for column in reply.json()["columns"]] == ["edges in x", "values"]
    reply = embedded.post("/tables/parse", params={"over": "growth_factor"}, content=b"0.4,2")
    assert reply.json() == {
        "over": "growth_factor",
        "edges": [0.4],
        "values": [2],
        "notes": [ANY],
        "columns": [ANY, ANY],
    }
    assert angio.RunSpec(phi=reply.json()).phi.values == [2]


def test_a_field_is_parsed(embedded):
    reply = embedded.post("/arrays/parse", content=b"1 0.5 2\n3 4 5")
    assert reply.json() == {"values": [[1, 0.5, 2], [3, 4, 5]], "notes": [], "columns": [ANY]}
    assert angio.RunSpec(initial={"fibronectin": reply.json()}).initial.fibronectin.values
    refusal = embedded.post("/arrays/parse", content=b"1 5\n3 nan")
    assert refusal.status_code == 422
    assert "line 2, column 2" in refusal.json()["detail"]


def test_observations_are_parsed_without_nulls(embedded):
    reply = embedded.post("/observations/parse", content=b"hours,tips,front (mm)\n48,12,\n96,,1")
    rows = [{"day": 2, "tips": 12}, {"day": 4, "front": 0.5}]
    columns = [
        {"heading": "hours", "taken_for": "day", "unit": "hours", "first_value": "48"},
        {"heading": "tips", "taken_for": "tips", "unit": None, "first_value": "12"},
        {"heading": "front (mm)", "taken_for": "front", "unit": "mm", "first_value": "1"},
    ]
    assert reply.json() == {"observations": rows, "notes": [], "columns": columns}


def test_a_file_may_come_in_a_form(embedded):
    files = {"file": ("phi.xlsx", workbook([[1, 2]]))}
    assert embedded.post("/tables/parse", files=files).json()["values"] == [2]
    refusal = embedded.post("/tables/parse", files=files, data={"over": "growth_factor"})
    assert "Put options in the query" in refusal.json()["detail"]


@pytest.mark.parametrize("columns", ["Spheroid=specimen", '{"Spheroid": "specimen"}'])
def test_the_readers_options_are_a_query(embedded, columns):
    query = {"day": 3, "unit": "µm", "columns": columns}
    reply = embedded.post(
        "/observations/parse", params=query, content=b"Spheroid,front,by\na,500,me"
    )
    assert reply.json()["observations"] == [{"specimen": "a", "day": 3, "front": 0.25}]
    assert "Column 'by' is left out" in reply.json()["notes"][0]


def test_a_mask_is_measured_and_drawn(embedded, tmp_path):
    Image.fromarray(drawn([[(300, 300), (500, 400)]], 2, 8)).save(file := tmp_path / "mask.png")
    parent = {"center_um": [300, 300], "radius_um": 50}
    here = angio.measure_image(file, 2, parent).measures()

    def reply(suffix="", **query):
        return embedded.post(f"/images/measure{suffix}", params=query, content=file.read_bytes())

    for text in ("300,300,50", json.dumps(parent)):
        found = reply(pixel_um=2, parent=text, name="a 48h.png").json()
        expected = here | {"pixel_um": 2, "specimen": "a", "day": 2, "notes": []}
        assert found.items() >= expected.items()
    assert reply(".png", pixel_um=2).content.startswith(b"\x89PNG")
    for query, cause in (({}, "pixel_um"), ({"pixel_um": 2, "parent": "1,2"}, "X,Y,RADIUS")):
        assert (reply(**query).status_code, cause in reply(**query).text) == (422, True)
