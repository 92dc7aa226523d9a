"""The manual, as pages that need no network and no key."""

import html
import posixpath
import re
from functools import cache
from itertools import pairwise
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse, HTMLResponse
from markdown_it import MarkdownIt
from markdown_it.token import Token

from service.problems import Problem

router = APIRouter(include_in_schema=False)

_TOP = Path(__file__).parents[2]
# The wheel has these files in a folder of their own, laid out as they are in a checkout.
ROOT = _TOP / "angio_manual" if (_TOP / "angio_manual").is_dir() else _TOP
PATTERNS = (
    "README.md",
    "angio/results/FORMAT.md",
    "docs/**/*.md",
    "docs/images/*.png",
    "examples/*.py",
    "examples/*.csv",
)
FIRST_PAGE = "README.md"
POLICY = {"Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'"}
PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="{top}web/icon.svg">
<link rel="stylesheet" href="{top}web/style.css">
<link rel="stylesheet" href="{top}web/manual.css">
<header>
  <h1><a href="{top}">angio</a></h1>
  <nav><a href="{top}manual/">Manual</a><a href="{top}docs">API</a></nav>
</header>
<article class="card">{body}</article>
"""


@cache
def _files() -> dict[str, Path]:
    """Only these are served, so no path leads anywhere else."""
    found = (file for pattern in PATTERNS for file in ROOT.glob(pattern))
    return {file.relative_to(ROOT).as_posix(): file for file in found}


def _leads_somewhere(page: str, link: str) -> bool:
    file = link.partition("#")[0]
    target = posixpath.normpath(posixpath.join(posixpath.dirname(page), file))
    return not file or "://" in link or target in _files()


def _mend_links(page: str, words: list[Token]) -> None:
    """A link to source code that is not installed becomes plain text."""
    for word in words:
        if word.type == "link_open" and not _leads_somewhere(page, str(word.attrs["href"])):
            del word.attrs["href"]


def _rendered(page: str) -> str:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens, headings = markdown.parse(_files()[page].read_text("utf-8")), []
    for opening, content in pairwise(tokens):
        _mend_links(page, content.children or [])
        if opening.type == "heading_open":
            headings.append(content.content)
            opening.attrs["id"] = re.sub(r"[^\w -]", "", content.content.lower()).replace(" ", "-")
    body = markdown.renderer.render(tokens, markdown.options, {})
    return PAGE.format(title=html.escape(headings[0]), top="../" * (page.count("/") + 1), body=body)


@router.get("/manual/{path:path}")
def get_manual(path: str) -> Response:
    if (name := path or FIRST_PAGE) not in _files():
        raise Problem(404, "The manual has no such page; it starts at /manual/.")
    if name.endswith(".md"):
        return HTMLResponse(_rendered(name), headers=POLICY)
    media_type = "image/png" if name.endswith(".png") else "text/plain; charset=utf-8"
    return FileResponse(_files()[name], media_type=media_type)
