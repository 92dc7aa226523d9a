"""Contrasts, effects, flow, and finding one's way among jobs and files."""

import sqlite3
from contextlib import closing

import pytest

import angio
from angio.exports.dispatch import MEDIA_TYPES
from tests.specs import SMALL
from worker.plans import plan_run


def test_every_png_route_is_also_svg_and_pdf(embedded):
    paths = embedded.get("/openapi.json").json()["paths"]
    stems = [path.removesuffix("png") for path in paths if path.endswith(".png")]
    assert len(stems) >= 14
    assert {stem + suffix for stem in stems for suffix in ("svg", "pdf")} <= paths.keys()


def test_a_contrast_is_the_librarys(api):
    specs = SMALL, SMALL | {"treatments": [{"from_day": 3, "branching": 0.5}]}
    a, b = (api.completed(spec)[6:] for spec in specs)
    with angio.Client(api.url) as client:
        found = client.contrast(a[:8], b[:8])
        assert found == angio.contrast(client.result(a[:8]), client.result(b))
    assert [run.id for run in found.runs] == [a, b]
    for suffix, made in (("csv", found.to_csv), ("svg", found.svg)):
        reply = api.get(f"/contrast.{suffix}?runs={a},{b}")
        assert reply.headers["Content-Type"].startswith(MEDIA_TYPES[suffix])
        assert reply.content == made()
    for ids in (a, f"{a},{b},{a}", f"{a},{api.completed(SMALL | {'replicas': 1})[6:]}"):
        assert api.get(f"/contrast?runs={ids}").status_code == 422


def test_a_sweeps_effects_and_its_place_in_the_list(api):
    vary = {"days": [4, 5], "parameters.branching": [0.5, 1], "tips.0": [0.1, 0.2]}
    path = api.completed({"base": SMALL | {"solvers": ["ensemble"]}, "vary": vary}, "sweeps")
    job = api.get(path[:16]).json()
    here = angio.sweep(job["spec"]["base"], vary).effects("loops")
    assert api.get(f"{path}/effects?metric=loops").json() == here.model_dump()
    assert api.get(f"{path}.svg?metric=loops").content == here.svg()
    assert api.get(f"{path}/effects.pdf").content.startswith(b"%PDF")
    assert api.get(f"{path}/effects?metric=lops").status_code == 404
    assert job["id"] in {run["sweep"] for run in api.get("/runs").json()["items"]}
    assert not any(run["sweep"] for run in api.get("/runs?in_sweeps=false").json()["items"])


def test_the_start_of_an_id_is_enough(api):
    id = api.completed(SMALL | {"days": 2})[6:]
    assert api.get(f"/runs/{id[:8]}?wait=1").json()["id"] == id
    fit = api.post("/fits", json={"run": id[:8]}).json()
    assert fit["spec"]["run"] == id
    assert api.ended(f"/fits/{fit['id'][:8]}")["status"] == "succeeded"
    assert api.get(f"/sweeps/{id[:8]}").status_code == 404
    assert "first 4 characters" in api.delete(f"/runs/{id[:3]}").json()["detail"]
    assert api.delete(f"/runs/{id[:8]}").status_code == 204


def test_a_start_that_several_ids_have_is_refused(local, tmp_path):
    api = local.serve(tmp_path)
    sweep = {"base": SMALL | {"replicas": 1, "days": 0.1}, "vary": {"seed": [1, 2]}}
    api.completed(sweep, "sweeps")
    with closing(sqlite3.connect(tmp_path / "angio.db")) as database, database:
        database.execute("UPDATE jobs SET id = 'abcd' || substr(id, 5) WHERE kind = 'run'")
    assert "several runs" in api.delete("/runs/abcd").json()["detail"]
    assert len(api.get("/runs").json()["items"]) == 2


@pytest.mark.parametrize(
    ("route", "name"),
    [
        ("density.vti", "density-ensemble-day8.vti"),
        ("density.npz?solver=master&day=6", "density-master-day6.npz"),
        ("network.graphml?replica=2", "network-replica2-day10.graphml"),
        ("vessels.svg", "vessels.svg"),
    ],
)
def test_a_download_is_named_for_what_it_holds(embedded, route, name):
    path = embedded.completed(SMALL | {"name": '../Dosé "5";血'})
    header = embedded.get(f"{path}/{route}").headers["Content-Disposition"]
    assert header == f'attachment; filename="Dose-5-{path[6:14]}-{name}"'


def test_flow_is_the_librarys_in_shards_and_on_request(embedded):
    spec = SMALL | {"flow": {"reach_um": 400}, "replicas": 6000, "snapshot_days": [5]}
    assert len(plan_run(angio.RunSpec(**spec)).shards) > 1
    path, here = embedded.completed(spec), angio.simulate(spec)
    assert embedded.get(f"{path}/summary").json() == here.summary().model_dump()
    assert embedded.get(f"{path}/replicas").json() == here.replicas().to_dict()
    flow = embedded.get(f"{path}/flow?replica=2&day=7.5&vessel_diameter_um=12").json()
    assert flow == here.flow(2, 7.5, vessel_diameter_um=12).to_dict()
    assert (flow["settings"]["reach_um"], flow["settings"]["vessel_diameter_um"]) == (400, 12)
    for query in ("haematocrit=45", "inlet_mmhg=nan", "inlet_mmhg=1"):
        assert embedded.get(f"{path}/flow?{query}").status_code == 422
    effects = embedded.get(f"/contrast?runs={path[6:]},{path[6:]}").json()["effects"]
    assert effects[-1]["measure"] == "tumour_flow_nl_per_min"
