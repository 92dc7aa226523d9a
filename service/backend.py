"""What routes share, and their way to the store that never blocks the event loop."""

import asyncio
import re
import threading
from collections.abc import Awaitable, Callable, Collection, Iterable
from contextlib import suppress
from functools import partial
from typing import Annotated, Concatenate, ParamSpec, TypeVar

import anyio
from fastapi import Depends, Request
from sqlalchemy.exc import SQLAlchemyError

from angio.errors import InputError
from angio.jobs import JOB_ID, Kind
from service.problems import Problem
from service.renders import RenderCache
from worker.broker import Publisher
from worker.settings import Settings
from worker.store import endings, queries
from worker.store.database import Database, LockTimeoutError, Record

P = ParamSpec("P")
T = TypeVar("T")

# Not shorter, so that a script's stray `DELETE /runs/1` removes nothing.
START_OF_AN_ID = re.compile(r"[0-9a-f-]{4,35}")
QUERY_THREADS = 8
QUERY_SECONDS = 10.0
# A request waits for a lock only this long with a connection of its own.
LOCK_SECONDS = 0.1
# Between two questions about the jobs that clients wait for.
SHORTEST_PAUSE = 0.003
# With no hint; the most that a lost one costs.
LONGEST_PAUSE = 0.5


class Watcher:
    """Waits for jobs to end. However many clients wait, one task asks the database.

    `hints` blocks until a job may have ended. One thread reads it, from the first wait on.
    """

    def __init__(
        self,
        still_unfinished: Callable[[Collection[str]], Awaitable[set[str]]],
        hints: Iterable[None],
    ) -> None:
        self._still_unfinished, self._hints = still_unfinished, hints
        self._waits: dict[asyncio.Event, str] = {}
        self._should_ask = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._is_closing = False

    async def wait(self, job_id: str, seconds: float) -> None:
        """Returns when the job has ended or gone, the time is up, or the database has failed."""
        if self._is_closing:
            return
        ended = asyncio.Event()
        self._waits[ended] = job_id
        # Its hint may have come before this wait.
        self._should_ask.set()
        if self._task is None:
            loop = asyncio.get_running_loop()
            threading.Thread(target=self._listen, args=(loop,), daemon=True).start()
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._poll())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), seconds)
        finally:
            del self._waits[ended]

    def close(self) -> None:
        """Lets every waiting client go, so that the server can stop."""
        self._is_closing = True
        for ended in self._waits:
            ended.set()

    def _listen(self, loop: asyncio.AbstractEventLoop) -> None:
        for _ in self._hints:
            try:
                loop.call_soon_threadsafe(self._should_ask.set)
            except RuntimeError:
                # The server has stopped.
                return

    async def _poll(self) -> None:
        while waits := dict(self._waits):
            self._should_ask.clear()
            try:
                unfinished = await self._still_unfinished(set(waits.values()))
            except (SQLAlchemyError, TimeoutError):
                unfinished = set()
            for ended, job_id in waits.items():
                if job_id not in unfinished:
                    ended.set()
            await asyncio.sleep(SHORTEST_PAUSE)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._should_ask.wait(), LONGEST_PAUSE)


class Backend:
    def __init__(self, database: Database, settings: Settings) -> None:
        self.database, self.settings = database, settings
        self.limits = settings.limits
        self.publisher = Publisher(settings.url("broker"))
        database.publish = self.publisher.send
        self.watcher = Watcher(
            lambda ids: self.ask(queries.still_unfinished, ids), endings.hints(database)
        )
        self.renders = RenderCache()
        self.large_bodies = anyio.CapacityLimiter(1)
        self._threads = anyio.CapacityLimiter(QUERY_THREADS)
        self._held_up = anyio.Lock()

    async def ask(
        self, query: Callable[Concatenate[Database, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Raises `TimeoutError` if the database hangs."""
        return await self.within(QUERY_SECONDS, partial(query, self.database, *args, **kwargs))

    async def within(self, seconds: float, call: Callable[[], T]) -> T:
        run = partial(anyio.to_thread.run_sync, call, abandon_on_cancel=True, limiter=self._threads)
        with anyio.fail_after(seconds):
            with suppress(LockTimeoutError):
                return await run()
            # Blocked requests take turns, so that together they use one connection.
            while True:
                async with self._held_up:
                    with suppress(LockTimeoutError):
                        return await run()

    async def job(self, kind: Kind, job_id: str) -> Record:
        """The start of an id is enough."""
        if START_OF_AN_ID.fullmatch(job_id):
            matches = [job.id for job in await self.ask(queries.starting_with, job_id, 5, kind)]
            if matches[1:]:
                raise InputError(f"several {kind}s have an id that starts so: {', '.join(matches)}")
            job_id = matches[0] if matches else job_id
        if JOB_ID.fullmatch(job_id) and (job := await self.ask(queries.find, kind, job_id)):
            return job
        hint = " Give at least its first 4 characters." * (len(job_id) < 4)
        raise Problem(404, f"There is no {kind} with this id.{hint}")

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
