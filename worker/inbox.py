"""How shards reach a worker: by their messages, or from the database if those do not come."""

import logging
import math
import threading
import time
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

from worker.runner import Runner
from worker.store import turns
from worker.store.database import Database, Message, cause_of

log = logging.getLogger(__name__)

LATE_SECONDS = 1.0


class Inbox:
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
