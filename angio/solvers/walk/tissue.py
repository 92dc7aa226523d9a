"""What one replica writes as it grows."""

from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.results.network import TRAIL
from angio.solvers.jit import BLOCK, inline, passed_whole
from angio.solvers.walk.factors import Crowd

# A node's mark: these flags, then the vessel that owns it.
FREE = 0
HOLDS_TIP = 1
IS_WALL = 2
IS_TUMOUR = 4
JOINED_RIGHT = 8
JOINED_UP = 16
HAS_BRANCHED = 32
OWNER_SHIFT = 6
NOBODY = 0

# Vessels are numbered from 1 here, so that 0 can mean none.
VESSEL = np.dtype(
    [
        # A copy of its node's thresholds, made on arrival so that no later turn waits for them.
        ("thresholds", "i8"),
        ("node", "i4"),
        ("origin", "i4"),
        ("parent", "i4"),
        # The initial vessel that it descends from.
        ("root", "i4"),
        ("born", "i4"),
        ("arrived", "i4"),
        ("ended", "i4"),
        ("fate", "i4"),
        # Whether its node has a negative Anderson-Chaplain weight.
        ("is_negative", "i4"),
        # Its node's share of the bound on branching, in parts of `RESOLUTION`; also a copy.
        ("branching", "i4"),
    ],
    align=True,
)


@passed_whole
class Tissue(NamedTuple):
    marks: Array
    vessels: Array
    # The growing vessels, oldest first.
    active: Array
    # The nodes that belong to a vessel, in the order in which they were claimed.
    claims: Array
    # Every move in order, for as many as there is room.
    trail: Array
    # Scratch: for each initial vessel, the connected part of the network that its tree is in.
    component: Array
    # Where tips act on the fields: for how many steps they have stood on each node. See `uptake`.
    stood: Array
    crowd: Crowd

    @classmethod
    def empty(cls, nodes: int, crowd: Crowd) -> "Tissue":
        # Every vessel starts on a node of its own, so there cannot be more vessels than nodes.
        size = nodes * nodes
        return cls(
            marks=np.zeros(size, np.uint32),
            vessels=np.zeros(size + 1, VESSEL),
            active=np.zeros(size + BLOCK + 1, np.int32),
            claims=np.zeros(size + 1, np.uint32),
            trail=np.zeros(0, TRAIL),
            component=np.zeros(nodes + 1, np.int32),
            stood=np.zeros(size, np.int32),
            crowd=crowd,
        )


@inline
def owner_of(mark: int) -> int:
    return mark >> OWNER_SHIFT


@inline
def owned_by(number: int) -> int:
    return number << OWNER_SHIFT


@inline
def has(mark: int, flags: int) -> bool:
    return mark & flags != 0
