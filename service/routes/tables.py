"""Reading a φ or Γ table from a spreadsheet's file."""

from fastapi import APIRouter

from angio.inputs.tables import parse_table
from angio.spec.bands import Table
from service.problems import documented
from service.routes.bodies import Body

router = APIRouter(tags=["tables"], responses=documented(408, 413))

_CSV = {"text/csv": {"schema": {"type": "string"}, "example": "edge,phi\n0.25,0\n1,2.5\n"}}


@router.post("/tables/parse", openapi_extra={"requestBody": {"required": True, "content": _CSV}})
def parse(body: Body) -> Table:
    """The body is the file's bytes: two columns (upper edge, value) or three (from, to, value)."""
    return parse_table(body)
