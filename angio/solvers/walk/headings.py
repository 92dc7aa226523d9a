"""The rules of the persistent walk, as docs/model.md states them, for one tip at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from angio.arrays import Array
from angio.solvers.chances import DOWN, LEFT, RIGHT, UP
from angio.solvers.jit import inline, signed, unsigned
from angio.solvers.walk import records, rules
from angio.solvers.walk.records import Records
from angio.solvers.walk.rules import ACTIVE, TIP_TO_TIP, TIP_TO_VESSEL, TUMOUR, WALL, Move
from angio.solvers.walk.strides import NORMAL_BITS, Strides, scaled, turned_toward
from angio.solvers.walk.table import WalkTable
from angio.solvers.walk.tissue import IS_TUMOUR, IS_WALL, NOBODY, Tissue, has, owner_of

# For so many strides after a branching, a tip neither branches nor is stopped by the other vessel.
CLEARING_STRIDES = 3
BRANCH_BITS = 32
BRANCH_MASK = (1 << BRANCH_BITS) - 1

# What a vessel has besides its `tissue.VESSEL`.
TIP = np.dtype(
    [
        # Half a spacing is added to both coordinates, so that they round down to the node's.
        ("position", "c16"),
        ("start", "c16"),
        ("heading", "c16"),
        # The heading after its next turn. Made ahead, so that no stride waits for the arithmetic.
        ("turned", "c16"),
        ("pace", "f8"),
        # The path in hand at the start of step `settled`; then the path that a pace of 1 gains in a
        # step, and the steps that a spacing takes.
        ("path", "f8"),
        ("settled", "i8"),
        ("gain", "f8"),
        ("slowness", "f8"),
        # The other vessel of its latest branching, and its strides since that or its birth.
        ("mate", "i4"),
        ("strides", "i4"),
    ],
    align=True,
)


class Tips(NamedTuple):
    by_vessel: Array
    queue: Array

    @classmethod
    def empty(cls, vessels: int) -> "Tips":
        return cls(np.zeros(vessels, TIP), np.zeros(vessels + 2, np.int64))


@inline
def normal_draw(draws: int, which: int) -> int:
    """Above the bits for a branch are two normal numbers, and the top bit is a coin."""
    return unsigned(draws >> (BRANCH_BITS + which * NORMAL_BITS) & ((1 << NORMAL_BITS) - 1))


@inline
def on_the_parent(strides: Strides, nodes: int, share: float) -> tuple[complex, complex]:
    """The position that share of the way along it, and the heading straight out."""
    if not strides.radius:
        return complex(0.5, 0.5 + share * (nodes - 1)), 1 + 0j
    outward = complex(math.cos(2 * math.pi * share), math.sin(2 * math.pi * share))
    return strides.centre + scaled(outward, strides.radius) + (0.5 + 0.5j), outward


@inline
def root_of(vessels: Array, number: int) -> int:
    """The vessel that stands for all that this one is connected with."""
    vessel = vessels[unsigned(number)]
    while vessel.root != number:
        number = signed(vessel.root)
        above = vessels[unsigned(number)]
        vessel.root, vessel = above.root, above
    return number


@inline
def _fate(table: WalkTable, strides: Strides, tissue: Tissue, tip: Any, move: Move) -> int:
    owner = owner_of(move.mark)
    is_spared = (owner == NOBODY) | (owner == move.number)
    is_spared |= (owner == tip.mate) & (tip.strides < CLEARING_STRIDES)
    if is_spared & ~has(move.mark, IS_WALL) or strides.fields[unsigned(move.target)].distance <= 0:
        return ACTIVE
    if has(move.mark, IS_WALL):
        return TUMOUR if has(move.mark, IS_TUMOUR) else WALL
    met = tissue.vessels[unsigned(owner)]
    return TIP_TO_TIP if met.fate == ACTIVE and met.node == move.target else TIP_TO_VESSEL


@inline
def _enter(
    table: WalkTable,
    strides: Strides,
    tissue: Tissue,
    out: Records,
    tip: Any,
    number: int,
    direction: int,
    step: int,
) -> None:
    vessel = tissue.vessels[unsigned(number)]
    node = signed(vessel.node)
    target = node + table.directions[unsigned(direction)].offset
    move = Move(number, node, target, direction, signed(tissue.marks[unsigned(target)]), step + 1)
    vessel.fate = _fate(table, strides, tissue, tip, move)
    records.note_link(table, tissue, out, move, number)
    rules.enter(table, tissue, vessel, move, 0)
    owner = owner_of(move.mark)
    if owner != NOBODY and owner != number:
        tissue.vessels[root_of(tissue.vessels, number)].root = root_of(tissue.vessels, owner)


@inline
def plan_turn(strides: Strides, chi: float, rho: float, tip: Any, node: int, draws: int) -> None:
    here = strides.fields[unsigned(node)]
    pull = scaled(here.of_C, chi / (1 + strides.saturation * here.C)) + scaled(here.of_f, rho)
    tip.turned = turned_toward(tip.heading, pull) * strides.turns[normal_draw(draws, 0)]


@inline
def stride(
    table: WalkTable,
    strides: Strides,
    tissue: Tissue,
    out: Records,
    tip: Any,
    number: int,
    step: int,
) -> bool:
    """Turns the tip and moves it. Returns whether the stride counts."""
    vessel, nodes = tissue.vessels[unsigned(number)], table.nodes
    here, heading = tip.position, tip.turned
    there, tip.heading = here + heading, heading
    l, m = int(here.real), int(here.imag)
    # From a wall a tip can head out of the square, where int() would round the other way.
    i, j = int(there.real + 1) - 1, int(there.imag + 1) - 1
    if (i != l) | (j != m):
        end = max(i, 0) * nodes + min(max(j, 0), nodes - 1)
        if strides.fields[unsigned(end)].distance <= 0:
            return False
        along, across = LEFT + (i > l) * (RIGHT - LEFT), DOWN + (j > m) * (UP - DOWN)
        # The distances to the two borders, each over the heading's part toward it.
        is_x_first = abs((max(i, l) - here.real) * heading.imag) <= abs(
            (max(j, m) - here.imag) * heading.real
        )
        # A corner has a neighbour on the parent's side only through the other wall.
        is_x_first = (i != l) & (is_x_first | (j == m) | (j < 0) | (j >= nodes))
        direction = across + is_x_first * (along - across)
        for _ in range((i != l) + (j != m)):
            _enter(table, strides, tissue, out, tip, number, direction, step)
            direction = along + across - direction
            if vessel.fate != ACTIVE:
                break
    tip.position = there
    tip.strides += 1
    return True
