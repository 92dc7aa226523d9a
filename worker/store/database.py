"""Connections and transactions, alike on SQLite and Postgres."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, NamedTuple

from sqlalchemy import (
    URL,
    ColumnElement,
    Connection,
    Double,
    Row,
    create_engine,
    event,
    func,
    literal,
    make_url,
    select,
)
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from worker.settings import Settings, SetupError, normalised

log = logging.getLogger(__name__)

Record = Row[*tuple[Any, ...]]

SQLITE_BUSY_SECONDS = 20
# A commit moves the log into the file only past this, since a worker's `tidy` does it sooner.
SQLITE_LOG_PAGES = 10_000
LOCK_SECONDS = 1.0
SHORTEST_SILENCE_SECONDS = 3.0
SLOW_STATEMENT_SECONDS = 3600.0


class Message(NamedTuple):
    """All that goes through the broker: a job's id and a shard's number."""

    job: str
    shard: int


class LockTimeoutError(SQLAlchemyError):
    """Another transaction holds a lock. Nothing was written, and a later try will get through."""


def cause_of(error: BaseException) -> str:
    """The driver's own first line, without the statement or its parameters."""
    original = error.orig if isinstance(error, DBAPIError) else error
    return str(original).strip().partition("\n")[0][:300] or type(original).__name__


def _prepare_sqlite(connection: Any, record: Any) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute(f"PRAGMA wal_autocheckpoint = {SQLITE_LOG_PAGES}")


def _parsed(url: str | URL) -> URL:
    if isinstance(url, str) and not url.startswith("sqlite"):
        url = normalised(url) or ""
    with suppress(ArgumentError, ValueError):
        parsed = make_url(url)
        backend, is_on_disk = (
            parsed.get_backend_name(),
            parsed.database not in (None, "", ":memory:"),
        )
        if backend in ("postgres", "postgresql") or (backend == "sqlite" and is_on_disk):
            return parsed
    raise SetupError(
        "ANGIO_DATABASE_URL must look like postgresql://user:password@host/database "
        "or sqlite:///file.db."
    )


class Database:
    """On Postgres, a lock is awaited for `lock_seconds` and a silent server for a lease."""

    def __init__(
        self,
        url: str | URL,
        *,
        connections: int = 4,
        lease_seconds: float = 15.0,
        lock_seconds: float = LOCK_SECONDS,
    ) -> None:
        parsed = _parsed(url)
        self.is_sqlite = parsed.get_backend_name() == "sqlite"
        self._lease_seconds = lease_seconds
        self._lock_seconds = min(lock_seconds, lease_seconds / 8)
        if self.is_sqlite:
            options = {"timeout": SQLITE_BUSY_SECONDS, "isolation_level": None}
            self.engine = self._reader = create_engine(
                parsed, connect_args=options, hide_parameters=True, pool_size=8, max_overflow=-1
            )
            event.listen(self.engine, "connect", _prepare_sqlite)
        else:
            # Imported only where it is needed, so that commands on SQLite do not load the driver.
            from worker.store import postgres

            silence_seconds = max(lease_seconds, SHORTEST_SILENCE_SECONDS)
            self.engine = postgres.engine(parsed, connections, silence_seconds)
            # With no transaction, a reader that freezes keeps no lock.
            self._reader = self.engine.execution_options(isolation_level="AUTOCOMMIT")
        # SQLite's own wait for its one writer is by sleeping, which is slow and unfair.
        self._sqlite_writer = threading.Lock()
        # Set when one of this process's SQLite transactions has ended a job.
        self.ended = threading.Event()
        # Given each message of a transaction that has committed. Unsent ones only cost time.
        self.publish: Callable[[Message], None] = lambda message: None

    @classmethod
    def of(cls, settings: Settings, lock_seconds: float = LOCK_SECONDS) -> "Database":
        return cls(
            settings.url("database"),
            connections=settings.database_connections,
            lease_seconds=settings.lease_seconds,
            lock_seconds=lock_seconds,
        )

    def reading(self) -> Connection:
        return self._reader.connect()

    @contextmanager
    def writing(self, *, slow: bool = False, durable: bool = True) -> Iterator[Connection]:
        """One transaction, committed if the block does not raise. It may raise `LockTimeoutError`.

        `slow` says that a statement may rightly take longer than a lease. What only holds a
        lease need not be `durable`, so SQLite does not wait for the disk.
        """
        transaction: AbstractContextManager[Connection]
        transaction = self._on_sqlite(durable) if self.is_sqlite else self._on_postgres(slow)
        actions: list[Callable[[], None]] = []
        with transaction as connection:
            # `info` outlives the transaction.
            connection.info["transaction"] = {"after_commit": actions}
            yield connection
        for action in actions:
            action()

    @staticmethod
    def after_commit(connection: Connection, action: Callable[[], None]) -> None:
        connection.info["transaction"]["after_commit"].append(action)

    @contextmanager
    def _on_sqlite(self, durable: bool) -> Iterator[Connection]:
        with self._sqlite_writer, self.engine.begin() as connection:
            connection.exec_driver_sql(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def _on_postgres(self, slow: bool) -> Iterator[Connection]:
        from worker.store import postgres

        try:
            with self.engine.begin() as connection:
                postgres.begin(connection, self._lock_seconds)
                if slow:
                    postgres.driver(connection).silence_seconds = SLOW_STATEMENT_SECONDS
                yield connection
        except DBAPIError as error:
            if not postgres.is_lock_timeout(error.orig):
                raise
            with self.reading() as connection:
                # Half a lease, which leaves the other half for the next try.
                if postgres.evict(connection, self._lease_seconds / 2):
                    log.warning("Ended the transaction of a process that has fallen silent")
            raise LockTimeoutError("another transaction holds a lock") from None

    def tidy(self) -> None:
        """Moves SQLite's log into its file, so that no commit has to wait for that."""
        if self.is_sqlite:
            with self.reading() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")

    def now(self) -> ColumnElement[float]:
        """The database's clock, so that workers' clocks need not agree."""
        if self.is_sqlite:
            return literal(time.time(), Double)
        return func.extract("epoch", func.clock_timestamp()).cast(Double)

    def is_reachable(self) -> bool:
        try:
            with self.reading() as connection:
                connection.execute(select(1))
        except SQLAlchemyError:
            return False
        return True

    def close(self) -> None:
        self.engine.dispose()
