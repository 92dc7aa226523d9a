"""A result comes from one version of angio, and records it."""

import logging

from pydantic import ValidationError
from sqlalchemy import Connection, delete, insert, select, update

from angio.jobs import UNFINISHED
from angio.version import ENGINE_VERSION, FORMAT_VERSION
from worker.plans import PLANNERS
from worker.store import fields, health, turns
from worker.store.database import Database, Record
from worker.store.lifecycle import finish
from worker.store.submit import shard_row
from worker.store.tables import arrays, jobs, shards

log = logging.getLogger(__name__)

OURS = {"engine_version": ENGINE_VERSION, "format_version": FORMAT_VERSION}


def adopt(database: Database, connection: Connection, job: Record) -> bool:
    """Whether this version may go on with the job's shards. The caller holds the job's lock.

    A job is left to workers of its own version while any is alive. After that it becomes ours,
    and if it had begun, it is given new shards and begins again.
    """
    versions = jobs.c.engine_version, jobs.c.format_version
    state = select(jobs.c.status, health.has_workers_of_another_version(database), *versions)
    if (found := connection.execute(state.where(jobs.c.number == job.number)).first()) is None:
        return False
    status, is_theirs, *version = found
    if version == list(OURS.values()):
        return True
    if is_theirs or status not in UNFINISHED:
        return False
    connection.execute(update(jobs).where(jobs.c.id.in_((job.id, job.family))).values(OURS))
    try:
        planned = PLANNERS[job.kind](fields.document(connection, job, job.spec)).shards
    except (ValidationError, LookupError):
        error = f"angio {ENGINE_VERSION} cannot read this job of {version[0]}. Upgrade the workers."
        finish(database, connection, job, "failed", error=error)
        return False
    if status == "queued":
        return True
    log.warning("%s %s was begun by angio %s, and starts afresh", job.kind, job.id, version[0])
    for table in (arrays, shards):
        connection.execute(delete(table).where(table.c.job == job.number))
    connection.execute(insert(shards), [shard_row(job.number, job.family, *s) for s in planned])
    afresh = update(jobs).values(progress=0, shard_count=len(planned))
    connection.execute(afresh.where(jobs.c.number == job.number))
    turns.queue_next(database, connection, job.family)
    return False
