"""Taking, keeping and giving back shards.

A lease has a random token, and every write on its behalf is conditional on that token. So a
message delivered twice, or a worker that wakes after its shard was given away, changes nothing.
"""

import logging
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field

from sqlalchemy import (
    ColumnElement,
    Connection,
    delete,
    false,
    func,
    insert,
    select,
    true,
    update,
)

from angio.arrays import Array
from worker.plans import Role
from worker.store import arrays
from worker.store.database import Database, Record
from worker.store.lifecycle import finish, lock_family
from worker.store.submit import front_rank, shard_row
from worker.store.tables import jobs, shards

log = logging.getLogger(__name__)

WAITING = shards.c.leased == false()
UNLEASED = {"leased": False, "token": None, "lease_until": None, "progress": 0}
# Only success shows as 1.
ALMOST = 0.99


@dataclass(frozen=True)
class Lease:
    shard: int
    token: str
    role: Role
    replicas: range
    # How often a worker has vanished while it held this shard.
    losses: int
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


def _lease(connection: Connection, shard: Record) -> Lease | None:
    job = connection.execute(select(jobs).where(jobs.c.number == shard.job)).first()
    replicas = range(shard.first_replica, shard.end_replica)
    if job is None:
        return None
    return Lease(shard.number, shard.token, Role(shard.role), replicas, shard.losses, job)


def has_waiting(database: Database) -> bool:
    with database.reading() as connection:
        return connection.scalar(select(shards.c.number).where(WAITING).limit(1)) is not None


def claim(database: Database, seconds: float, *, take_suspect: bool) -> Lease | None:
    """The next shard, unless it has lost a worker before and `take_suspect` is off."""
    head = select(shards.c.number, shards.c.losses).where(WAITING)
    head = head.order_by(shards.c.rank, shards.c.number).limit(1).with_for_update(skip_locked=True)
    with database.writing() as connection:
        found = connection.execute(head).first()
        if found is None or (found.losses and not take_suspect):
            return None
        taken = update(shards).where(shards.c.number == found.number).returning(shards)
        terms = {"token": secrets.token_hex(16), "lease_until": database.now() + seconds}
        return _lease(connection, connection.execute(taken.values(leased=True, **terms)).one())


def mark_running(database: Database, job: Record) -> None:
    with database.writing() as connection:
        lock_family(connection, job.family)
        queued = update(jobs).where(jobs.c.id.in_((job.id, job.family)), jobs.c.status == "queued")
        connection.execute(queued.values(status="running", started_at=database.now()))


def renew(database: Database, lease: Lease, seconds: float, progress: float) -> bool:
    """False if the shard is no longer ours: its job has ended, or it was given to another."""
    with database.writing() as connection:
        renewal = update(shards).values(lease_until=database.now() + seconds, progress=progress)
        return connection.execute(renewal.where(lease.is_held)).rowcount > 0


def publish_progress(database: Database, job: Record) -> None:
    """It never goes back. A job that is being merged is passed over, so that nothing waits."""
    with database.writing() as connection:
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
        connection.execute(update(shards).where(lease.is_held).values(UNLEASED))


def _surrender(connection: Connection, lease: Lease) -> bool:
    lock_family(connection, lease.job.family)
    return connection.execute(delete(shards).where(lease.is_held)).rowcount > 0


def complete(database: Database, lease: Lease, product: Product) -> None:
    """Stores the product and retires the shard, both or neither."""
    job = lease.job
    with database.writing() as connection:
        if not _surrender(connection, lease):
            return
        arrays.put(connection, job.number, product.encoded)
        if product.outcome is not None:
            finish(database, connection, job, "succeeded", outcome=product.outcome)
            return
        arrays.add_tally(connection, job.number, product.tally)
        if connection.scalar(select(shards.c.number).where(shards.c.job == job.number).limit(1)):
            return
        summary = shard_row(job.number, front_rank(connection), Role.SUMMARY, range(0))
        connection.execute(insert(shards), summary)


def fail(database: Database, lease: Lease, error: str) -> None:
    with database.writing() as connection:
        if _surrender(connection, lease):
            finish(database, connection, lease.job, "failed", error=error)


def recover(database: Database, max_attempts: int, *, every_lease: bool = False) -> None:
    """Takes back the shards whose lease has run out, and fails a job that keeps losing one."""
    lapsed = true() if every_lease else shards.c.lease_until < database.now()
    with database.reading() as connection:
        rows = connection.execute(select(shards).where(shards.c.leased == true(), lapsed)).all()
        lost = [lease for row in rows if (lease := _lease(connection, row))]
    for lease in lost:
        with database.writing() as connection:
            lock_family(connection, lease.job.family)
            taken_back = update(shards).values(**UNLEASED, losses=shards.c.losses + 1)
            if not connection.execute(taken_back.where(lease.is_held, lapsed)).rowcount:
                continue
            log.warning("%s %s lost the worker of one shard", lease.job.kind, lease.job.id)
            if lease.losses + 1 >= max_attempts:
                error = (
                    f"A worker died or stopped answering {max_attempts} times while computing this "
                    "job. It may need more memory than the workers have; see their logs."
                )
                finish(database, connection, lease.job, "failed", error=error)
