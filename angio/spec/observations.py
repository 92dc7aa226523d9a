"""What was measured in an experiment."""

import math
import re
from collections.abc import Callable, Sequence
from copy import copy
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from angio.spec.about import added
from angio.spec.base import WHOLE, Name, Number, Section, SectionT, printable, refuse
from angio.spec.images import MaskRecord
from angio.spec.measures import MEASURES, OBSERVED, HasMeasures, Measure
from angio.spec.responses import Doses, DoseUnits
from angio.spec.sections import LAST_DAY
from angio.spec.units import MM, PERCENT, SMALL_BELOW, UM, Unit
from angio.version import THINNING_SINCE

# An observation has these of its mask, which only serve to check the base against.
MASK_LENGTHS = ("image_height", "parent_radius")
# Replies leave out later measures while they are empty, since the client of 0.3.0 refuses them.
ALWAYS_WRITTEN = OBSERVED[: OBSERVED.index("ends") + 1]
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


def _with_measures(needs: str | None) -> Callable[[type[SectionT]], type[SectionT]]:
    """Adds a key for each observed measure that needs this of a run."""

    def key(name: str, measure: Measure) -> Any:
        kind = Annotated[Number, Field(ge=0, le=1)] if measure.unit == PERCENT else Amount
        exclude_if = None if name in ALWAYS_WRITTEN else _is_gap
        return kind | None, Field(None, description=measure.hint, exclude_if=exclude_if)

    keys = {name: key(name, MEASURES[name]) for name in OBSERVED if MEASURES[name].needs == needs}
    return lambda base: create_model(base.__name__, __base__=base, **keys)


# These two only give the keys their order, on which the digests of stored requests rest.
@_with_measures(None)
class _OnADay(Section):
    specimen: Specimen | None = Field(None, description="Left out, it is a specimen of its own.")
    day: Amount


@_with_measures("skeleton")
class _InAGroup(_OnADay):
    group: Specimen | None = Field(None, description="Such as control, or a drug's name.")
    n: Annotated[int, Field(strict=True, ge=1, le=10_000), WHOLE] | None = Field(
        None, description="The measures are the means of this many specimens."
    )


class Observation(_InAGroup, HasMeasures):
    """One specimen on one day. Lengths are in the model's unit, L = 2 mm."""

    image_height: Amount | None = Field(None, description="Only to check the base against.")
    # These are left out of replies while they are empty, since the client of 0.3.0 refuses them.
    parent_radius: Amount | None = Field(
        None, description="Only to check the base against.", exclude_if=_is_gap
    )
    measured_by: Name | None = Field(
        None, description="The version of angio that measured its mask.", exclude_if=_is_gap
    )
    mask: MaskRecord | None = Field(None, exclude_if=_is_gap)
    doses: Doses = added({}, "doses", "They replace the base's of the same names.")
    dose_units: DoseUnits = added({}, "units of the doses", "Doses are converted to the base's.")
    withheld: bool = added(False, "withheld", "It is only predicted, and compared with that.")

    @field_validator("*", mode="before")
    @classmethod
    def _gap_as_left_out(cls, value: Any, info: ValidationInfo) -> Any:
        key = cls.model_fields[str(info.field_name)]
        return copy(key.default) if _is_gap(value) and not key.is_required() else value

    @model_validator(mode="after")
    def _check_measured(self) -> Self:
        if self.day > LAST_DAY:
            detail = f"day {self.day:.12g} is too late; give the days since the start, not a date"
            refuse(("day",), detail)
        if all(getattr(self, measure) is None for measure in OBSERVED):
            refuse((), f"nothing is measured; give at least one of {', '.join(OBSERVED)}")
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
    """Of the rows that are not withheld, in an order that their own does not change.

    A number that is given twice counts once.
    """
    specimens: dict[tuple[str, str | int], dict[tuple[float, str], tuple[float, int]]] = {}
    for index, row in enumerate(observations):
        if row.withheld:
            continue
        found = specimens.setdefault((row.group or "", row.specimen or index), {})
        for measure in (name for name in OBSERVED if getattr(row, name) is not None):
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


def taken(rows: Sequence[Observation]) -> list[str]:
    """The measures that any of them has."""
    return [name for name in OBSERVED if any(getattr(row, name) is not None for row in rows)]


def unit_for(measure: str, observations: Sequence[Observation]) -> Unit:
    """As a laboratory would give this measure: lengths in µm, unless one is long."""
    largest = max((getattr(row, measure) or 0 for row in observations), default=0)
    unit = MEASURES[measure].unit
    return UM if unit == MM and largest < SMALL_BELOW else unit
