import pytest

from service.server import listen
from tests.specs import SMALL
from worker.settings import Settings, SetupError

OPEN = {"/health", "/ready", "/limits", "/defaults", "/assays", "/quantities"}


def test_with_keys_every_data_route_needs_one(local, tmp_path):
    api = local.serve(tmp_path, api_keys="first-secret, second-secret")
    for path, methods in api.get("/openapi.json").json()["paths"].items():
        for method in methods:
            for headers in ({}, {"Authorization": b"Bearer wr\xf6ng"}):
                reply = api.request(method, path, headers=headers)
                assert (reply.status_code == 401) == (path not in OPEN), path
    api.headers["Authorization"] = "Bearer second-secret"
    path = api.completed(SMALL)
    assert f"run {path[6:]} succeeded" in api.process.log
    assert "secret" not in api.process.log


def test_listening_beyond_loopback_needs_a_key_or_a_flag():
    with pytest.raises(SetupError, match="--allow-no-key"):
        listen("0.0.0.0", 0, Settings(api_keys=""))


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
    ],
)
def test_another_sites_page_can_neither_submit_nor_read(embedded, headers):
    for reply in (
        embedded.post("/runs", json=SMALL, headers=headers),
        embedded.get("/runs", headers=headers),
    ):
        assert reply.status_code == 403
        assert "access-control-allow-origin" not in reply.headers


def test_a_form_cannot_submit(embedded):
    assert (
        embedded.post("/runs", content="{}", headers={"Content-Type": "text/plain"}).status_code
        == 415
    )
