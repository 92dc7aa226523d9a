"""Making runs, fits and sweeps."""

import hashlib
import logging
from collections.abc import Awaitable, Callable
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Header, Response
from fastapi.types import DecoratedCallable

from angio.jobs import FitJob, Kind, RunJob, SweepJob
from angio.spec.base import Section
from angio.spec.fit import FitSpec
from angio.spec.run import RunSpec
from angio.spec.sweep import SweepSpec
from service import limits
from service.backend import Backend, BackendDep
from service.problems import documented
from service.routes.bodies import JsonBody, parsed, takes
from service.routes.jobs import job_reply
from worker.plans import Plan, plan_fit, plan_run, plan_sweep
from worker.store.submit import Idempotency, earlier_job, submit

log = logging.getLogger(__name__)
router = APIRouter(responses=documented(408, 413, 415, 429))

Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,255}$",
        description="Repeating a request with the same key returns the first one's job.",
    ),
]


def _creates(
    kind: Kind, job: Any, spec: type[Section], example: dict[str, Any]
) -> Callable[[DecoratedCallable], DecoratedCallable]:
    return router.post(
        f"/{kind}s",
        status_code=202,
        response_model=job,
        tags=[f"{kind}s"],
        openapi_extra=takes(spec, example),
        responses=documented(409) if kind == "fit" else None,
    )


async def _accept(
    backend: Backend,
    kind: Kind,
    spec: Section,
    key: str | None,
    plan: Callable[[], Awaitable[Plan]],
) -> Response:
    digest = hashlib.sha256(spec.model_dump_json().encode()).hexdigest()
    idempotency = Idempotency(key, digest) if key else None
    job_id = await backend.ask(earlier_job, kind, idempotency) if idempotency else None
    if job_id is None:
        job_id = await backend.ask(
            submit, await plan(), idempotency, backend.limits.max_queued_jobs
        )
        backend.waker.wake()
        log.info("%s %s accepted", kind, job_id)
    response = await job_reply(backend, await backend.job(kind, job_id))
    response.status_code, response.headers["Location"] = 202, f"/{kind}s/{job_id}"
    return response


@_creates("run", RunJob, RunSpec, {"replicas": 800})
async def submit_run(backend: BackendDep, body: JsonBody, key: Key = None) -> Response:
    """`{}` is the paper's run."""
    spec = await to_thread.run_sync(parsed, RunSpec, body)

    async def plan() -> Plan:
        limits.check_run(backend.limits, spec)
        return plan_run(spec)

    return await _accept(backend, "run", spec, key, plan)


@_creates("fit", FitJob, FitSpec, {"run": "the-id-of-a-run", "free": ["gamma"]})
async def submit_fit(backend: BackendDep, body: JsonBody, key: Key = None) -> Response:
    """Fits the master equation to the ensemble of a run that has succeeded."""
    spec = await to_thread.run_sync(parsed, FitSpec, body)

    async def plan() -> Plan:
        run = await backend.succeeded("run", spec.run)
        limits.check_fit(backend.limits, spec, RunSpec.model_validate_json(run.spec))
        return plan_fit(spec)

    return await _accept(backend, "fit", spec, key, plan)


@_creates("sweep", SweepJob, SweepSpec, {"vary": {"parameters.haptotaxis": [0.1, 0.2]}})
async def submit_sweep(backend: BackendDep, body: JsonBody, key: Key = None) -> Response:
    """One run for each combination. If any is refused, none is queued."""
    spec = await to_thread.run_sync(parsed, SweepSpec, body)

    def plan() -> Plan:
        return plan_sweep(spec, limits.checked_combinations(backend.limits, spec))

    return await _accept(backend, "sweep", spec, key, lambda: to_thread.run_sync(plan))
