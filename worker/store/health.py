"""Which workers are alive, and the figures behind /metrics."""

from typing import NamedTuple

from sqlalchemy import case, delete, func, insert, select

from worker.store.database import Database
from worker.store.tables import jobs, shards, workers

ANNOUNCE_SECONDS = 3.0
ALIVE_SECONDS = 4 * ANNOUNCE_SECONDS
DURATION_BUCKETS = (0.25, 1, 2.5, 10, 60, 600, 3600)


class Durations(NamedTuple):
    """`within` counts the jobs that took at most each bucket's seconds."""

    jobs: int
    seconds: float
    within: list[int]


class Statistics(NamedTuple):
    jobs: dict[tuple[str, str], int]
    shards: dict[bool, int]
    durations: dict[str, Durations]


def announce(database: Database, worker_id: str, *, alive: bool = True) -> None:
    with database.writing() as connection:
        long_gone = workers.c.seen_at < database.now() - 100 * ALIVE_SECONDS
        connection.execute(delete(workers).where((workers.c.id == worker_id) | long_gone))
        if alive:
            connection.execute(insert(workers).values(id=worker_id, seen_at=database.now()))


def live_workers(database: Database) -> int:
    with database.reading() as connection:
        recent = workers.c.seen_at > database.now() - ALIVE_SECONDS
        return connection.execute(select(func.count()).where(recent)).scalar_one()


def statistics(database: Database) -> Statistics:
    seconds = jobs.c.finished_at - jobs.c.started_at
    buckets = (func.count(case((seconds <= bound, 1))) for bound in DURATION_BUCKETS)
    timing = select(jobs.c.kind, func.count(), func.sum(seconds), *buckets)
    groups = jobs.c.status, jobs.c.kind
    with database.reading() as connection:
        counts = connection.execute(select(*groups, func.count()).group_by(*groups)).all()
        queue = connection.execute(select(shards.c.leased, func.count()).group_by(shards.c.leased))
        waiting = {row.leased: row[1] for row in queue}
        timed = connection.execute(timing.where(jobs.c.status == "succeeded").group_by(jobs.c.kind))
        return Statistics(
            {(kind, status): count for status, kind, count in counts},
            waiting,
            {kind: Durations(count, total, within) for kind, count, total, *within in timed},
        )
