import subprocess
import sys
from pathlib import Path

from tests.specs import ENDLESS, SMALL

BODIES = {
    '{"days": NaN}': ("/days", "finite"),
    '{"grid": {"dt": 1e999}}': ("/grid/dt", "finite"),
    '{"name": "a\\u0000"}': ("/name", "NUL"),
    '{"name": "a\\nb"}': ("/name", "control character"),
    '{"tags": ["\\ud800"]}': ("/tags/0", "surrogate"),
    '{"\\ud800": 1}': ("/\\ud800", "surrogate"),
    '{"seed": 9007199254740992}': ("/seed", "9007199254740991"),
    '{"seed": ' + "9" * 5000 + "}": ("/seed", "finite"),
    '{"seed": 1, "seed": 2}': ("/seed", "twice"),
    '{"replicas": true}': ("/replicas", "integer"),
    "[" * 100_000: ("", "nested"),
    '{"tips": [' + "[]," * 800_000 + "[]]}": ("", "may hold 1,500,000 values"),
    " " * 32_000_001: ("", "may have 32,000,000 bytes"),
    '{"days": ': ("", "line 1, column 10"),
    "[]": ("", "object"),
    '{"replica": 1}': ("/replica", "did you mean 'replicas'"),
    '{"walk": "plank"}': ("/walk", "plank_sleeman"),
    '{"phi": {"edges": [0.5, 0.2, 1], "values": [1, 1, 1]}}': ("/phi/edges/1", "rise"),
    '{"phi": {"values": [1]}}': ("/phi/values", "5 edges but 1"),
    '{"gamma": {"edges": [1], "values": [-1]}}': ("/gamma/values/0", "greater than"),
    '{"phi": {"edges": [1], "values": [5.1]}}': ("/phi/values/0", "probability"),
    '{"tips": [0.5, 0.999]}': ("/tips/1", "wall"),
    '{"tips": [0.5, 0.501]}': ("/tips/1", "same node"),
    '{"snapshot_days": [1, 11]}': ("/snapshot_days/1", "past the end"),
    '{"grid": {"nodes": 1001, "dt": 0.001}}': ("/grid/dt", "use dt = 0.00057"),
    '{"replicas": 1000000000}': ("/replicas", "max_replicas"),
    '{"days": 100000}': ("/days", "max_steps"),
    '{"grid": {"nodes": 2001, "dt": 0.0001}}': ("/grid/nodes", "max_memory_mb"),
    '{"walk": "persistent", "grid": {"size": 11}}': ("/grid/size", "max_nodes"),
}
REQUESTS = {
    "/runs/nonsense": 404,
    "/runs/%00/tipcount": 404,
    "/fits/%ff.png": 404,
    "/runs?cursor=abc": 422,
    "/runs?cursor=" + "9" * 30: 422,
    "/runs?tag=%00": 422,
    "/runs?limit=0": 422,
    "/runs?status=done": 422,
    "/runs/x?wait=nan": 422,
    "/compare?runs=,": 422,
    "/nowhere": 404,
}


def post(api, route, body):
    return api.post(route, content=body, headers={"Content-Type": "application/json"})


def test_a_bad_specification_is_refused_at_its_key(api):
    for body, (pointer, cause) in BODIES.items():
        reply = post(api, "/runs", body)
        assert reply.status_code == 422, body[:80]
        assert reply.headers["Content-Type"] == "application/problem+json"
        assert reply.json()["errors"][0]["pointer"] == pointer
        assert cause in reply.json()["errors"][0]["detail"]


def test_bad_requests_are_problems(api):
    for route, status in REQUESTS.items():
        reply = api.get(route)
        assert (reply.status_code, reply.json()["status"]) == (status, status), route
    assert api.put("/runs").headers["Allow"] == "GET, POST"
    for vary in (
        {"days.x": [1]},
        {"tips.9": [1]},
        {"": [1]},
        {"seed": list(range(3000))},
        {"grid": [None], "a.b": [1]},
    ):
        assert api.post("/sweeps", json={"vary": vary}).status_code == 422, vary


def test_limits_are_settings(local, tmp_path):
    api = local.serve(tmp_path, max_queued_jobs=1, max_snapshots=4, max_body_bytes=2_000_000)
    assert post(api, "/runs", " " * 2_000_001).status_code == 413
    assert post(api, "/runs", iter([b" " * 1_100_000] * 2)).status_code == 413
    assert api.get("/limits").json()["max_snapshots"] == 4
    assert "max_snapshots = 4" in api.post("/runs", json={"snapshot_days": [1, 2, 3, 4, 5]}).text
    path = api.submit(ENDLESS)
    full = api.post("/runs", json=SMALL)
    assert (full.status_code, full.headers["Retry-After"]) == (429, "30")
    api.delete(path)
    api.submit(SMALL)


def test_schemathesis_finds_no_fault(local, tmp_path):
    api = local.serve(tmp_path, max_work_seconds=1)
    api.completed(SMALL)
    checks = (
        "not_a_server_error,status_code_conformance,content_type_conformance,"
        "response_schema_conformance,use_after_free"
    )
    options = "--seed=0", "--max-examples=4", "--phases=examples,fuzzing", "--no-shrink"
    # How long a reply takes is for the benchmarks.
    options += ("--request-timeout=3600",)
    # A run's pictures take the queries of its JSON, and drawing each again and again is slow.
    options += (r"--exclude-path-regex=^/runs/.*/.*\.(png|gif)$|\.(svg|pdf)$",)
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{api.url}/openapi.json"]
    done = subprocess.run(
        [*command, f"--checks={checks}", *options, "--suppress-health-check=all"],
        cwd=tmp_path, capture_output=True, text=True,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout[-6000:]
    assert "Traceback" not in api.process.log
