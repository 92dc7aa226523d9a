"""Claims a shard in one of a process's slots, and sees it through to the store."""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import TypeVar

from sqlalchemy.exc import SQLAlchemyError

from angio.errors import AngioError
from worker.compute import Computer
from worker.settings import Settings
from worker.store import leases
from worker.store.database import Database, LockTimeoutError, Message, cause_of
from worker.store.leases import Lease, MustRunAloneError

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
    """`siblings` counts the slots in the worker's other processes, which share its threads."""

    def __init__(
        self, database: Database, settings: Settings, *, slots: int, siblings: int
    ) -> None:
        self.threads, self.slots, self._siblings = settings.thread_count, slots, siblings
        self.attempts: list[Attempt] = []
        self.stopping = threading.Event()
        self.computer = Computer(database)
        self._database, self._settings = database, settings
        self._callers: list[Message] = []
        self._free_slots = threading.Semaphore(slots)
        # One caller at a time gathers slots, so that two who need them all cannot deadlock.
        self._gathering, self._claiming = threading.Lock(), threading.Lock()

    def run(self, message: Message) -> Lease | None:
        """Waits for a slot. Returns the lease that it worked under, if the shard was there."""
        with ExitStack() as held:
            self._callers.append(message)
            held.callback(self._callers.remove, message)
            with self._gathering:
                held.enter_context(self._free_slots)
                try:
                    attempt = self._claim(message, is_alone=False)
                except MustRunAloneError:
                    for _ in range(self.slots - 1):
                        held.enter_context(self._free_slots)
                    attempt = self._claim(message, is_alone=True)
            if attempt is None:
                return None
            held.callback(self.attempts.remove, attempt)
            self._compute_and_store(attempt)
            return attempt.lease

    def has_room(self) -> bool:
        return len(self._callers) < self.slots

    def final_attempts(self) -> list[Attempt]:
        """Once `stopping` is set: the attempts after any claim that was under way."""
        with self._claiming:
            return list(self.attempts)

    def _claim(self, message: Message, *, is_alone: bool) -> Attempt | None:
        with self._claiming:
            if self.stopping.is_set():
                return None
            seconds = self._settings.lease_seconds
            if lease := leases.claim(self._database, message, seconds, is_alone=is_alone):
                self.attempts.append(attempt := Attempt(lease))
                return attempt
        return None

    def _compute_and_store(self, attempt: Attempt) -> None:
        database, lease = self._database, attempt.lease

        def report(share: float) -> None:
            attempt.progress = share
            if attempt.is_lost or self.stopping.is_set():
                raise _Interrupted

        def compute() -> leases.Product:
            share = self.threads // (len(self.attempts) + self._siblings)
            # A second thread takes over when other shards end. A sweep has its next runs for that.
            is_of_a_sweep = lease.job.family != lease.job.id
            threads = min(self.threads, max(1 if is_of_a_sweep else 2, share))
            return self.computer.compute(lease, threads, report)

        try:
            product = self._with_retries(attempt, compute)
            self._with_retries(attempt, lambda: leases.complete(database, lease, product))
        except _Interrupted:
            leases.release(database, lease)
        except Exception as error:
            reason = self._reason(lease, error)
            with suppress(_Interrupted):
                self._with_retries(attempt, lambda: leases.fail(database, lease, reason))

    def _with_retries(self, attempt: Attempt, action: Callable[[], T]) -> T:
        """Outlasts a database that is away. One that is there and refuses gets a few tries."""
        refusals = 0
        while True:
            try:
                return action()
            except LockTimeoutError:
                pass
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
