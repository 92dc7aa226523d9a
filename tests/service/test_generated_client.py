"""A client that knows nothing but /openapi.json, and checks every reply against it."""

import httpx2
import pytest
from aiopenapi3 import OpenAPI
from aiopenapi3.errors import HTTPClientError

from tests.specs import SMALL


@pytest.fixture(scope="module")
def document(embedded):
    return embedded.get("/openapi.json").json()


def operations(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield path, method, operation


def json_replies(operation):
    for reply in operation["responses"].values():
        contents = reply.get("content", {})
        yield from (content for media, content in contents.items() if media.endswith("json"))


def session(**options) -> httpx2.Client:
    """The generator reads this annotation, to make a client that is not asynchronous."""
    return httpx2.Client(**options | {"timeout": None, "trust_env": False})


def test_every_json_reply_has_a_named_schema(document):
    for path, method, operation in operations(document):
        for content in json_replies(operation):
            name = content.get("schema", {}).get("$ref", "").rpartition("/")[2]
            schema = document["components"]["schemas"].get(name, {})
            assert schema.get("properties"), (method, path)


def test_a_generated_client_drives_the_service(embedded, document):
    # This generator wants the address that OpenAPI takes for granted.
    located = document | {"servers": [{"url": embedded.url}]}
    client = OpenAPI(f"{embedded.url}/openapi.json", located, session_factory=session)
    client.authenticate(HTTPBearer="none is needed")

    def call(method, path, data=None, **parameters):
        return client.createRequest((path, method))(data=data, parameters=parameters)

    def completed(kind, spec):
        job = call("post", f"/{kind}", spec)
        embedded.ended(f"/{kind}/{job.id}")
        job = call("get", f"/{kind}/{{id}}", id=job.id, wait=1)
        assert job.model_dump(mode="json")["status"] == "succeeded"
        return job

    run = completed("runs", SMALL)
    fit = completed("fits", {"run": run.id})
    sweep = completed("sweeps", {"base": SMALL, "vary": {"days": [1, 2]}})
    assert run.spec.grid.nodes == 41
    assert fit.result.model_dump()["free"] == ["gamma"]
    assert len(sweep.rows) == 2
    observed = {"observations": [{"day": 3, "tips": 6}], "draws": 50}
    priors = {"priors": {"parameters.branching": [0.5, 1]}}
    calibration = completed("calibrations", {"base": SMALL} | priors | observed)
    assert call("patch", "/runs/{id}", {"tags": ["generated"]}, id=run.id).spec.tags == [
        "generated"
    ]
    queries = {"/compare": {"runs": run.id}, "/jobs": {"id": run.id[:18]}}
    queries["/contrast"] = {"runs": f"{run.id},{run.id}"}
    ids = {"calibrations": calibration.id, "runs": run.id, "fits": fit.id, "sweeps": sweep.id}

    read = {}
    for path, method, operation in operations(document):
        kind = path.split("/")[1]
        is_json = "application/json" in operation["responses"].get("200", {}).get("content", {})
        if method == "get" and is_json and ("{id}" not in path or kind in ids):
            given = {"id": ids[kind]} if "{id}" in path else {}
            read[path] = call("get", path, **given, **queries.get(path, {}))
    counts = embedded.get(f"/runs/{run.id}/tipcount").json()
    assert read["/runs/{id}/tipcount"].ensemble.model_dump()["mean"] == counts["ensemble"]["mean"]
    assert read["/compare"].runs[0].master.model_dump()["total"] == counts["master"]["total"]
    assert len(read["/runs/{id}/density"].values) == len(read["/runs/{id}/fields"].C) == 41
    assert len(read["/runs/{id}/network"].vessels) >= 5
    assert read["/ready"].workers == 1
    assert read["/sweeps"].items[0].id == sweep.id

    assert call("post", "/runs/{id}/cancel", id=run.id).finished_at == run.finished_at
    call("delete", "/runs/{id}", id=run.id)
    with pytest.raises(HTTPClientError) as refusal:
        call("get", "/runs/{id}", id=run.id)
    assert refusal.value.status_code == 404
