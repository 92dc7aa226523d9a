"""What proxies, caches and monitors expect of the service."""

import re

from prometheus_client.parser import text_string_to_metric_families

from tests.specs import SMALL


def test_head_gives_the_headers_of_get(embedded):
    path = embedded.completed(SMALL)
    for route in ("/health", "/ready", "/", "/docs", path, f"{path}/tipcount.csv", "/runs/none"):
        head, get = embedded.head(route), embedded.get(route)
        assert (head.status_code, head.content) == (get.status_code, b""), route
        for name in ("Content-Type", "Content-Length", "ETag"):
            assert head.headers.get(name) == get.headers.get(name), route


def test_conditional_requests(embedded):
    path = embedded.completed(SMALL)
    for route in (f"{path}/density", f"{path}/summary", "/web/main.js"):
        first = embedded.get(route)
        for tags in ("*", first.headers["ETag"], f'"another", {first.headers["ETag"]}'):
            again = embedded.get(route, headers={"If-None-Match": tags})
            assert again.status_code == 304, (route, tags)
            assert again.headers["Vary"] == first.headers["Vary"] == "Accept-Encoding"
        assert embedded.get(route, headers={"If-None-Match": '"another"'}).status_code == 200
    missing = embedded.get(f"{path}/density?day=0.5", headers={"If-None-Match": "*"})
    assert missing.status_code == 404


def test_durations_are_a_whole_histogram_and_keep_their_old_names(embedded):
    embedded.completed(SMALL)
    name, text = "angio_job_duration_seconds", embedded.get("/metrics").text
    families = {family.name: family for family in text_string_to_metric_families(text)}

    def of_runs(family):
        samples = families[family].samples
        return {s.name.removeprefix(name): s.value for s in samples if s.labels["kind"] == "run"}

    assert families[name].type == "histogram"
    whole = of_runs(name)
    assert whole["_count"] == whole["_bucket"] == of_runs(f"{name}_gcount")["_gcount"]
    assert whole["_sum"] == of_runs(f"{name}_gsum")["_gsum"] > 0


def test_under_a_prefix_every_address_has_it(local, tmp_path):
    """The client stands for the proxy, which takes the prefix off."""
    api = local.serve(tmp_path, root_path="/angio/")
    links = re.findall(r"""(?:href=|src=|url: )["'](/[^"']+)""", api.get("/docs").text)
    assert "/angio/openapi.json" in links
    for link in [*links, api.submit(SMALL)]:
        assert link.startswith("/angio/")
        assert api.get(link.removeprefix("/angio")).status_code == 200, link
    assert api.get("/openapi.json").json()["servers"] == [{"url": "/angio"}]
    assert api.get("/web/main.js").status_code == 200
