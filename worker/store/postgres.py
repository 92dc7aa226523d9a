"""Connections to Postgres that neither wait without end nor hold others up.

Nothing is kept in a session, so they also work through a pooler in transaction mode.
"""

import time
from collections.abc import Generator
from typing import Any, TypeVar, cast

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event, text

T = TypeVar("T")

OPTIONS = {
    "connect_timeout": 3,
    "client_encoding": "utf8",
    # A server that has vanished is noticed within seconds.
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}
# The name marks the transactions that `evict` may end: never a backup's or an administrator's.
_BEGIN = text(
    "SELECT set_config('application_name', 'angio: writing', true),"
    " set_config('lock_timeout', :wait, true)"
)
# Postgres's own timeouts all miss a client that falls silent in the middle of a statement.
# A transaction that has no id yet holds no row.
_EVICT = text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
    " WHERE datname = current_database() AND application_name = 'angio: writing'"
    " AND backend_xid IS NOT NULL AND wait_event_type = 'Client'"
    " AND state_change < clock_timestamp() - make_interval(secs => :seconds)"
)


class ImpatientConnection(psycopg.Connection[Any]):
    """Gives up on a silent server. TCP cannot tell, if a proxy or the server's kernel answers."""

    silence_seconds: float = 15.0

    def wait(self, gen: Generator[Any, Any, T], *args: Any, **kwargs: Any) -> T:
        return super().wait(self._watched(gen), *args, **kwargs)

    def _watched(self, steps: Generator[Any, Any, T]) -> Generator[Any, Any, T]:
        ready, heard_at = None, time.monotonic()
        while True:
            try:
                wanted = steps.send(ready)
            except StopIteration as end:
                return cast(T, end.value)
            if ready := (yield wanted):
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > self.silence_seconds:
                self.pgconn.finish()
                raise psycopg.OperationalError(f"no answer for {self.silence_seconds:g} s")


def engine(url: URL, connections: int, silence_seconds: float) -> Engine:
    made = create_engine(
        url.set(drivername="postgresql+psycopg"),
        connect_args={name: value for name, value in OPTIONS.items() if name not in url.query},
        hide_parameters=True,
        # Whatever the server's default: after waiting for a lock, we must see its holder's writes.
        isolation_level="READ COMMITTED",
        pool_pre_ping=True,
        pool_size=connections,
        max_overflow=0,
        pool_timeout=10,
    )

    @event.listens_for(made, "do_connect")
    def connect(dialect: Any, record: Any, args: Any, kwargs: Any) -> ImpatientConnection:
        connection = ImpatientConnection.connect(*args, **kwargs, prepare_threshold=None)
        connection.silence_seconds = silence_seconds
        return connection

    @event.listens_for(made, "checkin")
    def restore_patience(connection: ImpatientConnection | None, record: Any) -> None:
        if connection is not None:
            connection.silence_seconds = silence_seconds

    return made


def driver(connection: Connection) -> ImpatientConnection:
    return cast(ImpatientConnection, connection.connection.dbapi_connection)


def begin(connection: Connection, lock_seconds: float) -> None:
    connection.execute(_BEGIN, {"wait": f"{max(1, round(1000 * lock_seconds))}ms"})


def is_lock_timeout(error: BaseException | None) -> bool:
    return isinstance(error, psycopg.errors.LockNotAvailable)


def evict(connection: Connection, seconds: float) -> int:
    """Ends the transactions whose process has been silent for this long, and counts them."""
    return len(connection.execute(_EVICT, {"seconds": float(seconds)}).all())
