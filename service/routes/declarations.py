"""Routes that say what can be asked for. They need no key."""

from dataclasses import asdict
from functools import cache
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field, ValidationError

from angio.results.summary import TumourArrivals
from angio.spec.about import Family
from angio.spec.assays import ASSAYS, assay
from angio.spec.labels import KEYS
from angio.spec.measures import METRICS
from angio.spec.responses import BEHAVIOURS, SIGNALS
from angio.spec.run import RunSpec
from angio.spec.setup import Setup
from angio.spec.signals import check_the_responses
from angio.spec.units import MM, PER_SQUARE_MM, SMALL_BELOW, UM, Unit

router = APIRouter(tags=["runs"])


class Assays(BaseModel):
    chip: RunSpec
    spheroid: RunSpec
    retina: RunSpec
    sprout: RunSpec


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
    tumour_measures: dict[str, str] = Field(description="The labels of a summary's `tumours`.")
    signals: dict[Family, dict[str, list[str]]] = Field(
        description="What each behaviour can respond to in those walks. `dose` is any of `doses`."
    )
    units: dict[str, ShownUnit]
    small_below: float = Field(description="Measured lengths that are all below it are in µm.")


def _shown(unit: Unit) -> dict[str, Any]:
    return {"unit": unit.name, "scale": unit.per_model_unit}


def _is_taken(walk: str, behaviour: str, signal: str) -> bool:
    response = {"of": behaviour, "to": signal, "half": 1}
    spec = Setup.model_validate({"walk": walk, "doses": {"dose": 1}, "responses": [response]})
    try:
        check_the_responses(spec)
    except ValidationError:
        return False
    return True


@cache
def _signals_of(walk: str) -> dict[str, list[str]]:
    """The check itself is asked, so that the page offers exactly what it lets through."""
    return {of: [to for to in (*SIGNALS, "dose") if _is_taken(walk, of, to)] for of in BEHAVIOURS}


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
    walks = {"lattice": "plank_sleeman", "persistent": "persistent"}
    return Quantities.model_validate(
        {
            "keys": {key: asdict(about) | _shown(about.unit) for key, about in KEYS.items()},
            "measures": {name: one._asdict() | _shown(one.unit) for name, one in METRICS.items()},
            "tumour_measures": {k: field.title for k, field in TumourArrivals.model_fields.items()},
            "signals": {family: _signals_of(walk) for family, walk in walks.items()},
            "units": {name: _shown(unit) for name, unit in units.items()},
            "small_below": SMALL_BELOW,
        }
    )
