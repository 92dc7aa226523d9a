"""The life cycle that every kind of job shares: list, wait, cancel, delete."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated, Any

import orjson
from anyio import to_thread
from fastapi import APIRouter, Query, Response

from angio.jobs import UNFINISHED, Match, Matches, Status
from angio.spec.labels import differences
from angio.spec.measured import spelled_out
from angio.spec.run import Labels
from angio.spec.wait import LONG_SECONDS
from service.backend import Backend, BackendDep
from service.kinds import KINDS, JobKind
from service.problems import documented
from service.renders import JSON, streamed
from service.routes.bodies import JsonBody, takes
from worker.store import fields, health, lifecycle, queries
from worker.store.database import Record

router = APIRouter()

LONGEST_WAIT = 300.0
Wait = Annotated[
    float,
    Query(
        ge=0, allow_inf_nan=False, description="Seconds to wait for a final status; at most 300."
    ),
]
Cursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$", description="A `next_cursor`.")]
TagFilter = Annotated[str | None, Query(max_length=64, pattern=r"^[^\x00]*$")]


Brief = Annotated[
    bool, Query(description="Leaves large fields and many observations out of `spec`, as lists do.")
]


def _json(document: Any) -> bytes:
    return orjson.dumps(document, option=orjson.OPT_UTC_Z)


def _document(job: Record, brief: bool = False) -> dict[str, Any]:
    """Stored JSON passes through as it is, so that an old job reads as it was written."""
    plain = ("id", "kind", "status", "progress", "error", "engine_version", "format_version")
    document = {name: getattr(job, name) for name in plain}
    for name in ("created_at", "started_at", "finished_at"):
        seconds = getattr(job, name)
        document[name] = None if seconds is None else datetime.fromtimestamp(seconds, UTC)
    if job.kind == "run":
        document["sweep"] = None if job.family == job.id else job.family
        spec = orjson.loads(getattr(job, "brief", None) or job.spec)
        document["differences"] = differences(spec)
        document["differences_in_mm"] = differences(spec, in_mm=True)
    document["notes"] = []
    return document | {"spec": orjson.Fragment(job.brief if brief and job.brief else job.spec)}


async def job_reply(
    backend: Backend, kind: JobKind[Any], job: Record, *, brief: bool = False, is_new: bool = False
) -> Response:
    """Measured fields are written out as the reply is sent."""
    # A quick job's submission is spared the query.
    is_quick = is_new and (job.work_seconds or 0) < LONG_SECONDS
    is_waiting = job.status in UNFINISHED and not is_quick
    notes = {"notes": await backend.ask(health.notes_on, job) if is_waiting else []}

    def pieces() -> Iterator[bytes]:
        text = _json(_document(job, brief) | notes | kind.details(backend.database, job)).decode()
        return spelled_out(text, fields.lookup(backend.database, job))

    if kind.name == "run" and job.brief is None and len(job.spec) < fields.LONG_TEXT:
        # There is nothing to read or work out, and a thread would cost more than the reply.
        return Response(_json(_document(job) | notes), media_type=JSON)
    return await streamed(pieces, JSON)


def _add_routes(of_kind: JobKind[Any]) -> None:
    kind, page = of_kind.name, of_kind.page
    one: dict[str, Any] = {"tags": [f"{kind}s"], "response_model": of_kind.job}

    @router.get(f"/{kind}s", name=f"list_{kind}s", tags=[f"{kind}s"], response_model=page)
    async def list_jobs(
        backend: BackendDep,
        status: Status | None = None,
        tag: TagFilter = None,
        in_sweeps: Annotated[
            bool, Query(description="False leaves out the runs of sweeps.")
        ] = True,
        limit: Annotated[int, Query(ge=1, le=1000)] = 50,
        cursor: Cursor = None,
    ) -> Response:
        """Newest first."""
        before = None if cursor is None else int(cursor)
        filters: dict[str, Any] = {"status": status, "tag": tag, "in_sweeps": in_sweeps}
        jobs = await backend.ask(queries.page, kind, **filters, before=before, limit=limit + 1)
        next_cursor = str(jobs[limit - 1].number) if len(jobs) > limit else None
        body = await to_thread.run_sync(
            lambda: _json({"items": [*map(_document, jobs[:limit])], "next_cursor": next_cursor})
        )
        return Response(body, media_type=JSON)

    @router.get(f"/{kind}s/{{id}}", name=f"get_{kind}", **one)
    async def get_job(
        backend: BackendDep, id: str, wait: Wait = 0, brief: Brief = False
    ) -> Response:
        job = await backend.job(kind, id)
        if wait and job.status in UNFINISHED:
            await backend.watcher.wait(job.id, min(wait, LONGEST_WAIT))
            job = await backend.job(kind, job.id)
        return await job_reply(backend, of_kind, job, brief=brief)

    @router.post(f"/{kind}s/{{id}}/cancel", name=f"cancel_{kind}", **one)
    async def cancel_job(backend: BackendDep, id: str) -> Response:
        """A job that has already ended keeps its status."""
        await backend.ask(lifecycle.cancel, await backend.job(kind, id))
        return await job_reply(backend, of_kind, await backend.job(kind, id))

    @router.delete(f"/{kind}s/{{id}}", name=f"delete_{kind}", tags=[f"{kind}s"], status_code=204)
    async def delete_job(backend: BackendDep, id: str) -> None:
        """Stops it and removes it with its results; a sweep, with its runs."""
        await backend.ask(lifecycle.remove, await backend.job(kind, id))


def _add_relabelling(of_kind: JobKind[Any]) -> None:
    kind = of_kind.name

    @router.patch(
        f"/{kind}s/{{id}}",
        name=f"relabel_{kind}",
        tags=[f"{kind}s"],
        response_model=of_kind.job,
        responses=documented(408, 413, 415),
        openapi_extra=takes(Labels, {"name": "no haptotaxis"}, inline=True),
    )
    async def relabel_job(backend: BackendDep, id: str, body: JsonBody) -> Response:
        """Changes `name` and `tags`, and nothing else. A calibration's are those of its base."""
        changes = (await body.parsed(Labels)).given()
        await backend.ask(lifecycle.relabel, await backend.job(kind, id), changes)
        return await job_reply(backend, of_kind, await backend.job(kind, id))


for _kind in KINDS:
    _add_routes(_kind)
    if _kind.name in ("run", "calibration"):
        _add_relabelling(_kind)


@router.get("/jobs", tags=["runs"])
async def find_jobs(
    backend: BackendDep, id: Annotated[str, Query(pattern=r"^[0-9a-f-]{1,36}$")]
) -> Matches:
    """Up to ten jobs of any kind whose id starts so."""
    found = await backend.ask(queries.starting_with, id, 10)
    return Matches(items=[Match(id=job.id, kind=job.kind) for job in found])
