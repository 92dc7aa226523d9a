"""Putting a job in the queue, exactly once."""

import hashlib
import json
import threading
from contextlib import suppress
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection, func, insert, select
from sqlalchemy.exc import IntegrityError

from angio.errors import AngioError
from angio.jobs import UNFINISHED, Kind
from angio.version import ENGINE_VERSION, FORMAT_VERSION
from worker.plans import Plan, Role
from worker.store import turns
from worker.store.database import Database, Record
from worker.store.tables import jobs, shards, tags


class QueueFullError(AngioError):
    pass


class KeyReusedError(AngioError):
    pass


class Gate:
    """Settles a race between a commit and a caller who stops waiting for it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def take(self) -> bool:
        """True for whoever comes first."""
        return self._lock.acquire(blocking=False)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class Idempotency(NamedTuple):
    key: str
    request: BaseModel

    def made(self, job: Record) -> bool:
        request = self.request.model_dump_json()
        if _digest(request) == job.request_hash:
            return True
        # An earlier version hashed fewer keys, so its request is rebuilt from what it stored.
        then = json.loads(job.spec)
        if "seed" in then and _digest(job.spec) != job.request_hash:
            then["seed"] = None
        with suppress(ValidationError):
            return self.request.model_validate(then).model_dump_json() == request
        return False


def earlier_job(database: Database, kind: Kind, idempotency: Idempotency | None) -> Record | None:
    """The job that this request has already made."""
    if idempotency is None:
        return None
    same_key = jobs.c.idempotency_key == idempotency.key, jobs.c.kind == kind
    with database.reading() as connection:
        found = connection.execute(select(jobs).where(*same_key)).first()
    if found and not idempotency.made(found):
        raise KeyReusedError("This Idempotency-Key was used for a different request.")
    return found


def shard_row(job: int, family: str, role: Role, replicas: range) -> dict[str, Any]:
    span = {"first_replica": replicas.start, "end_replica": replicas.stop}
    untouched = {"leased": False, "losses": 0, "progress": 0}
    return {"job": job, "family": family, "role": role.value} | span | untouched


def _job_row(plan: Plan, idempotency: Idempotency | None) -> dict[str, Any]:
    row = {name: getattr(plan, name) for name in ("id", "kind", "spec", "brief", "outcome")}
    return row | {
        "shard_count": len(plan.shards),
        "idempotency_key": idempotency and idempotency.key,
        "request_hash": idempotency and _digest(idempotency.request.model_dump_json()),
    }


def _require_room(connection: Connection, wanted: int, room: int) -> None:
    waiting = connection.execute(select(func.count()).where(jobs.c.status.in_(UNFINISHED)))
    if (unfinished := waiting.scalar_one()) + wanted > room:
        raise QueueFullError(
            f"The queue holds {unfinished} jobs, and {wanted} more would pass "
            f"max_queued_jobs = {room}. Try again later."
        )


def _insert(
    database: Database, connection: Connection, plan: Plan, idempotency: Idempotency | None
) -> Record:
    """In a few statements however many runs there are, since the database may be far away."""
    shared = insert(jobs).values(
        family=plan.id,
        status="queued",
        progress=0,
        created_at=database.now(),
        engine_version=ENGINE_VERSION,
        format_version=FORMAT_VERSION,
    )
    job = connection.execute(shared.returning(jobs), _job_row(plan, idempotency)).one()
    numbers = {plan.id: job.number}
    if runs := [_job_row(run, None) for run in plan.runs]:
        made = connection.execute(shared.returning(jobs.c.id, jobs.c.number), runs)
        numbers |= {run.id: run.number for run in made}
    family = [(numbers[member.id], member) for member in (plan, *plan.runs)]
    work = [shard_row(n, plan.id, *shard) for n, member in family for shard in member.shards]
    connection.execute(insert(shards), work)
    if labels := [{"job": n, "tag": tag} for n, member in family for tag in member.tags]:
        connection.execute(insert(tags), labels)
    turns.queue_next(database, connection, plan.id)
    return job


def submit(
    database: Database,
    plan: Plan,
    idempotency: Idempotency | None,
    room: int,
    gate: Gate | None = None,
) -> Record:
    """`room` is how many jobs may be unfinished. Nothing is committed without taking `gate`."""
    try:
        with database.writing() as connection:
            _require_room(connection, 1 + len(plan.runs), room)
            job = _insert(database, connection, plan, idempotency)
            if gate and not gate.take():
                raise TimeoutError
    except IntegrityError:
        # The same request won a race with this one.
        if (earlier := earlier_job(database, plan.kind, idempotency)) is None:
            raise
        return earlier
    return job
