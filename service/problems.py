"""Every error as an RFC 9457 problem. No reply echoes raw input, which JSON may not carry."""

import logging
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict
from sqlalchemy.exc import SQLAlchemyError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from angio.errors import AngioError, InputError, NotInResultError
from angio.spec.base import mistakes_in
from worker.store.arrays import ResultGoneError
from worker.store.database import cause_of
from worker.store.submit import KeyReusedError, QueueFullError

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "2"}
METHODS = ("GET", "POST", "PATCH", "DELETE")


class Fault(BaseModel):
    pointer: str
    detail: str


class ProblemDocument(BaseModel):
    model_config = ConfigDict(extra="allow")

    type: str
    title: str
    status: int
    detail: str
    errors: list[Fault] = []


class Problem(AngioError):
    """An error that carries its reply. `members` go into the body."""

    def __init__(
        self, status: int, detail: str, headers: dict[str, str] | None = None, **members: Any
    ) -> None:
        super().__init__(detail)
        self.status, self.headers, self.members = status, headers, members

    def response(self) -> Response:
        title = HTTPStatus(self.status).phrase
        body = {"type": "about:blank", "title": title, "status": self.status, "detail": str(self)}
        return Response(orjson.dumps(body | self.members), self.status, self.headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entries for these errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {
        status: {"description": HTTPStatus(status).phrase, "content": content}
        for status in statuses
    }


def _allowed_methods(request: Request) -> str:
    """Starlette names only the first route's, and one path has a route for each method."""
    routes = request.app.router.routes
    scopes = {method: {**request.scope, "method": method} for method in METHODS}
    return ", ".join(
        method
        for method, scope in scopes.items()
        if any(route.matches(scope)[0] == Match.FULL for route in routes)
    )


def _as_problem(request: Request, error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case RequestValidationError():
            return _as_problem(request, InputError(mistakes_in(error.errors())))
        case InputError():
            return Problem(
                422, str(error), errors=[mistake._asdict() for mistake in error.mistakes]
            )
        case KeyReusedError():
            fault = {"pointer": "/header/Idempotency-Key", "detail": str(error)}
            return Problem(422, str(error), errors=[fault])
        case NotInResultError():
            return Problem(404, str(error), **error.available)
        case ResultGoneError():
            return Problem(404, str(error))
        case QueueFullError():
            return Problem(429, str(error), {"Retry-After": "30"})
        case ClientDisconnect():
            return Problem(400, "The request's body was cut off.")
        case HTTPException(status_code=405):
            allowed = _allowed_methods(request)
            return Problem(405, f"This path takes {allowed}.", {"Allow": allowed})
        case HTTPException(status_code=404):
            return Problem(404, "There is no such route; /docs lists them.")
        case HTTPException():
            return Problem(error.status_code, error.detail)
        case SQLAlchemyError() | TimeoutError():
            log.warning("The database is unavailable: %s", cause_of(error))
            return Problem(503, "The database is unavailable. Try again shortly.", RETRY_SOON)
    return Problem(500, "Internal error; the server's log has the details.")


def install(app: FastAPI) -> None:
    async def reply(request: Request, error: Exception) -> Response:
        return _as_problem(request, error).response()

    expected = (AngioError, RequestValidationError, HTTPException, ClientDisconnect)
    for kind in (*expected, SQLAlchemyError, TimeoutError, Exception):
        app.add_exception_handler(kind, reply)
