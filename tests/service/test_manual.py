"""The manual as the server shows it."""

import re
import runpy
import shutil
import subprocess
import sys
from urllib.parse import unquote, urldefrag, urljoin

import pytest

from service.routes import manual
from tests.manual import ROOT


def test_every_page_is_reached_and_every_link_leads_somewhere(embedded):
    waiting, replies = ["/manual/"], {}
    while waiting:
        path, anchor = urldefrag(waiting.pop())
        if path not in replies:
            replies[path] = reply = embedded.get(path)
            assert reply.status_code == 200, path
            if path.startswith("/manual/") and "html" in reply.headers["content-type"]:
                links = re.findall(r'(?:href|src)="(?!http)([^"]*)"', reply.text)
                waiting += [urljoin(path, link) for link in links]
        assert not anchor or f'id="{unquote(anchor)}"' in replies[path].text, (path, anchor)
    pages = {f"/manual/{page.relative_to(ROOT).as_posix()}" for page in ROOT.glob("docs/**/*.md")}
    assert pages < {*replies}
    assert "<table>" in replies["/manual/docs/api.md"].text


def test_the_pages_links_lead_to_guides(embedded):
    scripts = "".join(file.read_text() for file in (ROOT / "service" / "web").glob("*.js"))
    names = {*re.findall(r'guide(?:\(|: )"(\w+)"', scripts)}
    assert names >= {"paper", "hypothesis", "data"}
    for name in names:
        assert embedded.get(f"/manual/docs/guide/{name}.md").status_code == 200


@pytest.mark.parametrize("path", ["pyproject.toml", "docs", "docs/%2e%2e/service/app.py"])
def test_nothing_else_is_served(embedded, path):
    assert embedded.get(f"/manual/{path}").status_code == 404


def test_the_wheel_has_all_that_a_checkout_serves(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), site := tmp_path / "site", "zip")
    installed = runpy.run_path(site / "service" / "routes" / "manual.py")["_files"]()
    assert installed.keys() == manual._files().keys()
    assert all(file.is_relative_to(site) for file in installed.values())
