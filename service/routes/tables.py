"""Reading users' files: tables of bands, fields and observations."""

from itertools import chain
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from angio.inputs.fields import parse_array
from angio.inputs.observations import FOR_A_CALIBRATION, parse_observations
from angio.inputs.tables import parse_table
from angio.spec.bands import Over, Table
from angio.spec.measured import Measured
from angio.spec.observations import Observation
from service.problems import documented
from service.renders import JSON, streamed
from service.routes.bodies import Body

router = APIRouter(tags=["files"], responses=documented(408, 413))

SheetName = Annotated[str | None, Query(description="Where several of a workbook hold numbers.")]


class ParsedArray(BaseModel):
    values: list[list[float]] = Field(description="Indexed [x][y].")


class ParsedObservations(BaseModel):
    observations: list[Observation]


def _takes_a_file(example: str) -> dict[str, Any]:
    content = {
        "text/csv": {"schema": {"type": "string"}, "example": example},
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    }
    return {"requestBody": {"required": True, "content": content}}


@router.post(
    "/tables/parse", response_model=Table, openapi_extra=_takes_a_file("edge,phi\n0.25,0\n1,2.5\n")
)
async def parse(body: Body, over: Over | None = None, sheet: SheetName = None) -> Response:
    """A CSV or .xlsx file's bytes: two columns (upper edge, value) or three (from, to, value)."""
    table = await body.read(lambda data: parse_table(data, over, sheet))
    reply = table.model_dump_json(exclude={"over"} if table.over == "x" else None)
    return Response(reply, media_type="application/json")


@router.post(
    "/arrays/parse", response_model=ParsedArray, openapi_extra=_takes_a_file("0,0\n1,0.5\n")
)
async def read_array(body: Body, sheet: SheetName = None) -> Response:
    """A CSV, .xlsx or NPY file's bytes, with a row for each x; or a PNG or TIFF, as it is seen."""
    field = Measured(await body.read(lambda data: parse_array(data, sheet)))
    return await streamed(lambda: chain([b'{"values":'], field.json_pieces(), [b"}"]), JSON)


@router.post(
    "/observations/parse",
    response_model=ParsedObservations,
    openapi_extra=_takes_a_file("specimen,day,tips,front (mm)\na,4,12,0.72\n"),
)
async def read_observations(body: Body, sheet: SheetName = None) -> Response:
    """A CSV or .xlsx file's bytes, with a row for each specimen and day. Lengths come in 2 mm."""

    def reply(data: bytes) -> str:
        rows = parse_observations(data, sheet, FOR_A_CALIBRATION)
        found = ParsedObservations.model_construct(observations=rows)
        return found.model_dump_json(exclude_none=True)

    return Response(await body.read(reply), media_type=JSON)
