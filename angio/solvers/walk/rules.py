"""The rules of the walk, as docs/model.md states them: what stops a tip, and when it branches.

Tests are joined by ``&`` and ``|``. They are coin tosses, so the jumps of ``and`` and ``or`` would
be mispredicted.
"""

from typing import Any, NamedTuple

from angio.results.network import Fate
from angio.solvers.jit import BLOCK, inline, shift_block, signed, unsigned
from angio.solvers.walk.randomness import branch_draw, direction_draw
from angio.solvers.walk.steering import thresholds_reached
from angio.solvers.walk.table import WalkRules, WalkTable
from angio.solvers.walk.tissue import (
    FREE,
    HAS_BRANCHED,
    HOLDS_TIP,
    IS_TUMOUR,
    IS_WALL,
    NOBODY,
    Tissue,
    has,
    owned_by,
    owner_of,
)

ACTIVE, TIP_TO_TIP, TIP_TO_VESSEL, TUMOUR, WALL, PRIMARY_VESSEL = map(int, Fate)


class Move(NamedTuple):
    """A move that a vessel's tip has drawn, and the mark that it finds on the target."""

    number: int
    node: int
    target: int
    direction: int
    mark: int
    # The step that the move completes.
    arrival: int


@inline
def draw_move(table: WalkTable, tissue: Tissue, number: int, draws: int, step: int) -> Move:
    vessel = tissue.vessels[unsigned(number)]
    node, direction = (
        signed(vessel.node),
        thresholds_reached(vessel.thresholds, direction_draw(draws)),
    )
    target = node + table.directions[unsigned(direction)].offset
    return Move(number, node, target, direction, signed(tissue.marks[unsigned(target)]), step + 1)


@inline
def may_act(vessel: Any, step: int) -> bool:
    """A new tip first acts in the step after its birth."""
    return bool(vessel.born <= step)


@inline
def tries_to_branch(table: WalkTable, vessel: Any, draws: int, step: int) -> bool:
    """With probability φ/5 at its node, if it is old enough. A turn has the highest φ's chance."""
    is_old_enough = step - vessel.born >= table.rules.min_branch_steps
    is_drawn = branch_draw(draws) < signed(table.sites[unsigned(vessel.node)].branching)
    return bool(is_old_enough & is_drawn)


@inline
def has_room_to_sprout(move: Move) -> bool:
    """Not after a stay, nor on a wall, a tumour or any vessel's node."""
    return move.mark == FREE


@inline
def is_stopped(rules: WalkRules, vessel: Any, move: Move) -> bool:
    """The target is a wall or tumour, holds another tip, or belongs to a vessel not spared."""
    owner = owner_of(move.mark)
    is_foreign = (owner != NOBODY) & (owner != move.number)
    is_spared = rules.spares_parent & (owner == vessel.parent)
    is_spared |= rules.spares_branch_point & (move.target == vessel.origin)
    return has(move.mark, IS_WALL | HOLDS_TIP) | (is_foreign & (not is_spared))


@inline
def _fate(move: Move, nodes: int) -> int:
    if has(move.mark, IS_TUMOUR):
        return TUMOUR
    if has(move.mark, IS_WALL):
        return PRIMARY_VESSEL if move.target < nodes else WALL
    return TIP_TO_TIP if has(move.mark, HOLDS_TIP) else TIP_TO_VESSEL


@inline
def start_vessel(tissue: Tissue, number: int, place: int, parent: int, move: Move) -> None:
    vessel = tissue.vessels[unsigned(number)]
    vessel.node, vessel.origin, vessel.parent = move.target, move.node, parent
    vessel.born = vessel.arrived = move.arrival
    vessel.ended, vessel.fate = 0, ACTIVE
    tissue.active[unsigned(place)] = number


@inline
def _lay_edge(table: WalkTable, tissue: Tissue, move: Move, behind: int, ahead: int) -> None:
    direction = table.directions[unsigned(move.direction)]
    tissue.marks[unsigned(move.node)] = behind | direction.edge_behind
    tissue.marks[unsigned(move.target)] = ahead | direction.edge_ahead


@inline
def sprout(table: WalkTable, tissue: Tissue, move: Move, number: int, place: int) -> None:
    start_vessel(tissue, number, place, move.number, move)
    branched = tissue.marks[unsigned(move.node)] | HAS_BRANCHED
    _lay_edge(table, tissue, move, branched, owned_by(number) | HOLDS_TIP)


@inline
def enter(table: WalkTable, tissue: Tissue, vessel: Any, move: Move, tip: int) -> None:
    """The tip leaves its node. The target belongs for good to the first vessel to enter it."""
    vessel.node, vessel.arrived = move.target, move.arrival
    claim = owned_by(move.number) * (owner_of(move.mark) == NOBODY)
    left_behind = tissue.marks[unsigned(move.node)] & ~HOLDS_TIP
    _lay_edge(table, tissue, move, left_behind, move.mark | claim | tip)


@inline
def stop(table: WalkTable, tissue: Tissue, vessel: Any, move: Move, place: int, tips: int) -> None:
    enter(table, tissue, vessel, move, 0)
    vessel.ended, vessel.fate = move.arrival, _fate(move, table.nodes)
    # Whole blocks close the gap: a loop of the exact length would be mispredicted.
    shift_block(tissue.active, place)
    while place + BLOCK < tips:
        place += BLOCK
        shift_block(tissue.active, place)
