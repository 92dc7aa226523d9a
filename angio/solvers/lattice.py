"""The memory layout of the stencil solvers, and the order in which they visit it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from angio.arrays import Array
from angio.solvers.jit import inline

CACHE_LINE_BYTES = 64
LANES = 16
NODES_PER_TILE = 2048


class Lattice(NamedTuple):
    """Flat arrays with padded rows and a spare row at each end.

    A stencil then runs over whole vectors with no test for a wall, and the walls are set after.
    """

    nodes: int
    stride: int
    tile_rows: int

    @classmethod
    def of(cls, nodes: int) -> "Lattice":
        stride = -(-nodes // LANES) * LANES
        return cls(nodes, stride, max(1, NODES_PER_TILE // stride))

    def zeros(self, dtype: DTypeLike) -> Array:
        """A flat array whose rows start on cache lines."""
        size = (self.nodes + 2) * self.stride
        buffer = np.zeros(size + LANES, dtype)
        start = -buffer.ctypes.data % CACHE_LINE_BYTES // buffer.itemsize
        return buffer[start : start + size]

    def square(self, flat: Array) -> Array:
        """The view ``[x][y]`` of a flat array."""
        return flat.reshape(-1, self.stride)[1:-1, : self.nodes]


@inline
def row_start(lattice: Lattice, l: int) -> int:
    return (l + 1) * lattice.stride


@inline
def tile_count(lattice: Lattice, steps: int) -> int:
    return (lattice.nodes + steps - 2) // lattice.tile_rows + 1


@inline
def tile_bounds(lattice: Lattice, tile: int, lag: int) -> tuple[int, int]:
    """The rows that a tile advances at its `lag`-th step.

    Several steps are taken in one pass over memory, each a row behind the one before, so that a
    tile stays in the cache and two buffers still suffice.
    """
    first = tile * lattice.tile_rows - lag
    return min(max(first, 0), lattice.nodes), min(max(first + lattice.tile_rows, 0), lattice.nodes)
