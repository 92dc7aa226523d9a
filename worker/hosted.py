"""A Celery worker in a thread of one of angio's own commands."""

import logging
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from celery.worker import state

from worker.broker import IN_PROCESS
from worker.settings import Settings, SetupError
from worker.store.database import Database, cause_of
from worker.tasks import Worker, interrupt, worker_app

log = logging.getLogger(__name__)

SIGN_OFF_SECONDS = 2.0


@contextmanager
def working(
    database: Database, settings: Settings, name: str | None = None, *, warm: bool = True
) -> Iterator[None]:
    """One to a process. If the worker ends first, the block is interrupted as by Ctrl-C.

    That raises `SetupError`, unless the worker was told to shut down.
    """
    worker, is_leaving = Worker(settings, database, warm=warm), threading.Event()
    is_shared = settings.url("broker") != IN_PROCESS
    app = worker_app(settings, worker)
    # Celery's thread pool looks tasks up in the default application.
    app.set_default()

    def consume() -> None:
        failure = None
        try:
            controller = app.WorkController(
                hostname=f"{name or 'angio-' + secrets.token_hex(4)}@{socket.gethostname()}",
                pool_cls="threads",
                without_gossip=True,
                without_mingle=True,
                without_heartbeat=not is_shared,
                ready_callback=lambda consumer: log.info("Taking tasks as %s", consumer.hostname),
            )
            controller.start()
            if controller.exitcode:
                failure = "Celery's consumer has stopped."
        except SystemExit as refusal:
            failure = str(refusal).removeprefix("error: ")
        except Exception as error:
            log.exception("The worker raised")
            failure = f"{type(error).__name__}: {cause_of(error)}"
        if is_leaving.is_set():
            return
        if failure:
            worker.give_up(failure)
        else:
            interrupt()

    consumer = threading.Thread(target=consume, name="angio-consumer", daemon=True)
    consumer.start()
    try:
        yield
    finally:
        is_leaving.set()
        state.should_stop = 0  # type: ignore[assignment]
        worker.stop()
        if is_shared:
            consumer.join(SIGN_OFF_SECONDS)
        if worker.failure:
            raise SetupError(f"The worker can no longer work. {worker.failure}") from None
