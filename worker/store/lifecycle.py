"""Ending, renaming and deleting jobs. Whoever changes one first locks its family, so none race."""

import logging
from typing import Any

import orjson
from sqlalchemy import ColumnElement, Connection, delete, func, insert, select, update

from angio.jobs import UNFINISHED, Status
from worker.store import endings, health, turns
from worker.store.database import Database, Record
from worker.store.tables import arrays, jobs, past_durations, shards, tags

log = logging.getLogger(__name__)


def lock_family(connection: Connection, family: str) -> None:
    # SQLite has no row locks; its writers already take turns.
    connection.execute(select(jobs.c.id).where(jobs.c.id == family).with_for_update(key_share=True))


def _with_its_runs(job: Record) -> ColumnElement[bool]:
    return (jobs.c.family if job.family == job.id else jobs.c.id) == str(job.id)


def finish(
    database: Database,
    connection: Connection,
    job: Record,
    status: Status,
    *,
    error: str | None = None,
    outcome: Any = None,
) -> None:
    """Gives an unfinished job its final status; for a sweep, its unfinished runs too."""
    ending: dict[str, Any] = {"status": status, "error": error, "finished_at": database.now()}
    if status == "succeeded":
        ending |= {"progress": 1} | ({} if outcome is None else {"outcome": outcome})
        ending["started_at"] = func.coalesce(jobs.c.started_at, jobs.c.created_at)
    unfinished = update(jobs).where(_with_its_runs(job), jobs.c.status.in_(UNFINISHED))
    ended = connection.scalars(unfinished.values(ending).returning(jobs.c.number)).all()
    connection.execute(delete(shards).where(shards.c.job.in_(ended)))
    if status != "succeeded":
        # A sweep's own arrays are those of its runs that have succeeded.
        runs = select(jobs.c.number).where(jobs.c.number.in_(ended), jobs.c.kind != "sweep")
        connection.execute(delete(arrays).where(arrays.c.job.in_(runs)))
    if ended:
        endings.announce(database, connection)
        log.info("%s %s %s%s", job.kind, job.id, status, f": {error}" if error else "")
    if job.family != job.id:
        _settle_sweep(database, connection, job.family)


def _settle_sweep(database: Database, connection: Connection, sweep_id: str) -> None:
    """A sweep ends with its last run. It has succeeded if any of its runs has."""
    runs = jobs.c.family == sweep_id, jobs.c.id != sweep_id
    by_status = select(jobs.c.status, func.count()).where(*runs).group_by(jobs.c.status)
    counts = {row.status: row[1] for row in connection.execute(by_status)}
    if unfinished := sum(counts.get(status, 0) for status in UNFINISHED):
        share = 1 - unfinished / sum(counts.values())
        connection.execute(update(jobs).where(jobs.c.id == sweep_id).values(progress=share))
        # The run that has ended may have taken the sweep's message with it.
        turns.queue_next(database, connection, sweep_id)
        return
    identity = select(jobs.c.id, jobs.c.kind, jobs.c.family).where(jobs.c.id == sweep_id)
    sweep = connection.execute(identity).one()
    if "succeeded" in counts:
        finish(database, connection, sweep, "succeeded")
    elif "failed" in counts:
        first = select(jobs.c.error).where(*runs, jobs.c.status == "failed").order_by(jobs.c.number)
        error = f"No run succeeded. The first failure: {connection.scalar(first.limit(1))}"
        finish(database, connection, sweep, "failed", error=error)
    else:
        finish(database, connection, sweep, "cancelled")


def _relabelled(job: Record, text: str, labels: dict[str, Any]) -> str:
    spec = orjson.loads(text)
    (spec if job.kind == "run" else spec["base"]).update(labels)
    return orjson.dumps(spec).decode()


def relabel(database: Database, job: Record, labels: dict[str, Any]) -> None:
    """Changes the name and tags of a run, or of a base. All else stays as its release wrote it."""
    own = jobs.c.number == job.number
    with database.writing() as connection:
        lock_family(connection, job.family)
        if (
            stored := connection.execute(select(jobs.c.spec, jobs.c.brief).where(own)).first()
        ) is None:
            return
        spec, brief = (text and _relabelled(job, text, labels) for text in stored)
        connection.execute(update(jobs).where(own).values(spec=spec, brief=brief))
        if "tags" in labels:
            connection.execute(delete(tags).where(tags.c.job == job.number))
        if rows := [{"job": job.number, "tag": tag} for tag in labels.get("tags", [])]:
            connection.execute(insert(tags), rows)


def cancel(database: Database, job: Record) -> None:
    """Does nothing to a job that has ended. Workers notice that their shard's row has gone."""
    with database.writing() as connection:
        lock_family(connection, job.family)
        if connection.scalar(select(jobs.c.id).where(jobs.c.id == job.id)):
            finish(database, connection, job, "cancelled")


def remove(database: Database, job: Record) -> None:
    """Deletes a job with its results, and a sweep with its runs."""
    with database.writing(slow=True) as connection:
        lock_family(connection, job.family)
        durations = health.DURATIONS.where(_with_its_runs(job))
        connection.execute(insert(past_durations).from_select(["kind", "seconds"], durations))
        deleted = connection.execute(delete(jobs).where(_with_its_runs(job))).rowcount
        endings.announce(database, connection)
        if deleted and job.family != job.id:
            _settle_sweep(database, connection, job.family)
    log.info("%s %s deleted", job.kind, job.id)
