"""Waiting for jobs to end. However many clients wait, one task asks the database."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

# The pause is this share of the newest wait's age, so short jobs are noticed at once.
PAUSE_SHARE = 0.02
SHORTEST_PAUSE = 0.01
LONGEST_PAUSE = 0.2


class Watcher:
    def __init__(self, still_unfinished: Callable[[Collection[str]], Awaitable[set[str]]]) -> None:
        self._still_unfinished = still_unfinished
        self._waits: dict[asyncio.Event, str] = {}
        self._newest = 0.0
        self._task: asyncio.Task[None] | None = None
        self._is_closing = False

    async def wait(self, job_id: str, seconds: float) -> None:
        """Returns when the job has ended or gone, the time is up, or the database has failed."""
        if self._is_closing:
            return
        ended = asyncio.Event()
        self._waits[ended], self._newest = job_id, time.monotonic()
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

    async def _poll(self) -> None:
        while waits := dict(self._waits):
            try:
                unfinished = await self._still_unfinished(set(waits.values()))
            except (SQLAlchemyError, TimeoutError):
                unfinished = set()
            for ended, job_id in waits.items():
                if job_id not in unfinished:
                    ended.set()
            pause = PAUSE_SHARE * (time.monotonic() - self._newest)
            await asyncio.sleep(min(max(pause, SHORTEST_PAUSE), LONGEST_PAUSE))
