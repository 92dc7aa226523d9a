"""The Celery application: its one task, and a `Housekeeper` in each process that runs it."""

import logging
import os
import secrets
import select
import signal
import threading
import time
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, Any, cast

import billiard
from celery import Celery, bootsteps, signals
from celery.concurrency.prefork import TaskPool as Prefork
from celery.events.dispatcher import EventDispatcher

from worker.broker import IN_PROCESS, TASK, celery_app, check_credentials
from worker.settings import Settings, SetupError
from worker.store import schema
from worker.store.database import Database, Message

if TYPE_CHECKING:
    from worker.housekeeping import Housekeeper

log = logging.getLogger(__name__)

SHUTDOWN_SECONDS = 5.0


def interrupt() -> None:
    """Does what Ctrl-C does, from any thread. On Windows, `os.kill` would end us outright."""
    if hasattr(signal, "pthread_kill"):
        # Only this wakes the main thread from a system call.
        signal.pthread_kill(cast(int, threading.main_thread().ident), signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)


def _can_fork() -> bool:
    """On macOS and Windows a pool's children start afresh, with neither our task nor its state."""
    return bool(billiard.get_start_method() == "fork")


class Worker:
    """One Celery worker, with a housekeeper in its process, or under prefork in each child.

    It opens the database after any fork, unless it is lent one that the API also uses.
    """

    def __init__(
        self, settings: Settings, database: Database | None = None, *, warm: bool = True
    ) -> None:
        self._settings, self._database, self._warm = settings, database, warm
        self._id, self._main_process = secrets.token_hex(8), os.getpid()
        self._concurrency = settings.slot_count
        self._housekeeper: Housekeeper | None = None
        self._only_interrupt: Any = threading.Lock()
        self.failure: str | None = None

    def prepare(self, concurrency: int, *, will_fork: bool) -> None:
        """Comes before any fork, so that the children share the loaded kernels."""
        # Imported here, so that Celery's other commands do not load numba.
        from worker.compute import warm_up

        self._concurrency, self._main_process = concurrency, os.getpid()
        check_credentials(self._settings.url("broker"))
        if self._database is None:
            with closing(Database.of(self._settings)) as database:
                schema.require_current(database)
        if will_fork:
            self._only_interrupt = billiard.Lock()
            warm_up(self._settings.thread_count)
        elif self._warm:
            # Jobs are taken meanwhile, so that they can say what they wait for.
            threading.Thread(target=self._warm_up, args=[warm_up], daemon=True).start()

    def _warm_up(self, warm_up: Callable[[int], None]) -> None:
        try:
            warm_up(self._settings.thread_count)
        except Exception as error:
            log.exception("Loading the solvers raised")
            self.give_up(f"{type(error).__name__}: {error}")

    def start(self, *, slots: int) -> None:
        from worker.housekeeping import Housekeeper
        from worker.runner import Runner

        database = self._database or Database.of(self._settings)
        runner = Runner(database, self._settings, slots=slots, siblings=self._concurrency - slots)
        self._housekeeper = Housekeeper(database, self._settings, runner, self._id, self.give_up)
        self._housekeeper.start()

    def run(self, message: Message) -> bool:
        assert self._housekeeper is not None
        return self._housekeeper.inbox.deliver(message)

    def stop(self) -> None:
        if self._housekeeper:
            self._housekeeper.stop()

    def give_up(self, cause: str) -> None:
        """Interrupts the main process, which then exits non-zero under `celery` and `angio`."""
        log.critical("This worker can no longer work. %s", cause)
        self.failure = cause
        # Celery takes a second interrupt for a user's wish to stop at once, and then exits with 0.
        if not self._only_interrupt.acquire(False):
            return
        if os.getpid() == self._main_process:
            interrupt()
        else:
            os.kill(self._main_process, signal.SIGINT)


class Events(EventDispatcher):
    """While the broker is away, a retried heartbeat would block Celery's loop and its shutdown."""

    def send(self, *arguments: Any, **fields: Any) -> Any:
        return super().send(*arguments, **fields | {"retry": False})


def _exit_soon(code: int) -> None:
    """Celery's farewells to a frozen broker take minutes on Redis, and never end on RabbitMQ."""
    time.sleep(SHUTDOWN_SECONDS)
    log.warning("Stopping without waiting for the broker")
    for child in billiard.active_children():
        os.kill(cast(int, child.pid), signal.SIGKILL)
    os._exit(code)


def _start_in_children(worker: Worker) -> Callable[[], None]:
    """Returns what makes every child give its shard back, and take no other."""
    listener, speaker = os.pipe()

    def stop_when_told() -> None:
        select.select([listener], [], [])
        worker.stop()

    def start_child(**signal_arguments: Any) -> None:
        worker.start(slots=1)
        threading.Thread(target=stop_when_told, daemon=True).start()

    def stop_children() -> None:
        os.write(speaker, b"stop")

    signals.worker_process_init.connect(start_child, weak=False)
    signals.worker_process_shutdown.connect(lambda **_: worker.stop(), weak=False)
    return stop_children


def _life_cycle(worker: Worker) -> type[bootsteps.StartStopStep]:
    class LifeCycle(bootsteps.StartStopStep):
        def __init__(self, parent: Any, **options: Any) -> None:
            will_fork = issubclass(parent.pool_cls, Prefork)
            try:
                if will_fork and not (_can_fork() and parent.pool_start_method == "fork"):
                    raise SetupError("angio cannot work in spawned children. Use --pool threads.")
                worker.prepare(parent.concurrency, will_fork=will_fork)
            except SetupError as error:
                raise SystemExit(f"error: {error}") from None
            if will_fork:
                self._stop = _start_in_children(worker)
            else:
                worker.start(slots=parent.concurrency)
                self._stop = worker.stop
            signals.worker_shutting_down.connect(self._on_signal, weak=False)

        def _on_signal(self, exitcode: int, **signal_arguments: Any) -> None:
            """Celery's own loop may be waiting for the broker, and not get to `close`."""
            threading.Thread(target=self._stop, daemon=True).start()
            threading.Thread(target=_exit_soon, args=(exitcode,), daemon=True).start()

        def close(self, parent: Any) -> None:
            self._stop()

    return LifeCycle


def worker_app(settings: Settings, worker: Worker | None = None) -> Celery:
    worker, url = worker or Worker(settings), settings.url("broker")
    app = celery_app(url)
    app.conf.update(
        worker_concurrency=settings.slot_count,
        # A worker takes a message only when it has a slot free, and so holds none back.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        # A shard does not need the broker to finish.
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        # RabbitMQ closes the channel of a task that takes over half an hour.
        broker_channel_error_retry=True,
        worker_send_task_events=url != IN_PROCESS,
        worker_enable_remote_control=url != IN_PROCESS,
    )
    if not _can_fork():
        app.conf.worker_pool = "threads"
    app.events.dispatcher_cls = f"{__name__}:Events"
    app.steps["worker"].add(_life_cycle(worker))

    @app.task(name=TASK, shared=False)
    def run_shard(job: str, shard: int) -> str:
        """A message that is doubled or late finds its shard taken, and is skipped."""
        return "claimed" if worker.run(Message(job, shard)) else "skipped"

    return app
