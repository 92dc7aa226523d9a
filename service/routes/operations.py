"""Routes for operators: liveness, readiness, limits and metrics."""

from collections.abc import Iterator
from typing import Any, Literal, get_args

from anyio import to_thread
from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from pydantic import BaseModel, Field
from sqlalchemy.exc import SQLAlchemyError

from angio.jobs import Kind, Status
from angio.spec.sections import MIN_NODES
from angio.version import ENGINE_VERSION
from service.backend import BackendDep
from service.problems import RETRY_SOON, Problem, documented
from worker.settings import Limits
from worker.store import health

open_router = APIRouter(tags=["operations"])
router = APIRouter(tags=["operations"])


class ServedLimits(Limits):
    min_nodes: int = MIN_NODES


class Health(BaseModel):
    status: Literal["ok"]
    engine_version: str


class Readiness(BaseModel):
    status: Literal["ready"]
    database: bool
    broker: bool
    workers: int = Field(description="How many have been heard from lately.")


@open_router.get("/health")
async def get_health() -> Health:
    """The process answers. Nothing else is checked."""
    return Health(status="ok", engine_version=ENGINE_VERSION)


@open_router.get("/ready", responses=documented(503))
async def get_ready(backend: BackendDep) -> Readiness:
    """The database and the broker answer, and at least one worker is alive."""
    try:
        database, workers = True, await backend.ask(health.live_workers)
    except (SQLAlchemyError, TimeoutError):
        database, workers = False, 0
    broker = await to_thread.run_sync(backend.publisher.is_reachable)
    parts: dict[str, Any] = {"database": database, "broker": broker, "workers": workers}
    if missing := [name for name, state in parts.items() if not state]:
        raise Problem(503, f"Not ready: no {' and no '.join(missing)}.", RETRY_SOON, **parts)
    return Readiness(status="ready", **parts)


@open_router.get("/limits")
async def get_limits(backend: BackendDep) -> ServedLimits:
    """Each maximum is the setting ``ANGIO_<NAME>``."""
    return ServedLimits(**dict(backend.limits))


class _Metrics(Collector):
    """All are computed from what is stored, so every API gives the same."""

    def __init__(self, statistics: health.Statistics, workers: int) -> None:
        self._statistics, self._workers = statistics, workers

    def collect(self) -> Iterator[Metric]:
        counts, shards, durations = self._statistics
        jobs = GaugeMetricFamily("angio_jobs", "Stored jobs.", labels=["kind", "status"])
        for kind in get_args(Kind):
            for status in get_args(Status):
                jobs.add_metric([kind, status], counts.get((kind, status), 0))
        yield jobs
        for name, meaning, value in (
            (
                "queue_depth",
                "Jobs not started, a sweep as its runs.",
                self._without_sweeps("queued"),
            ),
            ("failed_jobs", "Failed jobs, a sweep as its runs.", self._without_sweeps("failed")),
            ("shards_waiting", "Shards that no worker holds.", shards.get(False, 0)),
            ("shards_running", "Shards that a worker holds.", shards.get(True, 0)),
            ("workers", "Workers heard from lately.", self._workers),
        ):
            yield GaugeMetricFamily(f"angio_{name}", meaning, value)
        yield from self._durations(durations)

    @staticmethod
    def _durations(durations: dict[str, health.Durations]) -> Iterator[Metric]:
        name, bounds = "angio_job_duration_seconds", [*map(str, health.DURATION_BUCKETS), "+Inf"]
        times = HistogramMetricFamily(name, "From start to success.", labels=["kind"])
        # The names that 0.1.0 gave.
        total = GaugeMetricFamily(f"{name}_gsum", f"The same as {name}_sum.", labels=["kind"])
        count = GaugeMetricFamily(f"{name}_gcount", f"The same as {name}_count.", labels=["kind"])
        for kind, timed in durations.items():
            buckets = list(zip(bounds, [*timed.within, timed.jobs], strict=True))
            times.add_metric([kind], buckets, timed.seconds)
            total.add_metric([kind], timed.seconds)
            count.add_metric([kind], timed.jobs)
        yield from (times, total, count)

    def _without_sweeps(self, status: Status) -> int:
        kinds = (kind for kind in get_args(Kind) if kind != "sweep")
        return sum(self._statistics.jobs.get((kind, status), 0) for kind in kinds)


_TEXT = {"content": {"text/plain": {"schema": {"type": "string"}}}}


@router.get("/metrics", response_class=Response, responses={200: _TEXT})
async def get_metrics(backend: BackendDep) -> Response:
    """For Prometheus."""
    metrics = _Metrics(await backend.ask(health.statistics), await backend.ask(health.live_workers))
    return Response(generate_latest(metrics), media_type=CONTENT_TYPE_PLAIN_0_0_4)
