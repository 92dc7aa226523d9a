"""Reading jobs and their results."""

import json
from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import func, select

from angio.jobs import UNFINISHED, Kind, Status
from angio.results.result import Result
from angio.spec.measured import resolved
from angio.spec.run import RunSpec
from angio.spec.sweep import SweepSpec
from angio.studies.calibrations.table import Draws
from angio.studies.sweeps.table import Sweep
from worker.store import fields
from worker.store.arrays import StoredArrays
from worker.store.database import Database, Record
from worker.store.outcomes import outcome_of
from worker.store.tables import jobs, tags


def find(database: Database, kind: Kind, job_id: str) -> Record | None:
    with database.reading() as connection:
        job = connection.execute(select(jobs).where(jobs.c.id == job_id)).first()
    return job if job and job.kind == kind else None


def starting_with(
    database: Database, start: str, limit: int, kind: Kind | None = None
) -> Sequence[Record]:
    query = select(jobs.c.id, jobs.c.kind).where(jobs.c.id.startswith(start, autoescape=True))
    query = query.where(jobs.c.kind == kind) if kind else query
    with database.reading() as connection:
        return connection.execute(query.limit(limit)).all()


def page(
    database: Database,
    kind: Kind,
    *,
    status: Status | None,
    tag: str | None,
    in_sweeps: bool = True,
    before: int | None,
    limit: int,
) -> Sequence[Record]:
    """Newest first. Each filter walks an index, so the time does not grow with the table."""
    small = (column for column in jobs.c if column.name not in ("spec", "brief", "outcome"))
    query = select(*small, func.coalesce(jobs.c.brief, jobs.c.spec).label("spec"))
    order = jobs.c.number
    if tag is not None:
        query = query.join_from(tags, jobs).where(tags.c.tag == tag)
        # An unfinished status is rarer than any tag can be relied on to be.
        order = order if status in UNFINISHED else tags.c.job
    if status is not None:
        query = query.where(jobs.c.status == status)
    if not in_sweeps:
        query = query.where(jobs.c.family == jobs.c.id)
    if before is not None:
        query = query.where(order < before)
    with database.reading() as connection:
        query = query.where(jobs.c.kind == kind).order_by(order.desc()).limit(limit)
        return connection.execute(query).all()


def still_unfinished(database: Database, job_ids: Collection[str]) -> set[str]:
    with database.reading() as connection:
        rows = connection.execute(select(jobs.c.id, jobs.c.status).where(jobs.c.id.in_(job_ids)))
        return {job_id for job_id, status in rows if status in UNFINISHED}


def sweep_rows(database: Database, sweep: Record) -> list[dict[str, Any]]:
    columns = jobs.c["id", "kind", "status", "error", "outcome", "format_version"]
    with database.reading() as connection:
        found = connection.execute(select(*columns).where(jobs.c.family == sweep.id))
        runs = {run.id: run for run in found}
    rows: list[dict[str, Any]] = json.loads(sweep.outcome)
    for row in rows:
        run = runs.get(row["id"])
        row["status"], row["error"] = (run.status, run.error) if run else ("deleted", None)
        row["summary"] = json.loads(outcome_of(run)) if run and run.outcome else None
    return rows


def sweep_of(database: Database, sweep: Record, rows: list[dict[str, Any]]) -> Sweep:
    spec, lookup = fields.spec_of(database, sweep, SweepSpec), fields.lookup(database, sweep)
    whole = [row | {"values": resolved(row["values"], lookup)} for row in rows]
    return Sweep(vary=spec.vary, rows=whole, seed=spec.seed)


def draws_of(database: Database, calibration: Record) -> Draws:
    parts = StoredArrays(database, calibration.number).values()
    return Draws.joined(Draws.from_npz(part.tobytes()) for part in parts)


def result_of(database: Database, run: Record) -> Result:
    spec = fields.spec_of(database, run, RunSpec)
    arrays = StoredArrays(database, run.number)
    return Result(spec, arrays, run.id, run.engine_version, run.format_version)
