"""The run specification."""

import secrets
from typing import Annotated, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from angio.arrays import Array
from angio.spec.bands import Gamma, Phi
from angio.spec.base import WHOLE, Name, Number, Section, Tag, refuse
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
from angio.spec.stability import check_time_step

TIME_UNITS_PER_DAY = 0.6264
MILLIMETRES_PER_UNIT = 2.0
# The paper draws U_b on (0, 5Δt), so φ = 5 branches at every step.
CERTAIN_BRANCHING = 5.0
PAPER_SNAPSHOT_DAYS = (5.0, 6.0, 7.0, 8.0)
MAX_SEED = 2**53 - 1
MAX_STEPS = 10**9

Count = Annotated[int, Field(strict=True, ge=1, le=10**9), WHOLE]
Seed = Annotated[int, Field(strict=True, ge=0, le=MAX_SEED), WHOLE]


def draw_seed() -> int:
    return secrets.randbelow(MAX_SEED + 1)


class RunSpec(Section):
    """One simulation. Every key is optional, and the defaults are the paper's run."""

    name: Name | None = None
    tags: Annotated[list[Tag], Field(max_length=32)] = []
    walk: Walk = "plank_sleeman"
    solvers: Annotated[list[Solver], Field(min_length=1, max_length=16)] = ["ensemble", "master"]
    replicas: Count = 800
    seed: Seed | None = Field(None, description="Drawn on submission if null.")
    days: Annotated[Number, Field(gt=0, le=1e6)] = 10.0
    snapshot_days: list[Day] = Field(
        default_factory=list,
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

    @model_validator(mode="after")
    def _check_as_a_whole(self) -> Self:
        self._check_tips()
        self._check_branching()
        check_time_step(self)
        self._check_duration()
        self._complete_snapshots()
        return self

    def _check_tips(self) -> None:
        holder: dict[int, float] = {}
        for index, y in enumerate(self.tips):
            if not 0 < y < 1 or (node := self._nearest_node(y)) in (0, self.grid.nodes - 1):
                refuse(
                    ("tips", index),
                    f"y = {y:g} is on or beyond a wall; "
                    f"keep tips between {self.grid.spacing:g} and {1 - self.grid.spacing:g}",
                )
            if node in holder:
                refuse(
                    ("tips", index),
                    f"y = {y:g} is on the same node as y = {holder[node]:g}; "
                    "move the tips apart or raise grid.nodes",
                )
            holder[node] = y

    def _check_branching(self) -> None:
        for index, value in enumerate(self.phi.values):
            if value > CERTAIN_BRANCHING and "ensemble" in self.solvers:
                refuse(
                    ("phi", "values", index),
                    f"φ = {value:g} makes the branching probability φ/5 exceed 1; use at most 5",
                )

    def _check_duration(self) -> None:
        if not 1 <= self.steps <= MAX_STEPS:
            refuse(
                ("days",),
                f"{self.days:g} days is {self.steps:,} steps of grid.dt = {self.grid.dt:g}; "
                f"a run takes from 1 to {MAX_STEPS:,} steps",
            )

    def _complete_snapshots(self) -> None:
        days = self.snapshot_days
        if "snapshot_days" not in self.model_fields_set:
            days = [day for day in PAPER_SNAPSHOT_DAYS if day <= self.days] or [self.days]
        for index, day in enumerate(days):
            if day > self.days:
                refuse(
                    ("snapshot_days", index),
                    f"day {day:g} is past the end of the run, day {self.days:g}",
                )
        # The model is frozen to its users, not to its own validation.
        self.__dict__["snapshot_days"] = sorted(set(days))

    def _nearest_node(self, y: float) -> int:
        return round(y * (self.grid.nodes - 1))

    def seeded(self) -> Self:
        """This specification, with a seed drawn if it has none."""
        return self if self.seed is not None else self.model_copy(update={"seed": draw_seed()})

    def step_of(self, day: float) -> int:
        return round(TIME_UNITS_PER_DAY * day / self.grid.dt)

    def day_of(self, step: int) -> float:
        """The day of a step: as it was asked for, if it is a snapshot or the end."""
        asked = (day for day in (*self.snapshot_days, self.days) if self.step_of(day) == step)
        return next(asked, step * self.days_per_step)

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
        return [self._nearest_node(y) for y in self.tips]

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
