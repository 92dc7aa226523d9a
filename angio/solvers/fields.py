"""Endothelial cells n (see `cells`), growth factor C and fibronectin f:

∂C/∂t = −η n C,    ∂f/∂t = β n − γ n f

C and f change slowly, so n takes a block of explicit Euler steps in those of the block's middle.
With blocks of one step, that is the paper's scheme.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import SolverError
from angio.solvers.cells import Transport, set_weights
from angio.solvers.jit import (
    flush_subnormals,
    inline,
    kernel,
    large_kernel,
    larger,
    passed_whole,
    reduction,
    single,
    unsigned,
    variant,
    vectorise_freely,
)
from angio.solvers.lattice import (
    Lattice,
    Stencil,
    is_symmetric,
    move,
    row_start,
    tile_count,
    tile_span,
)
from angio.spec.schedule import Period
from angio.spec.setup import Setup
from angio.spec.stability import fastest_drift

STEPS_PER_SWEEP = 32
# The positive scheme takes as many sub-steps as keep each one's loss below this share.
MOST_LOST = 0.95
SPARE_SUB_STEPS = 4
# Where "auto" gives up the centred scheme: n over its maximum, and the drift of its mass.
MOST_NEGATIVE = 1e-6
MOST_MASS_DRIFT = 0.01
# Four times the cells' sum is all of them in one corner; no solution comes near ten times that.
DIVERGED = 40.0


class Fields(NamedTuple):
    n: Array
    C: Array
    f: Array
    # Whether all three are their own mirror image in y = 0.5.
    is_symmetric: bool = False


@passed_whole
class State(NamedTuple):
    """Flat arrays. C and f change by less than their last digit, so what is dropped is carried."""

    n: Array
    # n a step earlier, which is midway between the middles of two blocks.
    previous_n: Array
    C: Array
    f: Array
    carried_C: Array
    carried_f: Array


class Reaction(NamedTuple):
    """η, β and γ with Δt folded in."""

    uptake: float
    production: float
    decay: float


class Cells(NamedTuple):
    """Of n. Only the mass is sure to show a value that is not finite."""

    mass: float
    lowest: float
    highest: float


@passed_whole
class Work(NamedTuple):
    lattice: Lattice
    positive: bool
    most_sub_steps: int
    stencil: Stencil


@inline
def _add_carrying(values: Array, carried: Array, node: int, change: float) -> None:
    owed = carried[node] + change
    total = values[node] + owed
    carried[node] = owed - (total - values[node])
    values[node] = total


@inline
def _share_of_linear(loss: float, curve: float) -> float:
    """What many Euler steps remove, over their sum `loss`: right to second order, never all."""
    slowed = single(1) + curve * loss
    return slowed / (single(1) + loss * slowed)


@inline
def _react(k: Reaction, state: State, cells: Array, lattice: Lattice, steps: float) -> None:
    """C and f over some steps, in constant n."""
    vectorise_freely()
    duration, curve = single(steps), single(0.5 + 0.5 / max(steps, 1))
    for node in range(unsigned(len(cells))):
        exposure = duration * cells[node]
        taken, decayed = k.uptake * exposure, k.decay * exposure
        change = -state.C[node] * taken * _share_of_linear(taken, curve)
        _add_carrying(state.C, state.carried_C, node, change)
        change = k.production * exposure - decayed * state.f[node]
        _add_carrying(state.f, state.carried_f, node, change * _share_of_linear(decayed, curve))
    for l in range(lattice.nodes if lattice.is_halved else 0):
        image = unsigned(row_start(lattice, l) + lattice.columns - 1)
        source = unsigned(row_start(lattice, l) + lattice.nodes - lattice.columns)
        state.C[image], state.f[image] = state.C[source], state.f[source]


@inline
def _largest(values: Array) -> float:
    largest = single(0)
    for node in range(unsigned(len(values))):
        largest = larger(largest, values[node])
    return largest


@inline
def _limit_outflow(stencil: Stencil, pitch: int, most: float) -> None:
    vectorise_freely()
    loss, one = stencil.loss, unsigned(1)
    for node in range(unsigned(pitch), unsigned(len(loss) - pitch)):
        stencil.from_left[node] *= most / max(loss[node - unsigned(pitch)], most)
        stencil.from_right[node] *= most / max(loss[node + unsigned(pitch)], most)
        stencil.from_below[node] *= most / max(loss[node - one], most)
        stencil.from_above[node] *= most / max(loss[node + one], most)
    for node in range(unsigned(len(loss))):
        loss[node] = min(loss[node], most)


@inline
def _sub_steps(work: Work) -> int:
    """Beside a pile of cells the drift has no bound. Those nodes still empty within a step."""
    needed = _largest(work.stencil.loss) / MOST_LOST
    if needed > work.most_sub_steps:
        _limit_outflow(work.stencil, work.lattice.pitch, MOST_LOST * work.most_sub_steps)
    return max(1, math.ceil(min(needed, work.most_sub_steps)))


@inline
def _move_cells(work: Work, buffers: tuple[Array, Array], steps: int) -> tuple[Array, Array]:
    """Returns the buffers with the newer one first."""
    parts = _sub_steps(work) if work.positive else 1
    for done in range(0, steps * parts, STEPS_PER_SWEEP):
        count = min(STEPS_PER_SWEEP, steps * parts - done)
        for tile in range(tile_count(work.lattice, count)):
            for lag in range(count):
                old, new = buffers[lag & 1], buffers[1 - (lag & 1)]
                span = tile_span(work.lattice, tile, lag)
                move(work.stencil, work.lattice, old, new, span, single(1 / parts))
    return (buffers[1], buffers[0]) if steps * parts % 2 else buffers


@large_kernel(seconds=3.2)
def _advance(
    transport: Transport, reaction: Reaction, state: State, work: Work, steps: int, blocks: int
) -> None:
    flush_subnormals(True)
    buffers, behind = (state.n, state.previous_n), 0.0
    # One more turn than there are blocks brings C and f level with n.
    for block in range(blocks + 1):
        length = (steps + block) // blocks if block < blocks else 1
        ahead = (length - 1) / 2
        _react(reaction, state, buffers[1], work.lattice, behind + ahead)
        if block < blocks:
            set_weights(transport, state.C, state.f, work.lattice, work.positive, work.stencil)
            buffers, behind = _move_cells(work, buffers, length), length - ahead
    for node in range(unsigned(len(state.n))):
        state.n[node], state.previous_n[node] = buffers[0][node], buffers[1][node]
    flush_subnormals(False)


_advance_positive = variant(_advance, "positive")


@reduction
def _weighed(cells: Array, areas: Array) -> tuple[float, float, float]:
    mass = highest = deepest = single(0)
    for node in range(unsigned(len(cells))):
        mass += areas[node] * cells[node]
        highest, deepest = larger(highest, cells[node]), larger(deepest, -cells[node])
    return mass, single(0) - deepest, highest


@kernel
def _weigh(cells: Array, areas: Array) -> tuple[float, float, float]:
    return _weighed(cells, areas)


def initial_fields(spec: Setup) -> Fields:
    axis, initial = spec.grid.axis, spec.initial
    c, f = spec.initial_growth_factor(), initial.fibronectin.at(axis, axis, spec.square)
    n = initial.cells.at(axis, axis) if spec.coupling == "cells" else np.zeros_like(c)
    return Fields(n, c, f, all(map(is_symmetric, (n, c, f))))


class _Scheme:
    """The fields under one scheme. The positive one has double precision, to keep the mass."""

    def __init__(self, spec: Setup, fields: Fields, *, positive: bool) -> None:
        grid, p, dtype = spec.grid, spec.parameters, np.float64 if positive else np.float32
        rates = p.growth_factor_uptake, p.fibronectin_production, p.fibronectin_uptake
        self._grid, self._reaction = grid, Reaction._make(single(grid.dt * rate) for rate in rates)
        self._lattice = lattice = Lattice.of(grid.nodes, halved=fields.is_symmetric)
        dropped = (values - values.astype(dtype) for values in (fields.C, fields.f))
        self.state = State._make(lattice.flat(u, dtype) for u in (fields.n, *fields[:3], *dropped))
        if lattice.is_halved:
            lattice.held(self.state.n)[:, -1] = lattice.held(self.state.previous_n)[:, -1] = 0
        stencil = Stencil._make(lattice.flat(dtype=dtype) for _ in Stencil._fields)
        most = SPARE_SUB_STEPS + int(4 * fastest_drift(spec) * grid.dt / grid.spacing)
        self._work = Work(lattice, positive, most, stencil)
        # Wall nodes are half cells, and a column of a halved lattice stands for its image too.
        widths = np.r_[0.5, np.ones(grid.nodes - 2), 0.5]
        column = np.arange(grid.nodes)
        column = np.minimum(column, column[::-1]) if lattice.is_halved else column
        heights = np.bincount(column, widths, lattice.columns)
        self._areas = lattice.flat(np.outer(widths, heights), dtype)

    def advance(self, state: State, steps: int, period: Period) -> State:
        if steps:
            transport = Transport._make(
                map(np.float32, Transport.of(period.parameters, self._grid))
            )
            blocks = -(-steps // period.block_steps)
            advance = _advance_positive if self._work.positive else _advance
            advance(transport, self._reaction, state, self._work, steps, blocks)
        return state

    def cells(self) -> Cells:
        return Cells._make(_weigh(self.state.n, self._areas))

    def fields(self, state: State, *, with_cells: bool = True) -> Fields:
        square = self._lattice.square
        c, f = square(state.C, state.carried_C), square(state.f, state.carried_f)
        return Fields(square(state.n) if with_cells else np.zeros(0), c, f, self._lattice.is_halved)


class FieldSolver:
    """The three fields, moving forward from step 0."""

    def __init__(self, spec: Setup) -> None:
        self.step = 0
        # The step from which the positive scheme is used.
        self.positive_from = 0 if spec.grid.scheme == "positive" else None
        self._spec, self._taken = spec, list[tuple[int, Period]]()
        self._scheme = _Scheme(spec, initial_fields(spec), positive=self.positive_from == 0)
        self.cells = self._scheme.cells()
        self._initial_mass = self.cells.mass

    def _centred_has_failed(self) -> bool:
        state, (mass, lowest, highest) = self._scheme.state, self.cells
        if self._spec.grid.scheme == "centred":
            bound = DIVERGED * max(4 * self._initial_mass, 1)
            is_finite = all(np.isfinite(values).all() for values in (mass, state.C, state.f))
            return not (-bound <= lowest <= highest <= bound and is_finite)
        is_kept = abs(mass - self._initial_mass) <= MOST_MASS_DRIFT * self._initial_mass
        return not (is_kept and -MOST_NEGATIVE * highest <= lowest)

    def _change_scheme(self) -> None:
        if self._spec.grid.scheme == "centred":
            raise SolverError(
                f"The fields diverged after day {self._spec.day_of(self.step):.3g}, since cells "
                'piled up faster than the centred scheme can follow. Set grid.scheme to "auto".'
            )
        # The last good fields are solved again, which spares every other run a copy in each period.
        centred = _Scheme(self._spec, initial_fields(self._spec), positive=False)
        for steps, period in self._taken:
            centred.advance(centred.state, steps, period)
        fields, self.positive_from = centred.fields(centred.state), self.step
        self._scheme = _Scheme(self._spec, fields._replace(n=fields.n.clip(0)), positive=True)

    def advance_to(self, step: int, period: Period, looks: Sequence[int] = ()) -> list[Fields]:
        """Returns the fields at the steps `looks` on the way. Looking changes nothing."""
        scheme, seen = self._scheme, []
        for look in looks:
            copy = State._make(values.copy() for values in scheme.state)
            seen.append(scheme.fields(scheme.advance(copy, look - self.step, period)))
        scheme.advance(scheme.state, step - self.step, period)
        self.cells = scheme.cells()
        if self.positive_from is None and self._centred_has_failed():
            self._change_scheme()
            return self.advance_to(step, period, looks)
        self._taken.append((step - self.step, period))
        self.step = step
        return seen

    def current(self) -> Fields:
        """A copy of C and f, ``[x][y]`` and in double precision. No move depends on n."""
        return self._scheme.fields(self._scheme.state, with_cells=False)
