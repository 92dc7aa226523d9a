"""Reading users' files: tables of bands, fields and observations."""

from itertools import chain
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Depends, Query, Response
from pydantic import BaseModel, Field, TypeAdapter

from angio.inputs.columns import Options, column_meaning
from angio.inputs.documents import parse_json
from angio.inputs.fields import parse_array
from angio.inputs.notes import Column, Notes
from angio.inputs.observations import FOR_A_CALIBRATION, parse_observations
from angio.inputs.tables import parse_table
from angio.spec.bands import Over
from angio.spec.base import validated
from angio.spec.measured import Measured
from angio.spec.observations import Observation
from service.problems import documented
from service.renders import JSON, streamed
from service.routes.bodies import Body

router = APIRouter(tags=["files"], responses=documented(408, 413))

OBSERVATIONS = TypeAdapter(list[Observation])
SheetName = Annotated[str | None, Query(description="Where several of a workbook hold numbers.")]


class Parsed(BaseModel):
    notes: list[str] = Field(description="What was assumed or left out.")


class ParsedSheet(Parsed):
    columns: list[Column] = Field(description="How each of the file's columns was understood.")


class ParsedTable(ParsedSheet):
    edges: list[float]
    values: list[float]
    over: Over = "x"


class ParsedArray(ParsedSheet):
    values: list[list[float]] = Field(description="Indexed [x][y].")


class ParsedObservations(ParsedSheet):
    observations: list[Observation]


def _understood(notes: Notes) -> bytes:
    """The members of `ParsedSheet`, as JSON."""
    return b'"notes":%b,"columns":%b' % (orjson.dumps(notes), orjson.dumps(notes.columns))


async def _options(
    day: Annotated[float | None, Query(description="Of all rows, if no column has it.")] = None,
    unit: Annotated[str | None, Query(description="Of the lengths: mm or µm.")] = None,
    columns: Annotated[
        list[str] | None, Query(description="HEADING=KEY, which may be repeated; or a JSON object.")
    ] = None,
) -> Options:
    meanings: dict[str, Any] = {}
    for text in columns or []:
        is_json = text.lstrip().startswith("{")
        meanings |= parse_json(text.encode()) if is_json else dict([column_meaning(text)])
    return validated(Options, {"day": day, "unit": unit, "columns": meanings})


def _takes_a_file(example: str) -> dict[str, Any]:
    content = {
        "text/csv": {"schema": {"type": "string"}, "example": example},
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    }
    return {"requestBody": {"required": True, "content": content}}


@router.post(
    "/tables/parse",
    response_model=ParsedTable,
    openapi_extra=_takes_a_file("edge,phi\n0.25,0\n1,2.5\n"),
)
async def parse(body: Body, over: Over | None = None, sheet: SheetName = None) -> Response:
    """A CSV file or a workbook, with the columns (upper edge, value) or (from, to, value)."""
    notes = Notes()
    table = await body.read(lambda data: parse_table(data, over, sheet, notes))
    reply = ParsedTable(**dict(table), notes=notes, columns=notes.columns)
    return Response(reply.model_dump_json(exclude_defaults=True), media_type=JSON)


@router.post(
    "/arrays/parse", response_model=ParsedArray, openapi_extra=_takes_a_file("0,0\n1,0.5\n")
)
async def read_array(body: Body, sheet: SheetName = None) -> Response:
    """A CSV or NPY file or a workbook, with a row for each x; or a PNG or TIFF, as it is seen."""
    notes = Notes()
    field = Measured(await body.read(lambda data: parse_array(data, sheet, notes)))
    start = b'{%b,"values":' % _understood(notes)
    return await streamed(lambda: chain([start], field.json_pieces(), [b"}"]), JSON)


@router.post(
    "/observations/parse",
    response_model=ParsedObservations,
    openapi_extra=_takes_a_file("specimen,day,tips,front (mm)\na,4,12,0.72\n"),
)
async def read_observations(
    body: Body, options: Annotated[Options, Depends(_options)], sheet: SheetName = None
) -> Response:
    """A CSV file or a workbook, with a row for each specimen and day. Lengths come in 2 mm."""

    def reply(data: bytes) -> bytes:
        rows = parse_observations(data, sheet, options, notes := Notes(), FOR_A_CALIBRATION)
        observations = OBSERVATIONS.dump_json(rows, exclude_none=True)
        return b'{%b,"observations":%b}' % (_understood(notes), observations)

    return Response(await body.read(reply), media_type=JSON)
