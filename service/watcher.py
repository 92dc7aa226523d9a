"""Waiting for jobs to end. However many clients wait, one task asks the database."""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Collection, Iterable
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

SHORTEST_PAUSE = 0.003
# With no hint; the most that a lost one costs.
LONGEST_PAUSE = 0.5


class Watcher:
    """`hints` blocks until a job may have ended. One thread reads it, from the first wait on."""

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
