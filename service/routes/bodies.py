"""Request bodies. They are read here and not by FastAPI, to bound them and to name each fault."""

from collections.abc import AsyncIterator, Callable
from tempfile import SpooledTemporaryFile
from typing import Annotated, Any, BinaryIO, TypeVar, cast

import anyio
from fastapi import Depends, Request, UploadFile

from angio.errors import InputError
from angio.inputs.documents import parse_json
from angio.spec.base import Section, SectionT, validated
from service.backend import BackendDep
from service.problems import Problem

T = TypeVar("T")

BODY_SECONDS = 30
# A body gets a second more for each of these that has arrived.
BYTES_A_SECOND = 100_000
# A larger one waits on disk, and is read while no other is.
SMALL_BYTES = 2**20


def _file_in(form: bytes) -> bytes:
    """A form starts with its boundary, which ends each part too."""
    parts = form.split(b"\r\n" + form[: form.find(b"\r\n")], 2)
    if len(parts) != 2 or not parts[1].startswith(b"--"):
        raise InputError(
            "a form may hold one file and nothing else. Put options in the query, or send "
            "the file's bytes as the body, as curl --data-binary does"
        )
    return parts[0].partition(b"\r\n\r\n")[2]


class Upload:
    """A request's body, which has arrived whole."""

    def __init__(self, file: UploadFile, large_bodies: anyio.CapacityLimiter) -> None:
        self._file, self._large_bodies = file.file, large_bodies
        self._is_a_form = (file.content_type or "").lower().startswith("multipart/form-data")
        self._is_large = (file.size or 0) > SMALL_BYTES

    async def read(self, parse: Callable[[bytes], T], *, is_large: bool = False) -> T:
        """`is_large` says that it may be so once it is unpacked."""

        def parsed() -> T:
            self._file.seek(0)
            return parse(_file_in(self._file.read()) if self._is_a_form else self._file.read())

        limiter = self._large_bodies if is_large or self._is_large else None
        return await anyio.to_thread.run_sync(parsed, limiter=limiter)

    async def parsed(self, kind: type[SectionT]) -> SectionT:
        return await self.read(lambda data: validated(kind, parse_json(data)))


async def _body(request: Request, backend: BackendDep) -> AsyncIterator[Upload]:
    limit = backend.limits.max_body_bytes
    too_large = Problem(413, f"The body is over the limit, max_body_bytes = {limit:,}.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    with SpooledTemporaryFile(SMALL_BYTES) as spool:
        file, size = UploadFile(cast(BinaryIO, spool), size=0, headers=request.headers), 0
        with anyio.move_on_after(BODY_SECONDS) as patience:
            async for chunk in request.stream():
                if (size := size + len(chunk)) > limit:
                    raise too_large
                await file.write(chunk)
                patience.deadline += len(chunk) / BYTES_A_SECOND
        if patience.cancelled_caught:
            raise Problem(408, f"The body came too slowly, or not within {BODY_SECONDS} seconds.")
        yield Upload(file, backend.large_bodies)


Body = Annotated[Upload, Depends(_body)]


async def _json_body(request: Request, body: Body) -> Upload:
    media_type = request.headers.get("content-type", "application/json").partition(";")[0]
    if not media_type.strip().lower().endswith(("/json", "+json")):
        raise Problem(415, "Send JSON, with the header Content-Type: application/json.")
    return body


JsonBody = Annotated[Upload, Depends(_json_body)]


def takes(kind: type[Section], example: dict[str, Any], *, inline: bool = False) -> dict[str, Any]:
    """The OpenAPI entry for a body of this kind. One that no reply holds goes `inline`."""
    schema = (
        kind.model_json_schema() if inline else {"$ref": f"#/components/schemas/{kind.__name__}"}
    )
    content = {"schema": schema, "example": example}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}
