"""Taking, keeping and giving back shards.

A lease has a random token, and every write on its behalf is conditional on that token. So a
message delivered twice, or a worker that wakes after its shard was given away, changes nothing.
"""

import logging
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from pydantic import ValidationError
from sqlalchemy import ColumnElement, Connection, delete, func, insert, select, true, update

from angio.arrays import Array
from angio.jobs import UNFINISHED
from angio.version import ENGINE_VERSION, FORMAT_VERSION
from worker.plans import PLANNERS, Role
from worker.store import arrays, fields, health, tables, turns
from worker.store.database import Database, LockTimeoutError, Message, Record
from worker.store.lifecycle import finish, lock_family
from worker.store.submit import shard_row
from worker.store.tables import jobs, shards
from worker.store.transfer import Transfer

log = logging.getLogger(__name__)

UNLEASED = {"leased": False, "token": None, "lease_until": None, "progress": 0}
# Only success shows as 1.
ALMOST = 0.99
OUR_VERSIONS = {"engine_version": ENGINE_VERSION, "format_version": FORMAT_VERSION}


class MustRunAloneError(Exception):
    """The shard has lost a worker, so it must run alone: no other job should share the blame."""


@dataclass(frozen=True)
class Lease:
    shard: int
    token: str
    role: Role
    replicas: range
    # How often a worker has vanished while it held this shard.
    losses: int
    queued_at: float | None
    job: Record

    @property
    def is_held(self) -> ColumnElement[bool]:
        return (shards.c.number == self.shard) & (shards.c.token == self.token)


@dataclass(frozen=True)
class Product:
    """Arrays to store as they are, sums to merge, and the outcome if this ends the job."""

    encoded: Mapping[str, bytes] = field(default_factory=dict)
    tally: Mapping[str, Array] = field(default_factory=dict)
    outcome: str | None = None
    # The step that ends the job, which is added when its last shard has been stored.
    then: Role | None = None
    # Arrays that other runs of its sweep have too.
    common: Mapping[str, bytes] = field(default_factory=dict)
    # The measured fields that the outcome refers to.
    measured: Mapping[str, bytes] = field(default_factory=dict)


def _lease(shard: Record, job: Record) -> Lease:
    role, replicas = Role(shard.role), range(shard.first_replica, shard.end_replica)
    return Lease(shard.number, shard.token, role, replicas, shard.losses, shard.queued_at, job)


def _adopt(database: Database, connection: Connection, job: Record) -> bool:
    """Whether this version may go on with the job's shards. The caller holds the job's lock.

    A result comes from one version, so a job is left to that version's workers while any is alive.
    After that it becomes ours, and if it had begun, it is given new shards and begins again.
    """
    versions = jobs.c.engine_version, jobs.c.format_version
    state = select(jobs.c.status, health.has_workers_of_another_version(database), *versions)
    if (found := connection.execute(state.where(jobs.c.number == job.number)).first()) is None:
        return False
    status, is_theirs, *version = found
    if version == list(OUR_VERSIONS.values()):
        return True
    if is_theirs or status not in UNFINISHED:
        return False
    connection.execute(update(jobs).where(jobs.c.id.in_((job.id, job.family))).values(OUR_VERSIONS))
    try:
        planned = PLANNERS[job.kind](fields.document(connection, job, job.spec)).shards
    except (ValidationError, LookupError):
        error = f"angio {ENGINE_VERSION} cannot read this job of {version[0]}. Upgrade the workers."
        finish(database, connection, job, "failed", error=error)
        return False
    if status == "queued":
        return True
    log.warning("%s %s was begun by angio %s, and starts afresh", job.kind, job.id, version[0])
    for table in (tables.arrays, shards):
        connection.execute(delete(table).where(table.c.job == job.number))
    connection.execute(insert(shards), [shard_row(job.number, job.family, *s) for s in planned])
    afresh = update(jobs).values(progress=0, shard_count=len(planned))
    connection.execute(afresh.where(jobs.c.number == job.number))
    turns.queue_next(database, connection, job.family)
    return False


def claim(database: Database, message: Message, seconds: float, *, is_alone: bool) -> Lease | None:
    """The shard, unless it has been taken or has gone. Sends its family's next message."""
    is_there = (shards.c.number == message.shard) & turns.WAITING
    its_job = select(jobs).join_from(shards, jobs).where(is_there, jobs.c.id == message.job)
    with database.writing(durable=False) as connection:
        if (job := connection.execute(its_job).first()) is None:
            return None
        lock_family(connection, job.family)
        if not _adopt(database, connection, job):
            return None
        terms = {"token": secrets.token_hex(16), "lease_until": database.now() + seconds}
        taken = update(shards).where(is_there).values(leased=True, **terms).returning(shards)
        if (shard := connection.execute(taken).first()) is None:
            return None
        if shard.losses and not is_alone:
            raise MustRunAloneError
        if job.status == "queued":
            both = update(jobs).where(
                jobs.c.id.in_((job.id, job.family)), jobs.c.status == "queued"
            )
            if connection.execute(
                both.values(status="running", started_at=database.now())
            ).rowcount:
                log.info("%s %s started", job.kind, job.id)
        turns.queue_next(database, connection, job.family)
        return _lease(shard, job)


def renew(database: Database, lease: Lease, seconds: float, progress: float) -> bool:
    """False if the shard is no longer ours: its job has ended, or it was given to another."""
    with database.writing(durable=False) as connection:
        renewal = update(shards).values(lease_until=database.now() + seconds, progress=progress)
        return connection.execute(renewal.where(lease.is_held)).rowcount > 0


def publish_progress(database: Database, job: Record) -> None:
    """It never goes back. A job that is being merged is passed over, so that nothing waits."""
    with database.writing(durable=False) as connection:
        own = shards.c.job == job.number
        left = connection.scalar(select(func.sum(1 - shards.c.progress)).where(own))
        share = ALMOST * (1 - (left or 0) / job.shard_count)
        behind = select(jobs.c.number).where(
            jobs.c.number == job.number, jobs.c.status == "running", jobs.c.progress < share
        )
        free = behind.with_for_update(key_share=True, skip_locked=True)
        connection.execute(update(jobs).where(jobs.c.number.in_(free)).values(progress=share))


def release(database: Database, lease: Lease) -> None:
    """Gives the shard back through no fault of its own."""
    with database.writing() as connection:
        if connection.execute(update(shards).where(lease.is_held).values(UNLEASED)).rowcount:
            turns.queue(database, connection, Message(lease.job.id, lease.shard))


def _retire(connection: Connection, lease: Lease) -> bool:
    lock_family(connection, lease.job.family)
    return connection.execute(delete(shards).where(lease.is_held)).rowcount > 0


def complete(database: Database, lease: Lease, product: Product) -> None:
    """Stores the product and retires the shard, both or neither."""
    job = lease.job
    with database.writing() as connection:
        if not _retire(connection, lease):
            return
        arrays.put(connection, job.number, product.encoded)
        if product.common:
            arrays.put_in_sweep(connection, job, product.common)
        if product.outcome is not None:
            fields.put(connection, job.family, product.measured)
            with Transfer.of(connection).sent(product.outcome) as outcome:
                finish(database, connection, job, "succeeded", outcome=outcome)
            return
        if product.tally:
            arrays.add_tally(connection, job.number, product.tally)
        others = select(shards.c.number).where(shards.c.job == job.number).limit(1)
        if product.then and connection.scalar(others) is None:
            row = shard_row(job.number, job.family, product.then, range(0))
            last = connection.execute(insert(shards).returning(shards.c.number), row).scalar_one()
            turns.queue(database, connection, Message(job.id, last))


def fail(database: Database, lease: Lease, error: str) -> None:
    with database.writing() as connection:
        if _retire(connection, lease):
            finish(database, connection, lease.job, "failed", error=error)


def recover(database: Database, max_attempts: int, *, every_lease: bool = False) -> None:
    """Takes back the shards whose lease has run out, and fails a job that keeps losing one."""
    lapsed = true() if every_lease else shards.c.lease_until < database.now()
    identity = jobs.c.id, jobs.c.kind, jobs.c.family
    lost = select(shards.c.number, shards.c.token, *identity).join_from(shards, jobs)
    with database.reading() as connection:
        rows = connection.execute(lost.where(shards.c.leased == true(), lapsed)).all()
    for row in rows:
        # One family that is locked must not keep the others' shards from coming back.
        with suppress(LockTimeoutError), database.writing() as connection:
            lock_family(connection, row.family)
            same = update(shards).where(shards.c.number == row.number, shards.c.token == row.token)
            taken_back = same.where(lapsed).values(**UNLEASED, losses=shards.c.losses + 1)
            if (losses := connection.scalar(taken_back.returning(shards.c.losses))) is None:
                continue
            log.warning("%s %s lost the worker of one shard", row.kind, row.id)
            if losses < max_attempts:
                turns.queue(database, connection, Message(row.id, row.number))
                continue
            error = (
                f"A worker died or stopped answering {max_attempts} times while computing this "
                "job. It may need more memory than the workers have; see their logs."
            )
            finish(database, connection, row, "failed", error=error)
