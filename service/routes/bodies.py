"""Request bodies. They are read here and not by FastAPI, to bound them and to name each fault."""

from typing import Annotated, Any

import anyio
from fastapi import Depends, Request

from angio.inputs.documents import parse_json
from angio.spec.base import Section, SectionT, validated
from service.backend import BackendDep
from service.problems import Problem

BODY_SECONDS = 30


async def _body(request: Request, backend: BackendDep) -> bytes:
    limit, body = backend.limits.max_body_bytes, bytearray()
    too_large = Problem(413, f"The body is over the limit, max_body_bytes = {limit:,}.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    with anyio.move_on_after(BODY_SECONDS):
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                raise too_large
        return bytes(body)
    raise Problem(408, f"The body did not arrive within {BODY_SECONDS} seconds.")


Body = Annotated[bytes, Depends(_body)]


async def _json_body(request: Request, body: Body) -> bytes:
    media_type = request.headers.get("content-type", "application/json").partition(";")[0]
    if not media_type.strip().lower().endswith(("/json", "+json")):
        raise Problem(415, "Send JSON, with the header Content-Type: application/json.")
    return body


JsonBody = Annotated[bytes, Depends(_json_body)]


def parsed(kind: type[SectionT], body: bytes) -> SectionT:
    return validated(kind, parse_json(body))


def takes(kind: type[Section], example: dict[str, Any], *, inline: bool = False) -> dict[str, Any]:
    """The OpenAPI entry for a body of this kind. One that no reply holds goes `inline`."""
    schema = (
        kind.model_json_schema() if inline else {"$ref": f"#/components/schemas/{kind.__name__}"}
    )
    content = {"schema": schema, "example": example}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}
