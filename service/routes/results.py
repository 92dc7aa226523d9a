"""Results, as JSON and in the formats that a suffix picks."""

import inspect
from collections.abc import Awaitable, Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_type_hints

import orjson
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.types import DecoratedCallable
from pydantic import BaseModel, create_model

import angio
from angio.errors import InputError, Mistake
from angio.exports.archive import npz_pieces
from angio.exports.door import MEDIA_TYPES, PARTS, Part
from angio.exports.tables import calibration_csv_pieces
from angio.results.result import Result
from angio.results.summary import Summary
from angio.results.view import View, pictures
from angio.spec.labels import differences_of
from angio.spec.sections import SolverName, WalkName
from angio.studies.calibrations.report import Calibration
from angio.studies.fits.report import Fit
from angio.studies.sweeps.table import Sweep
from service.backend import Backend, BackendDep
from service.problems import documented
from service.renders import download
from worker.store import fields, queries
from worker.store.arrays import ResultGoneError
from worker.store.database import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

router = APIRouter(responses=documented(409) | {304: {"description": "The ETag still holds."}})

MAX_COMPARED = 20
Options = dict[str, Any]
Report = TypeVar("Report", bound=BaseModel)
# Where a route is stricter than the method.
QUERY_TYPES = {"solver": SolverName | None, "replica": Annotated[int, Query(ge=0)]}


def _query_of(part: Part) -> Callable[..., Awaitable[Options]]:
    """A dependency that takes the method's arguments from the query."""

    async def options(**given: Any) -> Options:
        return given

    _, *arguments = inspect.signature(part.view).parameters.values()
    options.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [item.replace(annotation=QUERY_TYPES.get(item.name, item.annotation)) for item in arguments]
    )
    return options


def _schema_of(kind: type[View]) -> type[BaseModel]:
    hints = get_type_hints(kind, include_extras=True)
    keys: dict[str, Any] = {
        name: (hints[name], getattr(kind, name, ...)) for name in kind.attributes()
    }
    return create_model(kind.__name__, __doc__=kind.__doc__, **keys, warnings=list[str])


SCHEMAS = {stem: _schema_of(part.kind) for stem, part in PARTS.items()}
ComparedRun = create_model(
    "ComparedRun",
    __base__=SCHEMAS["tipcount"],
    id=str,
    name=str | None,
    walk=WalkName,
    differences=list[str],
)
Comparison = create_model("Comparison", runs=list[ComparedRun])


def gives(
    path: str, tag: str, schema: type[BaseModel] | None = None, description: str | None = None
) -> Callable[[DecoratedCallable], DecoratedCallable]:
    """Registers a GET route that gives JSON of this schema, or else what its suffix says."""
    name = path.replace("/{id}", "").strip("/").replace("/", " ")
    about: dict[str, Any] = {"name": name, "tags": [tag], "description": description}
    if schema:
        return router.get(path, response_model=schema, **about)
    file = {MEDIA_TYPES[path.partition(".")[2]]: {"schema": {"type": "string", "format": "binary"}}}
    return router.get(path, response_class=Response, responses={200: {"content": file}}, **about)


def _labels(run: Record) -> str:
    """A run can be renamed, and its name is in what is made of it."""
    labelled: str = run.brief or run.spec
    return labelled


def _add_part(stem: str, suffix: str) -> None:
    part, path = PARTS[stem], f"/runs/{{id}}/{stem}.{suffix}".removesuffix(".json")

    @gives(path, "results", SCHEMAS[stem] if suffix == "json" else None, part.view.__doc__)
    async def get_part(
        request: Request,
        backend: BackendDep,
        id: str,
        options: Annotated[Options, Depends(_query_of(part))],
    ) -> Response:
        run, name = await backend.succeeded("run", id), f"{stem}.{suffix}"

        def make() -> bytes:
            return queries.result_of(backend.database, run).export(name, **options)

        return await backend.renders.reply(request, f"{id}-{name}", (options, _labels(run)), make)


for _stem, _part in PARTS.items():
    for _suffix in _part.writers:
        _add_part(_stem, _suffix)


@router.get("/runs/{id}/summary", tags=["results"], response_model=Summary)
async def get_summary(request: Request, backend: BackendDep, id: str) -> Response:
    run = await backend.succeeded("run", id)
    return await backend.renders.reply(request, f"{id}-summary.json", None, run.outcome.encode)


@gives("/runs/{id}/result.npz", "results")
async def get_whole_result(request: Request, backend: BackendDep, id: str) -> Response:
    """Everything that is stored, for `angio.Result.load`."""
    run = await backend.succeeded("run", id)

    def make() -> Iterator[bytes]:
        return npz_pieces(queries.result_of(backend.database, run))

    return await download(request, f"{id}-result.npz", _labels(run), make)


@gives("/runs/{id}/movie.gif", "results")
async def get_movie(
    request: Request, backend: BackendDep, id: str, replica: Annotated[int, Query(ge=0)] = 0
) -> Response:
    """The network and the densities growing, on one colour scale."""
    run = await backend.succeeded("run", id)

    def make() -> bytes:
        return queries.result_of(backend.database, run).movie(replica).gif()

    return await backend.renders.reply(request, f"{id}-movie.gif", (replica, _labels(run)), make)


async def _compared(
    backend: BackendDep, runs: Annotated[str, Query(description="Ids, separated by commas.")]
) -> tuple[Callable[[], Iterator[Result]], object]:
    """The results one by one, since each may hold large fields; and what tells them from others."""
    ids = [run_id.strip() for run_id in runs.split(",") if run_id.strip()]
    if not 1 <= len(ids) <= MAX_COMPARED:
        raise InputError([Mistake("/query/runs", f"give from 1 to {MAX_COMPARED} run ids")])
    key = [(id, _labels(await backend.succeeded("run", id))) for id in ids]

    def results() -> Iterator[Result]:
        for id in ids:
            if (run := queries.find(backend.database, "run", id)) is None:
                raise ResultGoneError
            yield queries.result_of(backend.database, run)

    return results, key


Compared = Annotated[tuple[Callable[[], Iterator[Result]], object], Depends(_compared)]


@gives("/compare", "results", Comparison)
async def compare_json(request: Request, backend: BackendDep, compared: Compared) -> Response:
    results, key = compared

    def make() -> Iterator[bytes]:
        for index, result in enumerate(results()):
            spec = result.spec
            about = {"id": result.id, "name": spec.name, "walk": spec.walk}
            run = about | {"differences": differences_of(spec)} | result.tipcount().to_dict()
            yield (b"," if index else b'{"runs":[') + orjson.dumps(run)
        yield b"]}"

    return await download(request, "compare.json", key, make)


@gives("/compare.png", "results")
async def compare_png(request: Request, backend: BackendDep, compared: Compared) -> Response:
    results, key = compared
    make = _picture(lambda: angio.compare(results()))
    return await backend.renders.reply(request, "compare.png", key, make)


def _picture(draw: Callable[[], "Figure"]) -> Callable[[], bytes]:
    return lambda: pictures().render(draw)


def _outcome(backend: Backend, job: Record, kind: type[Report]) -> Report:
    return kind.model_validate(fields.document(backend.database, job, job.outcome))


@gives("/fits/{id}.png", "fits")
async def get_fit_png(request: Request, backend: BackendDep, id: str) -> Response:
    job = await backend.succeeded("fit", id)
    make = _picture(lambda: _outcome(backend, job, Fit).figure())
    return await backend.renders.reply(request, f"{id}-fit.png", None, make)


@gives("/calibrations/{id}.png", "calibrations")
async def get_calibration_png(request: Request, backend: BackendDep, id: str) -> Response:
    job = await backend.succeeded("calibration", id)
    make = _picture(lambda: _outcome(backend, job, Calibration).figure())
    return await backend.renders.reply(request, f"{id}-calibration.png", None, make)


@gives("/calibrations/{id}.csv", "calibrations")
async def get_calibration_csv(request: Request, backend: BackendDep, id: str) -> Response:
    """Every draw's parameters and measures."""
    job = await backend.succeeded("calibration", id)

    def make() -> Iterator[bytes]:
        table = queries.draws_of(backend.database, job)
        return calibration_csv_pieces(_outcome(backend, job, Calibration), table)

    return await download(request, f"{id}-calibration.csv", None, make)


@gives("/calibrations/{id}.npz", "calibrations")
async def get_calibration_npz(request: Request, backend: BackendDep, id: str) -> Response:
    """The draws as arrays, for `Client.calibration`."""
    job = await backend.succeeded("calibration", id)

    def make() -> bytes:
        return queries.draws_of(backend.database, job).to_npz()

    return await backend.renders.reply(request, f"{id}-calibration.npz", None, make)


async def _sweep(backend: Backend, id: str) -> tuple[Callable[[], Sweep], list[str]]:
    """Its table so far, and the statuses that tell one state of that table from another."""
    job = await backend.job("sweep", id)
    rows = await backend.ask(queries.sweep_rows, job)
    return lambda: queries.sweep_of(backend.database, job, rows), [row["status"] for row in rows]


@gives("/sweeps/{id}.csv", "sweeps")
async def get_sweep_csv(request: Request, backend: BackendDep, id: str) -> Response:
    """The rows so far, while the sweep runs."""
    table, state = await _sweep(backend, id)
    return await backend.renders.reply(request, f"{id}-sweep.csv", state, lambda: table().to_csv())


@gives("/sweeps/{id}.png", "sweeps")
async def get_sweep_png(
    request: Request, backend: BackendDep, id: str, metric: str | None = None
) -> Response:
    """`metric` is a column of the CSV; by default the peak count."""
    table, state = await _sweep(backend, id)
    if "succeeded" not in state:
        await backend.succeeded("sweep", id)
    make = _picture(lambda: table().figure(metric))
    return await backend.renders.reply(request, f"{id}-sweep.png", (state, metric), make)
