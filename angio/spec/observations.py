"""What was measured in an experiment."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from angio.spec.base import Name, Number, Section, refuse

MEASURES = ("tips", "front", "vessel_length", "branch_points", "area_covered")
MOST_OBSERVATIONS = 100_000


def _number_as_name(value: Any) -> Any:
    is_number = isinstance(value, int | float | np.integer) and not isinstance(value, bool)
    return str(int(value)) if is_number and value % 1 == 0 else value


Specimen = Annotated[Name, Field(min_length=1), BeforeValidator(_number_as_name)]
Amount = Annotated[Number, Field(ge=0, le=1e9)]


class Observation(Section):
    """One specimen on one day. Lengths are in the model's unit, L = 2 mm."""

    specimen: Specimen | None = Field(None, description="Left out, it is a specimen of its own.")
    day: Amount
    tips: Amount | None = Field(None, description="Active tips.")
    front: Amount | None = Field(None, description="The largest x that a vessel has reached.")
    vessel_length: Amount | None = None
    branch_points: Amount | None = None
    area_covered: Annotated[Number, Field(ge=0, le=1)] | None = Field(None, description="A share.")

    @model_validator(mode="after")
    def _check_measured(self) -> Self:
        if all(getattr(self, measure) is None for measure in MEASURES):
            refuse((), f"nothing is measured; give at least one of {', '.join(MEASURES)}")
        return self
