"""The nested parts of a run specification. Every default is the paper's value."""

import math
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from angio.arrays import Array
from angio.spec.bands import Growth, Mobility, Spread
from angio.spec.base import WHOLE, Number, Rate, Section, refuse, spelled_freely
from angio.spec.units import length_text

MIN_NODES = 11
PAPER_NODES = 201
PAPER_SPACING = 1 / (PAPER_NODES - 1)
PAPER_DT = 0.001
LAST_DAY = 1e6

WalkName = Literal["plank_sleeman", "anderson_chaplain", "persistent"]
SolverName = Literal["ensemble", "master", "continuum"]
SparedName = Literal["parent", "branch_point", "own"]
WallName = Literal["blocks", "absorbs"]
CouplingName = Literal["cells", "tips", "none"]
HalfStepName = Literal["fields", "tau"]
SchemeName = Literal["auto", "centred", "positive"]
WeightsName = Literal["printed", "walk"]

Walk = Annotated[WalkName, spelled_freely(get_args(WalkName))]
Solver = Annotated[SolverName, spelled_freely(get_args(SolverName))]
Wall = Annotated[WallName, spelled_freely(get_args(WallName))]
Day = Annotated[Number, Field(ge=0, le=LAST_DAY)]


class Grid(Section):
    """The lattice on a square, and the time step in units of 137,931 s."""

    size: Annotated[Number, Field(ge=0.05, le=50)] = Field(
        1.0, description="The square's side, in units of 2 mm. A multiple of 0.005."
    )
    nodes: Annotated[int, Field(strict=True, ge=MIN_NODES, le=10_001), WHOLE] = Field(
        PAPER_NODES, description="Left out: 200 · size + 1, which makes a vessel 10 µm wide."
    )
    dt: Annotated[Number, Field(ge=1e-12, le=1e6)] = Field(
        PAPER_DT, description="Left out: 0.001, or a shorter step where that would be unstable."
    )
    scheme: Annotated[SchemeName, spelled_freely(get_args(SchemeName))] = Field(
        "auto", description="For n: the paper's, one that keeps n ≥ 0, or each while it is needed."
    )

    @model_validator(mode="after")
    def _complete_nodes(self) -> Self:
        spacings = self.size / PAPER_SPACING
        if abs(spacings - round(spacings)) > 1e-6:
            given, nearest = length_text(self.size), length_text(round(spacings) * PAPER_SPACING)
            refuse(("size",), f"{given} is not a multiple of 0.005 (10 µm); use {nearest}")
        if "nodes" not in self.model_fields_set:
            self._choose("nodes", round(spacings) + 1)
        return self

    @property
    def nodes_per_unit(self) -> float:
        """Rounded, so that squares of all sizes have their nodes in the very same places."""
        return round((self.nodes - 1) / self.size, 10)

    @property
    def spacing(self) -> float:
        return 1 / self.nodes_per_unit

    @property
    def axis(self) -> Array:
        return np.arange(self.nodes) / self.nodes_per_unit


class Parameters(Section):
    """The paper's D, χ, α, ρ, η, β and γ, in that order, and a factor on φ."""

    diffusion: Annotated[Number, Field(ge=1e-12, le=1e6)] = 0.00035
    chemotaxis: Rate = 0.38
    saturation: Rate = 0.6
    haptotaxis: Rate = 0.2
    growth_factor_uptake: Rate = 0.1
    fibronectin_production: Rate = 0.05
    fibronectin_uptake: Rate = 0.1
    branching: Rate = 1.0


class Persistent(Section):
    """The persistent walk."""

    speed_um_per_day: Annotated[Number, Field(ge=1e-6, le=1e9)] = 300.0
    speed_spread: Annotated[Number, Field(ge=0, le=2)] = Field(
        0.2, description="The deviation of the vessels' paces, which are log-normal with mean 1."
    )
    persistence_um: Annotated[Number, Field(ge=1e-3, le=1e12)] = Field(
        100.0, description="With no drift, headings this far apart have a mean cosine of 1/e."
    )
    branch_angle: Annotated[Number, Field(ge=0, le=180)] = Field(60.0, description="In degrees.")

    @property
    def sigma_of_pace(self) -> float:
        """The deviation of its logarithm."""
        return math.sqrt(math.log1p(self.speed_spread**2))


class Smoothing(Section):
    """σx and σy of the density kernel, and of the master equation's initial density."""

    x: Annotated[Number, Field(ge=1e-6, le=10)] = 0.03
    y: Annotated[Number, Field(ge=1e-6, le=10)] = 0.05


class Rules(Section):
    """The walk's rules where the paper leaves a choice."""

    spared: Annotated[SparedName, spelled_freely(get_args(SparedName))] = "parent"
    primary_vessel: Wall = "blocks"
    min_branch_age: Day = 0.0


class MasterSettings(Section):
    """Extensions of the master equation. The defaults give the paper's equation."""

    weights: Annotated[WeightsName, spelled_freely(get_args(WeightsName))] = "printed"
    primary_vessel: Wall = "absorbs"
    mobility: Mobility | None = None
    spread: Spread | None = None
    growth: Growth | None = None
    half_step: Annotated[HalfStepName, spelled_freely(get_args(HalfStepName))] = "fields"

    def mobility_and_spread(self, nodes: int, size: float = 1) -> tuple[Array, Array]:
        """Both tables at each lattice index in x."""
        return (
            (self.mobility or Mobility()).on_lattice(nodes, size),
            (self.spread or Spread()).on_lattice(nodes, size),
        )
