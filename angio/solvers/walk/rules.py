"""The rules of the walk: where a tip goes, what stops it, and what each outcome changes.

Tests are joined by arithmetic. They are coin tosses, so a jump for each would be mispredicted.
"""

from typing import Any, NamedTuple

from angio.results.network import Fate
from angio.solvers.jit import BLOCK, count_bits, inline, shift_block, signed, unsigned
from angio.solvers.walk.randomness import branch_draw, direction_draw
from angio.solvers.walk.table import WalkRules, WalkTable
from angio.solvers.walk.tissue import HAS_BRANCHED, HOLDS_TIP, IS_WALL, OWNER_SHIFT, Tissue

ACTIVE, TIP_TO_TIP, TIP_TO_VESSEL, TUMOUR, WALL, PRIMARY_VESSEL = map(int, Fate)
EACH_QUARTER = 0x0001_0001_0001_0001
TOP_OF_EACH_QUARTER = -0x7FFF_7FFF_7FFF_8000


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
    node = signed(vessel.node)
    # A quarter keeps its top bit through the subtraction if the draw has reached its threshold.
    drawn = direction_draw(draws) * EACH_QUARTER | TOP_OF_EACH_QUARTER
    direction = count_bits((drawn - vessel.thresholds) & TOP_OF_EACH_QUARTER)
    target = node + table.directions[unsigned(direction)].offset
    return Move(number, node, target, direction, signed(tissue.marks[unsigned(target)]), step + 1)


@inline
def is_born(table: WalkTable, vessel: Any, move: Move, draws: int) -> bool:
    """The tip is old enough, the branch is accepted, and the sprout finds a free node."""
    age_to_spare = move.arrival - 1 - vessel.born - table.rules.min_branch_steps
    chance_to_spare = signed(table.sites[unsigned(move.node)].branching) - 1 - branch_draw(draws)
    return bool(age_to_spare | chance_to_spare | -move.mark >= 0)


@inline
def is_stopped(rules: WalkRules, vessel: Any, move: Move) -> bool:
    """The target is a wall, holds another tip, or belongs to a vessel that is not spared."""
    owner = move.mark >> OWNER_SHIFT
    spared = (owner == move.number) | (owner == vessel.parent & rules.spares_parent)
    # Node 0 is a corner, which no move reaches.
    spared |= move.target == vessel.origin & rules.spares_branch_point
    return bool(move.mark & (IS_WALL | HOLDS_TIP) | owner & (signed(spared) - 1))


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
    _lay_edge(table, tissue, move, branched, number << OWNER_SHIFT | HOLDS_TIP)


@inline
def enter(table: WalkTable, tissue: Tissue, vessel: Any, move: Move, tip: int) -> None:
    """The tip leaves its node. The target belongs for good to the first vessel to enter it."""
    vessel.node, vessel.arrived = move.target, move.arrival
    claim = move.number << OWNER_SHIFT & (move.mark - (1 << OWNER_SHIFT)) >> 63
    left_behind = tissue.marks[unsigned(move.node)] & ~HOLDS_TIP
    _lay_edge(table, tissue, move, left_behind, move.mark | claim | tip)


@inline
def _fate(move: Move, nodes: int) -> int:
    if move.mark & IS_WALL:
        if move.target < nodes:
            return PRIMARY_VESSEL
        return TUMOUR if move.target >= nodes * (nodes - 1) else WALL
    return TIP_TO_VESSEL + (TIP_TO_TIP - TIP_TO_VESSEL) * (move.mark & HOLDS_TIP)


@inline
def stop(table: WalkTable, tissue: Tissue, vessel: Any, move: Move, place: int, tips: int) -> None:
    enter(table, tissue, vessel, move, 0)
    vessel.ended, vessel.fate = move.arrival, _fate(move, table.nodes)
    # Whole blocks close the gap: a loop of the exact length would be mispredicted.
    shift_block(tissue.active, place)
    while place + BLOCK < tips:
        place += BLOCK
        shift_block(tissue.active, place)
