"""Putting a job in the queue, exactly once."""

from typing import Any, NamedTuple

from sqlalchemy import Connection, false, func, insert, select
from sqlalchemy.exc import IntegrityError

from angio.errors import AngioError
from angio.jobs import UNFINISHED, Kind
from angio.version import ENGINE_VERSION, FORMAT_VERSION
from worker.plans import Plan, Role
from worker.store.database import Database
from worker.store.tables import jobs, shards, tags


class QueueFullError(AngioError):
    pass


class KeyReusedError(AngioError):
    pass


class Idempotency(NamedTuple):
    key: str
    request_hash: str


def earlier_job(database: Database, kind: Kind, idempotency: Idempotency | None) -> str | None:
    """The id of the job that this request has already made."""
    if idempotency is None:
        return None
    same_key = jobs.c.idempotency_key == idempotency.key, jobs.c.kind == kind
    with database.reading() as connection:
        found = connection.execute(select(jobs.c.id, jobs.c.request_hash).where(*same_key)).first()
    if found and found.request_hash != idempotency.request_hash:
        raise KeyReusedError("This Idempotency-Key was used for a different request.")
    return found.id if found else None


def front_rank(connection: Connection) -> int:
    """A rank ahead of all waiting shards, except other jobs' first ones.

    Shards are taken by rank. A family's first is odd and its others follow on even ranks, so a
    new job starts next, and long jobs take turns.
    """
    head = connection.scalar(select(func.min(shards.c.rank)).where(shards.c.leased == false()))
    return ((head or 0) - 1) | 1


def shard_row(job: int, rank: int, role: Role, replicas: range) -> dict[str, Any]:
    span = {"first_replica": replicas.start, "end_replica": replicas.stop}
    untouched = {"leased": False, "losses": 0, "progress": 0}
    return {"job": job, "rank": rank, "role": role.value} | span | untouched


def _insert(database: Database, plan: Plan, idempotency: Idempotency | None, room: int) -> None:
    family = [plan, *plan.runs]
    with database.writing() as connection:
        waiting = connection.execute(select(func.count()).where(jobs.c.status.in_(UNFINISHED)))
        if (unfinished := waiting.scalar_one()) + len(family) > room:
            raise QueueFullError(
                f"The queue holds {unfinished} jobs, and {len(family)} more would pass "
                f"max_queued_jobs = {room}. Try again later."
            )
        shared = insert(jobs).values(
            family=plan.id,
            status="queued",
            progress=0,
            created_at=database.now(),
            engine_version=ENGINE_VERSION,
            format_version=FORMAT_VERSION,
        )
        rank, first_of_family = front_rank(connection), True
        shard_rows, tag_rows = [], []
        for member in family:
            key, request_hash = idempotency if idempotency and member is plan else (None, None)
            row = {name: getattr(member, name) for name in ("id", "kind", "spec", "outcome")}
            row |= {"idempotency_key": key, "request_hash": request_hash}
            row["shard_count"] = len(member.shards)
            number = connection.execute(shared.returning(jobs.c.number), row).scalar_one()
            tag_rows += [{"job": number, "tag": tag} for tag in member.tags]
            for role, replicas in member.shards:
                shard_rows.append(shard_row(number, rank, role, replicas))
                rank, first_of_family = rank + (1 if first_of_family else 2), False
        connection.execute(insert(shards), shard_rows)
        if tag_rows:
            connection.execute(insert(tags), tag_rows)


def submit(database: Database, plan: Plan, idempotency: Idempotency | None, room: int) -> str:
    """Returns the job's id. `room` is how many jobs may be unfinished at once."""
    try:
        _insert(database, plan, idempotency, room)
    except IntegrityError:
        # The same request won a race with this one.
        if (earlier := earlier_job(database, plan.kind, idempotency)) is None:
            raise
        return earlier
    return plan.id
