"""Bringing a database to this release's schema, and refusing one that is not there."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock
from sqlalchemy import Connection, func, inspect, select, text
from sqlalchemy.exc import SQLAlchemyError

from worker.settings import SetupError
from worker.store.database import Database, LockTimeoutError, cause_of

# Found by place and not by import, since other projects have a package of this name.
SCRIPTS = Path(__file__).parents[2] / "migrations"
ADVISORY_LOCK = int.from_bytes(b"angio")
# The first with RETURNING.
OLDEST_SQLITE = (3, 35)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (SQLAlchemyError, OSError) as error:
        raise SetupError(f"The database cannot be used: {cause_of(error)}") from None


@cache
def _revisions() -> list[str]:
    """Oldest first. A script's name starts with its revision, so Alembic need not be loaded."""
    return sorted(file.name.partition("_")[0] for file in SCRIPTS.glob("versions/[0-9]*.py"))


def _require_suitable(database: Database) -> None:
    if database.is_sqlite:
        if sqlite3.sqlite_version_info < OLDEST_SQLITE:
            raise SetupError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and angio needs 3.35 or later. "
                "Use a newer Python, or Postgres."
            )
        return
    with database.reading() as connection:
        encoding = connection.scalar(text("SHOW server_encoding"))
        is_read_only = connection.scalar(text("SHOW transaction_read_only")) == "on"
    if encoding != "UTF8":
        raise SetupError(
            f"The database's encoding is {encoding}, and angio needs UTF8. "
            "Make one with `createdb --encoding UTF8 --template template0`."
        )
    if is_read_only:
        raise SetupError("The database is read-only. Point ANGIO_DATABASE_URL at the primary.")


def _is_current(connection: Connection) -> bool:
    is_made = inspect(connection).has_table("alembic_version")
    revision = is_made and connection.scalar(text("SELECT version_num FROM alembic_version"))
    if revision and revision not in _revisions():
        raise SetupError(
            f"The database has schema {revision}, which is newer than this angio. "
            "Upgrade angio; the database has not been touched."
        )
    return bool(revision == _revisions()[-1])


def require_unchanged(database: Database) -> None:
    """For a process that is running: the database may be away, but not migrated."""
    with database.reading() as connection:
        if not _is_current(connection):
            raise SetupError("The database is not at this release's schema. Run `angio migrate`.")


def require_current(database: Database) -> None:
    with _explained():
        _require_suitable(database)
        require_unchanged(database)


@contextmanager
def _alone(database: Database) -> Iterator[Connection]:
    """A transaction that waits for any other process's migration."""
    if database.is_sqlite:
        # Changing the journal mode cannot be done in a transaction, and does not wait its turn.
        with FileLock(f"{database.engine.url.database}.migrating"):
            with database.reading() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            with database.writing() as connection:
                yield connection
    else:
        with database.writing(slow=True) as connection:
            connection.execute(select(func.pg_advisory_xact_lock(ADVISORY_LOCK)))
            yield connection


def _upgrade(connection: Connection) -> None:
    # Imported here: it is slow to load, and most starts have nothing to migrate.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    command.upgrade(config, "head")


def migrate(database: Database) -> None:
    """All of the missing migrations, or none of them."""
    with _explained():
        _require_suitable(database)
        while True:
            with suppress(LockTimeoutError), _alone(database) as connection:
                if not _is_current(connection):
                    _upgrade(connection)
                return
