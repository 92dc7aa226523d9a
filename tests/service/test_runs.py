import io
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageSequence
from prometheus_client.parser import text_string_to_metric_families

import angio
from angio.exports.dispatch import MEDIA_TYPES, PARTS
from angio.spec.labels import WALKS
from tests.servers import FETCHED, eventually
from tests.specs import DIVERGING, ENDLESS, SMALL
from worker.plans import plan_run


def test_the_papers_run_from_post_to_png(api):
    reply = api.post("/runs", json={})
    assert reply.status_code == 202
    path = reply.headers["Location"]
    run = api.ended(path)
    assert (run["status"], run["progress"], run["error"]) == ("succeeded", 1, None)
    assert run["created_at"] <= run["started_at"] <= run["finished_at"]
    here = angio.simulate(run["spec"])
    assert api.get(f"{path}/tipcount").json() == here.tipcount().to_dict()
    assert api.get(f"{path}/summary").json() == here.summary().model_dump()
    assert (
        api.get(f"{path}/density?solver=master&day=7").json() == here.density("master", 7).to_dict()
    )
    assert Image.open(io.BytesIO(api.get(f"{path}/density.png").content)).width > 1000


def test_every_format_is_served_with_a_tag(api, embedded):
    path = api.completed(SMALL)
    # A picture reads the same arrays as its part's JSON does, so one store is enough for it.
    spared = {"svg", "pdf"} if api is embedded else {"svg", "pdf", "png"}
    for stem, part in PARTS.items():
        for suffix in part.writers.keys() - (spared if stem != "tipcount" else set()):
            route = f"{path}/{stem}.{suffix}".removesuffix(".json")
            # The library's tests draw several days at once, which takes as many times as long.
            route += "?day=6" if suffix == "png" and part.most_days else ""
            reply = api.get(route)
            assert reply.headers["Content-Type"].startswith(MEDIA_TYPES[suffix]), reply.text
            assert (
                api.get(route, headers={"If-None-Match": reply.headers["ETag"]}).status_code == 304
            )
    early, late = (api.get(f"{path}/density?day={day}") for day in (5, 6))
    assert early.headers["Content-Encoding"] == "gzip"
    assert early.headers["ETag"] != late.headers["ETag"]

    missing = api.get(f"{path}/density?day=5.5")
    assert (missing.status_code, missing.json()["days"]) == (404, [5, 6, 7, 8])
    for query in (
        "density?solver=continuum",
        "network?replica=4",
        "network?day=1e308",
        "fields?day=-1",
    ):
        assert api.get(f"{path}/{query}").status_code == 404

    ids = [path[6:], api.completed(SMALL | {"name": "_$x^"})[6:]]
    compared = api.get("/compare", params={"runs": ",".join(ids)}).json()["runs"]
    assert [run["id"] for run in compared] == ids
    assert api.get("/compare.png", params={"runs": ",".join(ids)}).content.startswith(b"\x89PNG")


def test_cancel_and_delete(api):
    path = api.submit(ENDLESS)
    api.under_way(path, 0)
    # It passes the long run, which would take minutes.
    short = api.completed(SMALL)
    assert api.get(path, params={"wait": 0.1}).json()["status"] == "running"
    assert api.post(f"{path}/cancel").json()["status"] == "cancelled"
    refusal = api.get(f"{path}/tipcount")
    assert (refusal.status_code, refusal.json()["run_status"]) == (409, "cancelled")
    assert api.post(f"{short}/cancel").json()["status"] == "succeeded"
    assert api.get(f"{short}/tipcount.png").status_code == 200
    assert api.delete(short).status_code == 204
    assert api.get(short).status_code == api.get(f"{short}/tipcount.png").status_code == 404


def test_listing_pages_newest_first(api):
    tag = f"'; -- %{uuid.uuid4()}"
    ids = [api.completed(SMALL | {"tags": [tag, "other"]})[6:] for _ in range(3)]
    query = {"tag": tag, "status": "succeeded", "limit": 2}
    first = api.get("/runs", params=query).json()
    rest = api.get("/runs", params=query | {"cursor": first["next_cursor"]}).json()
    assert [run["id"] for run in first["items"] + rest["items"]] == ids[::-1]
    assert rest["next_cursor"] is None
    assert api.get("/runs", params=query | {"status": "queued"}).json()["items"] == []


def test_one_key_makes_one_run(api):
    headers, spec = {"Idempotency-Key": str(uuid.uuid4())}, SMALL | {"seed": None}
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: api.post("/runs", json=spec, headers=headers), range(8)))
    assert len({(reply.status_code, reply.json()["id"]) for reply in replies}) == 1
    assert api.post("/runs", json=SMALL, headers=headers).status_code == 422


def test_a_fit_gives_a_specification_to_post(api):
    run = api.completed(SMALL)[6:]
    path = api.completed({"run": run, "free": ["gamma", "mobility"]}, "fits")
    result = api.get(path).json()["result"]
    summary = api.get(f"{api.completed(result['spec'])}/summary").json()
    assert summary["differences"]["master"] == result["after"]
    assert result["max_count_difference"] < result["before"]["max_count_difference"]
    assert api.get(f"{path}.png").content.startswith(b"\x89PNG")
    no_ensemble = api.completed(SMALL | {"solvers": ["master"]})[6:]
    assert api.post("/fits", json={"run": no_ensemble}).status_code == 422
    assert api.post("/fits", json={"run": str(uuid.uuid4())}).status_code == 404


def test_a_fit_reports_progress_and_can_be_cancelled(embedded):
    path = embedded.submit({"run": embedded.completed({"replicas": 50})[6:], "free": "all"}, "fits")
    embedded.under_way(path)
    assert embedded.post(f"{path}/cancel").json()["status"] == "cancelled"
    assert embedded.get(f"{path}.png").status_code == 409


def test_a_sweep_keeps_its_other_runs_when_one_fails(api):
    path = api.completed(
        {"base": DIVERGING, "vary": {"days": [0.5, 10], "tips.0": [0.1, 0.2]}}, "sweeps"
    )
    rows = api.get(path).json()["rows"]
    assert [row["status"] for row in rows] == ["succeeded"] * 2 + ["failed"] * 2
    assert rows[1]["values"] == {"days": 0.5, "tips.0": 0.2}
    assert rows[0]["summary"] == api.get(f"/runs/{rows[0]['id']}/summary").json()
    assert "grid.scheme" in rows[2]["error"]
    assert pd.read_csv(io.BytesIO(api.get(f"{path}.csv").content)).run.tolist() == [
        r["id"] for r in rows
    ]
    assert api.get(f"{path}.png?metric=loops").content.startswith(b"\x89PNG")
    assert "did you mean 'loops'" in api.get(f"{path}.png?metric=lops").json()["detail"]
    api.delete(f"/runs/{rows[0]['id']}")
    assert api.get(path).json()["rows"][0]["status"] == "deleted"
    api.delete(path)
    assert api.get(f"/runs/{rows[1]['id']}").status_code == 404


def test_a_sweep_is_refused_or_cancelled_as_a_whole(api):
    tag = str(uuid.uuid4())
    sweep = {"base": ENDLESS | {"tags": [tag]}, "vary": {"grid.dt": [0.01, 5]}}
    assert api.post("/sweeps", json=sweep).json()["errors"][0]["pointer"] == "/vary/grid.dt/1"
    assert api.get("/runs", params={"tag": tag}).json()["items"] == []
    path = api.submit(sweep | {"vary": {"seed": [1, 2]}}, "sweeps")
    cancelled = api.post(f"{path}/cancel").json()
    assert {cancelled["status"], *(row["status"] for row in cancelled["rows"])} == {"cancelled"}


def test_operators_routes(api):
    api.completed(SMALL)
    assert api.get("/health").json()["status"] == "ok"
    assert eventually(lambda: api.get("/ready").json()["workers"]) == 1
    assert api.get("/limits").json()["max_nodes"] > 1001
    families = text_string_to_metric_families(api.get("/metrics").text)
    samples = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert samples["angio_jobs", "run", "succeeded"] >= 1
    assert samples["angio_job_duration_seconds_bucket", "run", "+Inf"] >= 1
    assert {("angio_queue_depth",), ("angio_failed_jobs",)} <= samples.keys()
    table = api.post("/tables/parse", content="0,5;1\r\n1;2,5".encode("utf-16")).json()
    assert (table["edges"], table["values"], table["notes"]) == ([0.5, 1], [1, 2.5], [])


@pytest.mark.parametrize("spec", [{"replicas": 10**6}, {"grid": {"nodes": 1001, "dt": 0.0005}}])
def test_the_limits_are_above_real_use(embedded, spec):
    assert embedded.delete(embedded.submit(spec)).status_code == 204


def test_a_run_is_renamed_everywhere_and_says_how_it_differs(api):
    old, new = str(uuid.uuid4()), str(uuid.uuid4())
    path = api.completed(SMALL | {"tags": [old], "treatments": [{"from_day": 4, "branching": 0.5}]})
    routes = [f"{path}/tipcount.png", f"{path}/result.npz", f"/compare?runs={path[6:]}"]
    before, replies = api.get(path).json(), [api.get(route) for route in routes]
    assert before["differences"][:2] == ["D = 0.003", "φ × 0.5 from day 4"]
    renamed = api.patch(path, json={"name": "Γ $x", "tags": [new, new]}).json()
    assert renamed == before | {"spec": before["spec"] | {"name": "Γ $x", "tags": [new]}}
    for route, reply in zip(routes, replies, strict=True):
        assert api.get(route, headers={"If-None-Match": reply.headers["ETag"]}).content not in (
            b"",
            reply.content,
        )
    assert [api.get("/runs", params={"tag": tag}).json()["items"] for tag in (old, new)] == [
        [],
        [renamed],
    ]
    assert api.patch(path, json={"name": None}).json()["spec"]["tags"] == [new]
    assert api.patch(path, json={"days": 3}).json()["errors"][0]["pointer"] == "/days"
    assert api.get("/jobs", params={"id": path[6:20]}).json()["items"] == [
        {"id": path[6:], "kind": "run"}
    ]


def test_measured_fields_are_stored_whole_and_left_out_of_lists(api):
    tag, values = str(uuid.uuid4()), np.random.default_rng(0).uniform(0.5, 0.501, (256, 256))
    initial = {name: {"values": values.tolist()} for name in ("growth_factor", "fibronectin")}
    path = api.completed(SMALL | {"initial": initial, "tags": [tag], "days": 1})
    api.patch(path, json={"name": "measured"})
    listed = api.get("/runs", params={"tag": tag})
    assert len(listed.content) < 3000
    (item,) = listed.json()["items"]
    assert "measured growth factor" in item["differences"]
    assert api.post("/runs", json=item["spec"]).status_code == 422
    with angio.Client(api.url) as client:
        (run,) = client.runs(tag=tag)
    assert (run.spec.name, run.spec.initial.fibronectin.values) == ("measured", values.tolist())


@pytest.mark.parametrize("first", [{"phi.values.2": [1, 2, 3]}, {"walk": list(WALKS)}])
def test_a_sweep_whose_runs_share_fields_gives_the_librarys_rows_and_its_seed(api, first):
    vary = first | {"parameters.haptotaxis": [0.1, 0.2]}
    job = api.get(api.completed({"base": SMALL | {"seed": None}, "vary": vary}, "sweeps")).json()
    here = angio.sweep(job["spec"]["base"], vary)
    assert [row["summary"] for row in job["rows"]] == [r.summary.model_dump() for r in here.rows]
    assert job["warnings"] == here.warnings != []


def test_the_queue_inside_serve_brings_each_run_when_a_slot_is_free(embedded):
    def needs_no_look_in_the_database():
        fetched, vary = embedded.process.log.count(FETCHED), {"seed": [*range(12)]}
        embedded.completed({"base": SMALL | {"replicas": 2}, "vary": vary}, "sweeps")
        return embedded.process.log.count(FETCHED) == fetched

    # On a busy machine a message can be late by chance, but not every time.
    assert eventually(needs_no_look_in_the_database)


def test_the_movie_shows_the_run_growing(embedded):
    movie = Image.open(io.BytesIO(embedded.get(f"{embedded.completed(SMALL)}/movie.gif").content))
    red = []
    for frame in ImageSequence.Iterator(movie):
        r, g, _ = np.array(frame.convert("RGB"), int)[:, : movie.width // 3].T
        red.append((r > g + 60).sum())
    assert len(red) > 20
    assert red[0] < red[10] < red[-1]


def test_an_assay_that_workers_share_is_the_librarys(api):
    spheroid = api.get("/assays").json()["spheroid"] | {"replicas": 150_000, "seed": 3}
    assert len(plan_run(angio.RunSpec(**spheroid)).shards) > 1
    path, here = api.completed(spheroid), angio.simulate(spheroid)
    assert api.get(f"{path}/summary").json() == here.summary().model_dump()
    assert api.get(f"{path}/vessels").json() == here.vessels().to_dict()
    refused = api.post("/fits", json={"run": path[6:]})
    assert (refused.status_code, refused.json()["errors"][0]["pointer"]) == (422, "/run")
