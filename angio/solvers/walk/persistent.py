"""Grows replicas of the persistent walk, going from one stride or sprout straight to the next.

A tip's speed depends on no other tip, so the step of its next stride is known as soon as it has
made one. Sprouts leave the parent at exponential intervals. The order of events is that of the
step-by-step rules.
"""

import math
from typing import Any, NamedTuple

from angio.arrays import Array
from angio.solvers.jit import inline, large_kernel, signed, unsigned, variant
from angio.solvers.walk import factors, headings, queue, records, rules
from angio.solvers.walk.factors import Crowd, Factors
from angio.solvers.walk.headings import (
    BRANCH_MASK,
    CLEARING_STRIDES,
    Tips,
    normal_draw,
    on_the_parent,
    root_of,
)
from angio.solvers.walk.network_measures import Events, count_births_and_stops, note_tortuosity
from angio.solvers.walk.randomness import Stream, next_draws, stream_of
from angio.solvers.walk.records import Records
from angio.solvers.walk.rules import ACTIVE, Move
from angio.solvers.walk.strides import Strides
from angio.solvers.walk.table import WalkTable
from angio.solvers.walk.thresholds import STAY
from angio.solvers.walk.tissue import (
    IS_TUMOUR,
    IS_WALL,
    NOBODY,
    Tissue,
    owned_by,
    owner_of,
)

# Later than any run ends, and within the bits that the queue has for a step.
NEVER = 2.0**30


class Replica(NamedTuple):
    """What stays the same while one replica grows."""

    table: WalkTable
    strides: Strides
    tissue: Tissue
    tips: Tips
    out: Records
    # None if nothing responds, and numba then drops all that only responses need.
    crowd: Crowd | None


class SoFar(NamedTuple):
    tips: int
    vessels: int
    strides: int
    # When the next sprout leaves the parent, in steps.
    sprout_time: float
    stream: Stream


@inline
def _uniform(draws: int) -> float:
    """Between 0 and 1, from the bits that no normal number takes."""
    return ((draws & BRANCH_MASK) + 0.5) / (BRANCH_MASK + 1)


@inline
def _next_sprout(stretch: Any, after: float, stream: Stream) -> tuple[float, Stream]:
    stream, draws = next_draws(stream)
    return min(NEVER, after - math.log(_uniform(draws)) / stretch.sprouting.bound), stream


@inline
def _settle(tip: Any, step: int) -> None:
    tip.path += (step - tip.settled) * tip.gain * tip.pace
    tip.settled = step


@inline
def _set_gain(tip: Any, gain: float) -> None:
    tip.gain, tip.slowness = gain, 1 / (gain * tip.pace)


@inline
def _next_stride(tip: Any) -> int:
    """Its step, at this gain. A path that is short only by rounding is a whole spacing."""
    return signed(tip.settled) + int(min(NEVER, max(0.0, (1 - 1e-9 - tip.path) * tip.slowness)))


@inline
def _follow_the_speed(tables: Factors, claims: Array, stretch: Any, vessel: Any, tip: Any) -> None:
    """Up to its next stride, or to the end of the stretch."""
    speed, node = stretch.speed, signed(vessel.node)
    while True:
        start = tip.settled - tip.settled % tables.held_steps
        end = start + tables.held_steps
        middle = (max(start, vessel.born) + end) // 2
        share = factors.share_of(tables, None, claims, speed, middle, node, middle - vessel.born)
        _set_gain(tip, speed.bound * share)
        is_steady = speed.day == speed.age == factors.NO_ROW
        if is_steady or end >= stretch.end or _next_stride(tip) < end:
            return
        _settle(tip, end)


@inline
def _respond(
    tables: Factors, crowd: Crowd | None, claims: Array, stretch: Any, vessel: Any, tip: Any
) -> tuple[float, float]:
    """Before a stride: it sets the tip's speed, and gives its χ and ρ."""
    chi, rho = stretch.chemotaxis, stretch.haptotaxis
    if crowd is not None:
        if factors.has_tables(stretch.speed):
            _follow_the_speed(tables, claims, stretch, vessel, tip)
        if factors.has_tables(chi) | factors.has_tables(rho):
            step = min(_next_stride(tip), stretch.end)
            at = step, signed(vessel.node), step - vessel.born
            of_chi = factors.share_of(tables, crowd, claims, chi, *at)
            return chi.bound * of_chi, rho.bound * factors.share_of(tables, crowd, claims, rho, *at)
    return chi.bound, rho.bound


@inline
def _plan_stride(replica: Replica, stretch: Any, number: int, draws: int) -> int:
    """Its step and its turn. Returns its entry in the queue."""
    table, strides, tissue, tips, out, crowd = replica
    tip, vessel = tips.by_vessel[unsigned(number)], tissue.vessels[unsigned(number)]
    claims = tissue.claims[: out.measures.covered_nodes]
    chi, rho = _respond(table.factors, crowd, claims, stretch, vessel, tip)
    headings.plan_turn(strides, chi, rho, tip, signed(vessel.node), draws)
    return queue.entry_of(_next_stride(tip), number)


@inline
def _enqueue(replica: Replica, stretch: Any, number: int, size: int, draws: int) -> None:
    """At its birth, and at the start of each stretch."""
    _set_gain(replica.tips.by_vessel[unsigned(number)], stretch.speed.bound)
    queue.push(replica.tips.queue, size, _plan_stride(replica, stretch, number, draws))


@inline
def _node_at(table: WalkTable, position: complex) -> int:
    return int(position.real) * table.nodes + int(position.imag)


@inline
def _sprouts(
    tables: Factors,
    crowd: Crowd | None,
    claims: Array,
    sprouting: Any,
    at: tuple[int, int],
    stream: Stream,
) -> tuple[bool, Stream]:
    """Sprouts come at the rate of the bound, and the share of their step and node are kept."""
    if crowd is not None and factors.has_tables(sprouting):
        stream, draws = next_draws(stream)
        return _uniform(draws) < factors.share_of(tables, crowd, claims, sprouting, *at, 0), stream
    return True, stream


@inline
def _branches(
    tables: Factors,
    crowd: Crowd | None,
    claims: Array,
    branching: Any,
    vessel: Any,
    step: int,
    draws: int,
) -> bool:
    drawn = (draws & BRANCH_MASK) / (BRANCH_MASK + 1)
    # Most draws fail on the bound alone.
    if drawn >= branching.bound:
        return False
    at = step, signed(vessel.node), step - vessel.born
    return bool(drawn < branching.bound * factors.share_of(tables, crowd, claims, branching, *at))


@inline
def _start_vessel(
    replica: Replica,
    stretch: Any,
    so_far: SoFar,
    parent: int,
    place: tuple[complex, complex],
    born: int,
    draws: int,
) -> None:
    table, strides, tissue, tips, out, _ = replica
    number = so_far.vessels + 1
    tip, vessel = tips.by_vessel[unsigned(number)], tissue.vessels[unsigned(number)]
    tip.position, tip.start, tip.heading = place[0], place[0], place[1]
    tip.pace, tip.path, tip.settled = strides.paces[normal_draw(draws, 1)], 0, born
    tip.mate, tip.strides = parent, 0
    node = _node_at(table, tip.position)
    move = Move(parent, node, node, STAY, signed(tissue.marks[unsigned(node)]), born)
    rules.start_vessel(tissue, number, 0, parent, move)
    if owner_of(move.mark) == NOBODY:
        tissue.marks[unsigned(node)] |= owned_by(number)
        tissue.claims[unsigned(out.measures.covered_nodes)] = node
        out.measures.covered_nodes += 1
    vessel.root = owner_of(tissue.marks[unsigned(node)])
    records.note_new_tip(table, out, move, so_far.tips + 1)
    _enqueue(replica, stretch, number, so_far.tips, draws)


@inline
def _grow_until(replica: Replica, stretch: Any, until: int, so_far: SoFar) -> SoFar:
    table, strides, tissue, tips, out, crowd = replica
    active, vessels, counted, sprout_time, stream = so_far
    while vessels + 1 < len(tips.by_vessel):
        step, number = queue.step_of(tips.queue[1]), queue.number_of(tips.queue[1])
        if sprout_time < min(step, until):
            stream, draws = next_draws(stream)
            step, number = int(sprout_time), NOBODY
            place = on_the_parent(strides, table.nodes, _uniform(draws))
            sprout_time, stream = _next_sprout(stretch, sprout_time, stream)
            claims, at = (
                tissue.claims[: out.measures.covered_nodes],
                (step, _node_at(table, place[0])),
            )
            is_kept, stream = _sprouts(table.factors, crowd, claims, stretch.sprouting, at, stream)
            if not is_kept:
                continue
        elif step < until:
            stream, draws = next_draws(stream)
            tip, vessel = tips.by_vessel[unsigned(number)], tissue.vessels[unsigned(number)]
            node = signed(vessel.node)
            counts = headings.stride(table, strides, tissue, out, tip, number, step)
            counted += counts
            move = Move(number, node, signed(vessel.node), STAY, 0, step + 1)
            if vessel.fate != ACTIVE:
                queue.remove_first(tips.queue, active)
                vessel.ended, active = move.arrival, active - 1
                records.note_stop(table, out, move, active)
                continue
            _settle(tip, step + 1)
            tip.path -= 1
            records.note_move(table, out, move)
            queue.replace_first(tips.queue, active, _plan_stride(replica, stretch, number, draws))
            if not counts & (tip.strides >= CLEARING_STRIDES):
                continue
            claims = tissue.claims[: out.measures.covered_nodes]
            if not _branches(table.factors, crowd, claims, stretch.branching, vessel, step, draws):
                continue
            out.measures.branch_points += 1
            tip.mate, tip.strides = vessels + 1, 0
            turn = strides.branch_turn.conjugate() if draws < 0 else strides.branch_turn
            place = tip.position, tip.heading * turn
            stream, draws = next_draws(stream)
        else:
            break
        before = SoFar(active, vessels, counted, sprout_time, stream)
        _start_vessel(replica, stretch, before, number, place, step + 1, draws)
        active, vessels = active + 1, vessels + 1
    return SoFar(active, vessels, counted, sprout_time, stream)


@inline
def _place_initial_tips(replica: Replica, stretch: Any, stream: Stream) -> SoFar:
    """The tissue is clear."""
    table, strides, tissue, tips, out, _ = replica
    records.clear_counts(out)
    factors.clear(tissue.crowd)
    tips.queue[1] = queue.LAST
    for count, share in enumerate(strides.shares):
        stream, draws = next_draws(stream)
        place, before = (
            on_the_parent(strides, table.nodes, share),
            SoFar(count, count, 0, 0.0, stream),
        )
        _start_vessel(replica, stretch, before, NOBODY, place, 0, draws)
    return SoFar(len(strides.shares), len(strides.shares), 0, NEVER, stream)


@inline
def _note_snapshot(replica: Replica, snapshot: int, so_far: SoFar, claims_seen: int) -> None:
    """The parent's nodes have owners only so that loops can be counted."""
    _, strides, tissue, tips, out, _ = replica
    for entry in tips.queue[1 : so_far.tips + 1]:
        out.tips_at[snapshot, tissue.vessels[queue.number_of(entry)].node] += 1
    row, before = out.listed[snapshot], out.listed[snapshot - 1]
    covered, front = (before.covered_nodes, before.front) if snapshot else (0, 0)
    for node in tissue.claims[claims_seen : out.measures.covered_nodes]:
        distance = strides.fields[node].distance
        out.claimed[snapshot, node] += distance > 0
        covered, front = covered + (distance > 0), max(front, distance)
    row.tips, row.front, row.edges = so_far.tips, front, so_far.strides
    row.branch_points, row.covered_nodes = out.measures.branch_points, covered


@inline
def _grow(replica: Replica, stretches: Array, last: int, stream: Stream) -> SoFar:
    """Nothing grows from step `last` on."""
    snapshot_steps, tips = replica.table.schedule.snapshot_steps, replica.tips
    so_far, snapshot, claims_seen = _place_initial_tips(replica, stretches[0], stream), 0, 0
    for stretch in stretches:
        # Each entry is read before the growing heap, and its end mark, reach it.
        waiting, stream = tips.queue[1], so_far.stream
        for size in range(so_far.tips):
            number, waiting = queue.number_of(waiting), tips.queue[size + 2]
            stream, draws = next_draws(stream)
            _enqueue(replica, stretch, number, size, draws)
        # Waiting for a sprout has no memory, so it starts anew.
        sprout_time, stream = _next_sprout(stretch, stretch.start, stream)
        so_far, until = SoFar(so_far.tips, so_far.vessels, so_far.strides, sprout_time, stream), -1
        while until < stretch.end:
            until = min(snapshot_steps[snapshot], stretch.end)
            so_far = _grow_until(replica, stretch, min(until, last), so_far)
            if until == snapshot_steps[snapshot]:
                _note_snapshot(replica, snapshot, so_far, claims_seen)
                snapshot, claims_seen = snapshot + 1, replica.out.measures.covered_nodes
        for entry in tips.queue[1 : so_far.tips + 1]:
            _settle(tips.by_vessel[queue.number_of(entry)], stretch.end)
    records.note_end(replica.out)
    return so_far


@inline
def _measure_network(replica: Replica, so_far: SoFar, events: Events) -> None:
    """It clears the marks, which is quicker here, and drops the parent's nodes from the claims."""
    table, strides, tissue, tips, out, _ = replica
    measures, components, chords, covered = out.measures, 0, 0.0, 0
    for number in range(1, so_far.vessels + 1):
        components += root_of(tissue.vessels, number) == number
        chord = tips.by_vessel[number].position - tips.by_vessel[number].start
        chords += math.sqrt(chord.real**2 + chord.imag**2)
    count_births_and_stops(table, tissue.vessels[: so_far.vessels + 1], events, measures)
    note_tortuosity(measures, so_far.strides, chords)
    for node in tissue.claims[: measures.covered_nodes]:
        tissue.claims[covered] = node
        covered += strides.fields[node].distance > 0
        tissue.marks[node] &= IS_WALL | IS_TUMOUR
    measures.loops = measures.edges - measures.covered_nodes + components
    measures.edges, measures.covered_nodes = so_far.strides, covered
    measures.births = so_far.vessels - len(strides.shares)


@large_kernel(seconds=4)
def grow_replicas(
    table: WalkTable,
    strides: Strides,
    tissue: Tissue,
    tips: Tips,
    crowd: Crowd | None,
    batch: Records,
    events: Events,
    kept: Array,
    wanted: Array,
) -> int:
    """Returns how many it grew before `kept` was full, or 0 if one had no room for its vessels.

    `tissue` starts with its barriers alone.
    """
    used = 0
    for row in range(len(batch.measures)):
        own = batch.measures[row], batch.counts[row], batch.listed[row]
        out = Records(*own, batch.inside_change, batch.tips_at, batch.claimed)
        replica = Replica(table, strides, tissue, tips, out, crowd)
        first, one = strides.first_stretch, wanted[row]
        stretches = strides.stretches[first[one.run] : first[one.run + 1]]
        so_far = _grow(replica, stretches, one.last_step, stream_of(table.seed, one.replica))
        _measure_network(replica, so_far, events)
        if so_far.vessels + 1 >= len(tips.by_vessel):
            return 0
        used, is_full = records.keep_claims(tissue, out, kept, used)
        if is_full:
            return row + 1
    return len(batch.measures)


grow_responding_replicas = variant(grow_replicas, "responding")
