"""Reading users' files: tables of bands, fields and observations."""

from typing import Annotated, Any

from fastapi import APIRouter, Query

from angio.inputs.tables import parse_table
from angio.spec.bands import Table
from service.problems import documented
from service.routes.bodies import Body

router = APIRouter(tags=["files"], responses=documented(408, 413))

SheetName = Annotated[str | None, Query(description="Where several of a workbook hold numbers.")]


def _takes_a_file(example: str) -> dict[str, Any]:
    content = {
        "text/csv": {"schema": {"type": "string"}, "example": example},
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    }
    return {"requestBody": {"required": True, "content": content}}


@router.post("/tables/parse", openapi_extra=_takes_a_file("edge,phi\n0.25,0\n1,2.5\n"))
def parse(body: Body, sheet: SheetName = None) -> Table:
    """A CSV or .xlsx file's bytes: two columns (upper edge, value) or three (from, to, value)."""
    return parse_table(body, sheet=sheet)
