"""Which workers are alive, and the figures behind /metrics."""

from importlib import import_module
from typing import NamedTuple

from sqlalchemy import ColumnElement, case, delete, exists, func, select

from angio.spec.wait import Wait, duration_text
from angio.version import ENGINE_VERSION
from worker.store.database import Database, Record
from worker.store.tables import jobs, past_durations, shards, workers

ANNOUNCE_SECONDS = 3.0
ALIVE_SECONDS = 4 * ANNOUNCE_SECONDS
DURATION_BUCKETS = (0.25, 1, 2.5, 10, 60, 600, 3600)
DURATIONS = select(jobs.c.kind, (jobs.c.finished_at - jobs.c.started_at).label("seconds")).where(
    jobs.c.status == "succeeded"
)


class Durations(NamedTuple):
    """`within` counts the jobs that took at most each bucket's seconds."""

    jobs: int
    seconds: float
    within: list[int]


class Statistics(NamedTuple):
    jobs: dict[tuple[str, str], int]
    shards: dict[bool, int]
    durations: dict[str, Durations]


def announce(
    database: Database, worker_id: str, threads: int = 1, compiling_seconds: float = 0
) -> None:
    """The processes of one worker share its row."""
    # Only the dialect in use is loaded, since the other would slow every command's start.
    row = import_module(f"sqlalchemy.dialects.{database.engine.name}").insert(workers)
    until = database.now() + compiling_seconds if compiling_seconds else None
    seen = {"seen_at": database.now(), "threads": threads, "compiling_until": until}
    row = row.values(id=worker_id, engine_version=ENGINE_VERSION, **seen)
    long_gone = workers.c.seen_at < database.now() - 100 * ALIVE_SECONDS
    with database.writing() as connection:
        connection.execute(row.on_conflict_do_update(index_elements=["id"], set_=seen))
        connection.execute(delete(workers).where(long_gone))


def withdraw(database: Database, worker_id: str) -> None:
    with database.writing() as connection:
        connection.execute(delete(workers).where(workers.c.id == worker_id))


def _is_alive(database: Database) -> ColumnElement[bool]:
    return workers.c.seen_at > database.now() - ALIVE_SECONDS


def live_workers(database: Database) -> int:
    with database.reading() as connection:
        return connection.execute(select(func.count()).where(_is_alive(database))).scalar_one()


def notes_on(database: Database, job: Record) -> list[str]:
    """What a job that has not ended is waiting for."""
    latest = func.max(workers.c.compiling_until) - database.now()
    query = select(func.sum(workers.c.threads), latest).where(_is_alive(database))
    with database.reading() as connection:
        threads, compiling = connection.execute(query).one()
    wait = Wait(job.work_seconds or 0, job.remedies).note(job.kind, threads or 1)
    notes = [wait] if wait else []
    if compiling is not None:
        notes.append(
            "The solvers are being compiled, which happens once after an install. "
            f"About {duration_text(compiling)} to go."
        )
    return notes


def has_workers_of_another_version(database: Database) -> ColumnElement[bool]:
    """Of a job: it belongs to another version of angio, which still has a worker."""
    of_its_version = workers.c.engine_version == jobs.c.engine_version
    is_served = exists().where(of_its_version, _is_alive(database))
    return (jobs.c.engine_version != ENGINE_VERSION) & is_served


def statistics(database: Database) -> Statistics:
    # One statement, so that a job that is being deleted counts exactly once.
    kinds, seconds = DURATIONS.union_all(select(past_durations)).subquery().c
    buckets = (func.count(case((seconds <= bound, 1))) for bound in DURATION_BUCKETS)
    # Whole numbers have the same sum in any order. Prometheus takes the least fall for a restart.
    microseconds = func.sum(func.round(1e6 * seconds))
    timing = select(kinds, func.count(), microseconds / 1e6, *buckets).group_by(kinds)
    groups = jobs.c.status, jobs.c.kind
    with database.reading() as connection:
        counts = connection.execute(select(*groups, func.count()).group_by(*groups)).all()
        queue = connection.execute(select(shards.c.leased, func.count()).group_by(shards.c.leased))
        waiting = {row.leased: row[1] for row in queue}
        timed = connection.execute(timing)
        return Statistics(
            {(kind, status): count for status, kind, count in counts},
            waiting,
            {kind: Durations(count, total, within) for kind, count, total, *within in timed},
        )
