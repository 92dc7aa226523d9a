"""The rules of the walk, as docs/model.md states them: what stops a tip, and when it branches.

The tests are coin tosses, so a jump for each would be mispredicted. Each rule joins its own into
one integer, which makes a replica a tenth quicker than plain comparisons do.
"""

from typing import Any, NamedTuple

from angio.results.names import Fate
from angio.solvers.jit import BLOCK, inline, shift_block, signed, unsigned
from angio.solvers.walk.randomness import branch_draw, direction_draw
from angio.solvers.walk.table import WalkRules, WalkTable
from angio.solvers.walk.thresholds import thresholds_reached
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
def _at_least(value: int, least: int) -> int:
    """A test as an integer that is negative if it fails. Tests joined by ``|`` must all pass."""
    return value - least


@inline
def _unless(condition: bool, value: int) -> int:
    return value & (signed(condition) - 1)


@inline
def _branch_test(vessel: Any, draws: int, step: int) -> int:
    """A turn to branch comes with the chance of the bound, and most fail on the node's share."""
    is_drawn = _at_least(signed(vessel.branching), branch_draw(draws) + 1)
    return is_drawn | _at_least(step, vessel.born)


@inline
def may_branch(vessel: Any, draws: int, step: int) -> bool:
    return _branch_test(vessel, draws, step) >= 0


@inline
def finds_room(vessel: Any, move: Move, draws: int) -> bool:
    """The tip may branch, and the new one draws no stay, wall, tumour or vessel's node."""
    finds_a_free_node = _at_least(FREE, move.mark)
    return _branch_test(vessel, draws, move.arrival - 1) | finds_a_free_node >= 0


@inline
def is_stopped(rules: WalkRules, vessel: Any, move: Move) -> bool:
    """The target is a wall or tumour, holds another tip, or belongs to a vessel not spared."""
    owner = owner_of(move.mark)
    is_spared = (owner == move.number) | (rules.spares_parent & (owner == vessel.parent))
    is_spared |= rules.spares_branch_point & (move.target == vessel.origin)
    return bool(move.mark & (IS_WALL | HOLDS_TIP) | _unless(is_spared, owner))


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
    claim = _unless(owner_of(move.mark) != NOBODY, owned_by(move.number))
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
