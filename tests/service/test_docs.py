"""The manual's snippets run as they stand, and its links lead somewhere."""

import os
import re
import runpy
import shlex
import shutil
import sys

import pytest

from tests import forked
from tests.manual import ROOT, blocks
from tests.servers import environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# What `make demo` installs; pandas and the other test libraries are not promised.
INSTALLED = {"angio", "httpx", "matplotlib", "numpy", "xarray", *sys.stdlib_module_names}


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "examples/draw_masks.py")["draw_masks"]("masks")
    return tmp_path


def script_of(page):
    return "".join(blocks(page, "python"))


@pytest.mark.parametrize(
    "page", [*filter(script_of, PAGES)], ids=lambda page: str(page.relative_to(ROOT))
)
def test_python_snippets_run(page, embedded, checkout):
    script = script_of(page).replace("http://127.0.0.1:8000", embedded.url)
    assert set(re.findall(r"^(?:from|import) (\w+)", script, re.M)) <= INSTALLED
    done = forked.run(script=script)
    assert done.returncode == 0, done.stderr
    drawn = {file.name for file in checkout.glob("*.png")}
    for name in drawn & {*re.findall(r"images/([\w-]+.png)", page.read_text())}:
        if folder := os.environ.get("PICTURES"):
            shutil.copy(checkout / name, folder)


def test_shell_snippets_run(embedded, checkout):
    text = "".join(block for page in PAGES for block in blocks(page, "sh"))
    lines = text.replace("\\\n", "").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("angio ")]
    assert len(commands) >= 3
    for _, *arguments in commands:
        settings = environment(url=embedded.url)
        done = forked.run(*arguments, env=settings)
        assert done.returncode == 0, (arguments, done.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
