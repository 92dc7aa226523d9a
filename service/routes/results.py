"""A run's results, as JSON and in the formats that a suffix picks."""

import inspect
from collections.abc import Awaitable, Callable, Iterator
from typing import Annotated, Any, get_type_hints

import orjson
from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel, create_model

from angio.exports.archive import npz_pieces
from angio.exports.dispatch import MEDIA_TYPES, PARTS, Part, write
from angio.inputs.documents import parse_json
from angio.results.responses import responses
from angio.results.result import first_solver
from angio.results.summary import Summary
from angio.results.view import PICTURE_FORMATS, View
from angio.spec.run import RunSpec
from angio.spec.sections import SolverName
from service.backend import BackendDep
from service.problems import documented
from service.renders import download
from service.routes.bodies import JsonBody, takes
from service.routes.formats import OF_A_RESULT, Suffix, file_name, gives
from worker.store import queries
from worker.store.database import Record
from worker.store.outcomes import outcome_of

router = APIRouter(tags=["results"], responses=OF_A_RESULT)
before_a_run = APIRouter(tags=["runs"], responses=documented(408, 413, 415))

Options = dict[str, Any]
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


def version_of(run: Record) -> tuple[str, str]:
    """What tells replies apart. A run can be renamed, and its name is in what is made of it."""
    return run.id, run.brief or run.spec


def _name(run: Record, stem: str, suffix: str, **options: Any) -> str:
    """Such as ``control-7ff62861-density-master-day7.vti``, with the defaults spelled out."""
    spec, details = orjson.loads(run.brief or run.spec), []
    if "solver" in options:
        details.append(options["solver"] or first_solver(spec["solvers"]))
    if "replica" in options:
        details.append(f"replica{options['replica']}")
    shows_all_days = suffix in PICTURE_FORMATS and stem in PARTS and PARTS[stem].most_days
    if options.get("day") is not None:
        details.append(f"day{options['day']:g}")
    elif "day" in options and not shows_all_days:
        days = spec["snapshot_days"] if "replica" not in options else []
        details.append(f"day{(days or [spec['days']])[-1]:g}")
    return file_name(spec["name"], run.id[:8], stem, *details, suffix=suffix)


def _add_part(stem: str, part: Part) -> None:
    path, suffixes = f"/runs/{{id}}/{stem}", [name for name in part.writers if name != "json"]

    @gives(router, path, *suffixes, schema=SCHEMAS[stem], description=part.view.__doc__)
    async def get_part(
        request: Request,
        backend: BackendDep,
        id: str,
        suffix: Suffix,
        options: Annotated[Options, Depends(_query_of(part))],
    ) -> Response:
        run = await backend.succeeded("run", id)

        def make() -> bytes:
            return queries.result_of(backend.database, run).export(f"{stem}.{suffix}", **options)

        name = _name(run, stem, suffix, **options)
        return await backend.renders.reply(request, name, (options, version_of(run)), make)


for _stem, _part in PARTS.items():
    _add_part(_stem, _part)


@gives(
    before_a_run,
    "/responses",
    *PICTURE_FORMATS,
    schema=SCHEMAS["responses"],
    methods=["POST"],
    openapi_extra=takes(RunSpec, {"responses": [{"of": "branching", "to": "age", "half": 2}]}),
)
async def state_responses(body: JsonBody, suffix: Suffix) -> Response:
    """What `/runs/{id}/responses` will give for this specification. Nothing is run or stored."""
    made = await body.read(
        lambda data: write(responses(parse_json(data)), suffix), is_large=suffix != "json"
    )
    return Response(made, media_type=MEDIA_TYPES[suffix])


@router.get("/runs/{id}/summary", response_model=Summary)
async def get_summary(request: Request, backend: BackendDep, id: str) -> Response:
    run = await backend.succeeded("run", id)
    name = _name(run, "summary", "json")
    return await backend.renders.reply(request, name, run.id, lambda: outcome_of(run).encode())


@gives(router, "/runs/{id}/result", "npz")
async def get_whole_result(request: Request, backend: BackendDep, id: str) -> Response:
    """Everything that is stored, for `angio.Result.load`."""
    run = await backend.succeeded("run", id)

    def make() -> Iterator[bytes]:
        return npz_pieces(queries.result_of(backend.database, run))

    return await download(request, _name(run, "result", "npz"), version_of(run), make)


@gives(router, "/runs/{id}/movie", "gif")
async def get_movie(
    request: Request, backend: BackendDep, id: str, replica: Annotated[int, Query(ge=0)] = 0
) -> Response:
    """The network and the densities growing, on one colour scale."""
    run = await backend.succeeded("run", id)

    def make() -> bytes:
        return queries.result_of(backend.database, run).movie(replica).gif()

    name = _name(run, "movie", "gif", replica=replica)
    return await backend.renders.reply(request, name, version_of(run), make)
