"""The master equation for the density of active tips:

P' = moves + Δt g P − Δt Γ P M,    M = Δt Σ_{k≤q} P^k,    P = 0 on the walls and in tumours,

where the growth rate g is φ in the paper.
"""

import math
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import SolverError
from angio.results import names
from angio.solvers.chances import DOWN, LEFT, RIGHT, UP
from angio.solvers.jit import (
    flush_subnormals,
    inline,
    kernel,
    reduction,
    signed,
    single,
    unsigned,
    vectorise_freely,
)
from angio.solvers.lattice import Lattice, is_symmetric, row_start, tile_bounds, tile_count
from angio.solvers.moves import Moves
from angio.solvers.stencil import Stencil, fold_at_mirror, inflow
from angio.spec.bands import ON_EDGE
from angio.spec.schedule import Period
from angio.spec.setup import Setup

# The paper reports the initial count until the density's peak has passed this x.
BRANCHING_STARTS = 0.25
# In nodes: where a kernel that is narrower than two has ended.
REACH = 12
# Growth by less than e to this power cannot overflow single precision.
OVERFLOWING_GROWTH = 60

SAMPLE = np.dtype(
    [("step", "i8"), ("sum", "f8"), ("peak_behind", "f8"), ("peak_ahead", "f8"), ("lowest", "f8")]
)


class Bands(NamedTuple):
    """The tables per step, ``[x][y]``."""

    growth: Array
    mobility: Array
    spread: Array


class State(NamedTuple):
    lattice: Lattice
    stencil: Stencil
    # Δt²Γ, and the sum of P so far, whose product is the share killed in a step.
    killing: Array
    history: Array
    samples: Array
    first_node_ahead: int
    tumour_nodes: Array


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


@inline
def _sent(
    p: Array, bands: Bands, direction: int, source: tuple[int, int], read: tuple[int, int]
) -> float:
    sent: float = bands.mobility[source] * p[direction, read[0], read[1]] + bands.spread[source]
    return sent


@kernel
def _set_stencil(
    p: Array, bands: Bands, branching: float, reach: int, blocked: bool, state: State
) -> None:
    """An inflow's probability is read `reach` nodes away: at its source, or 0 for as printed."""
    vectorise_freely()
    stencil, one, shift = state.stencil, unsigned(1), unsigned(reach)
    for l in range(one, unsigned(state.lattice.nodes - 1)):
        leftward = single(0) if blocked and l == 1 else single(1)
        first = unsigned(row_start(state.lattice, signed(l)))
        for m in range(one, unsigned(state.lattice.columns - 1)):
            node = first + m
            leaving = leftward * p[LEFT, l, m] + p[RIGHT, l, m] + p[DOWN, l, m] + p[UP, l, m]
            added = (single(3) + leftward) * bands.spread[l, m] - single(branching) * bands.growth[
                l, m
            ]
            stencil.loss[node] = bands.mobility[l, m] * leaving + added
            stencil.from_left[node] = _sent(p, bands, RIGHT, (l - one, m), (l - shift, m))
            stencil.from_right[node] = _sent(p, bands, LEFT, (l + one, m), (l + shift, m))
            stencil.from_below[node] = _sent(p, bands, UP, (l, m - one), (l, m - shift))
            stencil.from_above[node] = _sent(p, bands, DOWN, (l, m + one), (l, m + shift))
        if state.lattice.is_halved:
            fold_at_mirror(stencil, state.lattice, signed(l))
    for node in state.tumour_nodes:
        stencil.loss[node] = 1
        stencil.from_left[node] = stencil.from_right[node] = 0
        stencil.from_below[node] = stencil.from_above[node] = 0


@inline
def _advance_span(state: State, old: Array, new: Array, first: int, end: int) -> None:
    vectorise_freely()
    stencil, stride = state.stencil, unsigned(state.lattice.stride)
    for node in range(unsigned(first), unsigned(end)):
        history = state.history[node] + old[node]
        state.history[node] = history
        lost = stencil.loss[node] + state.killing[node] * history
        new[node] = old[node] + (inflow(stencil, old, node, stride) - lost * old[node])


@reduction
def _sum_and_range(density: Array, first: int, end: int) -> tuple[float, float, float]:
    total = highest = lowest = single(0)
    for node in range(unsigned(first), unsigned(end)):
        total += density[node]
        highest = max(highest, density[node])
        lowest = min(lowest, density[node])
    return total, highest, lowest


@inline
def _record(state: State, index: int, density: Array, first: int, end: int) -> None:
    sample, divide = state.samples[index], min(max(state.first_node_ahead, first), end)
    behind, peak_behind, lowest_behind = _sum_and_range(density, first, divide)
    ahead, peak_ahead, lowest_ahead = _sum_and_range(density, divide, end)
    lattice, total = state.lattice, behind + ahead
    if lattice.is_halved:
        total *= 2
        if lattice.nodes % 2:
            # The middle column is its own image.
            for node in range(first + lattice.columns - 2, end, lattice.stride):
                total -= density[unsigned(node)]
    sample.sum += total
    sample.peak_behind = max(sample.peak_behind, peak_behind)
    sample.peak_ahead = max(sample.peak_ahead, peak_ahead)
    sample.lowest = min(sample.lowest, lowest_behind, lowest_ahead)


@kernel
def _sweep(state: State, buffers: tuple[Array, Array], start: int, steps: int, sample: int) -> None:
    """Takes `steps` steps from `start`; `sample` is the first sample after `start`."""
    flush_subnormals(True)
    lattice = state.lattice
    for tile in range(tile_count(lattice, steps)):
        due = sample
        for lag in range(steps):
            old, new = buffers[lag & 1], buffers[1 - (lag & 1)]
            first_row, end_row = tile_bounds(lattice, tile, lag)
            first, end = row_start(lattice, first_row), row_start(lattice, end_row)
            _advance_span(state, old, new, first, end)
            if state.samples[due].step == start + lag + 1:
                _record(state, due, new, first, end)
                due += 1
    flush_subnormals(False)


class MasterEquation:
    """P, moving forward one period at a time."""

    def __init__(self, spec: Setup) -> None:
        self._spec = spec
        self._step = 0
        self._sample_steps = spec.sample_steps
        self._snapshot_steps = spec.snapshot_steps
        tables = {name: spec.on_lattice(table) for name, table in spec.equation_tables().items()}
        per_step = (
            spec.grid.dt * tables["growth"],
            tables["mobility"],
            spec.diffusion_number * tables["spread"],
        )
        self._bands = Bands._make(np.ascontiguousarray(values, np.float32) for values in per_step)
        self._killing, self._tumours = spec.grid.dt**2 * tables["gamma"], spec.in_a_tumour()

        density = initial_density(spec)
        self._samples = np.zeros(len(self._sample_steps), SAMPLE)
        self._samples["step"], self._samples["sum"][0] = (
            self._sample_steps,
            initial_count(density, 1),
        )
        shapes = density, self._killing, self._tumours, *self._bands
        self._lay_out(density, None, halved=all(map(is_symmetric, shapes)))
        self.densities: dict[int, Array] = {}
        self._keep_snapshot()

    def _lay_out(self, density: Array, history: Array | None, *, halved: bool) -> None:
        nodes = self._spec.grid.nodes
        lattice = Lattice.of(nodes, halved=halved)
        self._now, self._next = lattice.flat(density), lattice.flat()
        self._state = state = State(
            lattice,
            Stencil._make(lattice.flat() for _ in Stencil._fields),
            killing=lattice.flat(),
            history=lattice.flat(history),
            samples=self._samples,
            first_node_ahead=(int(BRANCHING_STARTS * (nodes - 1) + ON_EDGE) + 2) * lattice.stride,
            tumour_nodes=np.flatnonzero(lattice.flat(self._tumours)),
        )
        # The walls and the image column keep this stencil, which empties them.
        state.stencil.loss[:] = 1
        lattice.held(state.killing)[1:-1, 1:-1] = self._killing[1:-1, 1 : lattice.columns - 1]

    def _square(self, flat: Array) -> Array:
        return self._state.lattice.square(flat)

    def advance(self, period: Period, moves: Moves) -> None:
        spec, end = self._spec, min(period.end, self._spec.steps)
        if self._state.lattice.is_halved and not moves.is_symmetric:
            self._lay_out(self._square(self._now), self._square(self._state.history), halved=False)
        blocked, reach = spec.master.primary_vessel == "blocks", int(not spec.prints_signed_weights)
        branching = period.parameters.branching
        _set_stencil(moves.weights, self._bands, branching, reach, blocked, self._state)
        for stop in [*(step for step in self._snapshot_steps if self._step < step < end), end]:
            steps = stop - self._step
            sample = int(self._sample_steps.searchsorted(self._step, "right"))
            _sweep(self._state, (self._now, self._next), self._step, steps, sample)
            if steps % 2:
                self._now, self._next = self._next, self._now
            self._step = stop
            self._keep_snapshot()

    def _keep_snapshot(self) -> None:
        if self._step in self._snapshot_steps:
            self.densities[self._step] = self._square(self._now)

    def totals(self) -> Array:
        """``h² Σ P`` at each sample."""
        sums: Array = self._samples["sum"]
        if not np.isfinite(sums).all():
            raise SolverError(self._why_it_diverged(int(np.isfinite(sums).argmin())))
        return sums * self._spec.grid.spacing**2

    def _why_it_diverged(self, sample: int) -> str:
        spec, last_good = self._spec, self._spec.day_of(self._sample_steps[sample - 1])
        branching = max(stretch.parameters.branching for stretch in spec.stretches())
        most_growth = branching * float(self._bands.growth.max()) * self._sample_steps[sample]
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
