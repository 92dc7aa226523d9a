"""The whole service in one process: the same tasks and store, on SQLite and an in-memory queue."""

import secrets
import ssl
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import platformdirs
from filelock import FileLock, Timeout
from pydantic import SecretStr
from sqlalchemy import URL

from angio.client import Client
from service.server import listen, serving, url_of
from worker.broker import IN_PROCESS
from worker.settings import Settings, SetupError
from worker.store import health, leases, schema
from worker.store.database import Database

DATABASE_FILE = "angio.db"


def data_folder(chosen: Path | None) -> Path:
    """The folder, made if need be and known to be writable."""
    try:
        folder = chosen or platformdirs.user_data_path("angio", appauthor=False)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError) as error:
        raise SetupError(f"Cannot keep runs there: {error}. Choose a --data-dir.") from None
    return folder.resolve()


def in_process(settings: Settings) -> Settings:
    return settings.model_copy(update={"broker_url": SecretStr(IN_PROCESS)})


@contextmanager
def opened(folder: Path) -> Iterator[Database]:
    database = Database(URL.create("sqlite", database=str(folder / DATABASE_FILE)))
    try:
        schema.migrate(database)
        yield database
    finally:
        database.close()


def has_worker(folder: Path) -> bool:
    with opened(folder) as database:
        return health.live_workers(database) > 0


@contextmanager
def owned(folder: Path, settings: Settings) -> Iterator[Database]:
    """The database of a folder's one `angio serve`, with a killed predecessor's work put back."""
    try:
        lock = FileLock(folder / "serve.lock").acquire(blocking=False)
    except Timeout:
        raise SetupError(
            f"Another `angio serve` is using {folder}. Stop it, or choose another --data-dir."
        ) from None
    with lock, opened(folder) as database:
        leases.recover(database, settings.max_attempts, every_lease=True)
        yield database


@contextmanager
def private_service(folder: Path, *, with_worker: bool = True) -> Iterator[Client]:
    """A service for one command. It may share the folder with others, as workers share Postgres."""
    key = secrets.token_urlsafe()
    settings = in_process(Settings.from_environment())
    settings = settings.model_copy(update={"api_keys": SecretStr(key), "root_path": ""})
    with ExitStack() as stack:
        database = stack.enter_context(opened(folder))
        listener = listen("127.0.0.1", 0, settings)
        # Its one client is done by then. The server closes the listener.
        stack.enter_context(serving(database, settings, listener, drain=False))
        if with_worker:
            # Imported here, so that a command with no worker starts sooner.
            from worker.hosted import working

            # One job needs only its own kernels.
            stack.enter_context(working(database, settings, warm=False))
        # A proxy in the environment must not see requests to this process. They use no TLS, so
        # no certificates are loaded.
        http = httpx.Client(
            timeout=120, trust_env=False, verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        )
        yield stack.enter_context(Client(url_of(listener), api_key=key, http=http))
