"""The nested parts of a run specification. Every default is the paper's value."""

import math
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from angio.arrays import Array
from angio.spec.about import declared
from angio.spec.bands import Growth, Mobility, Spread
from angio.spec.base import WHOLE, Number, Rate, Section, refuse, spelled_freely
from angio.spec.units import IN_UM, MM, Unit, length_text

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

WALKS = {
    "plank_sleeman": "Plank-Sleeman",
    "anderson_chaplain": "Anderson-Chaplain",
    "persistent": "persistent",
}
SOLVERS = {"ensemble": "ensemble", "master": "master equation", "continuum": "continuum equation"}
WALLS = {"blocks": "blocks tips", "absorbs": "absorbs tips"}

Walk = Annotated[WalkName, spelled_freely(get_args(WalkName))]
Solver = Annotated[SolverName, spelled_freely(get_args(SolverName))]
Wall = Annotated[WallName, spelled_freely(get_args(WallName))]
Day = Annotated[Number, Field(ge=0, le=LAST_DAY)]


class Grid(Section):
    """The lattice on a square, and the time step in units of 137,931 s."""

    size: Annotated[Number, Field(ge=0.05, le=50)] = declared(
        1.0, "side of the square", "A multiple of 10 µm.", MM
    )
    nodes: Annotated[int, Field(strict=True, ge=MIN_NODES, le=10_001), WHOLE] = declared(
        PAPER_NODES,
        "nodes a side",
        "A vessel is one node wide. Left out, it is 10 µm: any other width changes the results.",
        blank="automatic",
    )
    dt: Annotated[Number, Field(ge=1e-12, le=1e6)] = declared(
        PAPER_DT,
        "time step Δt",
        "Left out, it is 0.001 (2.3 minutes), or less if that is unstable.",
        symbol="Δt",
        blank="automatic",
    )
    scheme: Annotated[SchemeName, spelled_freely(get_args(SchemeName))] = declared(
        "auto",
        "scheme for n",
        "How the cells' equation is solved. Automatic is the paper's until n would go negative.",
        choices={"auto": "automatic", "centred": "centred, the paper's", "positive": "positive"},
        only="lattice",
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


def _parameter(default: float, name: str, symbol: str, hint: str, **more: Any) -> Any:
    return declared(default, f"{name} {symbol}", hint, symbol=symbol, **more)


class Parameters(Section):
    """The paper's D, χ, α, ρ, η, β and γ, in that order, and a factor on φ."""

    diffusion: Annotated[Number, Field(ge=1e-12, le=1e6)] = _parameter(
        0.00035, "diffusion", "D", "Random motility.", only="lattice"
    )
    chemotaxis: Rate = _parameter(0.38, "chemotaxis", "χ", "Pull up the growth factor's gradient.")
    saturation: Rate = _parameter(0.6, "saturation", "α", "Weakens the pull to χ / (1 + αC).")
    haptotaxis: Rate = _parameter(0.2, "haptotaxis", "ρ", "Pull up the fibronectin's gradient.")
    growth_factor_uptake: Rate = _parameter(
        0.1, "growth factor uptake", "η", "How fast C is used up.", only="lattice"
    )
    fibronectin_production: Rate = _parameter(
        0.05, "fibronectin production", "β", "How fast f is laid down.", only="lattice"
    )
    fibronectin_uptake: Rate = _parameter(
        0.1, "fibronectin uptake", "γ", "How fast f is used up.", only="lattice"
    )
    branching: Rate = declared(1.0, "factor on φ", "Multiplies the whole table.")


class Persistent(Section):
    """The persistent walk."""

    speed_um_per_day: Annotated[Number, Field(ge=1e-6, le=1e9)] = declared(
        300.0, "speed", "How fast a vessel lengthens.", Unit("µm a day")
    )
    speed_spread: Annotated[Number, Field(ge=0, le=2)] = declared(
        0.2, "spread of the speed", "How much vessels differ in speed: 0.2 is 20%."
    )
    persistence_um: Annotated[Number, Field(ge=1e-3, le=1e12)] = declared(
        100.0, "persistence", "How far a tip grows before it has lost its first direction.", IN_UM
    )
    branch_angle: Annotated[Number, Field(ge=0, le=180)] = declared(
        60.0, "branch angle", "To a random side.", Unit("°")
    )

    @property
    def sigma_of_pace(self) -> float:
        """The deviation of its logarithm."""
        return math.sqrt(math.log1p(self.speed_spread**2))


class Smoothing(Section):
    """σx and σy of the density kernel, and of the master equation's initial density."""

    x: Annotated[Number, Field(ge=1e-6, le=10)] = declared(
        0.03, "smoothing σx", "How widely each tip is smoothed into a density, in x.", MM
    )
    y: Annotated[Number, Field(ge=1e-6, le=10)] = declared(
        0.05, "smoothing σy", "The same in y.", MM
    )


class Rules(Section):
    """The walk's rules where the paper leaves a choice."""

    spared: Annotated[SparedName, spelled_freely(get_args(SparedName))] = declared(
        "parent",
        "what a tip may cross",
        "Besides its own vessel. Any other stops it.",
        choices={
            "parent": "its parent's vessel",
            "branch_point": "its branch point",
            "own": "no vessel",
        },
        only="lattice",
    )
    primary_vessel: Wall = declared(
        "blocks",
        "the primary vessel",
        "What a move back onto x = 0 does.",
        choices=WALLS,
        only="lattice",
    )
    min_branch_age: Day = declared(
        0.0, "youngest tip that branches", "A younger tip does not branch.", Unit("days")
    )


class MasterSettings(Section):
    """Extensions of the master equation. The defaults give the paper's equation."""

    weights: Annotated[WeightsName, spelled_freely(get_args(WeightsName))] = declared(
        "printed",
        "Anderson-Chaplain weights",
        "As printed, they do not conserve tips.",
        choices={"printed": "as printed", "walk": "as the walk draws"},
    )
    primary_vessel: Wall = declared(
        "absorbs",
        "the equation's primary vessel",
        "What happens to tips that return to x = 0. The paper's equation loses them.",
        choices=WALLS,
    )
    mobility: Mobility | None = declared(
        None, "mobility", "Multiplies the four move probabilities.", blank="1"
    )
    spread: Spread | None = declared(
        None, "spread", "Adds this many times D to the diffusion.", blank="0"
    )
    growth: Growth | None = declared(
        None,
        "net growth",
        "Replaces φ in the equations. A fitted one holds for that run's χ, ρ and φ only.",
        symbol="growth",
        blank="φ",
    )
    half_step: Annotated[HalfStepName, spelled_freely(get_args(HalfStepName))] = declared(
        "fields",
        "Plank-Sleeman half step",
        "What is averaged between two nodes.",
        choices={"fields": "C and f", "tau": "τ"},
    )

    def mobility_and_spread(self, nodes: int, size: float = 1) -> tuple[Array, Array]:
        """Both tables at each lattice index in x."""
        return (
            (self.mobility or Mobility()).on_lattice(nodes, size),
            (self.spread or Spread()).on_lattice(nodes, size),
        )
