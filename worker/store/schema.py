"""Bringing a database to this release's schema, and refusing one that is not there."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from filelock import FileLock
from sqlalchemy import Connection, func, select
from sqlalchemy.exc import SQLAlchemyError

from worker.settings import SetupError
from worker.store.database import Database, cause_of

# Found by place and not by import, since other projects have a package of this name.
SCRIPTS = Path(__file__).parents[2] / "migrations"
ADVISORY_LOCK = int.from_bytes(b"angio")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (SQLAlchemyError, OSError) as error:
        raise SetupError(f"The database cannot be used: {cause_of(error)}") from None


def _is_current(connection: Connection) -> bool:
    scripts = ScriptDirectory(SCRIPTS)
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision and revision not in {script.revision for script in scripts.walk_revisions()}:
        raise SetupError(
            f"The database has schema {revision}, which is newer than this angio. "
            "Upgrade angio; the database has not been touched."
        )
    return revision == scripts.get_current_head()


def require_current(database: Database) -> None:
    with _explained(), database.reading() as connection:
        if not _is_current(connection):
            raise SetupError("The database is not at this release's schema. Run `angio migrate`.")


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
        with database.writing() as connection:
            connection.execute(select(func.pg_advisory_xact_lock(ADVISORY_LOCK)))
            yield connection


def migrate(database: Database) -> None:
    """All of the missing migrations, or none of them."""
    with _explained(), _alone(database) as connection:
        if not _is_current(connection):
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
            command.upgrade(config, "head")
