"""The pictures and tables of fits, sweeps and calibrations."""

from collections.abc import Callable, Iterator
from typing import Annotated, TypeVar

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from angio.exports.dispatch import write
from angio.exports.tables import calibration_csv_pieces
from angio.results.view import PICTURE_FORMATS, pictures
from angio.spec.calibration import CalibrationSpec
from angio.studies.calibrations.report import Calibration
from angio.studies.fits.report import Fit
from angio.studies.sweeps.effects import Effects
from angio.studies.sweeps.table import Sweep
from service.backend import Backend, BackendDep
from service.renders import download
from service.routes.formats import OF_A_RESULT, Suffix, file_name, gives
from worker.store import fields, queries
from worker.store.database import Record
from worker.store.outcomes import outcome_of

router = APIRouter(responses=OF_A_RESULT)

Report = TypeVar("Report", bound=BaseModel)
Metric = Annotated[str | None, Query(description="A column of the CSV; by default the peak count.")]


def _outcome(backend: Backend, job: Record, kind: type[Report]) -> Report:
    return kind.model_validate(fields.document(backend.database, job, outcome_of(job)))


def _name(job: Record, suffix: str, *details: str | None) -> str:
    return file_name(job.kind, job.id[:8], *details, suffix=suffix)


@gives(router, "/fits/{id}", *PICTURE_FORMATS, tags=["fits"])
async def draw_fit(request: Request, backend: BackendDep, id: str, suffix: Suffix) -> Response:
    job = await backend.succeeded("fit", id)
    return await backend.renders.reply(
        request, _name(job, suffix), job.id, lambda: write(_outcome(backend, job, Fit), suffix)
    )


async def _of_a_calibration(request: Request, backend: Backend, id: str, name: str) -> Response:
    job, (stem, _, suffix) = await backend.succeeded("calibration", id), name.partition(".")
    return await backend.renders.reply(
        request,
        _name(job, suffix, None if stem == "calibration" else stem),
        job.id,
        lambda: _outcome(backend, job, Calibration).export(name),
    )


@gives(router, "/calibrations/{id}/answer", *PICTURE_FORMATS, "txt", tags=["calibrations"])
async def get_answer(request: Request, backend: BackendDep, id: str, suffix: Suffix) -> Response:
    """The figure for a paper. As text: the findings, the verdict, the warnings and the methods."""
    return await _of_a_calibration(request, backend, id, f"answer.{suffix}")


@gives(router, "/calibrations/{id}", *PICTURE_FORMATS, tags=["calibrations"])
async def draw_calibration(
    request: Request, backend: BackendDep, id: str, suffix: Suffix
) -> Response:
    """The diagnostics."""
    return await _of_a_calibration(request, backend, id, f"calibration.{suffix}")


@gives(router, "/calibrations/{id}/curves", *PICTURE_FORMATS, tags=["calibrations"])
async def draw_curves(request: Request, backend: BackendDep, id: str, suffix: Suffix) -> Response:
    """Each measure against each dose, with the data and the IC50."""
    return await _of_a_calibration(request, backend, id, f"curves.{suffix}")


@router.get(
    "/calibrations/{id}/request.json", response_model=CalibrationSpec, tags=["calibrations"]
)
async def get_request(request: Request, backend: BackendDep, id: str) -> Response:
    """With its seed, so that `POST /calibrations` repeats it to the last digit."""
    job = await backend.job("calibration", id)

    def make() -> Iterator[bytes]:
        plan = fields.spec_of(backend.database, job, CalibrationSpec)
        yield plan.request_json(job.engine_version)

    return await download(request, _name(job, "json", "request"), job.spec, make)


@gives(router, "/calibrations/{id}", "csv", tags=["calibrations"])
async def get_calibration_csv(request: Request, backend: BackendDep, id: str) -> Response:
    """Every draw's parameters and measures."""
    job = await backend.succeeded("calibration", id)

    def make() -> Iterator[bytes]:
        table = queries.draws_of(backend.database, job)
        return calibration_csv_pieces(_outcome(backend, job, Calibration), table)

    return await download(request, _name(job, "csv"), job.id, make)


@gives(router, "/calibrations/{id}", "npz", tags=["calibrations"])
async def get_calibration_npz(request: Request, backend: BackendDep, id: str) -> Response:
    """The draws as arrays, for `Client.calibration`."""
    job = await backend.succeeded("calibration", id)

    def make() -> bytes:
        return queries.draws_of(backend.database, job).to_npz()

    return await backend.renders.reply(request, _name(job, "npz"), job.id, make)


async def _of_a_sweep(
    request: Request,
    backend: Backend,
    id: str,
    make: Callable[[Sweep], bytes],
    suffix: str,
    *details: str | None,
) -> Response:
    """From the rows so far. All but the table need a run that has succeeded."""
    job = await backend.job("sweep", id)
    rows = await backend.ask(queries.sweep_rows, job)
    statuses = [row["status"] for row in rows]
    if suffix != "csv" and "succeeded" not in statuses:
        await backend.succeeded("sweep", job.id)
    return await backend.renders.reply(
        request,
        _name(job, suffix, *details),
        (job.id, statuses, details),
        lambda: make(queries.sweep_of(backend.database, job, rows)),
    )


@gives(router, "/sweeps/{id}", "csv", tags=["sweeps"])
async def get_sweep_csv(request: Request, backend: BackendDep, id: str) -> Response:
    """The rows so far, while the sweep runs."""
    return await _of_a_sweep(request, backend, id, Sweep.to_csv, "csv")


@gives(router, "/sweeps/{id}", *PICTURE_FORMATS, tags=["sweeps"])
async def draw_sweep(
    request: Request, backend: BackendDep, id: str, suffix: Suffix, metric: Metric = None
) -> Response:
    """A line for one key, a heat map for two, and the ranked effects for more."""

    def make(sweep: Sweep) -> bytes:
        image: bytes = pictures().render(lambda: sweep.figure(metric), suffix)
        return image

    return await _of_a_sweep(request, backend, id, make, suffix, metric)


@gives(router, "/sweeps/{id}/effects", *PICTURE_FORMATS, schema=Effects, tags=["sweeps"])
async def get_effects(
    request: Request, backend: BackendDep, id: str, suffix: Suffix, metric: Metric = None
) -> Response:
    """Each key's share of the metric's variance over the grid."""

    def make(sweep: Sweep) -> bytes:
        return write(sweep.effects(metric), suffix)

    return await _of_a_sweep(request, backend, id, make, suffix, "effects", metric)
