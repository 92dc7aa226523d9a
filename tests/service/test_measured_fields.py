"""A large measured field is an array inside angio, and lists of numbers to whoever asks."""

import io
import json
import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import angio
from angio.inputs.documents import parse_json
from angio.spec.measured import Measured, with_lists
from tests.specs import FIELD, MEASURED, MEASURED_JOBS

KEY = "initial.growth_factor.values"
OTHER = np.sqrt(FIELD).tolist()


def test_values_are_lists_whose_edits_count():
    spec = angio.RunSpec(**MEASURED)
    before = angio.simulate(spec)
    assert json.loads(json.dumps(spec.initial.growth_factor.values)) == FIELD
    assert spec == before.spec == pickle.loads(pickle.dumps(before)).spec
    spec.initial.growth_factor.values[20][16] = 0.9
    edited = angio.simulate(spec)
    assert edited.spec == before.spec.replace({f"{KEY}.20.16": 0.9}) != before.spec
    assert edited.fields().C[10, 10] > before.fields().C[10, 10]


def test_a_specification_shares_no_array_with_its_caller():
    spec = angio.RunSpec(initial={"growth_factor": {"values": (values := np.array(FIELD))}})
    values[0, 0] = 5
    assert spec.initial.growth_factor.values == FIELD


@pytest.mark.parametrize("indent", [None, 2])
def test_json_gives_arrays_for_fields_and_for_nothing_else(indent):
    document = {
        "base": MEASURED | {"name": '"values": [[1, 2], [3, 4]]'},
        "vary": {KEY: [None, OTHER, [[0, 1], [2, 3]], FIELD], "tips": FIELD, "phi.values": FIELD},
    }
    parsed = parse_json(json.dumps(document, indent=indent).encode())
    assert with_lists(parsed) == document
    assert isinstance(parsed["base"]["initial"]["growth_factor"]["values"], Measured)
    kinds = [
        *map(type, [*parsed["vary"][KEY], parsed["vary"]["tips"], parsed["vary"]["phi.values"]])
    ]
    assert kinds == [type(None), Measured, list, Measured, list, list]


@pytest.mark.parametrize(
    ("row", "place", "cause"),
    [
        ([1] * 32, "/7", "32 values, but the first has 33"),
        *(
            ([1] * 32 + [value], "/7/32", cause)
            for value, cause in [
                (-1, "greater than or equal to 0"),
                (2e6, "less than or equal"),
                (float("nan"), "finite"),
                (True, "valid number"),
                (None, "valid number"),
                ("1", "valid number"),
            ]
        ),
    ],
)
def test_a_fault_in_a_large_field_is_named_at_its_place(row, place, cause, embedded):
    spec = {"initial": {"fibronectin": {"values": [*FIELD[:7], row, *FIELD[8:]]}}}
    with pytest.raises(angio.InputError) as here:
        angio.simulate(spec)
    with pytest.raises(angio.ServerError) as there, angio.Client(embedded.url) as client:
        client.submit(spec)
    for refusal in (here, there):
        assert refusal.value.mistakes[0].pointer == f"/initial/fibronectin/values{place}"
        assert cause in refusal.value.mistakes[0].detail


def test_every_kind_of_job_gives_its_field_back(api):
    with angio.Client(api.url) as client:
        run = client.wait(client.submit(MEASURED))
        fit = client.wait(client.submit_fit(run))
        client.delete(run)
        found = client.calibrate(**MEASURED_JOBS["calibrations"])
        sweep = client.wait(client.submit_sweep(MEASURED, vary := {KEY: [OTHER, None]}))
        first = client.result(sweep.rows[0].id)
    specs = run.spec, fit.result.spec, found.spec, angio.RunSpec(**sweep.spec.base)
    assert [spec.initial.growth_factor.values for spec in specs] == [FIELD] * 4
    assert api.get(fit.path).json()["result"]["spec"]["initial"]["growth_factor"]["values"] == FIELD
    assert found == angio.calibrate(**MEASURED_JOBS["calibrations"])
    assert first.spec.initial.growth_factor.values == sweep.rows[0].values[KEY] == OTHER
    here = angio.sweep(MEASURED, vary)
    assert [(r.values, r.summary) for r in sweep.rows] == [(r.values, r.summary) for r in here.rows]
    assert sweep.warnings == here.warnings


def test_a_sweep_stores_its_field_once_and_takes_it_along(local, tmp_path):
    api = local.serve(tmp_path, max_sweep_bytes=80_000)
    path = api.completed({"base": MEASURED, "vary": {"seed": [*range(30)]}}, "sweeps")
    refused = api.post("/sweeps", json={"base": MEASURED, "vary": {"seed": [*range(90)]}})
    assert "max_sweep_bytes" in refused.text
    with closing(sqlite3.connect(tmp_path / "angio.db")) as store:
        assert store.execute("SELECT count(*) FROM fields").fetchone() == (1,)
        assert store.execute("SELECT sum(length(spec)) FROM jobs").fetchone()[0] < 80_000
        api.delete(path)
        assert store.execute("SELECT count(*) FROM fields").fetchone() == (0,)


def test_a_field_too_large_for_a_header_is_an_array_of_the_saved_result(embedded):
    values = np.add.outer(np.linspace(0, 1, 600), np.linspace(0, 0.1, 500))
    with angio.Client(embedded.url) as client:
        result = client.run(MEASURED | {"initial": {"growth_factor": {"values": values}}})
    assert result.spec.initial.growth_factor.values == values.tolist()
    assert len(str(np.load(io.BytesIO(result.to_npz()))["spec"])) < 2000
