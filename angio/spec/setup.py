"""The keys of a run, and what follows from them: its clock and its lattice."""

import hashlib
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, NamedTuple, get_args

import numpy as np
from pydantic import Field

from angio.arrays import Array
from angio.spec.about import added, declared
from angio.spec.bands import ON_EDGE, Gamma, Mobility, Phi, Spread, Table
from angio.spec.base import UNIQUE, WHOLE, Name, Number, Rate, Section, Tags, spelled_freely
from angio.spec.flow import FlowSettings
from angio.spec.geometry import Parent, Square, Tumour
from angio.spec.measures import FLOW_MEASURES, SKELETON_MEASURES
from angio.spec.responses import (
    BEHAVIOURS,
    MOST_RESPONSES,
    Behaviour,
    Doses,
    DoseUnits,
    Response,
    Timed,
    Treatment,
)
from angio.spec.sections import (
    SOLVERS,
    WALKS,
    CouplingName,
    Day,
    Grid,
    MasterSettings,
    Parameters,
    Persistent,
    Rules,
    Smoothing,
    Solver,
    Walk,
)
from angio.spec.tissue import Initial
from angio.spec.units import MICROMETRES_PER_UNIT, MILLIMETRES_PER_UNIT

TIME_UNITS_PER_DAY = 0.6264
# The paper draws U_b on (0, 5Δt), so φ = 5 branches at every step.
CERTAIN_BRANCHING = 5.0
MAX_SEED = 2**53 - 1
NEVER = 2**62
TREATED_PARAMETERS = ("chemotaxis", "haptotaxis", "branching")

Count = Annotated[int, Field(strict=True, ge=1, le=10**9), WHOLE]
Seed = Annotated[int, Field(strict=True, ge=0, le=MAX_SEED), WHOLE]


class Stretch(NamedTuple):
    """Steps that have the same treatments and responses.

    Its numbers are as the treatments and the doses leave them.
    """

    start: int
    end: int
    parameters: Parameters
    # Factors, for the persistent walk.
    speed: float
    sprouting: float


class Setup(Section):
    """`RunSpec` adds the checks that need several keys at once."""

    name: Name | None = declared(
        None,
        "name",
        "With no name, a run is listed by how it differs from the paper's.",
        blank="optional",
        is_model=False,
    )
    tags: Tags = declared(
        [], "tags", "To filter the list of runs by.", blank="none", is_model=False
    )
    walk: Walk = declared(
        "plank_sleeman",
        "walk",
        "A persistent tip keeps a heading, and grows in arcs. The others move on the lattice.",
        choices=WALKS,
    )
    solvers: Annotated[list[Solver], Field(min_length=1, max_length=16), UNIQUE] = declared(
        ["ensemble", "master"],
        "solvers",
        "The ensemble grows every tip. The two equations give the mean density directly.",
        choices=SOLVERS,
        only="lattice",
        is_model=False,
    )
    replicas: Count = declared(800, "replicas", "How many networks are averaged.")
    seed: Seed | None = declared(
        None, "seed", "The same seed gives the same numbers.", blank="random", is_model=False
    )
    days: Annotated[Number, Field(gt=0, le=1e6)] = declared(
        10.0, "days", "How long the vessels grow."
    )
    snapshot_days: Annotated[list[Day], Field(max_length=10_000)] = declared(
        [],
        "snapshot days",
        "The days on which densities and measures are kept. Left out, they are those of 5, 6, 7 "
        "and 8 that the run reaches, or else its last day.",
        item="snapshot day {}",
        blank="automatic",
        is_model=False,
    )
    sample_every: Count = declared(
        10, "steps between counts", "How finely the curves are recorded.", is_model=False
    )
    networks: Annotated[int, Field(strict=True, ge=0, le=10**9), WHOLE] = declared(
        4, "networks to keep", "How many replicas can be watched growing.", is_model=False
    )
    skeleton: Annotated[bool, Field(strict=True)] = declared(
        False,
        "measure as in an image",
        "Adds the measures of each replica's skeleton, which takes longer.",
        is_model=False,
    )
    flow: FlowSettings | None = declared(
        None,
        "let blood flow through each replica",
        "Adds its perfused length and the blood that passes the tumour, which takes longer.",
    )
    phi: Phi = declared(
        Phi(),
        "branching rate φ",
        "In each step, or after each stride of the persistent walk, a tip tries to branch with "
        "probability φ/5.",
        symbol="φ",
    )
    gamma: Gamma = declared(
        Gamma(),
        "anastomosis Γ",
        "How fast tips die where others have been. The ensemble does not use it.",
        symbol="Γ",
        only="lattice",
    )
    tips: Annotated[list[Number], Field(max_length=10_000)] = declared(
        [0.2, 0.35, 0.5, 0.65, 0.8],
        "first tips",
        "Each one's y on the wall, or its share of the way round a disc.",
        item="first tip {}",
        blank="none",
    )
    parent: Parent | None = declared(
        None,
        "parent disc",
        "A spheroid, a ring or an optic disc. With none, vessels leave the wall at x = 0.",
        item="parent disc",
        blank="none",
        only="persistent",
    )
    sprouts_per_mm_per_day: Rate = declared(
        0.0, "sprouts per mm and day", "New tips that leave the parent.", only="persistent"
    )
    persistent: Persistent = declared(Persistent(), "persistent walk", only="persistent")
    grid: Grid = Grid()
    parameters: Parameters = Parameters()
    initial: Initial = Initial()
    smoothing: Smoothing = Smoothing()
    rules: Rules = Rules()
    master: MasterSettings = declared(MasterSettings(), "master equation", only="lattice")
    coupling: Annotated[CouplingName, spelled_freely(get_args(CouplingName))] = declared(
        "cells",
        "coupling",
        "What uses up the growth factor C and lays down fibronectin f.",
        choices={"cells": "the cell density n", "tips": "each replica's tips", "none": "nothing"},
        only="lattice",
    )
    tumours: Annotated[list[Tumour], Field(max_length=100)] = declared(
        [],
        "tumours",
        "Discs that stop tips. With none, the wall across from the primary vessel is the tumour.",
        item="tumour {}",
    )
    treatments: Annotated[list[Treatment], Field(max_length=100)] = declared(
        [],
        "treatments",
        "Each multiplies some rates on some days: 0.5 halves one. Where treatments overlap, their "
        "factors multiply.",
        item="treatment {}",
    )
    doses: Doses = added(
        {}, "doses", "Each in your own unit. A response says what it does.", item="dose of {}"
    )
    dose_units: DoseUnits = added(
        {}, "units of the doses", "Only for labels.", item="unit of {}", is_model=False
    )
    responses: Annotated[list[Response], Field(max_length=MOST_RESPONSES)] = added(
        [],
        "responses",
        "Each multiplies a behaviour by a factor that goes from 'without' to 'saturated' as a "
        "signal rises. The factors of all responses and treatments multiply.",
        item="response {}",
    )

    def nearest_node(self, y: float) -> int:
        return round(y * self.grid.nodes_per_unit)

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

    def steps_of(self, treatment: Timed) -> range:
        until = NEVER if treatment.until_day is None else self.step_of(treatment.until_day)
        return range(self.step_of(treatment.from_day), until)

    def _factors(self) -> Iterator[tuple[range, str, float]]:
        """Those of the treatments and then of the doses, each with its steps and its behaviour."""
        for treatment in self.treatments:
            steps = self.steps_of(treatment)
            yield from ((steps, name, getattr(treatment, name)) for name in BEHAVIOURS)
        for one in self.responses:
            if one.is_to_a_dose:
                yield self.steps_of(one), one.of, float(one.factor(self.doses[one.to]))

    def responses_at(self, step: int, *behaviours: Behaviour) -> list[Response]:
        """Those that are then in force, and whose signal is no dose."""
        return [
            response
            for response in self.responses
            if response.of in behaviours
            and not response.is_to_a_dose
            and step in self.steps_of(response)
        ]

    def stretches(self) -> list[Stretch]:
        """All steps from 0 on, whether or not the run reaches them."""
        if not (self.treatments or self.responses):
            return [Stretch(0, NEVER, self.parameters, 1, 1)]
        factors, timed = [*self._factors()], map(self.steps_of, (*self.treatments, *self.responses))
        cuts = {0, NEVER, *(end for steps in timed for end in (steps.start, steps.stop))}
        found: list[Stretch] = []
        before = None
        for start, end in pairwise(sorted(cuts)):
            rates = {name: getattr(self.parameters, name) for name in TREATED_PARAMETERS}
            rates["speed"] = rates["sprouting"] = 1
            for steps, name, factor in factors:
                if start in steps:
                    rates[name] *= factor
            speed, sprouting = rates.pop("speed"), rates.pop("sprouting")
            treated = self.parameters.model_copy(update=rates)
            now = treated, speed, sprouting, self.responses_at(start, *BEHAVIOURS)
            first, before = found.pop().start if now == before else start, now
            found.append(Stretch(first, end, treated, speed, sprouting))
        return found

    def fields_key(self) -> str:
        """Equal for two runs whose fields, and snapshots of them, are the same."""
        settings = self.model_dump_json(
            include={"grid": True, "initial": {"cells"}, "coupling": True, "parent": True}
        )
        fields = self.initial.growth_factor.key, self.initial.fibronectin.key, self.square.sources
        treated = [
            (start, parameters.model_dump(exclude={"branching"}))
            for start, _, parameters, *_ in self.stretches()
        ]
        described = repr((settings, fields, treated, self.steps, self.snapshot_steps))
        return hashlib.sha256(described.encode()).hexdigest()

    def is_by_column(self, table: Table) -> bool:
        """Whether all nodes with one x are in one band."""
        return table.over == "x" and (len(table.edges) == 1 or not self.parent)

    def band_of_node(self, table: Table) -> Array:
        """``[x][y]``. A node on an edge is in the lower band."""
        nodes, size = self.grid.nodes, self.grid.size
        if self.is_by_column(table):
            return np.broadcast_to(table.band_of_node(nodes, size)[:, np.newaxis], (nodes, nodes))
        if table.over == "x":
            distance = self.square.distance(self.grid.axis, self.grid.axis)
            return (np.array(table.edges[:-1]) + ON_EDGE).searchsorted(distance)
        upper_edges = np.array(table.edges[:-1]) * (1 + ON_EDGE)
        return upper_edges.searchsorted(self.initial_growth_factor())

    def on_lattice(self, table: Table) -> Array:
        """A table's value at each node, ``[x][y]``. It may be read-only."""
        if self.is_by_column(table):
            nodes, size = self.grid.nodes, self.grid.size
            return np.broadcast_to(table.on_lattice(nodes, size)[:, np.newaxis], (nodes, nodes))
        values: Array = np.array(table.values, float)[self.band_of_node(table)]
        return values

    def equation_tables(self) -> dict[str, Table]:
        """Those of the master and continuum equations, with the defaults filled in."""
        return {
            "growth": self.master.growth or self.phi,
            "gamma": self.gamma,
            "mobility": self.master.mobility or Mobility(),
            "spread": self.master.spread or Spread(),
        }

    def initial_growth_factor(self) -> Array:
        """``[x][y]``."""
        return self.initial.growth_factor.at(self.grid.axis, self.grid.axis, self.square)

    def growth_factor_peak(self) -> tuple[float, float]:
        """The node where C starts highest; of equals, the one nearest to the far wall."""
        axis, c = self.grid.axis, self.initial_growth_factor()
        l = np.flatnonzero(c.max(axis=1) >= c.max() * (1 - ON_EDGE))[-1]
        return float(axis[l]), float(axis[c[l].argmax()])

    def in_a_tumour(self) -> Array:
        """``[x][y]``: the nodes that the discs cover."""
        covered = np.zeros((self.grid.nodes,) * 2, bool)
        for tumour in self.tumours:
            covered |= tumour.covers(self.grid.axis, self.grid.axis)
        return covered

    @property
    def square(self) -> Square:
        sources = self.tumours if self.initial.growth_factor.decay_um else ()
        return Square(self.grid.size, self.parent, tuple(sources))

    @property
    def has_move_table(self) -> bool:
        """Whether all replicas read one table of move probabilities."""
        return self.coupling != "tips" and not self.is_persistent

    @property
    def optional_measures(self) -> tuple[str, ...]:
        """Those that replicas have only because this run asks for them."""
        return SKELETON_MEASURES * self.skeleton + FLOW_MEASURES * bool(self.flow)

    @property
    def has_signals(self) -> bool:
        """Whether anything responds to a signal that is no dose."""
        return not all(response.is_to_a_dose for response in self.responses)

    @property
    def is_persistent(self) -> bool:
        return self.walk == "persistent"

    @property
    def strides_per_step(self) -> float:
        """Of the persistent walk, at a pace of 1 and with no treatment."""
        per_day = self.persistent.speed_um_per_day / MICROMETRES_PER_UNIT
        return per_day * self.days_per_step * self.grid.nodes_per_unit

    @property
    def sprouts_per_step(self) -> float:
        """From the whole parent, with no treatment."""
        millimetres = self.square.parent_length * MILLIMETRES_PER_UNIT
        return self.sprouts_per_mm_per_day * millimetres * self.days_per_step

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
        regular = range(0, self.steps, self.sample_every)
        return np.array(sorted({*regular, *self.snapshot_steps, self.steps}))

    @property
    def tip_nodes(self) -> list[int]:
        """The lattice index in y of each initial tip on the wall."""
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
