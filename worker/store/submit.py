"""Putting a job in the queue, exactly once."""

import hashlib
import threading
from typing import Any, NamedTuple

from pydantic import ValidationError
from sqlalchemy import Connection, func, insert, select
from sqlalchemy.exc import IntegrityError

from angio.errors import AngioError
from angio.jobs import UNFINISHED, Kind
from angio.spec.base import Section
from angio.spec.measured import AS_ARRAYS, pack
from angio.version import ENGINE_VERSION, FORMAT_VERSION
from worker.plans import Plan, Role
from worker.store import fields, turns
from worker.store.database import Database, Record
from worker.store.tables import jobs, shards, tags


class QueueFullError(AngioError):
    pass


class KeyReusedError(AngioError):
    pass


class CommitRace:
    """Settles a race between a commit and a caller who stops waiting for it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def win(self) -> bool:
        """True for whoever comes first."""
        return self._lock.acquire(blocking=False)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _without_seed(request: dict[str, Any]) -> dict[str, Any]:
    if "base" in request:
        return request | {"base": _without_seed(request["base"])}
    return {key: value for key, value in request.items() if key != "seed"}


class Idempotency(NamedTuple):
    key: str
    request: Section

    @property
    def digest(self) -> str:
        return _digest(pack(self.request).text)

    def made(self, database: Database, job: Record) -> bool:
        if self.digest == job.request_hash:
            return True
        # An earlier version hashed other text, so its request is rebuilt from what it stored.
        try:
            then = fields.spec_of(database, job, type(self.request))
        except ValidationError:
            return False
        stored, asked = (one.model_dump(context=AS_ARRAYS) for one in (then, self.request))
        if job.kind == "calibration" and '"predict_days"' not in job.spec:
            # Up to 0.2.0, noise that was left out was stored as 0.
            asked["noise"] = asked["noise"] or 0
        if _digest(job.spec) == job.request_hash:
            return stored == asked
        # What was stored differs from what was hashed by the seed that was drawn for it.
        has_no_seed = asked.get("base", asked).get("seed") is None
        return has_no_seed and _without_seed(stored) == _without_seed(asked)


def earlier_job(database: Database, kind: Kind, idempotency: Idempotency | None) -> Record | None:
    """The job that this request has already made."""
    if idempotency is None:
        return None
    same_key = jobs.c.idempotency_key == idempotency.key, jobs.c.kind == kind
    with database.reading() as connection:
        found = connection.execute(select(jobs).where(*same_key)).first()
    if found and not idempotency.made(database, found):
        raise KeyReusedError("This Idempotency-Key was used for a different request.")
    return found


def shard_row(job: int, family: str, role: Role, replicas: range) -> dict[str, Any]:
    span = {"first_replica": replicas.start, "end_replica": replicas.stop}
    untouched = {"leased": False, "losses": 0, "progress": 0}
    return {"job": job, "family": family, "role": role.value} | span | untouched


def _job_row(plan: Plan, idempotency: Idempotency | None) -> dict[str, Any]:
    row = {name: getattr(plan, name) for name in ("id", "kind", "brief", "outcome")}
    return row | {
        "spec": plan.spec.text,
        "work_seconds": plan.wait.seconds,
        "remedies": plan.wait.remedies,
        "shard_count": len(plan.shards),
        "idempotency_key": idempotency and idempotency.key,
        "request_hash": idempotency and idempotency.digest,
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
    race: CommitRace | None = None,
) -> Record:
    """`room` is how many jobs may be unfinished. Nothing is committed unless it wins `race`."""
    measured = fields.encoded(plan.fields)
    try:
        with database.writing() as connection:
            _require_room(connection, 1 + len(plan.runs), room)
            job = _insert(database, connection, plan, idempotency)
            fields.put(connection, plan.id, measured)
            if race and not race.win():
                raise TimeoutError
    except IntegrityError:
        # The same request won a race with this one.
        if (earlier := earlier_job(database, plan.kind, idempotency)) is None:
            raise
        return earlier
    return job
