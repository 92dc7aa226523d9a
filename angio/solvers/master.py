"""The master equation for the density of active tips:

P' = moves + Δt φ P − Δt Γ P M,    M = Δt Σ_{k≤q} P^k,    P = 0 on the walls.
"""

from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import SolverError
from angio.solvers.jit import (
    flush_subnormals,
    inline,
    kernel,
    reduction,
    single,
    unsigned,
    vectorise_freely,
)
from angio.solvers.lattice import Lattice, is_symmetric, row_start, tile_bounds, tile_count
from angio.solvers.moves import DOWN, LEFT, RIGHT, UP, Moves
from angio.solvers.stencil import Stencil, fold_at_mirror, inflow
from angio.spec.bands import ON_EDGE
from angio.spec.run import RunSpec

# The paper reports the initial count until the density's peak has passed this x.
BRANCHING_STARTS = 0.25

SAMPLE = np.dtype(
    [("step", "i8"), ("sum", "f8"), ("peak_behind", "f8"), ("peak_ahead", "f8"), ("lowest", "f8")]
)


class Bands(NamedTuple):
    """What depends on x alone, per step."""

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


def initial_density(spec: RunSpec) -> Array:
    """The paper's: the kernel round each tip, doubled because half of it is beyond the wall."""
    axis, sigma = spec.grid.axis, spec.smoothing
    across = np.exp(-((np.subtract.outer(axis, axis[spec.tip_nodes]) / sigma.y) ** 2)).sum(axis=1)
    density = np.outer(np.exp(-((axis / sigma.x) ** 2)), across) * (2 / (np.pi * sigma.x * sigma.y))
    if spec.master.primary_vessel == "blocks":
        density[1] += density[0] / 2
        density[0] = 0
    return density


@kernel
def _set_stencil(p: Array, bands: Bands, reach: int, blocked: bool, state: State) -> None:
    """An inflow's probability is read `reach` nodes away: at its source, or 0 for as printed."""
    vectorise_freely()
    stencil, mobility, spread = state.stencil, bands.mobility, bands.spread
    for l in range(1, state.lattice.nodes - 1):
        leftward = single(0) if blocked and l == 1 else single(1)
        added = (single(3) + leftward) * spread[l] - bands.growth[l]
        first, shift = unsigned(row_start(state.lattice, l)), unsigned(reach)
        for m in range(unsigned(1), unsigned(state.lattice.columns - 1)):
            node = first + m
            leaving = leftward * p[LEFT, l, m] + p[RIGHT, l, m] + p[DOWN, l, m] + p[UP, l, m]
            stencil.loss[node] = mobility[l] * leaving + added
            stencil.from_left[node] = mobility[l - 1] * p[RIGHT, l - reach, m] + spread[l - 1]
            stencil.from_right[node] = mobility[l + 1] * p[LEFT, l + reach, m] + spread[l + 1]
            stencil.from_below[node] = mobility[l] * p[UP, l, m - shift] + spread[l]
            stencil.from_above[node] = mobility[l] * p[DOWN, l, m + shift] + spread[l]
        if state.lattice.is_halved:
            fold_at_mirror(stencil, state.lattice, l)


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

    def __init__(self, spec: RunSpec) -> None:
        self._spec = spec
        self._step = 0
        self._sample_steps = spec.sample_steps
        self._snapshot_steps = spec.snapshot_steps
        self._printed = spec.prints_signed_weights
        nodes, dt = spec.grid.nodes, spec.grid.dt
        mobility, spread = spec.master.mobility_and_spread(nodes)
        per_step = dt * spec.phi.on_lattice(nodes), mobility, spread * spec.diffusion_number
        self._bands = Bands._make(values.astype(np.float32) for values in per_step)

        density = initial_density(spec)
        self._samples = np.zeros(len(self._sample_steps), SAMPLE)
        self._samples["step"], self._samples["sum"][0] = self._sample_steps, density.sum()
        self._lay_out(density, None, halved=is_symmetric(density))
        self.densities: dict[int, Array] = {}
        self._keep_snapshot()

    def _lay_out(self, density: Array, history: Array | None, *, halved: bool) -> None:
        spec, nodes = self._spec, self._spec.grid.nodes
        lattice = Lattice.of(nodes, halved=halved)
        self._now, self._next = lattice.flat(density), lattice.flat()
        self._state = state = State(
            lattice,
            Stencil._make(lattice.flat() for _ in Stencil._fields),
            killing=lattice.flat(),
            history=lattice.flat(history),
            samples=self._samples,
            first_node_ahead=(int(BRANCHING_STARTS * (nodes - 1) + ON_EDGE) + 2) * lattice.stride,
        )
        # The walls and the image column keep this stencil, which empties them.
        state.stencil.loss[:] = 1
        gamma = spec.gamma.on_lattice(nodes)
        lattice.held(state.killing)[1:-1, 1:-1] = spec.grid.dt**2 * gamma[1:-1, np.newaxis]

    def _square(self, flat: Array) -> Array:
        return self._state.lattice.square(self._state.lattice.held(flat))

    def advance_to(self, end: int, moves: Moves) -> None:
        if self._state.lattice.is_halved and not moves.is_symmetric:
            self._lay_out(self._square(self._now), self._square(self._state.history), halved=False)
        weights = moves.weights if self._printed else moves.probabilities
        blocked = self._spec.master.primary_vessel == "blocks"
        _set_stencil(weights, self._bands, 0 if self._printed else 1, blocked, self._state)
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
            day = self._sample_steps[np.isfinite(sums).argmin()] * self._spec.days_per_step
            remedy = 'set master.weights to "walk", ' if self._printed else ""
            raise SolverError(
                f"The master equation diverged by day {day:.3g}. To keep it bounded, {remedy}"
                "lower grid.dt or phi, or bring gamma nearer to the paper's values."
            )
        return sums * self._spec.grid.spacing**2

    def arrays(self) -> dict[str, Array]:
        samples, totals = self._samples, self.totals()
        passed = np.logical_or.accumulate(samples["peak_ahead"] > samples["peak_behind"])
        return {
            "master/total": totals,
            "master/reported": np.where(passed, np.floor(totals), len(self._spec.tips)).clip(0),
            "master/lowest": samples["lowest"].copy(),
        } | {f"master/density/{step}": values for step, values in self.densities.items()}
