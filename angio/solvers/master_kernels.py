"""The master equation's stencil, and its steps. See `master` for the equation."""

import math
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.solvers import leaps
from angio.solvers.chances import DOWN, LEFT, RIGHT, UP
from angio.solvers.jit import (
    flush_subnormals,
    inline,
    large_kernel,
    larger,
    reduction,
    single,
    unsigned,
    vectorise_freely,
)
from angio.solvers.lattice import (
    Lattice,
    Stencil,
    fold_at_mirror,
    move,
    row_start,
    tile_count,
    tile_span,
)
from angio.solvers.leaps import HOPS, Hops, Weights, mixed

STEPS_PER_SWEEP = 64
# A leap holds the killing at its middle value. This bounds the change in it, times the leap.
MOST_BEND = 0.01

# `snapshot` is the row of `advance`'s snapshots that takes the density, or negative.
SAMPLE = np.dtype(
    [(name, "i8") for name in ("step", "snapshot")]
    + [(name, "f8") for name in ("sum", "peak_behind", "peak_ahead", "lowest")]
)

PERIOD = np.dtype([("start", "i8"), ("end", "i8"), ("branching", "f8")])


class Rules(NamedTuple):
    """The tables per step, as flat arrays, and how a move's probability is read."""

    growth: Array
    mobility: Array
    spread: Array
    vessel_blocks: bool
    # How many nodes away an inflow's is read: 1 for at its source, or 0 for as printed.
    reach: int
    tumour_nodes: Array


class State(NamedTuple):
    """Flat arrays."""

    lattice: Lattice
    stencil: Stencil
    # Δt²Γ, and the sum of P so far, whose product is the share killed in a step.
    killing: Array
    history: Array
    # The stencil's loss and that share together, as a leap holds them.
    lost: Array
    # P, and then P after each hop of a leap.
    hops: Hops
    samples: Array
    first_node_ahead: int


class Rates(NamedTuple):
    """Bounds on shares of a node's tips in a step, with the killing left out."""

    change: float
    growth: float


@inline
def _sent(rules: Rules, source: int, probability: float) -> float:
    sent: float = rules.mobility[source] * probability + rules.spread[source]
    return sent


@inline
def _set_row(p: Array, rules: Rules, branching: float, l: int, state: State) -> Rates:
    vectorise_freely()
    stencil, one, pitch = state.stencil, unsigned(1), unsigned(state.lattice.pitch)
    leftward = single(0) if rules.vessel_blocks and l == 1 else single(1)
    left, right, down, up = p[LEFT, l, 1:], p[RIGHT, l, 1:], p[DOWN, l, 1:], p[UP, l, 1:]
    from_left, from_right = p[RIGHT, l - rules.reach, 1:], p[LEFT, l + rules.reach, 1:]
    from_below, from_above = p[UP, l, 1 - rules.reach :], p[DOWN, l, 1 + rules.reach :]
    first, most_change, most_growth = row_start(state.lattice, l) + 1, single(0), single(0)
    for m in range(unsigned(state.lattice.columns - 2)):
        node = unsigned(first) + m
        mobility, growth = rules.mobility[node], branching * rules.growth[node]
        spread = (single(3) + leftward) * rules.spread[node]
        leaving = leftward * left[m] + right[m] + down[m] + up[m]
        stencil.loss[node] = mobility * leaving + (spread - growth)
        stencil.from_left[node] = _sent(rules, node - pitch, from_left[m])
        stencil.from_right[node] = _sent(rules, node + pitch, from_right[m])
        stencil.from_below[node] = _sent(rules, node - one, from_below[m])
        stencil.from_above[node] = _sent(rules, node + one, from_above[m])
        moving = abs(left[m]) + abs(right[m]) + abs(down[m]) + abs(up[m])
        most_change = larger(most_change, mobility * moving + spread + abs(growth))
        most_growth = larger(most_growth, growth)
    return Rates(most_change, most_growth)


@inline
def _set_stencil(p: Array, rules: Rules, branching: float, state: State) -> Rates:
    stencil, lattice, change, growth = state.stencil, state.lattice, single(0), single(0)
    for l in range(1, lattice.nodes - 1):
        row = _set_row(p, rules, single(branching), l, state)
        change, growth = max(change, row.change), max(growth, row.growth)
        if lattice.is_halved:
            fold_at_mirror(stencil, lattice, l)
    for node in rules.tumour_nodes:
        stencil.loss[node] = 1
        stencil.from_left[node] = stencil.from_right[node] = 0
        stencil.from_below[node] = stencil.from_above[node] = 0
    return Rates(change, growth)


@inline
def _longest_leap(state: State, rates: Rates, start: int, steps: int) -> int:
    killed = bend = single(0)
    for node in range(unsigned(len(state.killing))):
        killed = larger(killed, state.killing[node] * abs(state.history[node]))
        bend = larger(bend, state.killing[node] * abs(state.hops[0][node]))
    # P grows during these steps. The lump that its thin edge seeds will bend by g²/2.
    most_bend = max(bend * math.exp(rates.growth * steps), rates.growth**2 / 2)
    # The initial density is rough, since the walls empty at once.
    leap = HOPS if start < leaps.LONGEST else leaps.LONGEST
    leap = min(leap, leaps.longest(rates.change + killed + steps * most_bend))
    while leap > 1 and leap * leap * most_bend > MOST_BEND:
        leap -= 1
    return leap


@inline
def _hold_loss(state: State, leap: int, span: tuple[int, int]) -> None:
    vectorise_freely()
    density, midway = state.hops[0], single((leap + 1) / 2)
    for node in range(unsigned(span[0]), unsigned(span[1])):
        history = state.history[node] + midway * density[node]
        state.lost[node] = state.stencil.loss[node] + state.killing[node] * history


@inline
def _land(state: State, leap: int, span: tuple[int, int]) -> None:
    vectorise_freely()
    last, on_the_way = leaps.at_step(leap, leap), leaps.sum_of_steps(leap)
    for node in range(unsigned(span[0]), unsigned(span[1])):
        state.history[node] += mixed(on_the_way, state.hops, node)
        state.hops[0][node] = mixed(last, state.hops, node)


@reduction
def _sum_and_range(at: Weights, hops: Hops, first: int, end: int) -> tuple[float, ...]:
    total = highest = deepest = single(0)
    for node in range(unsigned(first), unsigned(end)):
        density = mixed(at, hops, node)
        total += density
        highest, deepest = larger(highest, density), larger(deepest, -density)
    return total, highest, single(0) - deepest


@inline
def _record(state: State, index: int, at: Weights, span: tuple[int, int], out: Array) -> None:
    sample, (first, end) = state.samples[index], span
    divide = min(max(state.first_node_ahead, first), end)
    behind, peak_behind, lowest_behind = _sum_and_range(at, state.hops, first, divide)
    ahead, peak_ahead, lowest_ahead = _sum_and_range(at, state.hops, divide, end)
    lattice, total = state.lattice, behind + ahead
    if lattice.is_halved:
        total *= 2
        if lattice.nodes % 2:
            # The middle column is its own image.
            for node in range(first + lattice.columns - 2, end, lattice.pitch):
                total -= mixed(at, state.hops, unsigned(node))
    sample.sum += total
    sample.peak_behind = max(sample.peak_behind, peak_behind)
    sample.peak_ahead = max(sample.peak_ahead, peak_ahead)
    sample.lowest = min(sample.lowest, lowest_behind, lowest_ahead)
    for node in range(first, end if sample.snapshot >= 0 else first):
        out[sample.snapshot, node] = mixed(at, state.hops, node)


@inline
def _sweep(state: State, start: int, steps: int, count: int, snapshots: Array) -> None:
    """Takes the steps in `count` leaps, in one pass over memory."""
    lattice, samples, (_, left, right, below, above) = state.lattice, state.samples, state.stencil
    holding = Stencil(state.lost, left, right, below, above)
    first_due = int(np.searchsorted(samples["step"], start + 1))
    for tile in range(tile_count(lattice, HOPS * count)):
        due, step = first_due, start
        for index in range(count):
            leap, lag = (steps + index) // count, HOPS * index
            length = single(leaps.hop_length(leap))
            span = tile_span(lattice, tile, lag)
            _hold_loss(state, leap, span)
            for hop in range(HOPS):
                span = tile_span(lattice, tile, lag + hop)
                old, new = state.hops[hop], state.hops[hop + 1]
                move(holding, lattice, old, new, span, length)
            while due < len(samples) and samples[due].step <= step + leap:
                _record(state, due, leaps.at_step(leap, samples[due].step - step), span, snapshots)
                due += 1
            _land(state, leap, span)
            step += leap


@large_kernel(seconds=3)
def advance(
    weights: tuple[Array, ...], periods: Array, rules: Rules, state: State, snapshots: Array
) -> None:
    """Through some periods. No leap depends on the samples, or on where the run ends."""
    flush_subnormals(True)
    for index, period in enumerate(periods):
        rates = _set_stencil(weights[index], rules, period.branching, state)
        for start in range(period.start, min(period.end, state.samples[-1].step), STEPS_PER_SWEEP):
            length = min(period.end - start, STEPS_PER_SWEEP)
            leap = _longest_leap(state, rates, start, length)
            _sweep(state, start, length, -(-length // leap), snapshots)
    flush_subnormals(False)
