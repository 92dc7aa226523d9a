"""What one replica writes as it grows."""

from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.results.network import TRAIL
from angio.solvers.jit import BLOCK

# A node's mark: these flags, then the vessel that owns it. A free node's mark is 0.
HOLDS_TIP = 1
IS_WALL = 2
JOINED_RIGHT = 4
JOINED_UP = 8
HAS_BRANCHED = 16
OWNER_SHIFT = 5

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
    ],
    align=True,
)


class Tissue(NamedTuple):
    marks: Array
    vessels: Array
    # The growing vessels, oldest first.
    active: Array
    # Every move in order, for as many as there is room.
    trail: Array
    # Scratch: for each initial vessel, the connected part of the network that its tree is in.
    component: Array

    @classmethod
    def empty(cls, nodes: int) -> "Tissue":
        # Every vessel starts on a node of its own, so there cannot be more vessels than nodes.
        size = nodes * nodes
        return cls(
            marks=np.zeros(size, np.uint32),
            vessels=np.zeros(size + 1, VESSEL),
            active=np.zeros(size + BLOCK + 1, np.int32),
            trail=np.zeros(0, TRAIL),
            component=np.zeros(nodes + 1, np.int32),
        )
