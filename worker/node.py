"""A running worker: the Celery consumer, and the housekeeping beside it."""

import logging
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sqlalchemy.exc import SQLAlchemyError

from worker.broker import TASK, Waker, celery_app
from worker.compute import warm_up
from worker.runner import Runner
from worker.settings import Settings
from worker.store import health, leases
from worker.store.database import Database, cause_of

log = logging.getLogger(__name__)

RENEW_SECONDS = 0.3
PATROL_SECONDS = 1.0
# After an outage every lease has lapsed. Their holders get this long to renew them.
GRACE_SECONDS = 5.0
STOP_SECONDS = 2.0
CONSUMER_OPTIONS = {
    "polling_interval": 0.01,
    "socket_connect_timeout": 5,
    "socket_timeout": 10,
    "socket_keepalive": True,
}


class WorkerNode:
    """Runs in daemon threads until the process ends; call `stop` first. One to a process."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings
        self._id = secrets.token_hex(8)
        self._runner = Runner(database, settings)
        self._waker = Waker(settings.url("broker"))
        self._announced_at = self._outage_at = float("-inf")
        self._was_waiting = False
        options = dict(CONSUMER_OPTIONS)
        if settings.url("broker").startswith("redis"):
            # There it would be the time for which Redis holds each read.
            del options["polling_interval"]
        self._app = celery_app(
            settings.url("broker"),
            options,
            # With a limit, a late or failed acknowledgement would keep the next message out.
            worker_prefetch_multiplier=0,
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            worker_cancel_long_running_tasks_on_connection_loss=False,
            worker_enable_remote_control=False,
        )

        # Celery's thread pool looks tasks up in the default application.
        self._app.set_default()

        @self._app.task(name=TASK, shared=False)
        def work(hops: int = 0) -> None:
            if self._runner.has_room():
                self._runner.drain(self._waker.wake)
            elif hops:
                self._waker.wake(hops - 1)

    def start(self) -> None:
        threading.Thread(target=self._consume, name="angio-consumer", daemon=True).start()

    def _consume(self) -> None:
        warm_up()
        for chore, seconds in ((self._renew, RENEW_SECONDS), (self._patrol, PATROL_SECONDS)):
            threading.Thread(target=self._repeat, args=(chore, seconds), daemon=True).start()
        runner = self._runner
        log.info("Worker ready: %d thread(s), %d slot(s)", runner.threads, runner.slots)
        while not runner.stopping.is_set():
            self._app.WorkController(
                hostname=f"{self._id}@{socket.gethostname()}",
                pool_cls="threads",
                # One more than can compute, to pass on the messages that a busy worker gets.
                concurrency=runner.slots + 1,
                # The asynchronous loop can miss a restart of Redis, and then never reads again.
                use_eventloop=False,
                without_gossip=True,
                without_heartbeat=True,
                without_mingle=True,
            ).start()
            runner.stopping.wait(PATROL_SECONDS)

    def _repeat(self, chore: Callable[[], None], seconds: float) -> None:
        while not self._runner.stopping.is_set():
            try:
                chore()
            except SQLAlchemyError as error:
                if time.monotonic() - self._outage_at > GRACE_SECONDS:
                    log.warning("The database is unavailable: %s", cause_of(error))
                self._outage_at = time.monotonic()
            except Exception:
                log.exception("Housekeeping failed, and will be tried again")
            self._runner.stopping.wait(seconds)

    def _renew(self) -> None:
        for attempt in list(self._runner.attempts):
            lease, seconds = attempt.lease, self._settings.lease_seconds
            if leases.renew(self._database, lease, seconds, attempt.progress):
                leases.publish_progress(self._database, lease.job)
            else:
                attempt.is_lost = True

    def _patrol(self) -> None:
        database, runner = self._database, self._runner
        if time.monotonic() - self._outage_at > GRACE_SECONDS:
            leases.recover(database, self._settings.max_attempts)
        could_work = runner.has_room() and leases.has_waiting(database)
        if could_work and self._was_waiting:
            log.info("No wake-up came through the broker; starting without one")
            threading.Thread(target=runner.drain, args=(self._waker.wake,), daemon=True).start()
        elif could_work:
            self._waker.wake()
        self._was_waiting = could_work and not self._was_waiting
        if not could_work and not runner.attempts:
            runner.computer.forget_tables()
        if time.monotonic() - self._announced_at > health.ANNOUNCE_SECONDS:
            health.announce(database, self._id)
            self._announced_at = time.monotonic()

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
            health.announce(self._database, self._id, alive=False)


@contextmanager
def working(database: Database, settings: Settings) -> Iterator[None]:
    node = WorkerNode(database, settings)
    node.start()
    try:
        yield
    finally:
        node.stop()
