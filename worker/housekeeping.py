"""The housekeeping of a process that computes shards: its leases, and the search for lost work."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

from angio.solvers.compiling import seconds_left
from worker.broker import Publisher
from worker.runner import Inbox, Runner
from worker.settings import Settings, SetupError
from worker.store import health, leases, schema
from worker.store.database import Database, LockTimeoutError, cause_of

log = logging.getLogger(__name__)

RENEW_SECONDS = 0.3
CHECK_IN_SECONDS = 0.5
STOP_SECONDS = 2.0
# After an outage every lease has lapsed. Their holders get this share of a lease to renew them.
GRACE = 1 / 3


class Housekeeper:
    """Runs in daemon threads until the process ends; call `stop` first."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        runner: Runner,
        worker_id: str,
        give_up: Callable[[str], None],
    ) -> None:
        self._database, self._settings, self._runner = database, settings, runner
        self._id, self._give_up = worker_id, give_up
        self._announced_at = self._outage_at = float("-inf")
        self._was_compiling = False
        self.inbox = Inbox(database, runner)
        database.publish = Publisher(settings.url("broker")).send

    def start(self) -> None:
        for chore, seconds in ((self._renew, RENEW_SECONDS), (self._check_in, CHECK_IN_SECONDS)):
            threading.Thread(target=self._repeat, args=(chore, seconds), daemon=True).start()
        log.info("Worker ready: %d thread(s), %d slot(s)", self._runner.threads, self._runner.slots)

    def _is_settled(self) -> bool:
        return time.monotonic() - self._outage_at > GRACE * self._settings.lease_seconds

    def _repeat(self, chore: Callable[[], None], seconds: float) -> None:
        while not self._runner.stopping.is_set():
            try:
                chore()
            except LockTimeoutError:
                pass
            except SQLAlchemyError as error:
                if self._is_settled():
                    log.warning("The database is unavailable: %s", cause_of(error))
                self._outage_at = time.monotonic()
            except Exception as error:
                if not isinstance(error, SetupError):
                    log.exception("Housekeeping raised")
                self._give_up(cause_of(error))
                return
            self._runner.stopping.wait(seconds)

    def _renew(self) -> None:
        for attempt in list(self._runner.attempts):
            lease, seconds = attempt.lease, self._settings.lease_seconds
            # Its own result may be being written.
            with suppress(LockTimeoutError):
                if leases.renew(self._database, lease, seconds, attempt.progress):
                    leases.publish_progress(self._database, lease.job)
                else:
                    attempt.is_lost = True

    def _check_in(self) -> None:
        compiling = seconds_left() or 0
        is_due = time.monotonic() - self._announced_at > health.ANNOUNCE_SECONDS
        if is_due or bool(compiling) != self._was_compiling:
            schema.require_unchanged(self._database)
            with suppress(LockTimeoutError):
                health.announce(self._database, self._id, self._runner.threads, compiling)
                self._announced_at, self._was_compiling = time.monotonic(), bool(compiling)
        if not self.inbox.fetch_overdue() and not self._runner.attempts:
            self._runner.computer.forget_tables()
        if self._is_settled():
            leases.recover(self._database, self._settings.max_attempts)
        self._database.tidy()

    def stop(self) -> None:
        """Gives every shard back, so that a restart counts against no job."""
        self._runner.stopping.set()
        # A thread, so that a database that hangs cannot keep the process alive.
        leaving = threading.Thread(target=self._leave, daemon=True)
        leaving.start()
        leaving.join(STOP_SECONDS)

    def _leave(self) -> None:
        with suppress(SQLAlchemyError):
            for attempt in self._runner.final_attempts():
                leases.release(self._database, attempt.lease)
            health.withdraw(self._database, self._id)
