"""Routes that say what can be asked for. They need no key."""

from dataclasses import asdict
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from angio.spec.about import Family
from angio.spec.assays import ASSAYS, assay
from angio.spec.labels import KEYS
from angio.spec.measures import METRICS
from angio.spec.run import RunSpec
from angio.spec.units import MM, PER_SQUARE_MM, SMALL_BELOW, UM, Unit

router = APIRouter(tags=["runs"])


class Assays(BaseModel):
    chip: RunSpec
    spheroid: RunSpec
    retina: RunSpec


class ShownUnit(BaseModel):
    unit: str
    scale: float = Field(description="What a stored number is multiplied by, to be in that unit.")


class Quantity(ShownUnit):
    label: str
    hint: str


class DeclaredKey(Quantity):
    default: Any = None
    symbol: str = Field("", description="What stands for the label where room is short.")
    only: Family | None = Field(None, description="The walks that use it, if not all do.")
    blank: str = Field("", description="What null, or an empty list, means.")
    unless: list[str] = Field([], description="The keys that take its place.")
    choices: dict[str, str] = {}
    item: str = Field("", description="The label of one of its items.")
    is_model: bool = Field(description="False if it only names a run, or chooses what is kept.")


class DeclaredMeasure(Quantity):
    needs: str | None = Field(description="The key of a run that adds it.")
    is_observed: bool = Field(description="Whether an observation may hold it.")


class Quantities(BaseModel):
    keys: dict[str, DeclaredKey] = Field(description="An item's number is *, and {} in its label.")
    measures: dict[str, DeclaredMeasure]
    units: dict[str, ShownUnit]
    small_below: float = Field(description="Measured lengths that are all below it are in µm.")


def _shown(unit: Unit) -> dict[str, Any]:
    return {"unit": unit.name, "scale": unit.per_model_unit}


@router.get("/defaults")
async def get_defaults() -> RunSpec:
    """The paper's run, with every key."""
    return RunSpec()


@router.get("/assays")
async def get_assays() -> Assays:
    """Runs to start from, with every key. Their values are illustrative."""
    return Assays(**{name: assay(name) for name in ASSAYS})


@router.get("/quantities", response_model_exclude_defaults=True)
async def get_quantities() -> Quantities:
    """The label, unit and hint of each key of a run, and of each measure."""
    units = {"length": MM, "small_length": UM, "density": PER_SQUARE_MM}
    return Quantities.model_validate(
        {
            "keys": {key: asdict(about) | _shown(about.unit) for key, about in KEYS.items()},
            "measures": {name: one._asdict() | _shown(one.unit) for name, one in METRICS.items()},
            "units": {name: _shown(unit) for name, unit in units.items()},
            "small_below": SMALL_BELOW,
        }
    )
