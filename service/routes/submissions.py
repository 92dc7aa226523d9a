"""Making jobs. An error reply says that no job was made, or else where to look for it."""

import logging
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Header, Request, Response
from sqlalchemy.exc import SQLAlchemyError

from angio.spec.base import Section
from service.backend import QUERY_SECONDS, Backend, BackendDep
from service.kinds import KINDS, JobKind
from service.problems import RETRY_SOON, Problem, documented
from service.routes.bodies import JsonBody, takes
from service.routes.jobs import job_reply
from worker.store.database import cause_of
from worker.store.submit import CommitRace, Idempotency, earlier_job, submit

log = logging.getLogger(__name__)
router = APIRouter(responses=documented(408, 413, 415, 429))

Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,255}$",
        description="Repeating a request with the same key returns the first one's job.",
    ),
]

# The link to the database that a large job is given time for.
SLOW_BYTES_A_SECOND = 300_000
LOCATION = {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}


async def _accept(
    backend: Backend, kind: JobKind[Any], spec: Section, key: str | None, folder: str
) -> Response:
    idempotency, race, plan = Idempotency(key, spec) if key else None, CommitRace(), None
    try:
        job = await backend.ask(earlier_job, kind.name, idempotency) if idempotency else None
        if job is None:
            plan = await kind.plan(backend, spec)
            room, seconds = backend.limits.max_queued_jobs, plan.size / SLOW_BYTES_A_SECOND
            job = await backend.within(
                QUERY_SECONDS + seconds,
                partial(submit, backend.database, plan, idempotency, room, race),
            )
            log.info("%s %s accepted", kind.name, job.id)
        response = await job_reply(backend, kind, job, is_new=True)
    except (SQLAlchemyError, TimeoutError) as error:
        log.warning("The database is unavailable: %s", cause_of(error))
        if race.win() or plan is None:
            detail = "The database is unavailable. This request made no job; try again shortly."
            raise Problem(503, detail, RETRY_SOON) from None
        path = f"{folder}/{plan.id}"
        detail = (
            f"The database stopped answering, and the {kind.name} may have been made. "
            f"Look for it at {path}, or repeat the request if it had an Idempotency-Key."
        )
        raise Problem(503, detail, RETRY_SOON | {"Location": path}, id=plan.id) from None
    finally:
        # A transaction that outlives this request, as at a shutdown, must not commit.
        race.win()
    response.status_code, response.headers["Location"] = 202, f"{folder}/{job.id}"
    return response


def _add_route(kind: JobKind[Any]) -> None:
    path = f"/{kind.name}s"

    @router.post(
        path,
        name=f"submit_{kind.name}",
        description=kind.about,
        status_code=202,
        response_model=kind.job,
        tags=[f"{kind.name}s"],
        openapi_extra=takes(kind.spec, kind.example),
        responses={202: {"headers": LOCATION}, **documented(*kind.refusals)},
    )
    async def submit_job(
        request: Request, backend: BackendDep, body: JsonBody, key: Key = None
    ) -> Response:
        spec = await body.parsed(kind.spec)
        return await _accept(backend, kind, spec, key, request.scope.get("root_path", "") + path)


for _kind in KINDS:
    _add_route(_kind)
