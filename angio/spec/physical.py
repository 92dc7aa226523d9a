"""From physical values to a specification."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field

from angio.spec.base import Number, Section, validated
from angio.spec.run import RunSpec, with_keys
from angio.spec.units import MILLIMETRES_PER_UNIT

# The growth factor's diffusion coefficient, which with the length sets the unit of time.
CM2_PER_SECOND = 2.9e-7
HOURS_PER_UNIT = (MILLIMETRES_PER_UNIT / 10) ** 2 / CM2_PER_SECOND / 3600
HOURS_PER_DAY = 24

Amount = Annotated[Number, Field(ge=0)]
Reference = Annotated[Number, Field(gt=0)]


class _Tumour(Section):
    center_mm: tuple[Number, Number]
    radius_mm: Number
    secretion: Number = 1


class _Treatment(Section):
    from_hours: Number = 0
    until_hours: Number | None = None
    chemotaxis: Number = 1
    haptotaxis: Number = 1
    branching: Number = 1
    speed: Number = 1
    sprouting: Number = 1


class _Physical(Section):
    """Each name ends in its unit. Rates of uptake and production are those at n = 1."""

    # The concentrations that C = 1 and f = 1 stand for.
    growth_factor_molar: Reference = 1e-10
    fibronectin_molar: Reference = 1e-10
    diffusion_cm2_per_s: Amount | None = None
    chemotaxis_cm2_per_s_per_molar: Amount | None = None
    haptotaxis_cm2_per_s_per_molar: Amount | None = None
    # The concentration at which the response to the growth factor has halved.
    saturation_molar: Reference | None = None
    growth_factor_uptake_per_hour: Amount | None = None
    fibronectin_production_molar_per_hour: Amount | None = None
    fibronectin_uptake_per_hour: Amount | None = None
    hours: Amount | None = None
    snapshot_hours: list[Amount] | None = None
    tips_mm: list[Number] | None = None
    tumours: list[_Tumour] | None = None
    treatments: list[_Treatment] | None = None


def _scaled(value: float | Sequence[float] | None, factor: float) -> Any:
    if isinstance(value, Sequence):
        return [_scaled(item, factor) for item in value]
    return None if value is None else float(f"{value * factor:.12g}")


def from_physical(base: RunSpec | dict[str, Any] | None = None, /, **values: Any) -> RunSpec:
    """`base`, or the paper's run, with the keys that these physical values set.

    >>> from_physical(diffusion_cm2_per_s=1e-10, hours=96, tips_mm=[0.5, 1, 1.5])

    docs/model.md lists every name and its scale.
    """
    p = validated(_Physical, values)
    c, f = p.growth_factor_molar, p.fibronectin_molar
    per_mm, per_hour = 1 / MILLIMETRES_PER_UNIT, 1 / HOURS_PER_DAY
    parameters = {
        "diffusion": _scaled(p.diffusion_cm2_per_s, 1 / CM2_PER_SECOND),
        "chemotaxis": _scaled(p.chemotaxis_cm2_per_s_per_molar, c / CM2_PER_SECOND),
        "haptotaxis": _scaled(p.haptotaxis_cm2_per_s_per_molar, f / CM2_PER_SECOND),
        "saturation": p.saturation_molar and _scaled(c, 1 / p.saturation_molar),
        "growth_factor_uptake": _scaled(p.growth_factor_uptake_per_hour, HOURS_PER_UNIT),
        "fibronectin_production": _scaled(
            p.fibronectin_production_molar_per_hour, HOURS_PER_UNIT / f
        ),
        "fibronectin_uptake": _scaled(p.fibronectin_uptake_per_hour, HOURS_PER_UNIT),
    }
    changes: dict[str, Any] = {f"parameters.{name}": value for name, value in parameters.items()}
    changes |= {
        "days": _scaled(p.hours, per_hour),
        "snapshot_days": _scaled(p.snapshot_hours, per_hour),
        "tips": _scaled(p.tips_mm, per_mm),
    }
    if p.tumours is not None:
        changes["tumours"] = [
            {"center": _scaled(disc.center_mm, per_mm), "radius": _scaled(disc.radius_mm, per_mm)}
            | {"secretion": disc.secretion}
            for disc in p.tumours
        ]
    if p.treatments is not None:
        changes["treatments"] = [
            dose.model_dump(exclude={"from_hours", "until_hours"})
            | {"from_day": _scaled(dose.from_hours, per_hour)}
            | {"until_day": _scaled(dose.until_hours, per_hour)}
            for dose in p.treatments
        ]
    given = {key: value for key, value in changes.items() if value is not None}
    return validated(RunSpec, with_keys(base or {}, given))
