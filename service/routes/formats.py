"""Registering a route once for each format of what it gives, and naming its files."""

import re
import unicodedata
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.types import DecoratedCallable
from pydantic import BaseModel

from angio.exports.dispatch import MEDIA_TYPES
from service.problems import documented

OF_A_RESULT = documented(409) | {304: {"description": "The ETag still holds."}}
BINARY = {"schema": {"type": "string", "format": "binary"}}
LONGEST_NAME = 40


def gives(
    router: APIRouter,
    path: str,
    *suffixes: str,
    schema: type[BaseModel] | None = None,
    **about: Any,
) -> Callable[[DecoratedCallable], DecoratedCallable]:
    """Registers `path` with each suffix, and without one if there is a `schema` for its JSON."""

    def register(answer: DecoratedCallable) -> DecoratedCallable:
        name = path.replace("/{id}", "").strip("/").replace("/", " ")
        if schema:
            router.add_api_route(path, answer, name=name, response_model=schema, **about)
        for suffix in suffixes:
            router.add_api_route(
                f"{path}.{suffix}",
                answer,
                name=f"{name}.{suffix}",
                response_class=Response,
                responses={200: {"content": {MEDIA_TYPES[suffix]: BINARY}}},
                **about,
            )
        return answer

    return register


async def _suffix(request: Request) -> str:
    return str(request.scope["route"].path.partition(".")[2] or "json")


Suffix = Annotated[str, Depends(_suffix)]


def file_name(*parts: str | None, suffix: str) -> str:
    """A user's name for a run is cut down to what every header and file system takes."""
    plain = (
        unicodedata.normalize("NFKD", part).encode("ascii", "ignore") for part in parts if part
    )
    words = (re.sub(r"[^\w.]+", "-", text.decode())[:LONGEST_NAME].strip("-.") for text in plain)
    return f"{'-'.join(filter(None, words))}.{suffix}"
