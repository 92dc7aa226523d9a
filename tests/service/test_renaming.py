from tests.specs import SMALL


def test_a_calibration_is_renamed_and_keeps_all_else(api):
    # So many rows that lists show a brief copy, which must follow.
    rows = [{"day": 1, "tips": 5, "group": "10", "specimen": f"{n:0200}"} for n in range(80)]
    request = {"base": SMALL | {"name": "first", "tags": ["old"]}, "observations": rows}
    request |= {"groups": {"10": {}, "2": {}}, "priors": {"parameters.chemotaxis": [0.2, 0.6]}}
    job = api.post("/calibrations", json=request | {"draws": 50}).json()
    path, tag = f"/calibrations/{job['id']}", job["id"]
    api.post(f"{path}/cancel")

    labels = {"name": "Γ <b>", "tags": [tag]}
    spec = api.patch(path, json=labels).json()["spec"]
    assert spec == job["spec"] | {"base": job["spec"]["base"] | labels}
    assert [*spec["groups"]] == ["10", "2"]
    (listed,) = api.get(f"/calibrations?tag={tag}").json()["items"]
    assert (listed["spec"]["base"]["name"], listed["spec"]["observations"]) == ("Γ <b>", [])
    assert api.patch(path, json={"draws": 60}).json()["errors"][0]["pointer"] == "/draws"
    assert api.patch(f"/runs/{job['id']}", json=labels).status_code == 404
