"""The long-running commands, and what prepares for them."""

import gc
import logging
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING, Annotated

from typer import Option

from service.cli import USUAL_COLLECTION
from service.cli.options import DataDir
from service.cli.output import start_logging

if TYPE_CHECKING:
    from worker.settings import Settings
    from worker.store.database import Database

log = logging.getLogger(__name__)

Host = Annotated[str, Option(help="The address to listen on.")]
Port = Annotated[int, Option(min=0, max=65535, help="0 picks a free port.")]
AllowNoKey = Annotated[
    bool, Option("--allow-no-key", help="Listen beyond loopback although ANGIO_API_KEYS is unset.")
]
Threads = Annotated[
    int | None, Option(min=1, help="Threads for simulating.", show_default="all cores")
]
Name = Annotated[
    str | None, Option(help="Celery knows the worker as NAME@HOST.", show_default="a random one")
]


def _settings(threads: int | None = None) -> "Settings":
    from worker.settings import Settings

    start_logging(as_server=True)
    settings = Settings.from_environment()
    return settings.model_copy(update={"threads": threads or settings.threads})


@contextmanager
def _shared_database(settings: "Settings", lock_seconds: float) -> Iterator["Database"]:
    from worker.store.database import Database
    from worker.store.schema import require_current

    settings.url("broker")
    with closing(Database.of(settings, lock_seconds)) as database:
        require_current(database)
        yield database


def _until_stopped() -> None:
    gc.freeze()
    gc.set_threshold(*USUAL_COLLECTION)
    never = threading.Event()
    with suppress(KeyboardInterrupt):
        # The timeout lets Windows deliver Ctrl-C.
        while not never.wait(0.5):
            pass
    log.info("Stopping")


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    threads: Threads = None,
    allow_no_key: AllowNoKey = False,
) -> None:
    """Start the web page, the API and a worker in one process, on SQLite."""
    from service import embedded, server
    from worker.hosted import working

    settings = embedded.in_process(_settings(threads))
    folder = embedded.data_folder(data_dir)
    with (
        embedded.owned(folder, settings) as database,
        server.listen(host, port, settings, allow_no_key=allow_no_key) as listener,
        server.serving(database, settings, listener),
        working(database, settings),
    ):
        log.info("Serving on %s with runs kept in %s", server.url_of(listener), folder)
        _until_stopped()


def api(host: Host = "127.0.0.1", port: Port = 8000, allow_no_key: AllowNoKey = False) -> None:
    """Start the web page and the API, with no worker."""
    from service import server
    from service.backend import LOCK_SECONDS

    settings = _settings()
    with (
        server.listen(host, port, settings, allow_no_key=allow_no_key) as listener,
        _shared_database(settings, LOCK_SECONDS) as database,
        server.serving(database, settings, listener),
    ):
        log.info("Serving on %s", server.url_of(listener))
        _until_stopped()


def worker(threads: Threads = None, name: Name = None) -> None:
    """Start a Celery worker."""
    from worker.hosted import working
    from worker.store.database import LOCK_SECONDS

    settings = _settings(threads)
    with _shared_database(settings, LOCK_SECONDS) as database, working(database, settings, name):
        _until_stopped()


def migrate() -> None:
    """Bring the database to this release's schema. It is safe to repeat."""
    from worker.store import schema
    from worker.store.database import Database

    with closing(Database.of(_settings())) as database:
        schema.migrate(database)
    log.info("The database is up to date")


def compile_solvers() -> None:
    """Compile every solver now, so that no run waits for that."""
    from angio.cores import available_threads
    from angio.simulation import compile_everything

    start_logging(as_server=False)
    compile_everything(available_threads())
