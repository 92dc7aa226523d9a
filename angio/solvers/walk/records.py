"""What is written down while a replica grows. Nothing here changes the walk."""

from typing import Any, NamedTuple

from angio.arrays import Array
from angio.solvers.jit import inline, signed, unsigned
from angio.solvers.walk.randomness import RESOLUTION, branch_draw
from angio.solvers.walk.rules import Move
from angio.solvers.walk.table import WalkTable
from angio.solvers.walk.tissue import HAS_BRANCHED, NOBODY, Tissue, has, owner_of

UNCHANGED = -1


class Records(NamedTuple):
    # The replica's own: its `tally.MEASURES`, its count by sample, and its listed measures.
    measures: Any
    counts: Array
    listed: Array
    # Sums over replicas. By sample: the change in the tips' weight inside the square.
    inside_change: Array
    # By snapshot and node: the tips there, and whether it was claimed since the snapshot before.
    tips_at: Array
    claimed: Array


@inline
def _weight(table: WalkTable, node: int) -> int:
    return signed(table.inside[unsigned(node)])


@inline
def clear_counts(out: Records) -> None:
    for sample in range(len(out.counts)):
        out.counts[sample] = UNCHANGED


@inline
def note_start(table: WalkTable, tissue: Tissue, out: Records) -> None:
    clear_counts(out)
    out.counts[0] = out.measures.covered_nodes = len(table.initial_tips)
    for place, node in enumerate(table.initial_tips):
        out.inside_change[0] += _weight(table, node)
        tissue.claims[place] = node


@inline
def note_link(table: WalkTable, tissue: Tissue, out: Records, move: Move, number: int) -> None:
    """Before a vessel grows by this move."""
    measures, direction = out.measures, table.directions[unsigned(move.direction)]
    if measures.moves < len(tissue.trail):
        entry = tissue.trail[unsigned(measures.moves)]
        entry.vessel, entry.node, entry.step = number - 1, move.target, move.arrival
    measures.moves += 1
    behind = tissue.marks[unsigned(move.node)]
    measures.edges += (behind & direction.edge_behind | move.mark & direction.edge_ahead) == 0
    # It is written in any case, and kept if the node is new.
    tissue.claims[unsigned(measures.covered_nodes)] = move.target
    measures.covered_nodes += owner_of(move.mark) == NOBODY


@inline
def _sample(table: WalkTable, move: Move) -> int:
    return unsigned(table.schedule.sample_of_step[unsigned(move.arrival)])


@inline
def note_new_tip(table: WalkTable, out: Records, move: Move, tips: int) -> None:
    out.inside_change[_sample(table, move)] += _weight(table, move.target)
    out.counts[_sample(table, move)] = tips


@inline
def note_birth(table: WalkTable, tissue: Tissue, out: Records, move: Move, tips: int) -> None:
    out.measures.branch_points += not has(tissue.marks[unsigned(move.node)], HAS_BRANCHED)
    note_new_tip(table, out, move, tips)


@inline
def note_move(table: WalkTable, out: Records, move: Move) -> None:
    change = _weight(table, move.target) - _weight(table, move.node)
    out.inside_change[_sample(table, move)] += change


@inline
def note_stop(table: WalkTable, out: Records, move: Move, tips: int) -> None:
    out.inside_change[_sample(table, move)] -= _weight(table, move.node)
    out.counts[_sample(table, move)] = tips


@inline
def note_negative_steps(table: WalkTable, out: Records, vessel: Any, start: int, end: int) -> None:
    """Those between two steps that a tip has spent on its node, if a weight there is negative."""
    if len(table.negative):
        steps = end - max(start, signed(vessel.arrived))
        out.measures.negative_tip_steps += vessel.is_negative * steps


@inline
def note_negative_sample(out: Records, vessel: Any, bound: float, draws: int) -> None:
    """A tip's own weights are known only on the turns that are drawn, one in 1/`bound`."""
    steps = int(1 / bound + branch_draw(draws) / RESOLUTION)
    out.measures.negative_tip_steps += vessel.is_negative * steps


@inline
def note_snapshot(table: WalkTable, tissue: Tissue, out: Records, snapshot: int, tips: int) -> None:
    for number in tissue.active[:tips]:
        out.tips_at[snapshot, tissue.vessels[number].node] += 1
    row, so_far = out.listed[snapshot], out.measures
    counted, farthest = out.listed[snapshot - 1].covered_nodes if snapshot else 0, so_far.front
    for node in tissue.claims[counted : so_far.covered_nodes]:
        out.claimed[snapshot, node] += 1
        farthest = max(farthest, signed(node))
    so_far.front = farthest
    row.tips, row.front, row.edges = tips, farthest // table.nodes, so_far.edges
    row.branch_points, row.covered_nodes = so_far.branch_points, so_far.covered_nodes


@inline
def note_end(out: Records) -> None:
    """Carries the count forward over the samples in which it did not change."""
    count = 0
    for sample in range(len(out.counts)):
        # UNCHANGED has every bit set, so this keeps the last count without a jump.
        unchanged = signed(out.counts[sample]) >> 63
        out.counts[sample] = count = (count & unchanged) | (out.counts[sample] & ~unchanged)


@inline
def keep_claims(tissue: Tissue, out: Records, kept: Array, used: int) -> tuple[int, bool]:
    """Appends a finished replica's nodes, unless `kept` is empty because nobody wants them.

    Returns how much of it is then used, and whether another replica might not fit.
    """
    if not len(kept):
        return 0, False
    for place in range(unsigned(out.measures.covered_nodes)):
        kept[unsigned(used) + place] = tissue.claims[place]
    used += out.measures.covered_nodes
    return used, used + len(tissue.claims) > len(kept)
