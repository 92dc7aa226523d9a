"""Changing a run's name and tags."""

from typing import Any

import orjson
from sqlalchemy import delete, insert, select, update

from worker.store.database import Database, Record
from worker.store.lifecycle import lock_family
from worker.store.tables import jobs, tags


def relabel(database: Database, run: Record, labels: dict[str, Any]) -> None:
    """The rest of the specification stays as its release wrote it."""
    own = jobs.c.number == run.number
    with database.writing() as connection:
        lock_family(connection, run.family)
        if (
            stored := connection.execute(select(jobs.c.spec, jobs.c.brief).where(own)).first()
        ) is None:
            return
        spec, brief = (
            text and orjson.dumps(orjson.loads(text) | labels).decode() for text in stored
        )
        connection.execute(update(jobs).where(own).values(spec=spec, brief=brief))
        if "tags" in labels:
            connection.execute(delete(tags).where(tags.c.job == run.number))
        if rows := [{"job": run.number, "tag": tag} for tag in labels.get("tags", [])]:
            connection.execute(insert(tags), rows)
