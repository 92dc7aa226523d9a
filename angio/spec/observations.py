"""What was measured in an experiment."""

import math
import re
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from angio.spec.base import WHOLE, Name, Number, Section, printable, refuse
from angio.spec.sections import LAST_DAY
from angio.spec.units import MM, UM, Unit, unit_of
from angio.version import THINNING_SINCE

SKELETON_MEASURES = ("skeleton_length", "junctions", "ends")
MEASURES = ("tips", "front", "vessel_length", "branch_points", "area_covered", *SKELETON_MEASURES)
LENGTHS = ("front", "vessel_length", "skeleton_length", "image_height", "parent_radius")
COUNTS = ("tips", "branch_points", "junctions", "ends")
MOST_OBSERVATIONS = 100_000


def _number_as_name(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer):
        return value
    if value % 1 == 0:
        return str(int(value))
    return f"{value:.12g}" if math.isfinite(value) else value


def _is_gap(value: Any) -> bool:
    """NumPy and pandas have their own marks for an empty cell."""
    is_nan = isinstance(value, float) and math.isnan(value)
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")


Specimen = Annotated[Name, Field(min_length=1), BeforeValidator(_number_as_name)]
Amount = Annotated[Number, Field(ge=0, le=1e9)]


class Observation(Section):
    """One specimen on one day. Lengths are in the model's unit, L = 2 mm."""

    specimen: Specimen | None = Field(None, description="Left out, it is a specimen of its own.")
    day: Amount
    tips: Amount | None = Field(None, description="Active tips.")
    front: Amount | None = Field(None, description="The farthest that a vessel is from the parent.")
    vessel_length: Amount | None = None
    branch_points: Amount | None = None
    area_covered: Annotated[Number, Field(ge=0, le=1)] | None = Field(None, description="A share.")

    group: Specimen | None = Field(None, description="Such as control, or a drug's name.")
    n: Annotated[int, Field(strict=True, ge=1, le=10_000), WHOLE] | None = Field(
        None, description="The measures are the means of this many specimens."
    )
    skeleton_length: Amount | None = Field(None, description="As `measure_image` gives it.")
    junctions: Amount | None = None
    ends: Amount | None = None
    image_height: Amount | None = Field(None, description="Only to check the base against.")
    # These are left out of replies while they are empty, since the client of 0.3.0 refuses them.
    parent_radius: Amount | None = Field(
        None, description="Only to check the base against.", exclude_if=_is_gap
    )
    measured_by: Name | None = Field(
        None, description="The version of angio that measured its mask.", exclude_if=_is_gap
    )

    @field_validator("*", mode="before")
    @classmethod
    def _gap_as_none(cls, value: Any, info: ValidationInfo) -> Any:
        return None if _is_gap(value) and info.field_name != "day" else value

    @model_validator(mode="after")
    def _check_measured(self) -> Self:
        if self.day > LAST_DAY:
            detail = f"day {self.day:.12g} is too late; give the days since the start, not a date"
            refuse(("day",), detail)
        if all(getattr(self, measure) is None for measure in MEASURES):
            refuse((), f"nothing is measured; give at least one of {', '.join(MEASURES)}")
        return self

    @property
    def has_old_thinning(self) -> bool:
        """Whether it seems to be of a mask that was thinned as replicas no longer are.

        The versions that did so gave an `image_height`, and did not name themselves.
        """
        if not self.measured_by:
            return self.image_height is not None
        release = tuple(map(int, re.findall(r"\d+", self.measured_by)[:2]))
        return () < release < THINNING_SINCE


class Reading(NamedTuple):
    """One measured number. The `n` replicas of a draw from `replica` on stand for its specimens."""

    replica: int
    day: float
    measure: str
    value: float
    specimen: str
    group: str | None = None
    n: int = 1


def readings_of(observations: Sequence[Observation]) -> list[Reading]:
    """In an order that the rows' own does not change. A number that is given twice counts once."""
    specimens: dict[tuple[str, str | int], dict[tuple[float, str], tuple[float, int]]] = {}
    for index, row in enumerate(observations):
        found = specimens.setdefault((row.group or "", row.specimen or index), {})
        for measure in (name for name in MEASURES if getattr(row, name) is not None):
            given = getattr(row, measure), row.n or 1
            if (first := found.setdefault((row.day, measure), given)) != given:
                both = [f"{value:g}" + f" (n = {n})" * (n > 1) for value, n in (first, given)]
                refuse(
                    ("observations", index, measure),
                    f"specimen '{printable(row.specimen)}' has both {' and '.join(both)} on "
                    f"day {row.day:g}; give their mean, or name two specimens",
                )
    readings, replica = [], 0
    designs = {
        who: sorted((*at, n) for at, (_, n) in own.items()) for who, own in specimens.items()
    }
    for group, name in sorted(specimens, key=lambda who: (who[0], designs[who])):
        label, own = name if isinstance(name, str) else f"row {name + 1}", specimens[group, name]
        for at, (value, n) in sorted(own.items()):
            readings.append(Reading(replica, *at, value, label, group or None, n))
        replica += max(n for _, n in own.values())
    return readings


def unit_for(measure: str, observations: Sequence[Observation]) -> Unit:
    """As a laboratory would give this measure: lengths in µm, unless most are over 1 mm."""
    if (unit := unit_of(measure)) != MM:
        return unit
    last = max((row.day for row in observations if getattr(row, measure) is not None), default=0)
    values = [getattr(row, measure) or 0 for row in observations if row.day == last]
    return UM if 0 < MM.per_model_unit * np.median([v for v in values if v] or 0) < 1 else MM
