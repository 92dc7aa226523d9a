"""Connections and transactions, alike on SQLite and Postgres."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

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

from worker.settings import SetupError

Record = Row[*tuple[Any, ...]]

SQLITE_BUSY_SECONDS = 20
POSTGRES_OPTIONS = {
    "connect_timeout": 3,
    # A server that has vanished is noticed within seconds.
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}


def cause_of(error: BaseException) -> str:
    """The driver's own first line, without the statement or its parameters."""
    original = error.orig if isinstance(error, DBAPIError) else error
    return str(original).strip().partition("\n")[0][:300] or type(original).__name__


def _prepare_sqlite(connection: Any, record: Any) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")


def _prepare_postgres(connection: Any, record: Any) -> None:
    # A frozen worker must not keep a job's row locked.
    connection.execute("SET idle_in_transaction_session_timeout = '20s'")
    connection.commit()


class Database:
    def __init__(self, url: str | URL) -> None:
        try:
            parsed = make_url(url)
        except (ArgumentError, ValueError):
            parsed = make_url("unknown://")
        self.is_sqlite = parsed.get_backend_name() == "sqlite"
        options: dict[str, Any] = {"timeout": SQLITE_BUSY_SECONDS, "isolation_level": None}
        if parsed.get_backend_name() in ("postgres", "postgresql"):
            parsed = parsed.set(drivername="postgresql+psycopg")
            options = {name: v for name, v in POSTGRES_OPTIONS.items() if name not in parsed.query}
        elif not self.is_sqlite or parsed.database in (None, "", ":memory:"):
            raise SetupError(
                "ANGIO_DATABASE_URL must look like postgresql://user:password@host/database "
                "or sqlite:///file.db."
            )
        self.engine = create_engine(
            parsed,
            connect_args=options,
            hide_parameters=True,
            pool_pre_ping=not self.is_sqlite,
            pool_size=8,
            max_overflow=8,
            pool_timeout=10,
        )
        event.listen(
            self.engine, "connect", _prepare_sqlite if self.is_sqlite else _prepare_postgres
        )
        # SQLite's own wait for its one writer is by sleeping, which is slow and unfair.
        self._sqlite_writer = threading.Lock()
        # Set after each of this process's SQLite transactions.
        self.committed = threading.Event()

    def reading(self) -> Connection:
        return self.engine.connect()

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction, committed if the block does not raise."""
        if not self.is_sqlite:
            with self.engine.begin() as connection:
                yield connection
            return
        with self._sqlite_writer, self.engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
        self.committed.set()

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
