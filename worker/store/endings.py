"""Word that a job may have ended, so that waiting for one needs no quick polling.

It is only a hint. It can be lost, and on SQLite it does not reach other processes.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import cast

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from worker.store.database import Database

CHANNEL = "angio_endings"
RECONNECT_SECONDS = 1.0


def announce(database: Database, connection: Connection) -> None:
    """Listeners hear of it when the transaction commits. On SQLite they hear of every commit."""
    if not database.is_sqlite:
        connection.exec_driver_sql(f"NOTIFY {CHANNEL}")


def _notifications(database: Database) -> Iterator[None]:
    """Ends when the connection is lost."""
    # Imported here, so that commands on SQLite do not load the driver.
    import psycopg

    with suppress(SQLAlchemyError, psycopg.Error), database.reading() as connection:
        try:
            connection.exec_driver_sql(f"LISTEN {CHANNEL}")
            connection.commit()
            # An ending may have passed while nobody listened.
            yield
            for _ in cast(psycopg.Connection, connection.connection.driver_connection).notifies():
                yield
        finally:
            connection.invalidate()


def hints(database: Database) -> Iterator[None]:
    """Blocks until each next hint, without end. One listener to a `Database`."""
    while True:
        if database.is_sqlite:
            database.committed.wait()
            database.committed.clear()
            yield
        else:
            yield from _notifications(database)
            time.sleep(RECONNECT_SECONDS)
