"""The kinds of job as the API sees them. Each entry of `KINDS` gets every route of a job."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Generic

import orjson
from anyio import to_thread

from angio.jobs import CalibrationJob, FitJob, Job, Kind, Page, RunJob, SweepJob
from angio.spec.base import SectionT
from angio.spec.calibration import CalibrationSpec
from angio.spec.fit import FitSpec
from angio.spec.run import RunSpec
from angio.spec.sweep import SweepSpec
from service import limits
from service.backend import Backend
from worker.plans import Plan, plan_calibration, plan_fit, plan_run, plan_sweep
from worker.store import fields, queries
from worker.store.database import Database, Record
from worker.store.outcomes import outcome_of


def _nothing(database: Database, job: Record) -> dict[str, Any]:
    return {}


def _result(database: Database, job: Record) -> dict[str, Any]:
    return {"result": job.outcome and orjson.Fragment(outcome_of(job))}


def _rows(database: Database, job: Record) -> dict[str, Any]:
    rows = queries.sweep_rows(database, job)
    return {"rows": rows, "warnings": queries.sweep_of(database, job, rows).warnings}


@dataclass(frozen=True, kw_only=True)
class JobKind(Generic[SectionT]):
    name: Kind
    about: str
    spec: type[SectionT]
    example: dict[str, Any]
    job: type[Job]
    page: type[Page[Any]] = Page[Job]
    # Checks the limits, too.
    plan: Callable[[Backend, SectionT], Awaitable[Plan]]
    # Statuses that `plan` can answer with, beyond those of every POST.
    refusals: tuple[int, ...] = ()
    # What one job's reply holds, and a listing does not.
    details: Callable[[Database, Record], dict[str, Any]] = _nothing


async def _plan_run(backend: Backend, spec: RunSpec) -> Plan:
    await to_thread.run_sync(limits.check_run, backend.limits, spec)
    return await to_thread.run_sync(plan_run, spec)


async def _plan_fit(backend: Backend, spec: FitSpec) -> Plan:
    run = await backend.succeeded("run", spec.run)
    cost = await to_thread.run_sync(
        lambda: limits.check_fit(
            backend.limits, spec, fields.spec_of(backend.database, run, RunSpec)
        )
    )
    return plan_fit(spec.model_copy(update={"run": run.id}), cost.seconds)


async def _plan_sweep(backend: Backend, spec: SweepSpec) -> Plan:
    spec = spec.seeded()
    return await to_thread.run_sync(
        lambda: plan_sweep(spec, limits.checked_combinations(backend.limits, spec))
    )


async def _plan_calibration(backend: Backend, spec: CalibrationSpec) -> Plan:
    seeded = await to_thread.run_sync(spec.seeded)
    return await to_thread.run_sync(
        lambda: plan_calibration(seeded, limits.checked_probes(backend.limits, seeded))
    )


KINDS: list[JobKind[Any]] = [
    JobKind(
        name="run",
        about="`{}` is the paper's run.",
        spec=RunSpec,
        example={"replicas": 800},
        job=RunJob,
        page=Page[RunJob],
        plan=_plan_run,
    ),
    JobKind(
        name="fit",
        about="Fits the master equation to the ensemble of a run that has succeeded.",
        spec=FitSpec,
        example={"run": "the-id-of-a-run", "free": ["gamma"]},
        job=FitJob,
        plan=_plan_fit,
        refusals=(409,),
        details=_result,
    ),
    JobKind(
        name="sweep",
        about="One run for each combination. If any is refused, none is queued.",
        spec=SweepSpec,
        example={"vary": {"parameters.haptotaxis": [0.1, 0.2]}},
        job=SweepJob,
        plan=_plan_sweep,
        details=_rows,
    ),
    JobKind(
        name="calibration",
        about="Which values of some keys could have given an experiment's observations.",
        spec=CalibrationSpec,
        example={
            "base": {"coupling": "tips"},
            "priors": {"parameters.chemotaxis": [0.2, 0.6]},
            "observations": [{"specimen": "a", "day": 4, "tips": 12, "front": 0.36}],
            "draws": 500,
        },
        job=CalibrationJob,
        plan=_plan_calibration,
        details=_result,
    ),
]
