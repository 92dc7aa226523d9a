"""Grows one replica, skipping the turns in which nothing happens.

In every step each active tip, oldest first, has a turn to move and then a turn to branch. Laid
end to end, the turns are trials with a small, bounded chance of an event. So the kernel draws how
many turns to skip, and accepts what it lands on with the true chance over the bound (thinning).
The order of turns, and so the distribution, is that of the step-by-step rules.
"""

from typing import Any, NamedTuple

from angio.arrays import Array
from angio.solvers.jit import inline, prefetch, signed, unsigned
from angio.solvers.walk.randomness import NO_EVENT, Stream, draw_gap, next_draws, stream_of
from angio.solvers.walk.rules import (
    Move,
    draw_move,
    enter,
    is_born,
    is_stopped,
    sprout,
    start_vessel,
    stop,
)
from angio.solvers.walk.table import RECIPROCAL_BITS, STAY, WalkTable
from angio.solvers.walk.tissue import HOLDS_TIP, IS_WALL, OWNER_SHIFT, Tissue

UNCHANGED = -1


class Samples(NamedTuple):
    """Where a replica reports: its own count by sample, and two sums that all replicas add to."""

    counts: Array
    # By sample: the change, since the sample before, in the tips' weight inside the square.
    inside_change: Array
    # By snapshot and node.
    tips_at: Array


class Growth(NamedTuple):
    tips: int
    vessels: int
    moves: int
    negative_tip_steps: int


class Period(NamedTuple):
    start: int
    end: int
    # Where its thresholds and its gap tables begin.
    layer: int
    gaps: int


class Cursor(NamedTuple):
    """The next event: its step and turn, the bits that decide it, and the gap that led to it."""

    step: int
    turn: int
    draws: int
    gap: int
    stream: Stream


@inline
def _plant(table: WalkTable, tissue: Tissue, out: Samples) -> Growth:
    """Clears the tissue and places the initial tips."""
    nodes, marks, tips = table.nodes, tissue.marks, len(table.initial_tips)
    for node in range(len(marks)):
        marks[node] = 0
    for along in range(nodes):
        marks[along] = marks[len(marks) - 1 - along] = IS_WALL
        marks[along * nodes] = marks[along * nodes + nodes - 1] = IS_WALL
    for place, node in enumerate(table.initial_tips):
        start_vessel(tissue, place + 1, place, 0, Move(0, node, node, STAY, 0, 0))
        marks[node] |= (place + 1) << OWNER_SHIFT | HOLDS_TIP
        out.inside_change[0] += table.sites[node].inside
    for sample in range(len(out.counts)):
        out.counts[sample] = UNCHANGED
    out.counts[0] = tips
    return Growth(tips, tips, 0, 0)


@inline
def _skip(
    table: WalkTable, period: Period, step: int, turn: int, tips: int, stream: Stream
) -> Cursor:
    """The first event at or after this turn."""
    stream, draws = next_draws(stream)
    gap = draw_gap(table.gaps, period.gaps + (turn & 1), draws)
    steps = (turn + gap) * table.reciprocals[unsigned(tips)] >> RECIPROCAL_BITS
    return Cursor(step + steps, turn + gap - steps * 2 * tips, draws, gap, stream)


@inline
def _negative_steps(table: WalkTable, vessel: Any, period: Period, end: int) -> int:
    """The period's steps, up to `end`, that a tip has spent on a node with a negative weight."""
    is_negative = signed(table.negative[unsigned(period.layer + vessel.node)])
    return is_negative * (end - max(period.start, signed(vessel.arrived)))


@inline
def _write_down(tissue: Tissue, index: int, number: int, move: Move) -> None:
    if index < len(tissue.trail):
        entry = tissue.trail[index]
        entry.vessel, entry.node, entry.step = number - 1, move.target, move.arrival


@inline
def _weight(table: WalkTable, node: int) -> int:
    return signed(table.sites[unsigned(node)].inside)


@inline
def _look_around(table: WalkTable, tissue: Tissue, period: Period, number: int, node: int) -> None:
    """Reads the tip's thresholds, and starts fetching what its likeliest moves will need."""
    tissue.vessels[unsigned(number)].thresholds = table.thresholds[unsigned(period.layer + node)]
    prefetch(table.thresholds, period.layer + node + table.nodes)
    prefetch(table.thresholds, period.layer + node + len(table.sites))
    prefetch(tissue.marks, node + table.nodes)


@inline
def _play_until(
    table: WalkTable,
    tissue: Tissue,
    out: Samples,
    period: Period,
    until: int,
    state: tuple[Cursor, Growth],
) -> tuple[Cursor, Growth]:
    at, (tips, vessels, moves, negative) = state
    while at.step < until and tips > 0:
        place, next_turn = at.turn >> 1, at.turn + 1
        number = signed(tissue.active[unsigned(place)])
        vessel = tissue.vessels[unsigned(number)]
        move = draw_move(table, tissue, number, at.draws, at.step)
        sample = unsigned(table.schedule.sample_of_step[unsigned(move.arrival)])
        if at.gap == NO_EVENT:
            next_turn = at.turn
        elif at.turn & 1:
            if is_born(table, vessel, move, at.draws):
                sprout(table, tissue, move, vessels + 1, tips)
                _look_around(table, tissue, period, vessels + 1, move.target)
                _write_down(tissue, moves, vessels + 1, move)
                tips, vessels, moves = tips + 1, vessels + 1, moves + 1
                out.inside_change[sample] += _weight(table, move.target)
                out.counts[sample] = tips
        elif move.direction != STAY and vessel.born <= at.step:
            if len(table.negative):
                negative += _negative_steps(table, vessel, period, move.arrival)
            _write_down(tissue, moves, number, move)
            moves += 1
            if is_stopped(table.rules, vessel, move):
                stop(table, tissue, vessel, move, place, tips)
                # The next tip's turn to move takes the place of this one's.
                tips, next_turn = tips - 1, at.turn
                out.inside_change[sample] -= _weight(table, move.node)
                out.counts[sample] = tips
            else:
                enter(table, tissue, vessel, move, HOLDS_TIP)
                _look_around(table, tissue, period, number, move.target)
                out.inside_change[sample] += _weight(table, move.target) - _weight(table, move.node)
        at = _skip(table, period, at.step, next_turn, tips, at.stream)
    return at, Growth(tips, vessels, moves, negative)


@inline
def _close_period(table: WalkTable, tissue: Tissue, period: Period, growth: Growth) -> Growth:
    negative = growth.negative_tip_steps
    for place in range(growth.tips if len(table.negative) else 0):
        vessel = tissue.vessels[unsigned(tissue.active[place])]
        negative += _negative_steps(table, vessel, period, period.end)
    return Growth(growth.tips, growth.vessels, growth.moves, negative)


@inline
def _carry_counts_forward(counts: Array) -> None:
    count = 0
    for sample in range(len(counts)):
        # UNCHANGED has every bit set, so this keeps the last count without a jump.
        unchanged = signed(counts[sample]) >> 63
        counts[sample] = count = (count & unchanged) | (counts[sample] & ~unchanged)


@inline
def grow(table: WalkTable, tissue: Tissue, out: Samples, replica: int) -> Growth:
    schedule, snapshot = table.schedule, 0
    stream, growth = stream_of(table.seed, replica), _plant(table, tissue, out)
    for index, gaps in enumerate(table.gaps_of_period):
        start = index * schedule.held_steps
        end = min(start + schedule.held_steps, schedule.steps)
        period = Period(start, end, index * len(table.sites), gaps)
        for number in tissue.active[: growth.tips]:
            _look_around(table, tissue, period, number, tissue.vessels[unsigned(number)].node)
        # The chances may differ from the last period's. Waiting has no memory, so it starts anew.
        at, until = _skip(table, period, start, 0, growth.tips, stream), -1
        while until < end:
            until = min(schedule.snapshot_steps[snapshot], end)
            at, growth = _play_until(table, tissue, out, period, until, (at, growth))
            if until == schedule.snapshot_steps[snapshot]:
                for number in tissue.active[: growth.tips]:
                    out.tips_at[snapshot, tissue.vessels[number].node] += 1
                snapshot += 1
        stream, growth = at.stream, _close_period(table, tissue, period, growth)
    _carry_counts_forward(out.counts)
    return growth
