"""The continuum limit of the master equation:

∂P/∂t + ∇·(μ v P) − DΔ((μ + s) P) = g P − Γ P M,    ∂M/∂t = P,    v = χ∇C/(1 + αC) + ρ∇f,

where in the paper the growth g is φ, the mobility μ is 1 and the spread s is 0. Finite volumes,
upwind fluxes with Koren's limiter, and Heun's method with steps short enough to keep P ≥ 0.
"""

import math
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import SolverError
from angio.results import names
from angio.solvers.fields import Fields
from angio.solvers.jit import flush_subnormals, inline, large_kernel, vectorise_freely
from angio.solvers.master import initial_count, initial_density
from angio.solvers.moves import Moves
from angio.spec.schedule import Period
from angio.spec.sections import Parameters
from angio.spec.setup import Setup

# Of the longest step that keeps P non-negative.
COURANT = 0.9
MAX_STEPS_PER_DT = 1000


class Transport(NamedTuple):
    """Rates across cell faces: v/h between neighbours in x and in y, and the factors on P."""

    drift_x: Array
    drift_y: Array
    mobility: Array
    diffusivity: Array
    blocked: bool


class Reaction(NamedTuple):
    """g and Γ at each node, and 0 where a tumour absorbs P or else 1."""

    birth: Array
    killing: Array
    free: Array


class Work(NamedTuple):
    # μP with one repeated node beyond each wall, where the limiter then falls back to upwind.
    carried: Array
    flux_x: Array
    flux_y: Array


@inline
def _face_value(far: float, near: float, beyond: float) -> float:
    """P on the downwind face of `near`: third order where it is smooth, never a new extremum."""
    behind, ahead = near - far, beyond - near
    slope = min(abs(behind), abs(behind + 2 * ahead) * (1 / 6), abs(ahead))
    return near + (math.copysign(slope, ahead) if behind * ahead > 0 else 0.0)


@inline
def _advected(drift: float, a: float, b: float, c: float, d: float) -> float:
    """The flux between the middle two of four nodes in a line."""
    forward = drift > 0
    return drift * _face_value(a if forward else d, b if forward else c, c if forward else b)


@inline
def _set_fluxes(t: Transport, p: Array, work: Work) -> None:
    vectorise_freely()
    u, rows, columns = work.carried, p.shape[0], p.shape[1]
    for l in range(rows + 2):
        source = min(max(l - 1, 0), rows - 1)
        for m in range(columns):
            u[l, m + 1] = t.mobility[source, m] * p[source, m]
        u[l, 0], u[l, columns + 1] = u[l, 1], u[l, columns]
    for l in range(1 if t.blocked else 0, rows - 1):
        for m in range(columns):
            line = u[l, m + 1], u[l + 1, m + 1], u[l + 2, m + 1], u[l + 3, m + 1]
            diffused = t.diffusivity[l, m] * p[l, m] - t.diffusivity[l + 1, m] * p[l + 1, m]
            work.flux_x[l, m] = _advected(t.drift_x[l, m], *line) + diffused
    for l in range(rows):
        for m in range(columns - 1):
            line = u[l + 1, m], u[l + 1, m + 1], u[l + 1, m + 2], u[l + 1, m + 3]
            diffused = t.diffusivity[l, m] * p[l, m] - t.diffusivity[l, m + 1] * p[l, m + 1]
            work.flux_y[l, m] = _advected(t.drift_y[l, m], *line) + diffused


@large_kernel(seconds=2)
def _euler(t: Transport, r: Reaction, work: Work, p: Array, memory: Array, dt: float) -> None:
    vectorise_freely()
    flush_subnormals(True)
    _set_fluxes(t, p, work)
    for l in range(p.shape[0] - 2):
        for m in range(p.shape[1] - 2):
            inflow = work.flux_x[l, m + 1] - work.flux_x[l + 1, m + 1]
            inflow += work.flux_y[l + 1, m] - work.flux_y[l + 1, m + 1]
            here = p[l + 1, m + 1]
            growth = r.birth[l + 1, m + 1] - r.killing[l + 1, m + 1] * memory[l + 1, m + 1]
            # The step length keeps this non-negative but for rounding.
            p[l + 1, m + 1] = r.free[l + 1, m + 1] * max(here + dt * (inflow + growth * here), 0.0)
            memory[l + 1, m + 1] += dt * here
    flush_subnormals(False)


class FiniteVolumes:
    """P and M on any rectangle of nodes, with P = 0 on its walls."""

    def __init__(self, density: Array, reaction: Reaction, memory: Array | None = None) -> None:
        self.reaction = reaction
        self._state = np.zeros((2, *density.shape))
        self._ahead = np.empty_like(self._state)
        self.density, self.memory = self._state
        self.density[1:-1, 1:-1] = density[1:-1, 1:-1]
        self.memory[:] = 0 if memory is None else memory
        rows, columns = density.shape
        shapes = (rows + 2, columns + 2), (rows - 1, columns), (rows, columns - 1)
        self._work = Work._make(map(np.zeros, shapes))

    def transport_rate(self, t: Transport) -> float:
        """The largest share of a cell's P that can flow out in unit time."""
        outflow = np.maximum(t.drift_x[1:, 1:-1], 0) - np.minimum(t.drift_x[:-1, 1:-1], 0)
        outflow += np.maximum(t.drift_y[1:-1, 1:], 0) - np.minimum(t.drift_y[1:-1, :-1], 0)
        # A limited face value is at most twice the cell's own.
        return float((2 * t.mobility[1:-1, 1:-1] * outflow + 4 * t.diffusivity[1:-1, 1:-1]).max())

    def reaction_rate(self, duration: float) -> float:
        """A bound on the killing rate over `duration`, and on g so that growth is resolved."""
        memory = self.memory + 2 * duration * self.density.max()
        return float((self.reaction.killing * memory).max() + 10 * abs(self.reaction.birth).max())

    def advance(self, transport: Transport, duration: float, rate: float) -> None:
        """`rate` is the sum of the transport and reaction rates."""
        steps = max(1, math.ceil(duration * rate / COURANT))
        density, memory = self._ahead
        for _ in range(steps):
            self._ahead[:] = self._state
            for _ in range(2):
                _euler(transport, self.reaction, self._work, density, memory, duration / steps)
            self._state += self._ahead
            self._state *= 0.5


class ContinuumEquation:
    """A run's continuum density, moving forward one period at a time."""

    def __init__(self, spec: Setup) -> None:
        self._spec, self._step = spec, 0
        tables = spec.equation_tables().items()
        self._tables = {name: np.array(spec.on_lattice(table), order="C") for name, table in tables}
        reaction = Reaction(self._tables["growth"], self._tables["gamma"], 1.0 - spec.in_a_tumour())
        self._volumes = FiniteVolumes(density := initial_density(spec), reaction)
        self._sample_steps, self._snapshot_steps = spec.sample_steps, set(spec.snapshot_steps)
        self._totals: list[float] = []
        self._densities: dict[str, Array] = {}
        self._record()
        self._totals[0] = initial_count(density, spec.grid.spacing)

    def _transport(self, fields: Fields, p: Parameters) -> Transport:
        h = self._spec.grid.spacing

        def drift(c: Array, f: Array) -> Array:
            chi = p.chemotaxis / (1 + p.saturation * (c[1:] + c[:-1]) / 2)
            rate: Array = (chi * np.diff(c, axis=0) + p.haptotaxis * np.diff(f, axis=0)) / h**2
            return rate

        mobility, spread = self._tables["mobility"], self._tables["spread"]
        return Transport(
            drift_x=drift(fields.C, fields.f),
            drift_y=np.ascontiguousarray(drift(fields.C.T, fields.f.T).T),
            mobility=mobility,
            diffusivity=(mobility + spread) * p.diffusion / h**2,
            blocked=self._spec.master.primary_vessel == "blocks",
        )

    def advance(self, period: Period, fields: Fields, moves: Moves) -> None:
        end, dt = min(period.end, self._spec.steps), self._spec.grid.dt
        transport = self._transport(fields, period.parameters)
        birth = period.parameters.branching * self._tables["growth"]
        self._volumes.reaction = self._volumes.reaction._replace(birth=birth)
        transport_rate = self._volumes.transport_rate(transport)
        while self._step < end:
            sample = int(self._sample_steps[len(self._totals)])
            stop = min(sample, end)
            duration = (stop - self._step) * dt
            rate = transport_rate + self._volumes.reaction_rate(duration)
            self._check(rate * dt)
            self._volumes.advance(transport, duration, rate)
            self._step = stop
            if stop == sample:
                self._record()

    def _check(self, sub_steps: float) -> None:
        if not self._volumes.density.max() < 1e30:
            cause = "nothing held its growth back. Raise gamma, or end the run before that (days)"
        elif not sub_steps < MAX_STEPS_PER_DT:
            cause = f"it needs {sub_steps:.0f} steps in each of the run's. Lower grid.dt"
        else:
            return
        day = self._spec.day_of(self._step)
        raise SolverError(f"The continuum equation stopped on day {day:.3g}, since {cause}.")

    def _record(self) -> None:
        density = self._volumes.density
        self._totals.append(density.sum() * self._spec.grid.spacing**2)
        if self._step in self._snapshot_steps:
            self._densities[names.density("continuum", self._step)] = density.astype(np.float32)

    def arrays(self) -> dict[str, Array]:
        return {names.total("continuum"): np.array(self._totals)} | self._densities
