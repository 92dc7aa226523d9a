"""The keys of a run, and what follows from them: its clock and its lattice."""

from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from angio.arrays import Array
from angio.spec.bands import Gamma, Phi
from angio.spec.base import WHOLE, Name, Number, Section, Tag
from angio.spec.sections import (
    Day,
    Grid,
    Initial,
    MasterSettings,
    Parameters,
    Rules,
    Smoothing,
    Solver,
    Walk,
)

TIME_UNITS_PER_DAY = 0.6264
MILLIMETRES_PER_UNIT = 2.0
# The paper draws U_b on (0, 5Δt), so φ = 5 branches at every step.
CERTAIN_BRANCHING = 5.0
MAX_SEED = 2**53 - 1

Count = Annotated[int, Field(strict=True, ge=1, le=10**9), WHOLE]
Seed = Annotated[int, Field(strict=True, ge=0, le=MAX_SEED), WHOLE]


class Setup(Section):
    """`RunSpec` adds the checks that need several keys at once."""

    name: Name | None = None
    tags: Annotated[list[Tag], Field(max_length=32)] = []
    walk: Walk = "plank_sleeman"
    solvers: Annotated[list[Solver], Field(min_length=1, max_length=16)] = ["ensemble", "master"]
    replicas: Count = 800
    seed: Seed | None = Field(None, description="Drawn on submission if null.")
    days: Annotated[Number, Field(gt=0, le=1e6)] = 10.0
    snapshot_days: list[Day] = Field(
        [],
        max_length=10_000,
        description="Left out: those of 5, 6, 7, 8 that the run reaches, or else its last day.",
    )
    sample_every: Count = Field(10, description="Steps between recorded counts.")
    networks: Annotated[int, Field(strict=True, ge=0, le=10**9), WHOLE] = Field(
        4, description="How many replicas, from the first, keep their vessel network."
    )
    phi: Phi = Phi()
    gamma: Gamma = Gamma()
    tips: list[Number] = Field(
        [0.2, 0.35, 0.5, 0.65, 0.8],
        min_length=1,
        max_length=10_000,
        description="The y of each initial tip on the primary vessel.",
    )
    grid: Grid = Grid()
    parameters: Parameters = Parameters()
    initial: Initial = Initial()
    smoothing: Smoothing = Smoothing()
    rules: Rules = Rules()
    master: MasterSettings = MasterSettings()

    @field_validator("solvers", "tags")
    @classmethod
    def _drop_repeats(cls, items: list[str]) -> list[str]:
        return list(dict.fromkeys(items))

    def nearest_node(self, y: float) -> int:
        return round(y * (self.grid.nodes - 1))

    def step_of(self, day: float) -> int:
        return round(TIME_UNITS_PER_DAY * day / self.grid.dt)

    def days_of(self, steps: Array) -> Array:
        """Each step's day: as it was asked for, if the step is a snapshot or the end."""
        asked = np.array([*self.snapshot_days, self.days])
        asked_steps = np.rint(TIME_UNITS_PER_DAY * asked / self.grid.dt)
        nearest = asked_steps.searchsorted(steps).clip(max=len(asked) - 1)
        return np.where(asked_steps[nearest] == steps, asked[nearest], steps * self.days_per_step)

    def day_of(self, step: int) -> float:
        return float(self.days_of(np.array(step)))

    @property
    def days_per_step(self) -> float:
        return self.grid.dt / TIME_UNITS_PER_DAY

    @property
    def steps(self) -> int:
        return self.step_of(self.days)

    @property
    def snapshot_steps(self) -> list[int]:
        return sorted({self.step_of(day) for day in self.snapshot_days})

    @property
    def sample_steps(self) -> Array:
        """The steps at which counts are recorded."""
        regular = np.arange(0, self.steps, self.sample_every)
        return np.union1d(regular, [*self.snapshot_steps, self.steps])

    @property
    def tip_nodes(self) -> list[int]:
        """The lattice index in y of each initial tip."""
        return [self.nearest_node(y) for y in self.tips]

    @property
    def kept_networks(self) -> int:
        return min(self.networks, self.replicas) if "ensemble" in self.solvers else 0

    @property
    def prints_signed_weights(self) -> bool:
        """Whether the master equation takes the Anderson-Chaplain weights as printed."""
        return self.walk == "anderson_chaplain" and self.master.weights == "printed"

    @property
    def diffusion_number(self) -> float:
        """DΔt/h², the probability of each move where there is no drift."""
        return self.parameters.diffusion * self.grid.dt / self.grid.spacing**2
