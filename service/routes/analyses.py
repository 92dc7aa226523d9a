"""From an experiment to a calibration's request, and what a request would do."""

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from angio.exports.dispatch import MEDIA_TYPES
from angio.inputs.documents import parse_json
from angio.spec.base import validated
from angio.spec.calibration import CalibrationSpec
from angio.studies.analyses.suggest import Experiment, suggested
from angio.studies.calibrations.methods import design_of
from angio.version import ENGINE_VERSION
from service.problems import documented
from service.routes.bodies import JsonBody, takes

router = APIRouter(tags=["calibrations"], responses=documented(408, 413, 415))

ROWS = [
    {"specimen": "ctrl_1", "day": 1, "front": 0.08, "vessel_length": 0.4},
    {"specimen": "drug_1", "day": 1, "front": 0.05, "vessel_length": 0.25},
]
A_REQUEST = {"priors": {"parameters.chemotaxis": [0.2, 0.6]}, "observations": ROWS}


class Design(BaseModel):
    design: list[str] = Field(description="Its data, measures, tissue and unknowns, in sentences.")


@router.post(
    "/calibrations/suggest",
    response_model=CalibrationSpec,
    openapi_extra=takes(Experiment, {"assay": "spheroid", "observations": ROWS}),
)
async def suggest_calibration(body: JsonBody) -> Response:
    """A request that `POST /calibrations` takes. Nothing is run or stored."""

    def suggest(data: bytes) -> bytes:
        return suggested(validated(Experiment, parse_json(data))).request_json(ENGINE_VERSION)

    return Response(await body.read(suggest), media_type=MEDIA_TYPES["json"])


@router.post("/calibrations/describe", openapi_extra=takes(CalibrationSpec, A_REQUEST))
async def describe_calibration(body: JsonBody) -> Design:
    """What a request would do. Nothing is run or stored."""
    design = await body.read(lambda data: design_of(validated(CalibrationSpec, parse_json(data))))
    return Design(design=design)
