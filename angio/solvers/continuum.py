"""The continuum limit of the master equation:

∂P/∂t + ∇·(μ v P) − DΔ((μ + s) P) = φ P − Γ P M,    ∂M/∂t = P,    v = χ∇C/(1 + αC) + ρ∇f,

where the mobility μ is 1 and the spread s is 0 in the paper. Finite volumes round the nodes,
upwind fluxes with Koren's limiter, and Heun's method with steps short enough to keep P ≥ 0.
"""

import math
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import SolverError
from angio.solvers.fields import Fields
from angio.solvers.jit import flush_subnormals, inline, kernel, vectorise_freely
from angio.solvers.master import initial_density
from angio.spec.run import RunSpec

# Of the longest step that keeps P non-negative.
COURANT = 0.9
MAX_STEPS_PER_DT = 100


class Transport(NamedTuple):
    """Rates across cell faces: v/h between neighbours in x and in y, and the factors on P by x."""

    drift_x: Array
    drift_y: Array
    mobility: Array
    diffusivity: Array
    blocked: bool


class Reaction(NamedTuple):
    """φ and Γ by x."""

    birth: Array
    killing: Array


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
            u[l, m + 1] = t.mobility[source] * p[source, m]
        u[l, 0], u[l, columns + 1] = u[l, 1], u[l, columns]
    for l in range(1 if t.blocked else 0, rows - 1):
        for m in range(columns):
            line = u[l, m + 1], u[l + 1, m + 1], u[l + 2, m + 1], u[l + 3, m + 1]
            diffused = t.diffusivity[l] * p[l, m] - t.diffusivity[l + 1] * p[l + 1, m]
            work.flux_x[l, m] = _advected(t.drift_x[l, m], *line) + diffused
    for l in range(rows):
        for m in range(columns - 1):
            line = u[l + 1, m], u[l + 1, m + 1], u[l + 1, m + 2], u[l + 1, m + 3]
            diffused = t.diffusivity[l] * (p[l, m] - p[l, m + 1])
            work.flux_y[l, m] = _advected(t.drift_y[l, m], *line) + diffused


@kernel
def _euler(t: Transport, r: Reaction, work: Work, p: Array, memory: Array, dt: float) -> None:
    vectorise_freely()
    flush_subnormals(True)
    _set_fluxes(t, p, work)
    for l in range(p.shape[0] - 2):
        for m in range(p.shape[1] - 2):
            inflow = work.flux_x[l, m + 1] - work.flux_x[l + 1, m + 1]
            inflow += work.flux_y[l + 1, m] - work.flux_y[l + 1, m + 1]
            here = p[l + 1, m + 1]
            growth = r.birth[l + 1] - r.killing[l + 1] * memory[l + 1, m + 1]
            # The step length keeps this non-negative but for rounding.
            p[l + 1, m + 1] = max(here + dt * (inflow + growth * here), 0.0)
            memory[l + 1, m + 1] += dt * here
    flush_subnormals(False)


class FiniteVolumes:
    """P and M on any rectangle of nodes, with P = 0 on its walls."""

    def __init__(self, density: Array, reaction: Reaction, memory: Array | None = None) -> None:
        self._reaction = reaction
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
        return float((2 * t.mobility[1:-1] * outflow.max(axis=1) + 4 * t.diffusivity[1:-1]).max())

    def reaction_rate(self, duration: float) -> float:
        """A bound on the killing rate over `duration`, and on φ so that growth is resolved."""
        memory = self.memory.max(axis=1) + 2 * duration * self.density.max()
        return float((self._reaction.killing * memory).max() + 10 * self._reaction.birth.max())

    def advance(self, transport: Transport, duration: float, rate: float) -> None:
        """`rate` is the sum of the transport and reaction rates."""
        steps = max(1, math.ceil(duration * rate / COURANT))
        density, memory = self._ahead
        for _ in range(steps):
            self._ahead[:] = self._state
            for _ in range(2):
                _euler(transport, self._reaction, self._work, density, memory, duration / steps)
            self._state += self._ahead
            self._state *= 0.5


class ContinuumEquation:
    """A run's continuum density, moving forward one period at a time."""

    def __init__(self, spec: RunSpec) -> None:
        self._spec, self._step = spec, 0
        nodes = spec.grid.nodes
        reaction = Reaction(spec.phi.on_lattice(nodes), spec.gamma.on_lattice(nodes))
        self._volumes = FiniteVolumes(initial_density(spec), reaction)
        self._sample_steps, self._snapshot_steps = spec.sample_steps, set(spec.snapshot_steps)
        self._totals: list[float] = []
        self._densities: dict[str, Array] = {}
        self._record()

    def _transport(self, fields: Fields) -> Transport:
        p, h = self._spec.parameters, self._spec.grid.spacing

        def drift(c: Array, f: Array) -> Array:
            chi = p.chemotaxis / (1 + p.saturation * (c[1:] + c[:-1]) / 2)
            rate: Array = (chi * np.diff(c, axis=0) + p.haptotaxis * np.diff(f, axis=0)) / h**2
            return rate

        mobility, spread = self._spec.master.mobility_and_spread(self._spec.grid.nodes)
        return Transport(
            drift_x=drift(fields.C, fields.f),
            drift_y=np.ascontiguousarray(drift(fields.C.T, fields.f.T).T),
            mobility=mobility,
            diffusivity=(mobility + spread) * p.diffusion / h**2,
            blocked=self._spec.master.primary_vessel == "blocks",
        )

    def advance_to(self, end: int, fields: Fields) -> None:
        transport, dt = self._transport(fields), self._spec.grid.dt
        transport_rate = self._volumes.transport_rate(transport)
        while self._step < end:
            sample = int(self._sample_steps[len(self._totals)])
            stop = min(sample, end)
            duration = (stop - self._step) * dt
            rate = transport_rate + self._volumes.reaction_rate(duration)
            if not (rate * dt < MAX_STEPS_PER_DT and self._volumes.density.max() < 1e30):
                raise SolverError(
                    "The continuum equation grew too large or too stiff by day "
                    f"{self._step * self._spec.days_per_step:.3g}. Lower phi, grid.dt or "
                    "master.mobility, or bring gamma nearer to the paper's values."
                )
            self._volumes.advance(transport, duration, rate)
            self._step = stop
            if stop == sample:
                self._record()

    def _record(self) -> None:
        density = self._volumes.density
        self._totals.append(density.sum() * self._spec.grid.spacing**2)
        if self._step in self._snapshot_steps:
            self._densities[f"continuum/density/{self._step}"] = density.astype(np.float32)

    def arrays(self) -> dict[str, Array]:
        return {"continuum/total": np.array(self._totals)} | self._densities
