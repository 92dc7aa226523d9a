"""A shard's way through a worker: from its message, into a free slot, and on to the store."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import TypeVar

from sqlalchemy.exc import SQLAlchemyError

from angio.errors import AngioError
from worker.compute import Computer
from worker.settings import Settings
from worker.store import leases, turns
from worker.store.database import Database, LockTimeoutError, Message, cause_of
from worker.store.leases import Lease, MustRunAloneError

log = logging.getLogger(__name__)

T = TypeVar("T")
STORE_TRIES = 3
RETRY_SECONDS = 0.5
LATE_SECONDS = 1.0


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


class Inbox:
    """How shards reach a runner: by their messages, or from the database if those do not come."""

    def __init__(self, database: Database, runner: Runner) -> None:
        self._database, self._runner = database, runner
        self._heard_at = time.monotonic()
        # When the shard of the latest message was queued, by the database's clock.
        self._delivered_up_to = -math.inf
        self._fetchers = threading.Semaphore(runner.slots)

    def deliver(self, message: Message) -> bool:
        """Runs the shard, and says whether it was there to claim."""
        self._heard_at = time.monotonic()
        try:
            lease = self._runner.run(message)
        except SQLAlchemyError as error:
            log.warning("The database is unavailable: %s", cause_of(error))
            lease = None
        self._heard_at = time.monotonic()
        if lease and lease.queued_at:
            self._delivered_up_to = lease.queued_at
        return lease is not None

    def fetch_overdue(self) -> bool:
        """Starts on a shard whose message is overdue. Says whether any shard is queued."""
        oldest = turns.oldest(self._database)
        is_overdue = oldest and self._is_overdue(oldest, LATE_SECONDS)
        if is_overdue and self._fetchers.acquire(blocking=False):
            log.info("A shard's message has not come; taking the shard from the database")
            threading.Thread(target=self._fetch, name="angio-fetcher", daemon=True).start()
        return oldest is not None

    def _is_overdue(self, turn: turns.Turn, patience: float) -> bool:
        """The broker delivers in order, so a long wait alone does not mean that it has lost one."""
        is_overtaken = turn.queued_at < self._delivered_up_to - LATE_SECONDS
        is_idle = self._runner.has_room() and time.monotonic() - self._heard_at > LATE_SECONDS
        return is_overtaken or (is_idle and turn.waited >= patience)

    def _fetch(self) -> None:
        """Goes on for as long as the broker is silent."""
        try:
            with suppress(SQLAlchemyError):
                while (
                    not self._runner.stopping.is_set()
                    and (oldest := turns.oldest(self._database))
                    and self._is_overdue(oldest, 0)
                ):
                    self._runner.run(oldest.message)
        finally:
            self._fetchers.release()
