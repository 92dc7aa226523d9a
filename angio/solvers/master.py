"""The master equation for the density of active tips:

P' = moves + Δt g P − Δt Γ P M,    M = Δt Σ_{k≤q} P^k,    P = 0 on the walls and in tumours,

where the growth rate g is φ in the paper.
"""

import math

import numpy as np

from angio.arrays import Array
from angio.errors import SolverError
from angio.results import names
from angio.solvers.fields import Fields
from angio.solvers.lattice import Lattice, Stencil, is_symmetric
from angio.solvers.leaps import HOPS
from angio.solvers.master_kernels import PERIOD, SAMPLE, Rules, State, advance
from angio.solvers.moves import Moves
from angio.spec.bands import ON_EDGE
from angio.spec.schedule import Period
from angio.spec.setup import Setup

# The paper reports the initial count until the density's peak has passed this x.
BRANCHING_STARTS = 0.25
# In nodes: where a kernel that is narrower than two has ended.
REACH = 12
# Growth by less than e to this power cannot overflow single precision.
OVERFLOWING_GROWTH = 60
# A call to the kernel costs a twentieth of a period, and must wait for other threads' Python.
PERIODS_AT_ONCE = 8
BYTES_AT_ONCE = 8 * 2**20


def _kernel(axis: Array, centres: Array, sigma: float) -> Array:
    """Gaussians that each sum to 1/h on an endless lattice, even one too coarse to resolve them."""
    spacing, reach = axis[1], np.arange(-REACH, REACH + 1)
    endless = math.sqrt(math.pi) * sigma
    if sigma < 2 * spacing:
        endless = spacing * np.exp(-((reach * spacing / sigma) ** 2)).sum()
    summed: Array = np.exp(-((np.subtract.outer(axis, centres) / sigma) ** 2)).sum(axis=1)
    return summed / endless


def initial_count(density: Array, spacing: float) -> float:
    """Only at step 0 are there tips on the walls, whose nodes are half cells."""
    return float(np.trapezoid(np.trapezoid(density))) * spacing**2


def initial_density(spec: Setup) -> Array:
    """The paper's: the kernel round each tip, doubled because half of it is beyond the wall."""
    axis, sigma = spec.grid.axis, spec.smoothing
    along, across = _kernel(axis, axis[:1], sigma.x), _kernel(axis, axis[spec.tip_nodes], sigma.y)
    density = 2 * np.outer(along, across)
    if spec.master.primary_vessel == "blocks":
        density[1] += density[0] / 2
        density[0] = 0
    density[spec.in_a_tumour()] = 0
    return density


class MasterEquation:
    """P, moving forward one period at a time."""

    def __init__(self, spec: Setup) -> None:
        self._spec, self._step = spec, 0
        self._waiting: list[tuple[tuple[int, int, float], Array]] = []
        self._sample_steps, self._snapshot_steps = spec.sample_steps, spec.snapshot_steps
        self._tables = {
            name: spec.on_lattice(bands) for name, bands in spec.equation_tables().items()
        }
        self._tumours, density = spec.in_a_tumour(), initial_density(spec)
        self._samples = np.zeros(len(self._sample_steps), SAMPLE)
        self._samples["step"], self._samples["snapshot"] = self._sample_steps, -1
        self._samples["sum"][0] = initial_count(density, 1)
        shapes = density, self._tumours, *self._tables.values()
        self._lay_out(density, None, halved=all(map(is_symmetric, shapes)))
        self.densities = {0: density.astype(np.float32)} if 0 in self._snapshot_steps else {}

    def _lay_out(self, density: Array, history: Array | None, *, halved: bool) -> None:
        spec, tables, dt = self._spec, self._tables, self._spec.grid.dt
        lattice = Lattice.of(spec.grid.nodes, halved=halved)
        self._rules = Rules(
            growth=lattice.flat(dt * tables["growth"]),
            mobility=lattice.flat(tables["mobility"]),
            spread=lattice.flat(spec.diffusion_number * tables["spread"]),
            vessel_blocks=spec.master.primary_vessel == "blocks",
            reach=int(not spec.prints_signed_weights),
            tumour_nodes=np.flatnonzero(lattice.flat(self._tumours)),
        )
        rows_behind = int(BRANCHING_STARTS * spec.grid.nodes_per_unit + ON_EDGE) + 1
        self._state = state = State(
            lattice,
            Stencil._make(lattice.flat() for _ in Stencil._fields),
            killing=lattice.flat(),
            history=lattice.flat(history),
            lost=lattice.flat(),
            hops=(lattice.flat(density), *(lattice.flat() for _ in range(HOPS))),
            samples=self._samples,
            first_node_ahead=(rows_behind + 1) * lattice.pitch,
        )
        # The walls and the image column keep this stencil, which empties them.
        state.stencil.loss[:] = 1
        inside = np.s_[1:-1, 1 : lattice.columns - 1]
        lattice.held(state.killing)[inside] = dt**2 * tables["gamma"][inside]

    def advance(self, period: Period, fields: Fields, moves: Moves) -> None:
        """The work may be put off, but not past the run's last period."""
        if (state := self._state).lattice.is_halved and not moves.is_symmetric:
            self._catch_up()
            square = state.lattice.square
            self._lay_out(square(state.hops[0]), square(state.history), halved=False)
        self._waiting.append(((self._step, period.end, period.parameters.branching), moves.weights))
        self._step = period.end
        room = min(PERIODS_AT_ONCE, BYTES_AT_ONCE // moves.weights.nbytes)
        if len(self._waiting) >= room or period.end >= self._sample_steps[-1]:
            self._catch_up()

    def _catch_up(self) -> None:
        if not self._waiting:
            return
        state, (rows, weights) = self._state, zip(*self._waiting, strict=True)
        periods, self._waiting = np.array(list(rows), PERIOD), []
        due = [step for step in self._snapshot_steps if periods[0]["start"] < step <= self._step]
        snapshots = np.empty((len(due), len(state.lost)), np.float32)
        for row, step in enumerate(due):
            self._samples["snapshot"][self._sample_steps.searchsorted(step)] = row
        # A tuple's length is part of the kernel's type.
        padded = (weights * PERIODS_AT_ONCE)[:PERIODS_AT_ONCE]
        advance(padded, periods, self._rules, state, snapshots)
        self.densities |= zip(due, map(state.lattice.square, snapshots), strict=True)

    def totals(self) -> Array:
        """``h² Σ P`` at each sample."""
        sums: Array = self._samples["sum"]
        if not np.isfinite(sums).all():
            raise SolverError(self._why_it_diverged(int(np.isfinite(sums).argmin())))
        return sums * self._spec.grid.spacing**2

    def _why_it_diverged(self, sample: int) -> str:
        spec, last_good = self._spec, self._spec.day_of(self._sample_steps[sample - 1])
        branching = max(stretch.parameters.branching for stretch in spec.stretches())
        most_growth = branching * float(self._rules.growth.max()) * self._sample_steps[sample]
        if spec.prints_signed_weights:
            cause = 'its printed weights are signed. Set master.weights to "walk"'
        elif self._samples["lowest"][:sample].min() < 0 or most_growth < OVERFLOWING_GROWTH:
            cause = "Γ killed more in one step than there was. Lower gamma, or grid.dt"
        else:
            cause = "nothing held its growth back. Raise gamma, or end the run before that (days)"
        return f"The master equation diverged after day {last_good:.3g}, since {cause}."

    def arrays(self) -> dict[str, Array]:
        samples, totals = self._samples, self.totals()
        passed = np.logical_or.accumulate(samples["peak_ahead"] > samples["peak_behind"])
        return {
            names.total("master"): totals,
            names.REPORTED: np.where(passed, np.floor(totals), len(self._spec.tips)).clip(0),
            names.LOWEST: samples["lowest"].copy(),
        } | {names.density("master", step): values for step, values in self.densities.items()}
