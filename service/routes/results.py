"""Results, as JSON and in the formats that a suffix picks."""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Annotated, Any

import orjson
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.types import DecoratedCallable

import angio
from angio.errors import InputError, Mistake
from angio.parts import MEDIA_TYPES, PARTS
from angio.results.result import Result
from angio.results.summary import Summary
from angio.spec.sections import SolverName
from angio.studies.fits.report import Fit
from angio.studies.sweeps.table import Sweep
from service.backend import Backend, BackendDep
from service.problems import documented
from worker.store import queries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

router = APIRouter(responses=documented(409) | {304: {"description": "The ETag still holds."}})

MAX_COMPARED = 20
Options = dict[str, Any]
Day = Annotated[float | None, Query(allow_inf_nan=False)]


async def _no_options() -> Options:
    return {}


async def _wave_options(solver: SolverName | None = None, smoothed: bool = False) -> Options:
    return {"solver": solver, "smoothed": smoothed}


async def _density_options(
    of_solver: Annotated[Options, Depends(_wave_options)], day: Day = None
) -> Options:
    return of_solver | {"day": day}


async def _fields_options(day: Day = None) -> Options:
    return {"day": day}


async def _network_options(replica: Annotated[int, Query(ge=0)] = 0, day: Day = None) -> Options:
    return {"replica": replica, "day": day}


OPTIONS: dict[str, Callable[..., Awaitable[Options]]] = {
    "tipcount": _no_options,
    "density": _density_options,
    "fields": _fields_options,
    "network": _network_options,
    "wave": _wave_options,
}


def _gives(path: str, tag: str) -> Callable[[DecoratedCallable], DecoratedCallable]:
    """Registers a GET route whose suffix, if it has one, is its media type."""
    return router.get(
        path,
        name=path.replace("/{id}", "").strip("/").replace("/", " "),
        tags=[tag],
        response_class=Response,
        responses={200: {"content": {MEDIA_TYPES[path.partition(".")[2] or "json"]: {}}}},
    )


def _add_part(stem: str, suffix: str) -> None:
    @_gives(f"/runs/{{id}}/{stem}.{suffix}".removesuffix(".json"), "results")
    async def get_part(
        request: Request,
        backend: BackendDep,
        id: str,
        options: Annotated[Options, Depends(OPTIONS[stem])],
    ) -> Response:
        run, name = await backend.succeeded("run", id), f"{stem}.{suffix}"

        def make() -> bytes:
            return queries.result_of(backend.database, run).export(name, **options)

        return await backend.renders.reply(request, f"{id}-{name}", options, make)


for _stem, _part in PARTS.items():
    for _suffix in _part.writers:
        _add_part(_stem, _suffix)


@router.get("/runs/{id}/summary", tags=["results"], response_model=Summary)
async def get_summary(request: Request, backend: BackendDep, id: str) -> Response:
    run = await backend.succeeded("run", id)
    return await backend.renders.reply(request, f"{id}-summary.json", None, run.outcome.encode)


@_gives("/runs/{id}/result.npz", "results")
async def get_whole_result(request: Request, backend: BackendDep, id: str) -> Response:
    """Everything that is stored, for `angio.Result.load`."""
    result = queries.result_of(backend.database, await backend.succeeded("run", id))
    return await backend.renders.reply(request, f"{id}-result.npz", None, result.to_npz)


async def _compared(
    backend: BackendDep, runs: Annotated[str, Query(description="Ids, separated by commas.")]
) -> list[Result]:
    ids = [run_id.strip() for run_id in runs.split(",") if run_id.strip()]
    if not 1 <= len(ids) <= MAX_COMPARED:
        raise InputError([Mistake("/query/runs", f"give from 1 to {MAX_COMPARED} run ids")])
    return [queries.result_of(backend.database, await backend.succeeded("run", id)) for id in ids]


Compared = Annotated[list[Result], Depends(_compared)]


@_gives("/compare", "results")
async def compare_json(request: Request, backend: BackendDep, results: Compared) -> Response:
    def make() -> bytes:
        about = ({"id": r.id, "name": r.spec.name, "walk": r.spec.walk} for r in results)
        runs = [run | r.tipcount().to_dict() for run, r in zip(about, results, strict=True)]
        return orjson.dumps({"runs": runs})

    return await backend.renders.reply(request, "compare.json", [r.id for r in results], make)


@_gives("/compare.png", "results")
async def compare_png(request: Request, backend: BackendDep, results: Compared) -> Response:
    make = _picture(lambda: angio.compare(results))
    return await backend.renders.reply(request, "compare.png", [r.id for r in results], make)


def _picture(draw: Callable[[], "Figure"]) -> Callable[[], bytes]:
    def make() -> bytes:
        from angio.plots.style import render

        return render(draw)

    return make


@_gives("/fits/{id}.png", "fits")
async def get_fit_png(request: Request, backend: BackendDep, id: str) -> Response:
    job = await backend.succeeded("fit", id)
    make = _picture(lambda: Fit.model_validate_json(job.outcome).figure())
    return await backend.renders.reply(request, f"{id}-fit.png", None, make)


async def _sweep(backend: Backend, id: str) -> tuple[Callable[[], Sweep], list[str]]:
    """Its table so far, and the statuses that tell one state of that table from another."""
    job = await backend.job("sweep", id)
    rows = await backend.ask(queries.sweep_rows, job)
    vary = orjson.loads(job.spec)["vary"]
    return lambda: Sweep(vary=vary, rows=rows), [row["status"] for row in rows]


@_gives("/sweeps/{id}.csv", "sweeps")
async def get_sweep_csv(request: Request, backend: BackendDep, id: str) -> Response:
    """The rows so far, while the sweep runs."""
    table, state = await _sweep(backend, id)
    return await backend.renders.reply(request, f"{id}-sweep.csv", state, lambda: table().to_csv())


@_gives("/sweeps/{id}.png", "sweeps")
async def get_sweep_png(
    request: Request, backend: BackendDep, id: str, metric: str | None = None
) -> Response:
    """`metric` is a column of the CSV; by default the peak count."""
    table, state = await _sweep(backend, id)
    if "succeeded" not in state:
        await backend.succeeded("sweep", id)
    make = _picture(lambda: table().figure(metric))
    return await backend.renders.reply(request, f"{id}-sweep.png", (state, metric), make)
