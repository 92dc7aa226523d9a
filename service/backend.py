"""What routes share, and their way to the store that never blocks the event loop."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Concatenate, ParamSpec, TypeVar

import anyio
from fastapi import Depends, Request

from angio.jobs import JOB_ID, Kind
from service.problems import Problem
from service.renders import RenderCache
from service.watcher import Watcher
from worker.broker import Waker
from worker.settings import Settings
from worker.store import endings, queries
from worker.store.database import Database, Record

P = ParamSpec("P")
T = TypeVar("T")

# Within the connection pool, which a worker in the same process shares.
QUERY_THREADS = 8
QUERY_SECONDS = 10.0


class Backend:
    def __init__(self, database: Database, settings: Settings) -> None:
        self.database, self.settings = database, settings
        self.limits = settings.limits
        self.waker = Waker(settings.url("broker"))
        self.watcher = Watcher(
            lambda ids: self.ask(queries.still_unfinished, ids), endings.hints(database)
        )
        self.renders = RenderCache()
        self._threads = anyio.CapacityLimiter(QUERY_THREADS)

    async def ask(
        self, query: Callable[Concatenate[Database, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Raises `TimeoutError` if the database hangs."""
        with anyio.fail_after(QUERY_SECONDS):
            call = partial(query, self.database, *args, **kwargs)
            return await anyio.to_thread.run_sync(
                call, abandon_on_cancel=True, limiter=self._threads
            )

    async def job(self, kind: Kind, job_id: str) -> Record:
        if JOB_ID.fullmatch(job_id) and (job := await self.ask(queries.find, kind, job_id)):
            return job
        raise Problem(404, f"There is no {kind} with this id.")

    async def succeeded(self, kind: Kind, job_id: str) -> Record:
        job = await self.job(kind, job_id)
        if job.status != "succeeded":
            detail = f"The {kind} has no results: its status is {job.status}. {job.error or ''}"
            raise Problem(409, detail.strip(), **{f"{kind}_status": job.status})
        return job


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


BackendDep = Annotated[Backend, Depends(_backend)]
