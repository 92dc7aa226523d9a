"""Grows one replica, skipping the turns in which nothing happens.

In every step each active tip, oldest first, has a turn to move and then a turn to branch. Laid
end to end, the turns are trials with a small, bounded chance of an event. So the kernel draws how
many turns to skip, and accepts what it lands on with the true chance over the bound (thinning).
The order of turns, and so the distribution, is that of the step-by-step rules.
"""

from typing import Any, NamedTuple

from angio.solvers.cells import Transport
from angio.solvers.jit import inline, signed, unsigned
from angio.solvers.walk import factors, records, rules, uptake
from angio.solvers.walk.factors import Factors
from angio.solvers.walk.randomness import (
    NO_EVENT,
    RESOLUTION,
    Stream,
    branch_draw,
    draw_gap,
    next_draws,
    stream_of,
)
from angio.solvers.walk.records import Records
from angio.solvers.walk.rules import Move
from angio.solvers.walk.sensing import Period, prepare_tip, sense
from angio.solvers.walk.table import RECIPROCAL_BITS, WalkTable
from angio.solvers.walk.thresholds import STAY
from angio.solvers.walk.tissue import FREE, HOLDS_TIP, NOBODY, Tissue, owned_by
from angio.solvers.walk.uptake import Uptake


class Population(NamedTuple):
    tips: int
    vessels: int
    # Which of the table's bounds holds for every tip.
    bound_index: int


class Cursor(NamedTuple):
    """The next event: its step and turn, the bits that decide it, and the gap that led to it."""

    step: int
    turn: int
    draws: int
    gap: int
    stream: Stream


@inline
def _place_initial_tips(table: WalkTable, tissue: Tissue) -> int:
    """Clears the tissue and places the initial tips."""
    for node in range(len(tissue.marks)):
        tissue.marks[node] = FREE
    for node in range(len(table.uptake.initial)):
        tissue.stood[node] = 0
    factors.clear(tissue.crowd)
    for barrier in table.barriers:
        tissue.marks[barrier.node] = barrier.mark
    for place, node in enumerate(table.initial_tips):
        rules.start_vessel(tissue, place + 1, place, NOBODY, Move(NOBODY, node, node, STAY, 0, 0))
        # The last replica's could lead out of the square, from here.
        tissue.vessels[place + 1].thresholds = 0
        tissue.marks[node] |= owned_by(place + 1) | HOLDS_TIP
    return len(table.initial_tips)


@inline
def _skip(table: WalkTable, population: Population, step: int, turn: int, stream: Stream) -> Cursor:
    """The first event at or after this turn. Even turns are moves, and odd ones branches."""
    stream, draws = next_draws(stream)
    gap = draw_gap(table.gaps, 2 * population.bound_index + (turn & 1), draws)
    steps = (turn + gap) * table.reciprocals[unsigned(population.tips)] >> RECIPROCAL_BITS
    return Cursor(step + steps, turn + gap - steps * 2 * population.tips, draws, gap, stream)


@inline
def _is_born(
    tables: Factors,
    tissue: Tissue,
    out: Records,
    period: Period,
    vessel: Any,
    step: int,
    draws: int,
) -> bool:
    factor = period.branching
    if factor.day & factor.age & factor.crowding == factors.NO_ROW:
        # `finds_room` has tested the only share that there is.
        return True
    claims = tissue.claims[: out.measures.covered_nodes]
    node, age = signed(vessel.node), step - vessel.born
    share = factors.share_of(tables, tissue.crowd, claims, factor, step, node, age)
    return branch_draw(draws) + 0.5 < share * RESOLUTION


@inline
def _grow_until(
    table: WalkTable,
    own_fields: Uptake | None,
    tissue: Tissue,
    out: Records,
    period: Period,
    until: int,
    state: tuple[Cursor, Population],
) -> tuple[Cursor, Population]:
    at, (tips, vessels, bound_index) = state
    while at.step < until and tips > 0:
        step, place, is_branch, next_turn = at.step, at.turn >> 1, at.turn & 1, at.turn + 1
        number = signed(tissue.active[unsigned(place)])
        vessel = tissue.vessels[unsigned(number)]
        if own_fields is not None and (not is_branch or rules.may_branch(vessel, at.draws, step)):
            sense(table, tissue, period, vessel, step, bound_index)
            if not is_branch and at.gap != NO_EVENT and rules.may_act(vessel, step):
                records.note_negative_sample(
                    out, vessel, table.bounds[unsigned(bound_index)], at.draws
                )
        move = rules.draw_move(table, tissue, number, at.draws, step)
        if at.gap == NO_EVENT:
            next_turn = at.turn
        elif is_branch:
            if rules.finds_room(vessel, move, at.draws) and _is_born(
                table.factors, tissue, out, period, vessel, step, at.draws
            ):
                tips, vessels = tips + 1, vessels + 1
                records.note_link(table, tissue, out, move, vessels)
                records.note_birth(table, tissue, out, move, tips)
                rules.sprout(table, tissue, move, vessels, tips - 1)
                if own_fields is not None:
                    uptake.arrive(tissue, move.target, step)
                newest = tissue.vessels[unsigned(vessels)]
                bound_index = prepare_tip(
                    table, own_fields, tissue, period, newest, step, bound_index
                )
        elif move.direction != STAY and rules.may_act(vessel, step):
            records.note_link(table, tissue, out, move, number)
            records.note_negative_steps(table, out, vessel, period.start, move.arrival)
            if own_fields is not None:
                uptake.leave(tissue, move.node, step)
            if rules.is_stopped(table.rules, vessel, move):
                rules.stop(table, tissue, vessel, move, place, tips)
                # The next tip's turn to move takes the place of this one's.
                tips, next_turn = tips - 1, at.turn
                records.note_stop(table, out, move, tips)
            else:
                rules.enter(table, tissue, vessel, move, HOLDS_TIP)
                records.note_move(table, out, move)
                if own_fields is not None:
                    uptake.arrive(tissue, move.target, step)
                bound_index = prepare_tip(
                    table, own_fields, tissue, period, vessel, step, bound_index
                )
        at = _skip(table, Population(tips, vessels, bound_index), step, next_turn, at.stream)
    return at, Population(tips, vessels, bound_index)


@inline
def grow(
    table: WalkTable, own_fields: Uptake | None, tissue: Tissue, out: Records, replica: int
) -> int:
    """Returns the number of vessels. Where `own_fields` is None, numba drops its branches."""
    schedule, snapshot, stream = table.schedule, signed(0), stream_of(table.seed, replica)
    tips = vessels = _place_initial_tips(table, tissue)
    records.note_start(table, tissue, out)
    for index, held in enumerate(schedule.periods):
        transport = Transport(held.diffusion, held.chemotaxis, held.haptotaxis, held.saturation)
        layer, shares = index * len(table.inside), table.branch_shares[held.branching.growth_factor]
        period = Period(held.start, held.end, layer, transport, held.branching, shares)
        bound_index = held.bound_index
        for number in tissue.active[:tips]:
            vessel = tissue.vessels[number]
            bound_index = prepare_tip(
                table, own_fields, tissue, period, vessel, period.start, bound_index
            )
        # The chances may differ from the last period's. Waiting has no memory, so it starts anew.
        population = Population(tips, vessels, bound_index)
        end, until = min(period.end, schedule.steps), -1
        at = _skip(table, population, period.start, 0, stream)
        while until < end:
            until = min(schedule.snapshot_steps[snapshot], end)
            at, population = _grow_until(
                table, own_fields, tissue, out, period, until, (at, population)
            )
            if until == schedule.snapshot_steps[snapshot]:
                records.note_snapshot(table, tissue, out, snapshot, population.tips)
                snapshot += 1
        stream, tips, vessels = at.stream, population.tips, population.vessels
        for number in tissue.active[: tips if len(table.negative) else 0]:
            records.note_negative_steps(table, out, tissue.vessels[number], period.start, end)
    records.note_end(out)
    return vessels
