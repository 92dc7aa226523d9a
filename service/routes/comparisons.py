"""Several runs side by side, and the contrast of two."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import orjson
from fastapi import APIRouter, Query, Request, Response
from pydantic import create_model

import angio
from angio.errors import InputError, Mistake
from angio.exports.dispatch import write
from angio.results.result import Result
from angio.results.view import PICTURE_FORMATS, pictures
from angio.spec.labels import differences_of
from angio.spec.sections import WalkName
from angio.studies.contrasts.report import Contrast
from service.backend import Backend, BackendDep
from service.renders import download
from service.routes.formats import OF_A_RESULT, Suffix, file_name, gives
from service.routes.results import SCHEMAS, version_of
from worker.store import queries
from worker.store.arrays import ResultGoneError

router = APIRouter(tags=["results"], responses=OF_A_RESULT)

MAX_COMPARED = 20
MOST_IDS_IN_A_NAME = 4
Ids = Annotated[str, Query(description="Ids, separated by commas.")]
ComparedRun = create_model(
    "ComparedRun",
    __base__=SCHEMAS["tipcount"],
    id=str,
    name=str | None,
    walk=WalkName,
    differences=list[str],
)
Comparison = create_model("Comparison", runs=list[ComparedRun])


class _Runs(NamedTuple):
    backend: Backend
    versions: list[tuple[str, str]]

    def results(self) -> Iterator[Result]:
        """One by one, since each may hold large fields."""
        for id, _ in self.versions:
            if (run := queries.find(self.backend.database, "run", id)) is None:
                raise ResultGoneError
            yield queries.result_of(self.backend.database, run)

    def name(self, stem: str, suffix: str) -> str:
        ids = (id[:8] for id, _ in self.versions[:MOST_IDS_IN_A_NAME])
        return file_name(stem, *ids, suffix=suffix)


async def _runs(backend: Backend, ids: str, counts: range, wanted: str) -> _Runs:
    listed = [id.strip() for id in ids.split(",") if id.strip()]
    if len(listed) not in counts:
        raise InputError([Mistake("/query/runs", f"give {wanted}")])
    return _Runs(backend, [version_of(await backend.succeeded("run", id)) for id in listed])


@gives(router, "/compare", *PICTURE_FORMATS, schema=Comparison)
async def compare(request: Request, backend: BackendDep, runs: Ids, suffix: Suffix) -> Response:
    """The runs' tip counts."""
    found = await _runs(
        backend, runs, range(1, MAX_COMPARED + 1), f"from 1 to {MAX_COMPARED} run ids"
    )

    def pieces() -> Iterator[bytes]:
        for index, result in enumerate(found.results()):
            spec = result.spec
            about = {"id": result.id, "name": spec.name, "walk": spec.walk}
            run = about | {"differences": differences_of(spec)} | result.tipcount().to_dict()
            yield (b"," if index else b'{"runs":[') + orjson.dumps(run)
        yield b"]}"

    def picture() -> bytes:
        image: bytes = pictures().render(lambda: angio.compare(found.results()), suffix)
        return image

    name = found.name("compare", suffix)
    if suffix == "json":
        return await download(request, name, found.versions, pieces)
    return await backend.renders.reply(request, name, found.versions, picture)


@gives(router, "/contrast", "csv", *PICTURE_FORMATS, schema=Contrast)
async def contrast(request: Request, backend: BackendDep, runs: Ids, suffix: Suffix) -> Response:
    """How the second of two runs differs from the first, with 95% intervals."""
    found = await _runs(backend, runs, range(2, 3), "two run ids, the control's first")

    def make() -> bytes:
        return write(angio.contrast(*found.results()), suffix)

    name = found.name("contrast", suffix)
    return await backend.renders.reply(request, name, found.versions, make)
