"""Word that a job may have ended, so that waiting for one needs no quick polling.

It is only a hint. It can be lost, as behind a pooler or between processes on SQLite.
"""

import time
from collections.abc import Iterator
from contextlib import suppress

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from worker.store.database import Database

CHANNEL = "angio_endings"
RECONNECT_SECONDS = 1.0


def announce(database: Database, connection: Connection) -> None:
    """Listeners hear of it when the transaction commits."""
    if database.is_sqlite:
        database.after_commit(connection, database.ended.set)
    else:
        connection.exec_driver_sql(f"NOTIFY {CHANNEL}")


def _notifications(database: Database) -> Iterator[None]:
    """Ends when the connection is lost."""
    # Imported here, so that commands on SQLite do not load the driver.
    import psycopg

    from worker.store import postgres

    with suppress(SQLAlchemyError, psycopg.Error), database.reading() as connection:
        listener = postgres.driver(connection)
        # It is held for good, so it does not count against the pool.
        connection.detach()
        while True:
            # Repeating this shows that the server still answers.
            listener.execute(f"LISTEN {CHANNEL}")
            # An ending may have passed while nobody listened.
            yield
            for _ in listener.notifies(timeout=listener.silence_seconds / 2):
                yield


def hints(database: Database) -> Iterator[None]:
    """Gives one at once, then blocks until each next. One listener to a `Database`."""
    while True:
        if database.is_sqlite:
            yield
            database.ended.wait()
            database.ended.clear()
        else:
            yield from _notifications(database)
            time.sleep(RECONNECT_SECONDS)
