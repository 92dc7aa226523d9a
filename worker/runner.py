"""Takes shards from the store one after another, and sees each through to the store again."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from sqlalchemy.exc import SQLAlchemyError

from angio.cores import available_threads
from angio.errors import AngioError
from worker.compute import Computer
from worker.settings import Settings
from worker.store import leases
from worker.store.database import Database, cause_of
from worker.store.leases import Lease

log = logging.getLogger(__name__)

T = TypeVar("T")
STORE_TRIES = 3
RETRY_SECONDS = 0.5


class _Interrupted(Exception):
    """The shard is no longer ours, or the worker is stopping."""


@dataclass(eq=False)
class Attempt:
    lease: Lease
    progress: float = 0.0
    is_lost: bool = False


class Runner:
    def __init__(self, database: Database, settings: Settings) -> None:
        self.threads = settings.threads or available_threads()
        # A second shard fills the gaps in the first, and lets a short run pass a long fit.
        self.slots = settings.slots or min(self.threads, max(2, self.threads // 2))
        self.attempts: list[Attempt] = []
        self.stopping = threading.Event()
        self.computer = Computer(database)
        self._database, self._settings = database, settings
        self._claiming = threading.Lock()

    def drain(self, call_for_help: Callable[[], None]) -> None:
        """Works until nothing waits. If work is left over at the start, it wakes one more slot."""
        is_first = True
        try:
            while attempt := self._claim():
                try:
                    if is_first and leases.has_waiting(self._database):
                        call_for_help()
                    self._see_through(attempt)
                finally:
                    self.attempts.remove(attempt)
                is_first = False
        except SQLAlchemyError as error:
            log.warning("The database is unavailable: %s", cause_of(error))

    def has_room(self) -> bool:
        """A shard that has lost a worker runs alone, so that no other job shares the blame."""
        running = list(self.attempts)
        return len(running) < self.slots and not any(attempt.lease.losses for attempt in running)

    def final_attempts(self) -> list[Attempt]:
        """Once `stopping` is set: the attempts after any claim that was under way."""
        with self._claiming:
            return list(self.attempts)

    def _claim(self) -> Attempt | None:
        with self._claiming:
            if self.stopping.is_set() or not self.has_room():
                return None
            seconds = self._settings.lease_seconds
            if lease := leases.claim(self._database, seconds, take_suspect=not self.attempts):
                self.attempts.append(attempt := Attempt(lease))
                return attempt
        return None

    def _see_through(self, attempt: Attempt) -> None:
        database, lease, job = self._database, attempt.lease, attempt.lease.job

        def report(share: float) -> None:
            attempt.progress = share
            if attempt.is_lost or self.stopping.is_set():
                raise _Interrupted

        def compute() -> leases.Product:
            if job.status == "queued":
                leases.mark_running(database, job)
                log.info("%s %s started", job.kind, job.id)
            threads = min(self.threads, max(2, self.threads // len(self.attempts)))
            return self.computer.compute(lease, threads, report)

        try:
            product = self._persist(attempt, compute)
            self._persist(attempt, lambda: leases.complete(database, lease, product))
        except _Interrupted:
            leases.release(database, lease)
        except Exception as error:
            reason = self._reason(lease, error)
            with suppress(_Interrupted):
                self._persist(attempt, lambda: leases.fail(database, lease, reason))

    def _persist(self, attempt: Attempt, action: Callable[[], T]) -> T:
        """Outlasts a database that is away. One that is there and refuses gets a few tries."""
        refusals = 0
        while True:
            try:
                return action()
            except SQLAlchemyError as error:
                refusals += self._database.is_reachable()
                if refusals >= STORE_TRIES:
                    raise
                job = attempt.lease.job
                log.warning("%s %s waits for the database: %s", job.kind, job.id, cause_of(error))
            if self.stopping.wait(RETRY_SECONDS) or attempt.is_lost:
                raise _Interrupted

    @staticmethod
    def _reason(lease: Lease, error: Exception) -> str:
        if isinstance(error, AngioError):
            return str(error)
        if isinstance(error, SQLAlchemyError):
            return f"The results could not be stored: {cause_of(error)}"
        if isinstance(error, MemoryError):
            return "The worker ran out of memory. Lower grid.nodes, days or the snapshots."
        log.error("%s %s raised", lease.job.kind, lease.job.id, exc_info=error)
        return f"Internal error ({type(error).__name__}); the worker's log has the details."
